"""The monitor run over a log as it is, and on from many moments of it with a fault planted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analytics.history.columns import column
from analytics.monitor.alerts import Alert
from analytics.monitor.chain import Chain
from analytics.monitor.features import CONTEXT_S, Features, features
from analytics.monitor.kinds import LINKS
from analytics.monitor.limits import VERDICT
from analytics.monitor.link import Output
from analytics.monitor.machines import machines
from analytics.ship.entries import Entry
from analytics.ship.particulars import Particulars
from analytics.studies.backtest.faults import MAIN, Fault, plant

_CONSUMPTION = ("consumption_high", "consumption_low")
_STARTS = 60
_APART_H = 13.0  # at least; and no divisor of a day, so that starts fall at all hours
_SETTLING_H = 24.0  # after a link's first verdict
_NO_VERDICTS = pd.DataFrame(columns=VERDICT)

Plan = dict[int, list[tuple[Fault, str]]]  # row -> the faults that start there, each with its link


@dataclass
class Trial:
    fault: Fault
    link: str
    start_s: int
    delays_h: dict[str, float]  # of each alarm, in sailing hours
    verdicts: pd.DataFrame  # of its link since the start; kept for the main fault alone

    @property
    def delay_h(self) -> float:
        return min(self.delays_h.values(), default=np.inf)


def verdict_table(output: Output) -> pd.DataFrame:
    return pd.DataFrame(output.verdicts, columns=VERDICT).drop_duplicates(["time_s", "link"], keep="last")


class Replay:
    """Its verdicts and alarms are those of the untouched log. With a ``plan``, it runs those trials on the way.

    It replays the chain from fuel to speed, or else one further ``machine``, whose own running hours then count.
    """

    def __init__(
        self,
        rows: pd.DataFrame,
        sailing: np.ndarray,
        ship: Particulars,
        entries: list[Entry],
        plan: Plan | None = None,
        machine: str | None = None,
    ) -> None:
        self._rows, self._ship, self._entries = rows.reset_index(drop=True), ship, entries
        self._machine, self._links = machine, (machine,) if machine else LINKS
        self._table, self._steady = self._features(rows)
        sailing = ~np.isnan(self._table["power"]) if machine else sailing
        self._start_s, self._length_h = column(rows, "start_s"), sailing * column(rows, "duration_s") / 3600
        self._sailed_h = self._length_h.cumsum()  # by the end of each row
        self._end_s = self._table["time_s"].copy()
        self.untouched = Chain(self._links, ship, Output())
        self.planned = self._run(self.untouched, plan or {}, lambda _: None, len(rows))
        self.verdicts = verdict_table(self.untouched.output)

    def _features(self, rows: pd.DataFrame) -> Features:
        known = (rows, self._ship, self._entries)
        return machines(*known)[self._machine] if self._machine else features(*known)

    def _push(self, chain: Chain, table: np.ndarray, steady: np.ndarray) -> None:
        if len(table):
            from_s = table["time_s"][0] - 3600 * table["hours"][0]
            before_s = self._end_s[self._end_s <= from_s + 1].max(initial=0)
            chain.push(
                table, steady, [entry for entry in self._entries if before_s <= entry.time_s < table["time_s"][-1]]
            )

    def sailed_h_at(self, time_s: float) -> float:
        return self._sailed_h[max(0, int(self._end_s.searchsorted(time_s, "right")) - 1)]

    @property
    def watched_days(self) -> float:
        """The sailing days from the first verdict on."""
        return (
            float(self._sailed_h[-1] - self.sailed_h_at(self.verdicts["time_s"].min())) / 24
            if len(self.verdicts)
            else 0
        )

    @property
    def alarms(self) -> list[Alert]:
        return [alert for alert in self.untouched.output.alerts.values() if alert.kind in _CONSUMPTION]

    def link_for(self, fault: Fault) -> str | None:
        """The link whose alarm counts: the part's own, or the total where the sensors cannot tell them apart."""
        judged = self.verdicts["link"].value_counts()
        own = "propulsion" if fault.part == "hull" else fault.part
        return next((link for link in (own, "ship") if judged.get(link, 0) > judged.max() / 2), None)

    def _starts(self, link: str, fault: Fault) -> list[int]:
        """Rows spread evenly over the sailing time, whatever the ship did next."""
        first_h = self.sailed_h_at(self.verdicts["time_s"][self.verdicts["link"] == link].min()) + _SETTLING_H
        apart_h = max(_APART_H, (self._sailed_h[-1] - first_h) / _STARTS)
        apart_h *= max(1, min(int(fault.within_h[-1] // 36), 3))  # fewer of those that take long
        at_h = np.arange(first_h, self._sailed_h[-1] - fault.within_h[-1] - self._length_h.max(), apart_h)
        starts = np.unique(self._sailed_h.searchsorted(at_h, "right"))
        return starts[~np.isnan(self._table["power" if link == "propulsion" else "fuel"][starts])].tolist()

    def plan(self, faults: Sequence[Fault]) -> Plan:
        plan: Plan = {}
        for fault in faults:
            if link := self.link_for(fault):
                for start in self._starts(link, fault):
                    plan.setdefault(start, []).append((fault, link))
        return plan

    def trials(self, faults: Sequence[Fault], progress: Callable[[float], None] = lambda _: None) -> list[Trial]:
        return self._run(Chain(self._links, self._ship, Output()), self.plan(faults), progress, 0)

    def _run(self, chain: Chain, plan: Plan, progress: Callable[[float], None], last: int) -> list[Trial]:
        done, trials = 0, []
        for count, start in enumerate(sorted(plan), 1):
            self._push(chain, self._table[done:start], self._steady[done:start])
            done = start
            trials += [self._trial(chain.copy(), start, fault, link) for fault, link in plan[start]]
            progress(count / len(plan))
        self._push(chain, self._table[done:last], self._steady[done:last])
        anyway = {alert.id for alert in self.alarms}  # an alarm that the untouched log raises too is no catch
        for trial in trials:
            trial.delays_h = {id_: delay_h for id_, delay_h in trial.delays_h.items() if id_ not in anyway}
        return trials

    def _trial(self, chain: Chain, start: int, fault: Fault, link: str) -> Trial:
        start_s, start_h = self._start_s[start], self._sailed_h[start] - self._length_h[start]
        first = int(self._start_s.searchsorted(start_s - CONTEXT_S))
        span = slice(first, int(self._sailed_h.searchsorted(start_h + fault.within_h[-1] - 1e-6)) + 1)
        since_h = np.where(self._start_s[span] < start_s, 0, (self._sailed_h - self._length_h / 2)[span] - start_h)
        table, steady = self._features(plant(self._rows[span], fault, since_h))
        self._push(chain, table[start - first :], steady[start - first :])
        delays_h = {
            alert.id: round(float(self.sailed_h_at(alert.raised_s) - start_h), 3)
            for alert in chain.output.alerts.values()
            if (alert.kind, alert.link) == ("consumption_high", link) and alert.raised_s > start_s
        }
        verdicts = verdict_table(chain.output) if fault[:3] == MAIN[:3] else _NO_VERDICTS
        own = (verdicts["link"] == link) & (verdicts["time_s"] >= start_s)
        return Trial(fault, link, int(start_s), delays_h, verdicts[own])
