"""The open episodes of one link: whether a finding ends one, is more of one, or is a new one."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

import numpy as np

from analytics.monitor import changeover
from analytics.monitor.alerts import Alert
from analytics.monitor.causes import Diagnosis
from analytics.monitor.drift import Baseline, thinned
from analytics.monitor.findings import Finding, latest
from analytics.monitor.hours import Batch, last_hours, start_s
from analytics.monitor.kinds import kind_of
from analytics.monitor.life import Episode, Event, State, first_state
from analytics.monitor.link import Link
from analytics.monitor.wording import fuel_kg_h
from analytics.stats.arrays import median
from daq.words import translatable

_GONE = 1 / 4  # of its size: with less left, consumption is back
_FOLLOW_EVERY_H = 4.0
_STANDING_H = (
    144.0  # the latest hours that show whether a standing alarm is still there. They outlast a spell on other fuel
)
_SAME_RISE_S = 6 * 3600  # a step that begins this soon after another was found is more of the same
_SETTLED_S = 6 * 3600  # after that, a change of fuel and the level's own wander could add up to a fault's size
_DIP_S = 18 * 3600
_USUAL_H = 240.0  # a standing alarm is measured against so much, since the last hours before it may have been a dip
_KEPT_REFERENCE, _KEPT_RISES = 60, 100


class Rise(NamedTuple):
    since_s: float
    until_s: float  # infinite if it has become the normal
    size: float


@dataclass
class Reporter:
    """What the episodes need of the monitor."""

    diagnose: Callable[[Finding], Diagnosis]
    raise_alert: Callable[[Finding, Diagnosis], Alert]
    changed: Callable[[Alert], None]
    alarmed: Callable[[str, np.ndarray, Episode | None], np.ndarray]  # over all the links that this one includes


@dataclass
class Episodes:
    open: list[Episode] = field(default_factory=list)
    baseline: Baseline = field(default_factory=Baseline)
    past: list[Rise] = field(default_factory=list)
    faded: tuple[float, float] = (0.0, 0.0)  # the time and size of the last alarm that ended with no step
    since_followed_h: float = 0.0

    @property
    def held(self) -> float:
        return sum(episode.size for episode in self.open if episode.holds_limits)

    def alarmed(self, time_s: np.ndarray, besides: Episode | None = None) -> np.ndarray:
        """What alarms have told of the level at these times. That needs no further alert, and is no part of another."""
        rises = [
            *self.past,
            *(Rise(e.full_s, inf, e.size) for e in self.open if e.alert.kind != "notice" and e is not besides),
        ]
        return sum(
            (size * ((time_s > since_s) & (time_s <= until_s)) for since_s, until_s, size in rises),
            np.zeros(len(time_s)),
        )

    def take_step(self, finding: Finding, reporter: Reporter) -> None:
        now_s, diagnosis = float(finding.recent["time_s"][-1]), reporter.diagnose(finding)
        if finding.onset_s < self.faded[0] and finding.size * self.faded[1] < 0:
            return
        ended = self._undone_by(finding, diagnosis)
        for episode in ended:
            self.happen(episode, Event.BACK, now_s, reporter)
        # The end of a notice is judged as any other step, so that it hides no fault; unless it was only a dip.
        if any(e.alert.kind != "notice" or finding.onset_s - e.alert.since_s < _DIP_S for e in ended):
            return
        if owner := self._continued_by(finding):
            owner.size, owner.grown_s = owner.size + finding.size, now_s
            whole = finding._replace(onset_s=owner.alert.since_s, size=owner.size, usual=owner.reference)
            self._alarm_if_due(owner, whole, reporter)
        elif owner := self._eased_by(finding, diagnosis):
            owner.size += finding.size
            _note(finding, diagnosis._replace(doubt=translatable("The alarm stands for what is left.")), reporter)
        elif diagnosis.kind:
            self._open(finding, diagnosis, reporter)

    def take_drift(self, finding: Finding, reporter: Reporter) -> None:
        """``finding`` is the part that has not been told."""
        if not (finding.of_baseline and any(episode.of_baseline for episode in self.open)):
            diagnosis = reporter.diagnose(finding)
            trends = [episode for episode in self.open if episode.state == State.TREND]
            if diagnosis.kind and not (diagnosis.kind == "notice" and trends):
                for trend in trends:
                    self.happen(trend, Event.GREW, float(finding.recent["time_s"][-1]), reporter)
                self._open(finding, diagnosis, reporter)

    def _undone_by(self, finding: Finding, diagnosis: Diagnosis) -> list[Episode]:
        """One episode, or all of the opposite sign together."""
        opposed = [episode for episode in self.open if episode.size * finding.size < 0]
        groups = [[episode] for episode in reversed(opposed)] + [opposed]
        left, group = min(((abs(finding.size + sum(e.size for e in g)), g) for g in groups), key=lambda pair: pair[0])
        if "fuel_change" in diagnosis.causes and finding.size < 0 and abs(finding.size + changeover.SIZE) < left:
            group = [episode for episode in group if episode.state == State.NOTICE]
        return group if left <= max(abs(finding.size) / 4, 0.02) else []

    def _continued_by(self, finding: Finding) -> Episode | None:
        for episode in reversed(self.open):
            same = episode.size * finding.size > 0 and finding.onset_s <= episode.grown_s + _SAME_RISE_S
            untold = abs(episode.size + finding.size - episode.size_in_message)
            if same and episode.alert.pattern == "step" and untold < kind_of(finding.link).thresholds.worth_another:
                return episode
        return None

    def _eased_by(self, finding: Finding, diagnosis: Diagnosis) -> Episode | None:
        """A fall that is smaller than an open alarm's rise is a partial repair."""
        if finding.size > 0 or diagnosis.causes[0] == "fuel_change" or not diagnosis.kind:
            return None
        return next((e for e in reversed(self.open) if e.size > -finding.size and e.alert.kind != "notice"), None)

    def _open(self, finding: Finding, diagnosis: Diagnosis, reporter: Reporter) -> Episode:
        alert = reporter.raise_alert(finding, diagnosis)
        episode = Episode(
            alert,
            first_state(alert.kind, alert.pattern),
            size=finding.size,
            size_in_message=finding.size,
            reference=finding.usual if alert.pattern == "drift" else thinned(finding.usual, _KEPT_REFERENCE),
            full_s=(finding.onset_s + start_s(finding.recent)) / 2 if alert.pattern == "drift" else finding.onset_s,
            grown_s=alert.raised_s,
            window_h=float(finding.recent["hours"].sum())
            if alert.pattern == "drift"
            else kind_of(finding.link).thresholds.fresh_h,
            of_baseline=finding.of_baseline,
        )
        if finding.of_baseline:
            alert.figures["model"] = self.baseline.id
        self.open.append(episode)
        _count(episode, finding.recent, finding.size)
        return episode

    def happen(self, episode: Episode, event: Event, time_s: float, reporter: Reporter, by: str = "") -> None:
        episode.take(event, time_s, by)
        reporter.changed(episode.alert)
        if episode.state == State.CLOSED:
            self.open = [other for other in self.open if other is not episode]
            became_normal = event in (Event.ACCEPTED, Event.LAPSED)
            if episode.size > 0 and (became_normal or episode.alert.kind != "notice"):
                self.past = [
                    *self.past[-_KEPT_RISES:],
                    Rise(episode.full_s, inf if became_normal else time_s, episode.size),
                ]

    def follow(self, link: Link, batch: Batch, at: int, reporter: Reporter) -> bool:
        """After each sailing hour, whether or not the link could judge it. Returns whether it has looked."""
        self.since_followed_h += batch.length_h[at]
        if self.since_followed_h < _FOLLOW_EVERY_H:
            return False
        new, self.since_followed_h = last_hours(batch.hours[batch.span(at)], self.since_followed_h), 0.0
        for episode in self.open[::-1]:
            fresh = new[new["time_s"] > episode.alert.raised_s]
            episode.sailed_h += float(fresh["hours"].sum())
            episode.unseen_h += float(fresh["hours"].dot(fresh["imported"]))
            present = _present(episode, link, batch, at, reporter)
            _count(episode, fresh, present.size if present else episode.size)
            reporter.changed(episode.alert)
            if present:
                self._review(episode, present, reporter)
            for event in episode.due():
                self.happen(episode, event, batch.time_s[at], reporter)
                if event == Event.TWO_DAYS and episode.state == State.STANDING and link.filter:
                    before = slice(batch.since(link.spell_s, at).start, batch.since(episode.alert.since_s, at).start)
                    if len(usual := latest(link, batch, before, _USUAL_H)) > len(episode.reference):
                        episode.reference, episode.level_before = thinned(batch.hours[usual], _KEPT_REFERENCE), ("", 0)
                elif event == Event.LASTED and episode.alert.kind != "notice" and present:
                    lasted = translatable("It has lasted, and is the normal from now on.")
                    _note(present, Diagnosis("notice", episode.alert.causes, lasted), reporter)
        return True

    def _review(self, episode: Episode, present: Finding, reporter: Reporter) -> None:
        now_s, whole = float(present.recent["time_s"][-1]), present.recent["hours"].sum() >= episode.window_h - 1
        settled = episode.alert.causes[0] == "fuel_change" and now_s - episode.alert.since_s > _SETTLED_S
        if whole and present.size / episode.size < _GONE:
            self.faded = (now_s, episode.size) if episode.alert.kind != "notice" else self.faded
            self.happen(episode, Event.BACK, now_s, reporter)
        elif present.size > 0.7 * episode.size > 0 and not settled:
            self._alarm_if_due(episode, present, reporter)

    def _alarm_if_due(self, episode: Episode, whole: Finding, reporter: Reporter) -> None:
        """A notice must never hide an alarm."""
        if episode.alert.kind != "notice" or (diagnosis := reporter.diagnose(whole)).kind in (None, "notice"):
            return
        self.happen(episode, Event.GREW, float(whole.recent["time_s"][-1]), reporter)
        alarm = self._open(whole, diagnosis, reporter)
        if alarm.alert.pattern == "step":
            alarm.size = episode.size  # as much as the filter has taken up


