"""Links that share their hours. Each hour goes through their filters and tests, and on to their episodes."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from pydantic import ConfigDict, TypeAdapter

from analytics.monitor import conditions, drift
from analytics.monitor.alerts import Alert
from analytics.monitor.causes import Diagnosis, diagnose
from analytics.monitor.detection import Candidate
from analytics.monitor.episodes import Episodes, Reporter
from analytics.monitor.filter import Observation
from analytics.monitor.findings import Finding, confirmed
from analytics.monitor.hours import Batch, History, start_s
from analytics.monitor.kinds import HULL, LINKS, STRICTNESS, title
from analytics.monitor.life import Episode, Event
from analytics.monitor.link import Link, Output, Step
from analytics.monitor.wording import deviation_alert
from analytics.ship.entries import OVERHAULS, Entry
from analytics.ship.particulars import Particulars
from analytics.stats.arrays import median

HEEDED = (*OVERHAULS, "baseline", "accept")  # kinds of entry
_BRIEF = 0.08  # two wild hours are worth a notice from here on
_BATCH_S = 120 * 86400  # each new fit goes over its whole batch
_SAME_ALERT_S = 2 * 86400


class EarlierAlert(NamedTuple):
    """An alert of release 1, whose id the same episode keeps."""

    id: str
    link: str
    kind: str
    raised_s: int


@dataclass
class Memory:
    __pydantic_config__ = ConfigDict(ser_json_inf_nan="constants")

    links: dict[str, Link]
    episodes: dict[str, Episodes]
    history: History = field(default_factory=History)
    conditions: dict[str, Alert] = field(default_factory=dict)
    since_drift_h: float = 0.0
    latest_ids: list[str] = field(default_factory=list)


_MEMORY = TypeAdapter(Memory)


class Chain:
    def __init__(
        self,
        names: Sequence[str],
        ship: Particulars,
        output: Output,
        saved: Any = None,
        earlier: Sequence[EarlierAlert] = (),
        inform: Callable[[Alert], None] = lambda _: None,
    ) -> None:
        """``inform`` may add to each new alert."""
        self._ship, self.output, self._earlier, self._inform = ship, output, earlier, inform
        new = Memory({name: Link(name) for name in names}, {name: Episodes() for name in names})
        self._memory = memory = _MEMORY.validate_python(saved) if saved else new
        self._links, self._episodes = memory.links, memory.episodes
        self._strictness = STRICTNESS[ship.alerts.sensitivity]
        self._hours = memory.history.hours  # up to the one in hand
        self._reporter = Reporter(self._diagnose, self._raise, self._changed, self._alarmed)

    def state(self) -> Any:
        return _MEMORY.dump_python(self._memory, mode="json")

    def copy(self) -> "Chain":
        """One that goes on from here by itself."""
        return Chain((), self._ship, Output(), deepcopy(self._memory))

    def open_alerts(self) -> list[Alert]:
        of_links = [episode.alert for episodes in self._episodes.values() for episode in episodes.open]
        return [*of_links, *self._memory.conditions.values()]

    def status(self) -> dict[str, dict[str, Any]]:
        """For each link: whether it judges, is learning, or cannot judge, and why."""
        report = {}
        for name, link in self._links.items():
            baseline, (state, why) = self._episodes[name].baseline, link.status(self._memory.history.hours, self._ship)
            report[name] = {
                "title": title(name),
                "state": state,
                "why": why,
                "given": link.filter and link.filter.model.terms,
                "speed_exponent": float(link.filter.model.coefficients[0]) if link.filter and name in HULL else None,
                "baseline": baseline.id,
                "drift_pct": None if baseline.drift is None else round(100 * float(np.expm1(baseline.drift)), 1),
            }
        return report

    def push(self, table: np.ndarray, steady: np.ndarray, entries: list[Entry]) -> None:
        """``entries`` are those that fall within these rows' time."""
        start = 0
        for entry in (entry for entry in entries if entry.kind in HEEDED):
            stop = int(np.searchsorted(table["time_s"], entry.time_s, "right"))
            self._take(table[start:stop], steady[start:stop])
            self._enter(entry)
            start = stop
        self._take(table[start:], steady[start:])

    def _take(self, table: np.ndarray, steady: np.ndarray) -> None:
        if not (steady.any() or len(self._memory.history.open_rows)):
            return
        cuts = np.flatnonzero(np.diff(table["time_s"] // _BATCH_S)) + 1
        for part in zip(np.split(table, cuts), np.split(steady, cuts), strict=True):
            self._batch = batch = self._memory.history.extend(*part)
            for at in range(batch.first_new, len(batch.hours)):
                self._at, self._hours = at, batch.hours[batch.span(at)]
                self._take_hour(batch, at)
            for link in self._links.values():
                link.finish(batch, self.output)

    def _take_hour(self, batch: Batch, at: int) -> None:
        links, tested = self._links, {}
        for name in reversed(links):
            # The total is only tested where it cannot be told apart into engine and hull.
            testing = name != "ship" or "propulsion" not in tested
            if (wild := links[name].observe(batch, at, self._ship, self.output, testing)) is not None and testing:
                tested[name] = wild
        for name in tested:
            self._test(links[name])
        if len(tested.get("engine", ())) > 1:
            self._brief(tested["engine"])
        self._memory.since_drift_h += batch.length_h[at]
        if self._memory.since_drift_h >= 24:
            self._memory.since_drift_h = 0.0
            for name in tested:
                self._look_for_drift(links[name])
        for name, episodes in self._episodes.items():
            if episodes.open and episodes.follow(links[name], batch, at, self._reporter):
                self._hold_limits()
        if "ship" in links:
            for alert in conditions.silent_sensors(batch, at, self._memory.conditions):
                self._changed(alert)
            self._weather(links["propulsion" if "propulsion" in tested else "ship"])

    def _diagnose(self, finding: Finding) -> Diagnosis:
        return diagnose(finding, self._links, self._hours)

    def _look_for_drift(self, link: Link) -> None:
        episodes, alarmed = self._episodes[link.name], partial(self._alarmed, link.name)
        if finding := drift.over_weeks(link, self._batch, self._at, alarmed, self._strictness):
            episodes.take_drift(finding, self._reporter)
        if finding := episodes.baseline.compare(link, self._batch, self._at, alarmed, self.output):
            episodes.take_drift(finding, self._reporter)

    def _alarmed(self, link: str, time_s: np.ndarray, besides: Episode | None = None) -> np.ndarray:
        included = LINKS if link == "ship" else (link,)
        return np.sum([self._episodes[name].alarmed(time_s, besides) for name in included], axis=0)

    def _judge_so_far(self) -> None:
        for link in self._links.values():
            link.judge(self._batch, self._batch.row_ends[self._at - self._batch.first_new], self.output)

    def _test(self, link: Link) -> None:
        assert link.filter
        for candidate in link.filter.test.candidates(self._strictness):
            if finding := confirmed(candidate, link, self._batch, self._at, self._strictness):
                self._judge_so_far()
                self._step(link, candidate, finding)
                self._hold_limits()
                return

    def _step(self, link: Link, candidate: Candidate, finding: Finding) -> None:
        assert link.filter
        of_torque_meter = self._diagnose(finding).causes[:1] == ["torque_meter"]
        self._episodes[link.name].take_step(finding, self._reporter)
        end_s = min(candidate.onset_s + 3600 * candidate.scale.rise_h + 1, self._hours["time_s"][-1])
        step = Step(candidate.onset_s, float(end_s), finding.size)
        link.filter.accept(candidate)
        link.steps.append(step)
        # What moves one link moves the total, but a torque meter's error moves only the two.
        if link.name in ("engine", "propulsion"):
            other = "propulsion" if of_torque_meter else "ship"
            passed = step._replace(size=-step.size) if of_torque_meter else step
            self._links[other].take_step(passed)

    def _hold_limits(self, between_batches: bool = False) -> None:
        held = {name: episodes.held for name, episodes in self._episodes.items()}
        held["ship"] = sum(
            episode.size
            for episodes in self._episodes.values()
            for episode in episodes.open
            if episode.holds_limits and episode.alert.causes[0] != "torque_meter"
        )
        for name, link in self._links.items():
            if held[name] != link.limits.held:
                if not between_batches:
                    self._judge_so_far()
                link.limits.held = held[name]

    def _brief(self, wild: list[Observation]) -> None:
        filter_, first = self._links["engine"].filter, int(self._hours["time_s"].searchsorted(wild[0].time_s))
        assert filter_
        recent, usual = self._hours[first : first + len(wild)], self._hours[max(0, first - 12) : first]
        size = median(filter_.model.residuals(recent)) - median(filter_.model.residuals(usual))
        if abs(size) >= _BRIEF:
            finding = Finding("engine", "brief", start_s(recent), size, recent, usual)
            alert = self._raise(finding, Diagnosis("notice", ["flow_meter", "engine"]))
            alert.close(alert.raised_s, "passed")

    def _weather(self, hull: Link) -> None:
        wind_ms, open_alerts = self._hours["rough_ms"][-1], self._memory.conditions
        if "weather" in open_alerts:
            if not (self._hours["rough_ms"][-3:] >= conditions.EASED_MS).any():
                open_alerts["weather"].close(self._hours["time_s"][-1], "the weather eased")
                self._changed(open_alerts.pop("weather"))
        elif (
            wind_ms >= conditions.GALE_MS
            and hull.filter
            and (cost := conditions.weather_cost(hull.filter.model, self._hours))
        ):
            open_alerts["weather"] = self._raise(cost, Diagnosis("notice", ["weather"]))

    def _changed(self, alert: Alert) -> None:
        self.output.alerts[alert.id] = alert

    def _raise(self, finding: Finding, diagnosis: Diagnosis) -> Alert:
        alert, link = deviation_alert(finding, diagnosis, self._hours, self._ship), self._links[finding.link]
        alert.figures["model"], used = link.filter and link.filter.model.id, self._memory.latest_ids
        for old in self._earlier:
            same = (old.link, old.kind) == (alert.link, alert.kind) and old.id.endswith(alert.pattern)
            if same and abs(old.raised_s - alert.raised_s) <= _SAME_ALERT_S and old.id not in used:
                alert.id = old.id
                break
        while alert.id in used:  # two in one hour
            alert.id += "-2"
        self._memory.latest_ids = [*used[-30:], alert.id]
        self._inform(alert)
        self._changed(alert)
        return alert

    def _enter(self, entry: Entry) -> None:
        for name, episodes in self._episodes.items():
            if entry.kind == "accept":
                for episode in (episode for episode in episodes.open if episode.alert.id == entry.alert):
                    episodes.happen(episode, Event.ACCEPTED, entry.time_s, self._reporter)
            elif entry.kind != "cleaning" or name in HULL:
                for episode in episodes.open:
                    if entry.kind != "baseline" or episode.of_baseline:
                        episodes.happen(episode, Event.OVERHAULED, entry.time_s, self._reporter, entry.kind)
                episodes.baseline, episodes.past = drift.Baseline(entry.time_s), []
                if entry.kind != "baseline":
                    self._links[name].overhaul(entry.time_s)
        for name, alert in list(self._memory.conditions.items()):
            if alert.id == entry.alert:  # a sensor that has gone for good
                alert.close(entry.time_s, Event.ACCEPTED.value)
                self._changed(self._memory.conditions.pop(name))
        self._hold_limits(between_batches=True)
