"""Rows in time order in; verdicts, models and alerts out.

Its state changes only when an hour of steady running is over, or at a crew's entry. So it does not matter how the rows
are cut into batches, or where the process restarts: the results are the same.
"""

from collections.abc import Sequence
from math import inf
from typing import Any

import numpy as np
import pandas as pd

from analytics.history.columns import column, ends_s
from analytics.monitor.alerts import Alert
from analytics.monitor.chain import HEEDED, Chain, EarlierAlert
from analytics.monitor.components.readings import from_rows
from analytics.monitor.components.watch import EngineWatch
from analytics.monitor.features import Features, features
from analytics.monitor.kinds import LINKS
from analytics.monitor.link import Output
from analytics.monitor.machines import machines
from analytics.monitor.rules import all_rules
from analytics.ship.entries import Entry
from analytics.ship.particulars import Particulars

_MAIN = "ship"


class Monitor:
    """The chain from fuel to speed, a chain of one link for each further machine, the engine's parts, and the rules."""

    def __init__(
        self, ship: Particulars, state: dict[str, Any] | None = None, earlier: Sequence[EarlierAlert] = ()
    ) -> None:
        state = state or {"chains": {_MAIN: None}, "engine": None, "rules": {}}
        self._ship, self._earlier, self.output = ship, earlier, Output()
        self._engine = EngineWatch(ship, self.output.alerts, state["engine"])
        self._chains = {name: self._chain(name, memory) for name, memory in state["chains"].items()}
        self._rules = {name: rule.model_validate(state["rules"].get(name, {})) for name, rule in all_rules().items()}

    @property
    def alerts(self) -> dict[str, Alert]:
        """Those that have changed."""
        return self.output.alerts

    def state(self) -> dict[str, Any]:
        return {
            "chains": {name: chain.state() for name, chain in self._chains.items()},
            "engine": self._engine.state(),
            "rules": {name: rule.model_dump(mode="json") for name, rule in self._rules.items()},
        }

    def open_alerts(self) -> list[Alert]:
        return [
            *(alert for chain in self._chains.values() for alert in chain.open_alerts()),
            *self._engine.open_alerts(),
            *(rule.alert for rule in self._rules.values() if rule.alert and rule.alert.cleared_s is None),
        ]

    def status(self) -> dict[str, dict[str, Any]]:
        further = sorted(self._chains.keys() - {_MAIN})
        return {link: state for name in (_MAIN, *further) for link, state in self._chains[name].status().items()}

    def push(self, rows: pd.DataFrame, entries: list[Entry], from_s: float = -inf) -> None:
        """The rows that start at ``from_s`` or later are new. Give those of the ``CONTEXT_S`` before them too."""
        new = column(rows, "start_s") >= from_s
        if not new.any():
            return
        new_rows, every = rows[new], {_MAIN: features(rows, self._ship, entries)} | machines(rows, self._ship, entries)
        tables = {name: (table[new], steady[new]) for name, (table, steady) in every.items()}
        self._engine.feed(from_rows(new_rows, self._ship, entries), tables[_MAIN][1])
        for name, (_, steady) in tables.items():
            if name not in self._chains and steady.any():
                self._chains[name] = self._chain(name, None)
        to_s = ends_s(new_rows).max()
        heeded = [entry for entry in entries if entry.kind in HEEDED and from_s <= entry.time_s < to_s]
        self._run(tables, heeded)
        self._run_rules(new_rows, [entry for entry in heeded if entry.kind == "accept"])

    def _run_rules(self, rows: pd.DataFrame, accepted: list[Entry]) -> None:
        start = 0
        for entry in (*accepted, None):
            stop = int(np.searchsorted(column(rows, "start_s"), entry.time_s, "right")) if entry else len(rows)
            for rule in self._rules.values():
                self.alerts.update({alert.id: alert for alert in rule.push(rows.iloc[start:stop], self._ship)})
                if entry:
                    self.alerts.update({alert.id: alert for alert in rule.accept(entry)})
            start = stop

    def _run(self, tables: dict[str, Features], entries: list[Entry]) -> None:
        """Chains and engine keep step from one entry to the next, since an alarm of one quotes the other."""
        main, start = tables[_MAIN][0], 0
        for entry in (*entries, None):
            stop = int(np.searchsorted(main["time_s"], entry.time_s, "right")) if entry else len(main)
            for name, chain in self._chains.items():
                table, steady = tables.get(name, (main, np.zeros(len(main), bool)))  # a machine may have gone
                chain.push(table[start:stop], steady[start:stop], [entry] if entry else [])
            self._engine.advance(entry.time_s if entry else inf)
            if entry:
                self._engine.enter(entry)
            start = stop

    def _chain(self, name: str, saved: Any) -> Chain:
        links = LINKS if name == _MAIN else (name,)
        return Chain(links, self._ship, self.output, saved, self._earlier, self._add_engine_findings)

    def _add_engine_findings(self, alert: Alert) -> None:
        if alert.link == "engine" and alert.kind != "notice":
            self._engine.advance(alert.raised_s)
            self._engine.add_findings(alert)