def _note(finding: Finding, diagnosis: Diagnosis, reporter: Reporter) -> None:
    notice = reporter.raise_alert(finding, diagnosis._replace(kind="notice"))
    notice.close(notice.raised_s, "noted")


def _count(episode: Episode, hours: np.ndarray, deviation: float) -> None:
    """The fuel that these hours lost. A sensor's error costs none."""
    episode.alert.figures["present_pct"] = round(100 * float(np.expm1(deviation)), 1)
    if "fuel_t_day" in episode.alert.figures and episode.size > 0:
        episode.lost_t += float(np.nansum(fuel_kg_h(hours) * hours["hours"]) * -np.expm1(-deviation)) / 1000
        episode.alert.figures["lost_t"] = round(max(episode.lost_t, 0), 2)


def _present(episode: Episode, link: Link, batch: Batch, at: int, reporter: Reporter) -> Finding | None:
    """The episode as the latest hours show it. None if they cannot: a fault that cannot be seen has not gone."""
    if link.filter is None:
        return None
    window_h = max(episode.window_h, _STANDING_H * (episode.state == State.STANDING))
    recent = latest(link, batch, batch.since(episode.alert.since_s, at), window_h, 3)
    if episode.level_before[0] != link.filter.model.id:
        before = link.comparable(episode.reference) - reporter.alarmed(link.name, episode.reference["time_s"], episode)
        episode.level_before = (link.filter.model.id, median(before))
    others = reporter.alarmed(link.name, batch.hours["time_s"][recent], episode)
    off = link.comparable_in(batch)[recent] - others - episode.level_before[1]
    # A notice is to grow into an alarm only while it still shows.
    size = min(median(off), median(off[-max(3, len(off) // 4) :])) if episode.state == State.NOTICE else median(off)
    if len(recent) < 3 or np.isnan(size):
        return None
    pattern, since_s = episode.alert.pattern, episode.alert.since_s
    return Finding(link.name, pattern, since_s, size, batch.hours[recent], episode.reference, episode.of_baseline)
