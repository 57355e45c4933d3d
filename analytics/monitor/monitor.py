"""Rows in time order in; verdicts, models and alerts out.

Its state changes only when an hour of steady running is over, or at a crew's entry. So it does not matter how the rows
are cut into batches, or where the process restarts: the results are the same.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from analytics.monitor.alerts import Alert
from analytics.monitor.chain import HEEDED, Chain, Told
from analytics.monitor.components.readings import Readings
from analytics.monitor.components.watch import EngineWatch
from analytics.monitor.false_fixes import FixWatch
from analytics.monitor.features import Features
from analytics.monitor.kinds import LINKS
from analytics.monitor.link import Output
from analytics.ship.entries import Entry
from analytics.ship.particulars import Particulars

_MAIN = "ship"


class Monitor:
    """The chain from fuel to speed, a chain of one link for each further machine, and the engine's components."""

    def __init__(self, ship: Particulars, state: dict[str, Any] | None = None, told: Sequence[Told] = ()) -> None:
        self._ship, self._told, self.output = ship, told, Output()
        self._engine = EngineWatch(ship, self.output.alerts, state and state["engine"])
        self._fixes = FixWatch(self.output.alerts, state and state["fixes"])
        saved = state["chains"] if state else {_MAIN: None}
        self._chains = {name: self._chain(name, memory) for name, memory in saved.items()}

    @property
    def alerts(self) -> dict[str, Alert]:
        """Those that have changed."""
        return self.output.alerts

    def _chain(self, name: str, saved: Any) -> Chain:
        return Chain(LINKS if name == _MAIN else (name,), self._ship, self.output, saved, self._told, self._inform)

    def _inform(self, alert: Alert) -> None:
        if alert.link == "engine" and alert.kind != "notice":
            self._engine.advance(alert.raised_s)
            self._engine.inform(alert)

    def state(self) -> dict[str, Any]:
        chains = {name: chain.state() for name, chain in self._chains.items()}
        return {"chains": chains, "engine": self._engine.state(), "fixes": self._fixes.state()}

    def open_alerts(self) -> list[Alert]:
        return [
            *(alert for chain in self._chains.values() for alert in chain.open_alerts()),
            *self._engine.open_alerts(),
            *self._fixes.open_alerts(),
        ]

    def status(self) -> dict[str, dict[str, Any]]:
        further = sorted(self._chains.keys() - {_MAIN})
        return {link: state for name in (_MAIN, *further) for link, state in self._chains[name].status().items()}

    def push(
        self,
        table: np.ndarray,
        steady: np.ndarray,
        entries: list[Entry],
        engine: Readings | None = None,
        machines: dict[str, Features] | None = None,
    ) -> None:
        """``entries`` are those that fall within these rows' time. ``engine`` and ``machines`` hold the same rows."""
        self._fixes.push(table)
        if engine:
            self._engine.feed(engine, steady)
        machines = {_MAIN: (table, steady)} | (machines or {})
        for name, (_, running) in machines.items():
            if name not in self._chains and running.any():
                self._chains[name] = self._chain(name, None)
        start = 0
        for entry in (*(entry for entry in entries if entry.kind in HEEDED), None):
            stop = int(np.searchsorted(table["time_s"], entry.time_s, "right")) if entry else len(table)
            for name, chain in self._chains.items():
                own, running = machines.get(name, (table, np.zeros(len(table), bool)))
                chain.push(own[start:stop], running[start:stop], [entry] if entry else [])
            self._engine.advance(entry.time_s if entry else np.inf)
            if entry:
                self._engine.enter(entry)
            start = stop
