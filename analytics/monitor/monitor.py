"""Rows in time order in; verdicts, models and alerts out.

Its state changes only when an hour of steady steaming is complete, or at a crew's entry. So it does not
matter how the rows are cut into batches, or where the process restarts: the results are the same.
"""

from dataclasses import asdict
from typing import Any

import numpy as np

from analytics.monitor.alerts import conditions, drift
from analytics.monitor.alerts.explain import Alert
from analytics.monitor.alerts.steps import Episode, Steps, StepWatch
from analytics.monitor.components.readings import Readings
from analytics.monitor.components.watch import EngineWatch
from analytics.monitor.limits.features import AT, FEATURES
from analytics.monitor.limits.history import HELD, HOURS, TIME, History, as_block, to_plain
from analytics.monitor.limits.judge import LEARNING_H, LEARNING_WITH_CURVE_H, Bench, Judge, Verdict
from analytics.monitor.limits.model import LINKS, Model, priors_for
from analytics.ship.entries import OVERHAULS, Entry
from analytics.ship.particulars import Particulars

_SEA_SPEED = 0.55  # of the ship's usual; slower steaming is pilotage
_SPEED_MEMORY = 0.998  # for each hour


def _alert(saved: dict[str, Any] | None) -> Any:
    return saved and Alert(**saved)


