"""How a sound ship's readings stray from its model, and how much on this ship.

Beside each hour's own noise there are three disturbances, each an AR(1) process: one that passes in hours (a gust, a
meter), one that lasts about a day (swell, a speed log), and a wander over a week (fuel quality, the season).
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analytics.stats.arrays import robust_sd
from analytics.stats.whittle import ar1_variances

DISTURBANCES_H = np.array([3.0, 16.0, 150.0])
REPORT_SD = 0.02  # of a noon report, which is read from soundings and by hand
_LEAST_CHANGES = 12
_PRIOR_WEIGHT = 1.5
# On the typical standard deviations. Two months say little about the wander, so it is held closest.
_LEAST, _MOST = np.array([0.25, 0.25, 0.3, 0.6]), np.array([12.0, 6.0, 6.0, 2.0])
_WILD_SDS, _NEIGHBOURS = 5.0, 9
_SHORT_STOP_H, _LONG_STOP_H, _MONTH_H = 6.0, 48.0, 720.0


def typical_variances(typical_sd: tuple[float, ...], long_rows: bool) -> np.ndarray:
    variances = np.array(typical_sd) ** 2
    if long_rows:  # a day's mean smooths the two quick disturbances
        variances[:3] = REPORT_SD**2, variances[1] / 5, variances[2] / 1.5
    return variances


def estimated_variances(residuals: np.ndarray, time_s: np.ndarray, step_h: float, typical: np.ndarray) -> np.ndarray:
    """Of the noise and the three disturbances. Wild hours, steps and stops are no part of them."""
    if len(residuals) <= _LEAST_CHANGES:
        return typical
    wild = _WILD_SDS * max(robust_sd(np.diff(residuals)), np.sqrt(typical[0]) / 2)
    neighbours = sliding_window_view(np.pad(residuals, _NEIGHBOURS // 2, "reflect"), _NEIGHBOURS)
    usual = np.sort(neighbours)[:, _NEIGHBOURS // 2]
    changes = np.diff(np.where(abs(residuals - usual) > 0.7 * wild, usual, residuals))
    changes[(abs(changes) > wild) | (np.diff(time_s) > 3600 * (step_h + _LONG_STOP_H))] = 0
    variances = ar1_variances(changes, np.r_[0, np.exp(-step_h / DISTURBANCES_H)], typical, _PRIOR_WEIGHT)
    return np.clip(variances, typical * _LEAST**2, typical * _MOST**2)


def stop_variance(stop_h: np.ndarray | float, wander_variance: float) -> np.ndarray:
    """What a stop adds to the wander: bunkers, cargo and hull may have changed, and the more the longer it was."""
    in_port = np.clip((stop_h - _SHORT_STOP_H) / (_LONG_STOP_H - _SHORT_STOP_H), 0, 1)
    return wander_variance * (in_port + 8 * np.minimum(stop_h / _MONTH_H, 1))
