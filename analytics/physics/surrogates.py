"""How added resistance grows beside the hull's own, as regressors: a ship's own data scales each.

The hull's resistance goes as the speed squared. Each factor is a round figure for a cargo ship, which brings the
regressor's coefficient near to 1. All are logarithms of (1 + the share added).
"""

import numpy as np

_AIR_OVER_WATER = 0.05  # drag in air over drag in water, at one speed
_LEEWAY = 0.02  # the same for leeway and helm in a side wind
_WAVE_S2_M2 = 2.0  # for each m² of wave height
# A developed sea's height goes as the wind squared, so its resistance goes as the fourth power.
_HEAD_SEA_S2_M2, _ANY_SEA_S2_M2 = 5e-4, 1e-4
_RUDDER_PER_DEG2 = 5e-4


def head_wind(head_ms: np.ndarray, way_ms: np.ndarray) -> np.ndarray:
    """The apparent wind squared, less the part that the ship's own way makes."""
    return np.log1p(_AIR_OVER_WATER * head_ms * (head_ms + 2 * way_ms) / way_ms**2)


def side_wind(side_ms: np.ndarray, way_ms: np.ndarray) -> np.ndarray:
    return np.log1p(_LEEWAY * side_ms**2 / way_ms**2)


def following_wind(following_ms: np.ndarray, way_ms: np.ndarray) -> np.ndarray:
    return np.log1p(_AIR_OVER_WATER * following_ms / way_ms)


def head_sea(head_ms2: np.ndarray, wind_ms2: np.ndarray, way_ms: np.ndarray) -> np.ndarray:
    """From the mean squares of head wind and wind over the hours that raised the sea."""
    return np.log1p(_HEAD_SEA_S2_M2 * head_ms2 * wind_ms2 / way_ms**2)


def any_sea(wind_ms2: np.ndarray, way_ms: np.ndarray) -> np.ndarray:
    return np.log1p(_ANY_SEA_S2_M2 * wind_ms2**2 / way_ms**2)


def felt_height_m2(height_m: np.ndarray, angle_deg: np.ndarray) -> np.ndarray:
    """Wave height squared: whole from ahead, a fifth from astern, and between if the angle is unknown."""
    facing = np.nan_to_num((1 + np.cos(np.radians(angle_deg))) / 2, nan=0.5)
    return height_m**2 * (0.2 + 0.8 * facing)


def waves(felt_m2: np.ndarray, way_ms: np.ndarray) -> np.ndarray:
    return np.log1p(_WAVE_S2_M2 * felt_m2 / way_ms**2)


def rudder(angle_deg: np.ndarray) -> np.ndarray:
    return np.log1p(_RUDDER_PER_DEG2 * angle_deg**2)


def shallow_water(draft_m: np.ndarray, depth_m: np.ndarray) -> np.ndarray:
    """The rise of viscous resistance by Raven (2016), which holds down to a depth of twice the draft."""
    return np.log1p(0.57 * (draft_m / np.maximum(depth_m, 1.5 * draft_m)) ** 1.79)
