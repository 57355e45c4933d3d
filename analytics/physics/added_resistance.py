"""What wind and waves add, as shares of the calm-water resistance: published formulas, for a ship's data to scale.

Angles are off the bow. A value that is missing gives a share that is missing.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from analytics.physics import resistance
from analytics.ship.particulars import Ship

_TYPICAL_HULL_M, _TYPICAL_BLOCK = (200.0, 30.0), 0.7  # for a ship whose profile gives none
_BREADTH_OVER_DRAFT = 3.3
_CALM_COEFFICIENT = 2.2e-3  # friction, form and wave making of a merchant ship at her service speed
_MOST_PUSH = -0.5  # of the calm-water resistance, by a gale from astern
OF_HEAD_WAVES = 0.25  # what waves from abaft the beam add, before the ship's data says otherwise


def from_ahead(angle_deg: np.ndarray) -> np.ndarray:
    """How far waves count as head waves: 1 on the bow, 1/4 abeam, 0 astern; and their mean if the angle is unknown."""
    return np.nan_to_num(((1 + np.cos(np.radians(angle_deg))) / 2) ** 2, nan=3 / 8)


def part_of_log(share: np.ndarray, total: np.ndarray) -> np.ndarray:
    """One share's part of log(1 + total). Resistances add up, but a model of log fuel needs terms that do."""
    total = np.where(abs(total) < 1e-6, 1e-6, np.maximum(total, _MOST_PUSH))
    return share * np.log1p(total) / total


@dataclass(frozen=True)
class Underway:
    """A hull at some drafts and speeds."""

    length_m: float
    breadth_m: float
    draft_m: np.ndarray
    speed_ms: np.ndarray
    wind_area_m2: np.ndarray
    calm_n: np.ndarray

    @classmethod
    def of(cls, ship: Ship, draft_m: np.ndarray, speed_ms: np.ndarray) -> Self:
        length_m, breadth_m = (ship.length_m, ship.breadth_m) if ship.length_m and ship.breadth_m else _TYPICAL_HULL_M
        design_m = (ship.sized and ship.design_draft_m) or breadth_m / _BREADTH_OVER_DRAFT
        draft_m = np.nan_to_num(draft_m, nan=design_m)
        # With no figure, what stands above the water is taken as a square of the breadth.
        area_m2 = ((ship.sized and ship.wind_area_m2) or breadth_m**2) + (design_m - draft_m) * breadth_m
        block = ship.block_coefficient or _TYPICAL_BLOCK
        wetted_m2 = resistance.wetted_surface_m2(length_m, breadth_m, draft_m, block)
        calm_n = resistance.friction_n(wetted_m2, speed_ms, _CALM_COEFFICIENT)
        return cls(length_m, breadth_m, draft_m, speed_ms, np.maximum(area_m2, 0.2 * breadth_m**2), calm_n)

    def wind(self, wind_ms: Any, angle_deg: Any) -> np.ndarray:
        """Of the true wind, less the ship's own way through still air, as in ITTC 7.5-04-01-01.1 and ISO 15016."""
        angle, area_m2 = np.radians(angle_deg), self.wind_area_m2
        met_n = resistance.air_n(area_m2, self.speed_ms + wind_ms * np.cos(angle), wind_ms * np.sin(angle))
        return (met_n - resistance.air_n(area_m2, self.speed_ms)) / self.calm_n

    def head_waves(self, height_m: np.ndarray) -> np.ndarray:
        """By the IMO's formula for short-crested head waves (MEPC.1/Circ.850/Rev.3)."""
        hull_m = self.length_m, self.breadth_m, self.draft_m
        return resistance.head_waves_n(*hull_m, self.speed_ms, height_m) / self.calm_n

    def waves(self, height_m: np.ndarray, angle_deg: np.ndarray) -> np.ndarray:
        """From any side."""
        return self.head_waves(height_m) * (OF_HEAD_WAVES + (1 - OF_HEAD_WAVES) * from_ahead(angle_deg))

    def waves(self, height_m: np.ndarray, angle_deg: np.ndarray) -> np.ndarray:
        """From any side. The formula is for head waves alone; its fading towards the stern is our own assumption."""
        return self.head_waves(height_m) * (OF_HEAD_WAVES + (1 - OF_HEAD_WAVES) * from_ahead(angle_deg))
