"""The published formulas of the grey box, numbered as in Godet et al. (2024). SI units; numbers or arrays."""

from math import log, pi
from typing import Any

from analytics.physics.constants import AIR_KG_M3, GRAVITY_MS2

WATER_KG_M3 = 1025.0
AIR_COEFFICIENT = 0.8  # for wind from ahead: the top of the range in their table 3
_WAKE, _THRUST_DEDUCTION = 0.3, 0.2  # usual for one screw; they give the paper's hull efficiency of 1.15


def wetted_surface_m2(length_m: float, breadth_m: float, draft_m: Any, block: float) -> Any:
    """Mumford's formula (equation 4)."""
    return 1.025 * length_m * (block * breadth_m + 1.7 * draft_m)


def friction_n(wetted_m2: Any, speed_ms: Any, coefficient: float = 1.4e-3) -> Any:
    """Equation 3."""
    return 0.5 * coefficient * WATER_KG_M3 * wetted_m2 * speed_ms**2


def air_n(area_m2: Any, ahead_ms: Any, across_ms: Any = 0.0) -> Any:
    """Equations 5 and 7, from the apparent wind's two parts. The coefficient goes as the cosine of its angle."""
    return 0.5 * AIR_COEFFICIENT * AIR_KG_M3 * area_m2 * ahead_ms * (ahead_ms**2 + across_ms**2) ** 0.5


def head_waves_n(length_m: float, breadth_m: float, draft_m: Any, speed_ms: Any, height_m: Any) -> Any:
    """The IMO's added resistance in short-crested head waves (equation 8)."""
    return 1336 * (5.3 + speed_ms) * (breadth_m * draft_m / length_m) ** 0.75 * height_m**2


def disc_loss(resistance_n: Any, speed_ms: Any, diameter_m: float) -> Any:
    """The power that an ideal propeller takes over the power that it gives, by momentum theory."""
    thrust_n, advance_ms = resistance_n / (1 - _THRUST_DEDUCTION), speed_ms * (1 - _WAKE)
    loading = thrust_n / (0.5 * WATER_KG_M3 * advance_ms**2 * pi * diameter_m**2 / 4)
    return (1 + (1 + loading) ** 0.5) / 2


def developed_sea_m(wind_ms: Any) -> Any:
    """The significant height that a steady wind raises in the end (Pierson and Moskowitz, 1964)."""
    return 0.21 * wind_ms**2 / GRAVITY_MS2


def imo_weather_factor(deadweight_t: float) -> float:
    """The IMO's reference line for the f_w of container ships (equation 10)."""
    return 0.0208 * log(deadweight_t) + 0.633
