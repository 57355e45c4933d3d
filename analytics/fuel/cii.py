"""The IMO's carbon intensity indicator (MEPC.352(78) to 354(78)), and its corrections (MEPC.355(78))."""

from bisect import bisect_left

from analytics.ship.types import Line

REDUCTION_PCT = {2023: 5, 2024: 7, 2025: 9, 2026: 11, 2027: 13.625, 2028: 16.25, 2029: 18.875, 2030: 21.5}
ICE_CLASS_FACTOR = 1.05  # fm, for IA and IA Super


def attained(co2_t: float, capacity: float, distance_nm: float) -> float:
    """Grams of CO2 for each tonne of capacity and mile."""
    return co2_t * 1e6 / (capacity * distance_nm)


def corrected(
    co2_t: float,
    voyage_co2_t: float,
    tanker_co2_t: float,
    cargo_co2_t: float,
    year: int,
    capacity: float,
    distance_nm: float,
) -> float:
    """MEPC.355(78), section 4, with each fuel term as its CO2.

    ``cargo_co2_t`` is FCelectrical, FCboiler and FCothers. ``capacity`` is times its factors, and the distance is
    less that of the excluded voyages.
    """
    allowed = 0.75 - 0.03 * max(0, year - 2023)
    return attained(co2_t - voyage_co2_t - tanker_co2_t - allowed * cargo_co2_t, capacity, distance_nm)


def tanker_factor(deadweight_t: float, shuttle: bool) -> float:
    """AFTanker of MEPC.355(78): the share that counts of a shuttle tanker's fuel, or of a ship-to-ship voyage's."""
    return min(1.0, 5.6805 * deadweight_t**-0.208 if shuttle else 6.1742 * deadweight_t**-0.246)


def required(line: Line, capacity: float, reduction_pct: float) -> float:
    size = min(max(capacity, line.size_range[0]), line.size_range[1])
    return line.a * size**-line.c * (1 - reduction_pct / 100)


def rating(line: Line, attained_cii: float, required_cii: float) -> str:
    """A value exactly on a boundary gets the better letter."""
    return "ABCDE"[bisect_left([required_cii * boundary for boundary in line.boundaries], attained_cii)]
