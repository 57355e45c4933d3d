"""The shape of the hull's condition over time: a jump at each event, and between them a line that may bend."""

import numpy as np
import pandas as pd

from analytics.studies.hull.record import YEAR_DAYS

_BEND_EVERY_DAYS = 90
# Standard deviations of slopes, as shares a year. The first is as good as free, and the data picks the bends.
_COMMON_SLOPE, _OWN_SLOPE, _BENDS = 5.0, 0.04, (0.005, 0.03, 0.12, 0.5)


class Trend:
    def __init__(self, days: pd.DataFrame) -> None:
        spans = days.groupby("period")["day"].agg(["min", "max"])
        self.spans: dict[int, tuple[float, float]] = {int(p): (a, b) for p, a, b in spans.itertuples()}
        self._bends = [
            (period, knot)
            for period, (first, last) in self.spans.items()
            for knot in np.linspace(first, last, max(1, round((last - first) / _BEND_EVERY_DAYS)) + 1)[1:-1]
        ]

    def columns(self, day: np.ndarray, period: np.ndarray | int) -> np.ndarray:
        """Level outside a period's data: nothing is extrapolated."""
        within = {p: np.broadcast_to(period == p, day.shape).astype(float) for p in self.spans}

        def years_from(start: float, p: int) -> np.ndarray:
            return within[p] * (np.clip(day, start, self.spans[p][1]) - start) / YEAR_DAYS

        slopes = [years_from(first, p) for p, (first, _) in self.spans.items()]
        bends = [years_from(knot, p) for p, knot in self._bends]
        return np.column_stack([*within.values(), np.sum(slopes, axis=0), *slopes, *bends])

    def priors(self, further: np.ndarray) -> list[np.ndarray]:
        """For these columns, followed by others whose sizes are ``further``."""
        count = len(self.spans)
        return [
            np.r_[[np.inf] * count, _COMMON_SLOPE, [max(_OWN_SLOPE, bend)] * count, [bend] * len(self._bends), further]
            for bend in _BENDS
        ]
