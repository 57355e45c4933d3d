"""What leeway, helm and shallow water add to the hull's resistance, as regressors: a ship's own data scales each.

All are logarithms of (1 + the share added). The first two factors are round figures for a cargo ship.
"""

import numpy as np

_LEEWAY = 0.02  # the drag of leeway and helm in a side wind, over the drag in water at the same speed
_RUDDER_PER_DEG2 = 5e-4


def side_wind(side_ms: np.ndarray, way_ms: np.ndarray) -> np.ndarray:
    return np.log1p(_LEEWAY * side_ms**2 / way_ms**2)


def rudder(angle_deg: np.ndarray) -> np.ndarray:
    return np.log1p(_RUDDER_PER_DEG2 * angle_deg**2)


def shallow_water(draft_m: np.ndarray, depth_m: np.ndarray) -> np.ndarray:
    """The rise of viscous resistance by Raven (2016), which holds down to a depth of twice the draft."""
    return np.log1p(0.57 * (draft_m / np.maximum(depth_m, 1.5 * draft_m)) ** 1.79)