class Monitor:
    def __init__(self, ship: Particulars, state: dict[str, Any] | None = None) -> None:
        self._ship = ship
        state = state or {}
        curves = {"ship": ship.ship.sea_trial, "propulsion": ship.ship.sea_trial, "engine": ship.engine.shop_test}
        learning_h = {link: LEARNING_WITH_CURVE_H if curves[link] else LEARNING_H for link in LINKS}
        self.bench = Bench(History(state.get("history")), priors_for(ship), learning_h, state.get("slowest_kn", 0.0))
        self.judges = {link: Judge.restore(state["judges"][link]) if state else Judge(link) for link in LINKS}
        self.steps = {link: Steps(**state["steps"][link]) if state else Steps(link) for link in LINKS}
        self.drifts = {link: drift.Drift(**state["drifts"][link]) if state else drift.Drift(link) for link in LINKS}
        for link in LINKS if state else ():
            steps, slow = state["steps"][link], state["drifts"][link]
            self.steps[link].brief, self.drifts[link].alert = _alert(steps["brief"]), _alert(slow["alert"])
            self.steps[link].episode = steps["episode"] and Episode(
                **steps["episode"] | {"alert": _alert(steps["episode"]["alert"])}
            )
            self.drifts[link].baseline = slow["baseline"] and Model(**slow["baseline"])
        self._conditions = {name: _alert(saved) for name, saved in state.get("conditions", {}).items()}
        self._open_block = np.array(state.get("open_block", []), float).reshape(-1, len(FEATURES))
        self._miles_by_knot: list[float] = state.get("miles_by_knot", [0.0] * 61)
        self._unweighed_h, self._since_drift_h = state.get("unweighed_h", 0.0), state.get("since_drift_h", 0.0)
        self._sea_speed_kn = state.get("sea_speed_kn", 0.0)
        self.verdicts: list[Verdict] = []
        self.alerts: dict[str, Alert] = {}  # those that have changed
        self._watch = StepWatch(self.bench, self.judges, ship, self.alerts)
        self._engine = EngineWatch(ship, self.alerts, state.get("engine"))

    def state(self) -> dict[str, Any]:
        return {
            "history": to_plain(self.bench.history.blocks),
            "slowest_kn": self.bench.slowest_kn,
            "judges": {link: judge.state() for link, judge in self.judges.items()},
            "steps": {link: asdict(steps) for link, steps in self.steps.items()},
            "drifts": {link: asdict(slow) for link, slow in self.drifts.items()},
            "conditions": {name: asdict(alert) for name, alert in self._conditions.items()},
            "open_block": to_plain(self._open_block),
            "miles_by_knot": self._miles_by_knot,
            "unweighed_h": self._unweighed_h,
            "since_drift_h": self._since_drift_h,
            "sea_speed_kn": self._sea_speed_kn,
            "engine": self._engine.state(),
        }

    def open_alerts(self) -> list[Alert]:
        stepped = [steps.episode.alert for steps in self.steps.values() if steps.episode]
        drifted = [slow.alert for slow in self.drifts.values() if slow.alert]
        return [*stepped, *drifted, *self._conditions.values(), *self._engine.open_alerts()]

    def status(self) -> dict[str, dict[str, Any]]:
        """For each link: whether it judges, is learning, or cannot judge, and why."""
        report = {}
        for link, judge in self.judges.items():
            learnt_h, needed_h = self.bench.learnt_h(link), self.bench.learning_h[link]
            if any(variant.model for variant in judge.variants.values()):
                state, why = "judging", None
            elif learnt_h < 0.1 * self.bench.history.blocks[:, HOURS].sum():
                lacks = {
                    "ship": "fuel and speed",
                    "propulsion": "shaft power and speed",
                    "engine": "metered fuel, and power or rpm",
                }
                state, why = "cannot judge", f"it needs readings of {lacks[link]} that are not stuck"
            elif learnt_h <= needed_h + 24:
                state, why = "learning", f"{min(learnt_h, needed_h):.0f} of {needed_h:.0f} sailing hours"
            else:
                state, why = "cannot judge", "its readings never vary"
            slow = self.drifts[link].deviation
            report[link] = {
                "state": state,
                "why": why,
                "given": judge.model and judge.model.terms,
                "speed_exponent": judge.model.coefficients[1] if judge.model and link != "engine" else None,
                "baseline": self.drifts[link].baseline_id,
                "drift_pct": None if slow is None else round(100 * float(np.expm1(slow)), 1),
            }
        return report

    def push(self, table: np.ndarray, steady: np.ndarray, entries: list[Entry], engine: Readings | None = None) -> None:
        """``entries`` are those that fall within these rows' time. ``engine`` holds the same rows as ``table``."""
        if engine:
            self._engine.feed(engine, steady)
        start = 0
        for entry in (entry for entry in entries if entry.kind in (*OVERHAULS, "baseline", "accept")):
            stop = int(np.searchsorted(table[:, TIME], entry.time_s, "right"))
            self._take(table[start:stop][steady[start:stop]])
            self._engine.advance(entry.time_s)
            self._engine.enter(entry)
            self._enter(entry)
            start = stop
        self._take(table[start:][steady[start:]])
        self._engine.advance(np.inf)

    def _take(self, rows: np.ndarray) -> None:
        chosen, hours = [], float(self._open_block[:, HOURS].sum())
        for at, (row_h, speed_kn) in enumerate(rows[:, [HOURS, AT["speed_kn"]]].tolist()):
            if speed_kn == speed_kn:
                self._weigh_speed(row_h, speed_kn)
            if not speed_kn < self._sea_speed_kn:
                chosen.append(at)
                hours += row_h
                if hours >= 0.999:
                    self._judge(rows[chosen], complete=True)
                    chosen, hours = [], 0.0
        if chosen:
            self._judge(rows[chosen], complete=False)

    def _weigh_speed(self, hours: float, speed_kn: float) -> None:
        """Keeps the speed at which the ship has made half of its recent miles."""
        self._miles_by_knot[min(int(speed_kn), 60)] += speed_kn * hours
        self._unweighed_h += hours
        if self._unweighed_h >= 1:
            miles = np.array(self._miles_by_knot) * _SPEED_MEMORY**self._unweighed_h
            self._miles_by_knot, self._unweighed_h = miles.tolist(), 0.0
            self._sea_speed_kn = _SEA_SPEED * (float(np.searchsorted(miles.cumsum(), miles.sum() / 2)) + 0.5)

    def _judge(self, new: np.ndarray, complete: bool) -> None:
        rows, told = np.vstack([self._open_block, new]), len(self._open_block)
        results = {link: self.bench.judge(judge, rows) for link, judge in self.judges.items()}
        for link, (judged, keys) in results.items():
            self.verdicts += self.bench.verdicts(self.judges[link], new, judged[told:], keys[told:])
        self._open_block = rows[:0] if complete else rows
        if not complete:
            return
        block = as_block(rows)
        for link in LINKS:
            block[HELD[link]] = any(steps.alarmed for steps in self.steps.values() if link in (steps.link, "ship"))
        self.bench.history.add(block)
        self.bench.slowest_kn = self._sea_speed_kn
        for link, (judged, keys) in results.items():
            self.bench.learn(self.judges[link], float(block[HOURS]), judged, keys, bool(block[HELD[link]]))
        self._look(block)

    def _look(self, block: np.ndarray) -> None:
        models = {link: judge.model for link, judge in self.judges.items()}
        blocks, engine = self.bench.history.blocks, self.steps["engine"]
        # The total is only watched where the ship cannot be told apart into engine and hull.
        hull = "propulsion" if models["propulsion"] and not np.isnan(block[AT["power"]]) else "ship"
        self._watch.look(engine, may_open=True)
        masked = engine.episode is not None and (hull == "ship" or engine.episode.alert.causes[0] == "torque_meter")
        for link in ("propulsion", "ship"):
            if link == hull or self.steps[link].episode:
                self._watch.look(self.steps[link], may_open=not masked)
        changed = conditions.silent_sensors(blocks, self._conditions)
        changed += conditions.heavy_weather(blocks, models[hull], self._conditions, self._ship)
        self._since_drift_h += float(block[HOURS])
        if self._since_drift_h >= 24:
            self._since_drift_h = 0.0
            for link, slow in self.drifts.items():
                if (live := models[link]) and not slow.baseline and drift.freeze_if_due(slow, live, self.bench):
                    self.steps[link].accepted = 0.0
                elif slow.baseline and link in ("engine", hull):
                    told = self.steps[link].accepted + self.steps["engine"].accepted * (link == "ship")
                    changed += drift.look(slow, told, self.bench, models, self._ship)
        self.alerts |= {alert.id: alert for alert in changed}
        self._engine.advance(block[TIME])
        for alert in (engine.episode and engine.episode.alert, self.drifts["engine"].alert):
            if alert and alert.raised_s == int(block[TIME]):
                self._engine.inform(alert)

    def _enter(self, entry: Entry) -> None:
        for link in LINKS:
            steps, slow = self.steps[link], self.drifts[link]
            if entry.kind == "accept":
                if steps.episode and steps.episode.alert.id == entry.alert:
                    self._watch.end(steps, "accepted as the new normal", accept=True, at_s=entry.time_s)
                if not (slow.alert and slow.alert.id == entry.alert):
                    continue
            elif entry.kind == "cleaning" and link == "engine":
                continue
            elif entry.kind != "baseline":
                self._watch.end(steps, f"ended by the {entry.kind}", at_s=entry.time_s)
                steps.from_s = entry.time_s
            outcome = "accepted as the new normal" if entry.kind == "accept" else f"ended by the {entry.kind}"
            self.alerts |= {alert.id: alert for alert in drift.close(slow, entry.time_s, outcome)}
            self.drifts[link] = drift.Drift(link, from_s=entry.time_s)
        for name, alert in list(self._conditions.items()):
            if alert.id == entry.alert:  # a sensor that has gone for good
                alert.cleared_s, alert.outcome = entry.time_s, "accepted as the new normal"
                self.alerts[alert.id] = self._conditions.pop(name)
