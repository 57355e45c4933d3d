"""The wind correction of ISO 19030-2."""

from typing import Any

import numpy as np
import pandas as pd

from analytics.physics.constants import AIR_KG_M3
from analytics.ship.hull import Hull
from analytics.ship.particulars import Ship
from daq.units import KNOT_MS

_PROPULSIVE_EFFICIENCY, _REFERENCE_HEIGHT_M = 0.7, 10.0
_HEAD_WIND_COEFFICIENT = 0.8


def _rise_m(blocks: pd.DataFrame, ship: Ship) -> Any:
    return (ship.design_draft_m - blocks["draft_m"]).fillna(0) if ship.design_draft_m else 0.0


def wind_power_kw(blocks: pd.DataFrame, ship: Ship, hull: Hull) -> pd.Series:
    """What the wind costs beyond the ship's own headway through still air."""
    rise_m = _rise_m(blocks, ship)
    breadth_m, design_m2 = ship.breadth_m or 0.0, ship.wind_area_m2 or np.nan
    area_m2 = design_m2 + rise_m * breadth_m
    way_ms = blocks["sog_kn"].fillna(blocks["stw_kn"]) * KNOT_MS
    to_reference = to_reference_height(blocks, ship, hull)
    ahead_ms = (blocks["ahead_ms"] - way_ms) * to_reference + way_ms
    across_ms = blocks["across_ms"] * to_reference
    angle_deg = abs(np.degrees(np.arctan2(across_ms, ahead_ms)))

    def coefficient(at_deg: Any) -> Any:
        if hull.wind_coefficients:
            return np.interp(at_deg, *np.array(hull.wind_coefficients).T)
        return _HEAD_WIND_COEFFICIENT * np.cos(np.radians(at_deg))

    pressures = (ahead_ms**2 + across_ms**2) * coefficient(angle_deg) - way_ms**2 * coefficient(0.0)
    return 0.5 * AIR_KG_M3 * area_m2 * pressures * way_ms / _PROPULSIVE_EFFICIENCY / 1000


def to_reference_height(blocks: pd.DataFrame, ship: Ship, hull: Hull) -> Any:
    """The true wind at the reference height over that at the anemometer."""
    if not hull.anemometer_height_m:
        return 1.0
    rise_m = _rise_m(blocks, ship)
    design_m2, side_m2 = ship.wind_area_m2 or 1.0, rise_m * (ship.breadth_m or 0.0) * bool(ship.wind_area_m2)
    reference_m = (design_m2 * (_REFERENCE_HEIGHT_M + rise_m) + 0.5 * side_m2 * rise_m) / (design_m2 + side_m2)
    return (reference_m / (hull.anemometer_height_m + rise_m)) ** (1 / 7)
