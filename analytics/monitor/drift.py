"""Drift, which a learning filter absorbs: the last days against earlier weeks, and against a frozen baseline."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from analytics.history.times import compact
from analytics.monitor.features import TABLE
from analytics.monitor.findings import Finding, latest, own_spread
from analytics.monitor.hours import Batch
from analytics.monitor.kinds import kind_of
from analytics.monitor.link import Link, Output
from analytics.stats.arrays import Array, median

# In sailing hours: the last five days are compared with up to twenty that lie twelve days back.
_RECENT_H, _LATELY_H, _EARLIER_H, _LEAST_EARLIER_H = 120.0, 288.0, 480.0, 72.0
BASELINE_H = 30 * 24.0
_KEPT_RECORDS = 240

Alarmed = Callable[[np.ndarray], np.ndarray]  # what alarms have told of the level at these times


def thinned(hours: np.ndarray, records: int = _KEPT_RECORDS) -> np.ndarray:
    return hours[:: len(hours) // records + 1].copy()


def over_weeks(link: Link, batch: Batch, at: int, alarmed: Alarmed, strictness: float) -> Finding | None:
    """Once a sailing day."""
    spell, residuals = batch.since(link.spell_s, at), link.comparable_in(batch) - alarmed(batch.hours["time_s"])
    thresholds = kind_of(link.name).thresholds
    lately = int(batch.hours["hours"][spell][::-1].cumsum().searchsorted(_LATELY_H))
    before = slice(spell.start, max(spell.start, spell.stop - lately))
    recent, usual = latest(link, batch, spell, _RECENT_H, 5), latest(link, batch, before, _EARLIER_H)
    if batch.hours["hours"][usual].sum() < _LEAST_EARLIER_H or recent[0] <= usual[-1]:
        return None
    # Both with and without what alarms have told, or an alarm that was overstated would be followed by another.
    size = min(median(each[recent]) - median(each[usual]) for each in (residuals, link.comparable_in(batch)))
    least = strictness * thresholds.weeks_least
    if size < least or median(residuals[recent[-len(recent) // 3 :]]) - median(residuals[usual]) < size / 2:
        return None
    if size < strictness * thresholds.weeks_own_spreads * own_spread(link, residuals[before], len(recent)):
        return None
    return Finding(link.name, "drift", batch.time_s[usual[-1]], size, batch.hours[recent], thinned(batch.hours[usual]))


@dataclass
class Baseline:
    """The first 30 sailing days, which show the drift of months."""

    from_s: float = 0.0
    hours: Array = field(default_factory=lambda: np.empty(0, TABLE))
    id: str | None = None
    drift: float | None = None  # a logarithm

    def compare(self, link: Link, batch: Batch, at: int, alarmed: Alarmed, output: Output) -> Finding | None:
        """Once a sailing day."""
        if self.id is None:
            self._freeze(link, batch, batch.since(self.from_s, at), output)
            return None
        thresholds, frozen_s = kind_of(link.name).thresholds, float(self.hours["time_s"][-1])
        recent, usual = (
            latest(link, batch, batch.since(frozen_s, at), thresholds.months_h, 10),
            link.comparable(self.hours),
        )
        if batch.hours["hours"][recent].sum() < thresholds.months_h / 2 or np.isnan(usual).mean() > 7 / 8:
            return None
        self.drift = median(link.comparable_in(batch)[recent]) - median(usual)
        before = median(usual - alarmed(self.hours["time_s"]))
        untold = median(link.comparable_in(batch)[recent] - alarmed(batch.hours["time_s"][recent])) - before
        if min(untold, self.drift) < thresholds.months_notice:
            return None
        return Finding(link.name, "drift", frozen_s, untold, batch.hours[recent], self.hours, of_baseline=True)

    def _freeze(self, link: Link, batch: Batch, span: slice, output: Output) -> None:
        assert link.filter
        model = link.filter.model
        usable = batch.known[span] & model.needs == model.needs
        if batch.hours["hours"][span][usable].sum() >= BASELINE_H:
            self.hours = thinned(batch.hours[span][usable])
            self.id = f"{link.name}-{compact(self.hours['time_s'][-1])}-baseline"
            output.models[self.id] = model.parameters() | {"trained_to_s": float(self.hours["time_s"][-1])}
