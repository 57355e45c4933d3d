"""A second look at what the likelihood ratio test proposes: the plain residuals must show it too.

The test assumes normal errors, which a ship's are not. So a change counts only if every third of the latest hours still
lies off the level before it. A spike, a hump and an error of the model's shape all fail that.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from analytics.monitor.detection import Candidate
from analytics.monitor.hours import Batch
from analytics.monitor.kinds import kind_of
from analytics.monitor.link import Link
from analytics.stats.arrays import median, robust_sd

_STILL_OFF = 0.5  # of the size
_LEAST_BEFORE = 3  # records
_SETTLED_S = 86400  # so long after a lay-up, the hours before it are no longer needed to compare with
_PRIOR_SPELLS = 3


class Finding(NamedTuple):
    link: str
    pattern: str
    onset_s: float
    size: float  # a logarithm
    recent: np.ndarray  # the hours that show it
    usual: np.ndarray  # those that it is measured against
    of_baseline: bool = False


def latest(link: Link, batch: Batch, span: slice, span_h: float, at_least: int = 1) -> np.ndarray:
    """The places of the last comparable hours within the span, which make up ``span_h``."""
    places = span.start + np.flatnonzero(~np.isnan(link.comparable_in(batch)[span]))
    return places[-max(int(batch.hours["hours"][places[::-1]].cumsum().searchsorted(span_h - 0.01)) + 1, at_least) :]


def own_spread(link: Link, residuals: np.ndarray, records: int) -> float:
    """How far the medians of so many records have strayed on this ship. A typical ship's count as some too."""
    residuals, typical = residuals[~np.isnan(residuals)], kind_of(link.name).thresholds.typical_spread
    spells = len(residuals) // records
    if spells < 3:
        return typical
    medians = np.median(residuals[-spells * records :].reshape(spells, records), axis=1)
    strays = abs(medians - median(medians))
    squares = np.minimum(strays, 4 * robust_sd(strays)) ** 2  # an earlier fault is no part of it
    return float(np.sqrt((squares.sum() + _PRIOR_SPELLS * typical**2) / (spells - 1 + _PRIOR_SPELLS)))


def confirmed(candidate: Candidate, link: Link, batch: Batch, at: int, strictness: float) -> Finding | None:
    scale, after = candidate.scale, batch.since(candidate.onset_s, at)
    spell = batch.since(link.spell_s if link.spell_s < candidate.onset_s - _SETTLED_S else 0, at)
    before = slice(spell.start, after.start)
    since, usual = latest(link, batch, after, inf), latest(link, batch, before, scale.before_h)
    if len(usual) < _LEAST_BEFORE or len(since) < max(2, (after.stop - after.start) / 3):
        return None
    recent = since[-max(3, len(since) // 3) :] if scale.rise_h else since
    residuals, sign = link.comparable_in(batch), np.sign(candidate.size)
    if scale.own_spreads:  # the filter's variances say little about days
        least = strictness * scale.own_spreads * own_spread(link, residuals[before], len(recent))
        if sign * (median(residuals[recent]) - median(residuals[usual])) < max(least, _STILL_OFF * abs(candidate.size)):
            return None
    both = np.concatenate([usual, recent])
    levelled = sign * (residuals[both] - link.steps_at(batch.hours["time_s"][both]))
    off = levelled[len(usual) :] - median(levelled[: len(usual)])
    thirds = [median(third) for third in np.array_split(off, min(3, len(off)))]
    if median(off) < 0.8 * strictness * scale.least or any(
        third < _STILL_OFF * abs(candidate.size) for third in thirds
    ):
        return None
    # The test's size would count again a step that has been found since this onset.
    size = sign * thirds[-1] if link.steps and link.steps[-1].end_s > candidate.onset_s else candidate.size
    return Finding(link.name, "step", candidate.onset_s, float(size), batch.hours[recent], batch.hours[usual])
