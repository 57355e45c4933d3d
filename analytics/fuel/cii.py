"""The IMO's carbon intensity indicator (MEPC.352(78) to 354(78)), and its corrections (MEPC.355(78))."""

from bisect import bisect_left
from typing import NamedTuple

from analytics.ship.types import Line

REDUCTION_PCT = {2023: 5, 2024: 7, 2025: 9, 2026: 11, 2027: 13.625, 2028: 16.25, 2029: 18.875, 2030: 21.5}


def attained(co2_t: float, capacity: float, distance_nm: float) -> float:
    """Grams of CO2 for each tonne of capacity and mile."""
    return co2_t * 1e6 / (capacity * distance_nm)


class Terms(NamedTuple):
    """Those of MEPC.355(78), section 4, with each fuel as its CO2."""

    co2_t: float
    voyage_co2_t: float  # FCvoyage
    tanker_co2_t: float  # TF
    cargo_co2_t: float  # FCelectrical, FCboiler and FCothers
    cargo_share: float  # of that, which the year allows
    capacity: float
    capacity_factor: float  # fi, fm, fc and fiVSE together
    distance_nm: float
    voyage_nm: float  # Dx

    def corrected(self) -> float:
        co2_t = self.co2_t - self.voyage_co2_t - self.tanker_co2_t - self.cargo_share * self.cargo_co2_t
        return attained(co2_t, self.capacity * self.capacity_factor, self.distance_nm - self.voyage_nm)


def tanker_factor(deadweight_t: float, a: float, c: float) -> float:
    """AFTanker of MEPC.355(78): the share that counts of a shuttle tanker's fuel, or of a ship-to-ship voyage's."""
    return min(1.0, a * deadweight_t**-c)


def required(line: Line, capacity: float, reduction_pct: float) -> float:
    size = min(max(capacity, line.size_range[0]), line.size_range[1])
    return line.a * size**-line.c * (1 - reduction_pct / 100)


def rating(line: Line, attained_cii: float, required_cii: float) -> str:
    """A value exactly on a boundary gets the better letter."""
    return "ABCDE"[bisect_left([required_cii * boundary for boundary in line.boundaries], attained_cii)]
