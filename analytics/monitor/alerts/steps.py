"""Steps: the last hours' error against the days before, both under the same model.

The comparison cancels whatever the model has wrong about both periods, so it sees a step well inside the
limits. One episode is one alert. While it is open the link does not learn; it ends when the deviation has
gone, or when the new level is accepted, by the crew or by lasting.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from analytics.monitor.alerts.diagnose import Diagnosis, diagnose, is_rough
from analytics.monitor.alerts.explain import Alert, deviation_alert, middle
from analytics.monitor.limits.features import AT
from analytics.monitor.limits.history import HELD, HOURS, SHIFT, TIME, complete, last_hours
from analytics.monitor.limits.judge import Bench, Judge
from analytics.monitor.limits.model import Model
from analytics.ship.particulars import Particulars

NEW_NORMAL_H = 48.0
_KEPT_STATISTICS = 600
_SIGMAS = 4.0


class Test(NamedTuple):
    recent_h: float
    usual_h: float
    least: float  # no smaller deviation is worth an alarm
    half_widths: float = 0.0  # of the limits; if 0, the test's own record sets the threshold


_HULL = (Test(6, 240, 0.2, 1.5), Test(36, 360, 0.11))
TESTS = {"engine": (Test(2, 48, 0.18, 1.5), Test(6, 48, 0.035)), "propulsion": _HULL, "ship": _HULL}
_BRIEF, _STILL_OFF = Test(2, 48, 0.08, 1.5), Test(2, 48, 0.03, 0.5)
_CLEARING_H = {"engine": 3.0, "propulsion": 12.0, "ship": 12.0}
_SHAPE_ERROR = {"power": 0.1, "rpm": 0.3, "stw": 0.3, "sog": 0.3}  # for each unit that the first term moves


@dataclass
class Episode:
    alert: Alert
    onset_s: float
    deviation: float
    threshold: float
    hours: float = 0.0


class Finding(NamedTuple):
    deviation: float
    threshold: float
    recent: np.ndarray
    usual: np.ndarray


@dataclass
class Steps:
    link: str
    episode: Episode | None = None
    brief: Alert | None = None  # told only if it passes without becoming an alarm
    statistics: list[float] = field(default_factory=list)
    from_s: float = 0.0  # of the last overhaul: a step across one is no fault
    noticed: float = 0.0  # a lasting deviation that has had its notice, and needs no second one
    accepted: float = 0.0  # the sum of the steps that became the normal, since the baseline

    @property
    def alarmed(self) -> bool:
        return self.episode is not None and self.episode.alert.kind != "notice"


class StepWatch:
    def __init__(self, bench: Bench, judges: dict[str, Judge], ship: Particulars, changed: dict[str, Alert]) -> None:
        self._bench, self._judges, self._ship, self._changed = bench, judges, ship, changed

    def _blocks(self, model: Model) -> np.ndarray:
        """Those that can show a step, at today's level. The hull is judged only in moderate weather."""
        blocks = self._bench.history.blocks[-(200 if model.link == "engine" else 900) :]
        sound = complete(blocks, model.target, model.terms) & model.reaches(blocks)
        blocks = blocks[sound if model.link == "engine" else sound & ~is_rough(blocks)]
        blocks[:, AT[model.target]] += blocks[:, SHIFT[model.link]]
        return blocks

    def look(self, steps: Steps, may_open: bool) -> None:
        """After each block."""
        judge, latest = self._judges[steps.link], self._bench.history.blocks[-1]
        if steps.episode:
            steps.episode.hours += latest[HOURS]
        blocks = self._blocks(judge.model) if judge.model else None
        if judge.model is None or blocks is None or not len(blocks) or blocks[-1, TIME] != latest[TIME]:
            if steps.episode and steps.episode.hours >= 3 * NEW_NORMAL_H:
                self.end(steps, "could not be followed")
            return
        model, errors = judge.model, judge.model.residuals(blocks)
        if steps.episode:
            self._follow(steps, steps.episode, model, blocks, errors)
            return
        for test in TESTS[steps.link]:
            if found := self._test(steps, test, model, blocks, errors):
                told = steps.noticed * found.deviation > 0 and not self._diagnose(model, found).alarming
                if may_open and not told:
                    steps.brief = None
                    self._open(steps, model, found)
                return
        steps.noticed = 0.0
        if steps.link == "engine":
            found = self._test(steps, _BRIEF, model, blocks, errors)
            if found and not steps.brief:
                steps.brief = self._alert("notice", "brief", model, found, self._diagnose(model, found))
            elif steps.brief and not self._test(steps, _STILL_OFF, model, blocks, errors):
                steps.brief.raised_s = steps.brief.cleared_s = int(latest[TIME])
                steps.brief.outcome = "passed"
                self._changed[steps.brief.id], steps.brief = steps.brief, None

    def _test(self, steps: Steps, test: Test, model: Model, blocks: np.ndarray, errors: np.ndarray) -> Finding | None:
        count = len(last_hours(blocks, test.recent_h, 2))
        comparable = (blocks[:, HELD[steps.link]] == 0) & (blocks[:, TIME] > steps.from_s)
        recent, free = blocks[-count:], np.flatnonzero(comparable[: -2 * count])
        if len(free) < 4 or recent[:, HELD[steps.link]].any():
            return None
        usual = last_hours(blocks[free], test.usual_h, 8)
        if usual[:, HOURS].sum() < test.usual_h / 4:
            return None
        deviations = errors[-count:] - middle(errors[free[-len(usual) :]])
        deviation = middle(deviations)
        if not test.half_widths:
            steps.statistics = [*steps.statistics[1 - _KEPT_STATISTICS :], round(deviation, 5)]
        if abs(deviation) < test.least:
            return None
        half_width = self._judges[steps.link].half_width
        enough = len(steps.statistics) >= 10 * count
        spread = 1.4826 * middle(abs(np.array(steps.statistics))) if enough else half_width / 5
        threshold = max(test.least, test.half_widths * half_width or _SIGMAS * spread)
        # Between different loads or drafts, the model's own doubt counts too.
        moved = model.design(recent).mean(axis=0) - model.design(usual).mean(axis=0)
        doubt = np.sqrt(4 * model.variance(moved[None, :])[0] + (_SHAPE_ERROR[model.terms[0]] * moved[1]) ** 2)
        threshold = float(np.hypot(threshold, doubt))
        beyond = deviations * np.sign(deviation) > threshold * (1 if count <= 2 else 0.6)
        if abs(deviation) < threshold or beyond.mean() < 0.8 or not beyond[-1]:
            return None
        first = int(beyond.argmax())
        return Finding(middle(deviations[first:]), threshold, recent[first:], usual)

    def _diagnose(self, model: Model, found: Finding) -> Diagnosis:
        others = {link: judge.model for link, judge in self._judges.items()}
        return diagnose(model, found.deviation, found.recent, found.usual, others)

    def _alert(self, kind: str, pattern: str, model: Model, found: Finding, diagnosis: Diagnosis) -> Alert:
        usual = self._bench.history.blocks[: -len(found.recent)]
        return deviation_alert(
            kind,
            model.link,
            pattern,
            diagnosis.causes,
            found.deviation,
            found.recent,
            usual,
            self._ship,
            diagnosis.doubt,
        )

    def _open(self, steps: Steps, model: Model, found: Finding) -> None:
        diagnosis = self._diagnose(model, found)
        alert = self._alert(alert_kind(diagnosis, found.deviation), "step", model, found, diagnosis)
        alert.figures["model"] = self._judges[steps.link].variants[self._judges[steps.link].latest or ""].id
        self._changed[alert.id] = alert
        hours = float(found.recent[:, HOURS].sum()) if steps.link == "engine" else 0.0
        steps.episode = Episode(alert, float(found.recent[0, TIME]), found.deviation, found.threshold, hours)
        if steps.alarmed:
            for link in {steps.link, "ship"}:
                self._bench.history.hold(link, steps.episode.onset_s)
                self._bench.refit(self._judges[link])

    def _follow(self, steps: Steps, episode: Episode, model: Model, blocks: np.ndarray, errors: np.ndarray) -> None:
        before = np.flatnonzero((blocks[:, TIME] < episode.onset_s) & (blocks[:, HELD[steps.link]] == 0))
        usual = last_hours(blocks[before], TESTS[steps.link][-1].usual_h, 8)
        deviations = errors - (middle(errors[before[-len(usual) :]]) if len(before) else 0.0)
        count = len(last_hours(blocks, _CLEARING_H[steps.link], 2))
        since = deviations[blocks[:, TIME] >= episode.onset_s]
        sign, now = np.sign(episode.deviation), middle(since[-count:])
        further = max(2 * episode.threshold, 0.08) if abs(episode.deviation) < 0.15 else abs(episode.deviation) * 0.6
        found = None if steps.alarmed else self._test(steps, TESTS[steps.link][0], model, blocks, errors)
        if sign * now < min(episode.threshold, abs(episode.deviation)) / 2:
            self.end(steps, "back to normal")
        elif found and self._diagnose(model, found).alarming:  # a notice must not hide an alarm
            self.end(steps, "overtaken by an alarm")
            self._open(steps, model, found)
        elif (
            steps.link == "engine"
            and (sign * (deviations[-3:] - episode.deviation) > further).all()
            and episode.hours > 9
        ):
            self.end(steps, "overtaken by a further step", accept=True)
            self._open(
                steps,
                model,
                Finding(middle(deviations[-3:]) - episode.deviation, episode.threshold, blocks[-3:], usual),
            )
        else:
            episode.deviation = round(middle(since[-24:]), 6)
            if episode.hours >= NEW_NORMAL_H:
                self.end(steps, "became the new normal", accept=True)

    def end(self, steps: Steps, outcome: str, accept: bool = False, at_s: float | None = None) -> None:
        episode, history = steps.episode, self._bench.history
        if episode is None:
            return
        episode.alert.cleared_s, episode.alert.outcome = int(at_s or history.blocks[-1, TIME]), outcome
        self._changed[episode.alert.id] = episode.alert
        if accept and steps.alarmed:
            steps.accepted += episode.deviation
            for link in {steps.link, "ship"}:
                fuel_moved = link == steps.link or episode.alert.causes[0] != "torque_meter"
                history.shift(link, episode.onset_s, episode.deviation * fuel_moved)
                history.hold(link, episode.onset_s, held=False)
                self._bench.refit(self._judges[link])
        elif accept:
            steps.noticed = episode.deviation
        steps.episode = None


def alert_kind(diagnosis: Diagnosis, deviation: float) -> str:
    if not diagnosis.alarming:
        return "notice"
    if diagnosis.causes[0] == "speed_log":
        return "sensor"
    return "consumption_high" if deviation > 0 else "consumption_low"
