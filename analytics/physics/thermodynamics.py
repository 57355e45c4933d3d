"""Published formulas, for numbers or arrays. Equation numbers are those of the paper cited in docs/engine-study.md."""

from collections.abc import Iterable
from typing import Any

import numpy as np

ZERO_K, ISO_C, ISO_HPA = 273.15, 25.0, 1000.0
GAS_CONSTANT = 0.28705  # kJ/kg K, of air; a diesel's exhaust is within half a percent of it
BAR_PER_MMWC = 9.80665e-5
# MAN's factors for each kelvin of air and of coolant, and what makes the reading absolute.
MAN_FACTORS = {
    "firing_pressure_bar": (2.198e-3, -0.810e-3, 1.0),
    "compression_pressure_bar": (2.954e-3, -1.530e-3, 1.0),
    "scav_pressure_bar": (2.856e-3, -2.220e-3, 1.0),
    "exhaust_temp_c": (-2.466e-3, -0.590e-3, 273.0),
    "turbine_in_temp_c": (-2.466e-3, -0.590e-3, 273.0),  # the same gas, mixed
}


def man_corrected(channel: str, reading: Any, air_c: Any, coolant_c: Any) -> Any:
    """A reading as it would be with air and coolant at 25 C, by MAN's correction sheet."""
    per_air, per_coolant, absolute = MAN_FACTORS[channel]
    return reading + ((air_c - ISO_C) * per_air + (coolant_c - ISO_C) * per_coolant) * (absolute + reading)


def exhaust_shift_k(air_c: Any, pressure_hpa: Any, coolant_c: Any, back_mmwc: Any) -> Any:
    """How much warmer than at ISO conditions the gas leaves the turbine, by MAN's project guides."""
    return (
        1.6 * (air_c - ISO_C) - 0.01 * (pressure_hpa - ISO_HPA) + 0.1 * (coolant_c - ISO_C) + 0.05 * (back_mmwc - 300)
    )


def corrected_speed(rpm: Any, air_c: Any, reference_c: float = ISO_C) -> Any:
    """SAE J1826."""
    return rpm * np.sqrt((reference_c + ZERO_K) / (air_c + ZERO_K))


def air_cp(from_c: Any, to_c: Any) -> Any:
    """In kJ/kg K, midway between two temperatures: the usual quartic for air from 300 to 1000 K."""
    k = (from_c + to_c) / 2 + ZERO_K
    return GAS_CONSTANT * (3.653 + k * (-1.337e-3 + k * (3.294e-6 + k * (-1.913e-9 + k * 0.2763e-12))))


def gas_cp(from_c: Any, to_c: Any, fuel_share: Any) -> Any:
    """Burning a kilogram of oil adds its carbon dioxide and steam to the air, and takes oxygen out."""
    burnt = 1.2 + 1.67e-3 * ((from_c + to_c) / 2 + ZERO_K)
    return (1 - fuel_share) * air_cp(from_c, to_c) + fuel_share * burnt


def ideal_rise_k(pressure_ratio: Any, air_c: Any) -> Any:
    """Of a compressor without losses. Over the real rise, it is the efficiency of equation 17."""
    return (air_c + ZERO_K) * (np.maximum(pressure_ratio, 0) ** (0.4 / 1.4) - 1)


def fuel_exergy_ratio(hydrogen: float = 0.11, carbon: float = 0.86, sulphur: float = 0.03) -> float:
    """Chemical exergy over lower heating value, from mass fractions (equation 25). The defaults are heavy fuel's."""
    return 1.0401 + 0.1728 * hydrogen / carbon + 0.216 * sulphur / carbon * (1 - 2.0628 * hydrogen / carbon)


def work_share(from_c: Any, to_c: Any, ambient_c: Any) -> Any:
    """The exergy in heat that a stream takes up between two temperatures, as a share of it (equations 27 and 28)."""
    low_k, high_k = from_c + ZERO_K, to_c + ZERO_K + 1e-6  # the limit at equal temperatures
    return 1 - (ambient_c + ZERO_K) * np.log(high_k / low_k) / (high_k - low_k)


def closure_pct(shares_pct: Iterable[float]) -> float:
    """What a balance leaves unaccounted for (equations 21 and 30)."""
    return 100 - sum(shares_pct)
