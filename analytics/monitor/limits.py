"""The 95 % limits: a forecast of a sound ship, whose width follows the share of rows that really fell outside.

That is adaptive conformal inference (Gibbs and Candès, 2021).
"""

from dataclasses import dataclass
from itertools import repeat
from math import exp

import numpy as np

from analytics.monitor.filter import Filter
from analytics.monitor.model import Model

MISS = 0.05
_GAIN_PER_H = 0.03  # on the width, for each hour that lies wholly outside
_MOST_STEP = 0.25  # of the width at a time
_WIDTH_SDS = (1.0, 8.0)
_MOST_OWED_S = 72 * 3600

# time_s, link, duration_s, actual, expected, lower, upper, model, and the level that the expected value includes
Verdict = tuple[int, str, int, float, float, float, float, str, float]
VERDICT = ("time_s", "link", "duration_s", "actual", "expected", "lower", "upper", "model", "level")


def lead_h(model: Model) -> float:
    """The forecast is one to two times this old. With no wind measured, only the last hours can tell the weather."""
    return 2.0 if model.blind else 8.0


@dataclass
class Limits:
    width_sds: float = 2.0
    judged_s: int = 0
    outside_s: int = 0
    owed_s: int = 0  # outside while a fault held the limits, and made up for slowly, so that it does not widen them
    held: float = 0.0  # the part of the filter's level that is a new fault, and no part of a sound ship
    datum: float = 0.0  # of the levels, so that they run on where another model takes over

    def judge(self, filter_: Filter, rows: np.ndarray, regressors: np.ndarray, counted: bool) -> list[Verdict]:
        model = filter_.model
        residuals = model.residuals(rows, regressors)
        if not (judged := ~np.isnan(residuals)).all():
            rows, regressors, residuals = rows[judged], regressors[judged], residuals[judged]
        if not len(rows):
            return []
        level, sd = filter_.predict_rows(rows, regressors, lead_h(model))
        level, half_width, duration_s = (
            level - self.held,
            self.width_sds * sd,
            np.rint(rows["hours"] * 3600).astype(int),
        )
        judged_s, outside_s = int(duration_s.sum()), int(duration_s.dot(abs(residuals - level) > half_width))
        if counted and self.held:
            self.owed_s += outside_s
        elif counted:
            self.judged_s, self.outside_s = self.judged_s + judged_s, self.outside_s + outside_s
        actual = rows[model.target] - (0 if model.target == "power" else rows["heating"])
        expected = actual - residuals + level
        values = np.exp([actual, expected, expected - half_width, expected + half_width]).round(2).tolist()
        start_s, levels = (rows["time_s"].astype(int) - duration_s).tolist(), (level - self.datum).round(4).tolist()
        return list(
            zip(start_s, repeat(model.link), duration_s.tolist(), *values, repeat(model.id), levels, strict=False)
        )

    def adapt(self, long_rows: bool) -> None:
        owed_s = min(self.owed_s, _MOST_OWED_S)
        repaid_s = min(owed_s, MISS / 2 * self.judged_s)
        excess_h = (self.outside_s + repaid_s - MISS * self.judged_s) / 3600 / (4 if long_rows else 1)
        width_sds = self.width_sds * exp(min(_GAIN_PER_H * excess_h, _MOST_STEP))
        self.width_sds, self.owed_s = min(max(width_sds, _WIDTH_SDS[0]), _WIDTH_SDS[1]), round(owed_s - repaid_s)
        self.judged_s = self.outside_s = 0
