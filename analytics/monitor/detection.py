"""Which changes are looked for, and what makes one a finding.

The likelihood ratio test runs at several time scales, because the filter's level swallows a change that is slower than
the test's signature. A change is a finding when it is large enough to matter, lies some standard errors from zero, and
still shows in the latest hours.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from analytics.monitor.kinds import Scale, kind_of
from analytics.stats.arrays import Array
from analytics.stats.likelihood_ratio import Hypotheses

_PLAIN = 60.0  # a likelihood ratio that chance cannot give
_LONG_ROWS = 2, 6  # with noon reports, a test takes at least 2 of them, and may take 6


class Plan(NamedTuple):
    """The scales of one link, spread out into one value for each hypothesis."""

    scales: list[Scale]
    slots: list[range]  # each scale's hypotheses, which it uses in turn
    scale_of: list[Scale]
    rise_h: np.ndarray
    soonest_h: np.ndarray
    least: np.ndarray
    least_ratio: np.ndarray


@cache
def plan(link: str, long_rows: bool) -> Plan:
    scales = list(kind_of(link).thresholds.scales)
    if long_rows:
        soonest_h, latest_h = (24.0 * rows for rows in _LONG_ROWS)
        scales = [
            s._replace(
                every_h=max(s.every_h, 20),
                soonest_h=max(s.soonest_h, soonest_h - 4),
                latest_h=max(s.latest_h, latest_h),
                before_h=max(s.before_h, latest_h),
            )
            for s in scales
        ]
    counts = [round(scale.latest_h / scale.every_h) for scale in scales]
    slots = [range(sum(counts[:at]), sum(counts[: at + 1])) for at in range(len(counts))]
    scale_of = [scale for scale, count in zip(scales, counts, strict=True) for _ in range(count)]
    columns = np.array([(max(s.rise_h, 1e-3), s.soonest_h - 0.25, s.least, s.standard_errors**2) for s in scale_of])
    return Plan(scales, slots, scale_of, *columns.T.copy())


class Candidate(NamedTuple):
    hypothesis: int
    scale: Scale
    onset_s: float
    reached: float  # the share of its full size
    size: float  # so far, as a logarithm
    standard_error: float


@dataclass(slots=True)
class ChangeTest:
    link: str
    long_rows: bool
    hypotheses: Hypotheses
    age_h: Array  # of each hypothesis, in sailing hours; far below zero until it has begun
    onset_s: Array
    turns: list[int]  # for each scale, the hypothesis that it began last

    @classmethod
    def new(cls, link: str, long_rows: bool, states: int) -> Self:
        scales, count = plan(link, long_rows).scales, len(plan(link, long_rows).scale_of)
        return cls(
            link,
            long_rows,
            Hypotheses.none_begun(count, states),
            np.full(count, -1e9),
            np.zeros(count),
            [0] * len(scales),
        )

    def forget(self) -> None:
        self.hypotheses.begin(slice(None))
        self.age_h[:] = -1e9

    def advance(self, time_s: float, length_h: float) -> np.ndarray:
        """Begins the hypotheses that are due with this hour. Returns the share of its size that each has reached."""
        layout = plan(self.link, self.long_rows)
        for at, scale in enumerate(layout.scales):
            slots = layout.slots[at]
            if not 0 <= self.age_h[slots[self.turns[at]]] < scale.every_h - 0.7:
                self.turns[at] = (self.turns[at] + 1) % len(slots)
                slot = slots[self.turns[at]]
                self.hypotheses.begin(slot)
                self.age_h[slot], self.onset_s[slot] = 0.0, time_s - 3600 * max(1.0, length_h)
        self.age_h += max(1.0, length_h)
        return np.minimum(np.maximum(self.age_h, 0) / layout.rise_h, 1)

    def candidates(self, strictness: float) -> list[Candidate]:
        """The likeliest onset of each scale that passes, the quickest scale first."""
        layout, score = plan(self.link, self.long_rows), self.hypotheses.score
        information = self.hypotheses.information.diagonal() + 1e-6
        ratio = score * score / information  # twice the log likelihood ratio
        passes = (ratio > strictness**2 * layout.least_ratio) & (self.age_h >= layout.soonest_h)
        if not np.count_nonzero(passes):
            return []
        reached = (self.age_h / layout.rise_h).clip(0, 1)
        size, standard_error = reached * score / information, reached / np.sqrt(abs(information))
        passes &= abs(size) >= strictness * layout.least
        passes &= ratio > (ratio.max() - _PLAIN) / 2  # else wait, until the likeliest onset is old enough
        best: dict[Scale, int] = {}
        for at in sorted(np.flatnonzero(passes).tolist(), key=lambda at: -ratio[at]):
            best.setdefault(layout.scale_of[at], at)
        return [
            Candidate(at, scale, *(float(values[at]) for values in (self.onset_s, reached, size, standard_error)))
            for scale, at in sorted(best.items(), key=lambda pair: pair[1])
        ]
