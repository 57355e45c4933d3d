"""The IMO's carbon intensity indicator, without its correction factors and voyage exclusions."""

from bisect import bisect_left

from analytics.ship.types import Line

REDUCTION_PCT = {2023: 5, 2024: 7, 2025: 9, 2026: 11, 2027: 13.625, 2028: 16.25, 2029: 18.875, 2030: 21.5}


def attained(co2_t: float, capacity: float, distance_nm: float) -> float:
    """Grams of CO2 for each tonne of capacity and mile."""
    return co2_t * 1e6 / (capacity * distance_nm)


def required(line: Line, capacity: float, reduction_pct: float) -> float:
    size = min(max(capacity, line.size_range[0]), line.size_range[1])
    return line.a * size**-line.c * (1 - reduction_pct / 100)


def rating(line: Line, attained_cii: float, required_cii: float) -> str:
    """A value exactly on a boundary gets the better letter."""
    return "ABCDE"[bisect_left([required_cii * boundary for boundary in line.boundaries], attained_cii)]
