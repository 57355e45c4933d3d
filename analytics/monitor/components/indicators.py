"""Figures that a sound engine repeats at one load, whatever the weather. Most can be checked by another."""

from typing import NamedTuple

import numpy as np

from analytics.monitor.components import readings as r
from analytics.monitor.components.readings import Readings, get, named, nearest
from analytics.physics import thermodynamics
from analytics.physics.thermodynamics import ZERO_K
from analytics.ship.particulars import Particulars


class Indicator(NamedTuple):
    meaning: str
    relative: bool  # its departure is a share of the baseline; else it is in kelvin
    tolerance: float
    telling: bool = True  # else it only bears witness: weather and set points move it too


INDICATORS = {
    "fuel": Indicator("specific fuel consumption", True, 0.03),
    "compression": Indicator("compressor's work for the pressure", True, 0.03),
    "head": Indicator("pressure for the turbocharger's speed", True, 0.03),
    "turbine": Indicator("turbine efficiency", True, 0.05),
    "twin": Indicator("turbine inlet against its twins", False, 6.0),
    "approach": Indicator("cooled air above the coolant", False, 4.0),
    "receiver": Indicator("scavenge air above the coolant", False, 4.0),
    "water": Indicator("coolant's rise in the cooler", False, 4.0),
    "drop": Indicator("pressure drop over the cooler", True, 0.5),
    "filter": Indicator("pressure drop over the air filter", True, 0.5),
    "back": Indicator("exhaust back pressure", True, 0.5),
    "jacket": Indicator("jacket water's rise", False, 4.0),
    "lube": Indicator("lubricating oil's rise", False, 4.0),
    "boost": Indicator("scavenge pressure", True, 0.04, False),
    "exhaust": Indicator("exhaust before the turbine", False, 15.0, False),
    "jacket_level": Indicator("jacket outlet temperature", False, 5.0, False),
    "lube_level": Indicator("oil inlet temperature", False, 5.0, False),
}
_GAS_EXPONENT = 0.27  # (kappa - 1) / kappa, of exhaust gas
_LEAST_MMWC = 10.0  # half as much again of less than this is within a manometer's zero error


def indicators(readings: Readings, ship: Particulars) -> Readings:
    """By kind and unit, such as ``head.1``. Each is NaN where a sensor that it needs is missing."""
    found = {
        "boost": 1 + r.at_iso(readings, "scav_pressure_bar", ship),
        "receiver": get(readings, "scav_temp_c") - get(readings, "coolant_temp_c"),
        "back": np.maximum(get(readings, "back_pressure_mmwc"), _LEAST_MMWC),
        "jacket": get(readings, "jacket_out_temp_c") - get(readings, "jacket_in_temp_c"),
        "lube": get(readings, "lube_out_temp_c") - get(readings, "lube_in_temp_c"),
        "jacket_level": get(readings, "jacket_out_temp_c"),
        "lube_level": get(readings, "lube_in_temp_c"),
    }
    with np.errstate(divide="ignore", invalid="ignore"):
        for unit in r.units(readings, r.OF_TURBOCHARGERS):
            found |= {named(kind, unit): values for kind, values in _of_turbocharger(readings, unit, ship).items()}
    for unit in r.units(readings, r.OF_COOLERS):
        coolant_c = nearest(readings, "coolant_temp_c", unit)
        found[named("approach", unit)] = get(readings, "cooler_air_out_temp_c", unit) - coolant_c
        found[named("water", unit)] = get(readings, "cooler_water_out_temp_c", unit) - coolant_c
        found[named("drop", unit)] = np.maximum(get(readings, "cooler_drop_mmwc", unit), _LEAST_MMWC)
    if (blown := r.blown(readings, ship)).any():
        found = {name: np.where(blown, np.nan, values) for name, values in found.items()}
    return found | {"fuel": r.sfoc_iso_g_kwh(readings, ship)}


def _of_turbocharger(readings: Readings, unit: str, ship: Particulars) -> Readings:
    air_c, inlet_c = nearest(readings, "engine_air_temp_c", unit), get(readings, "turbine_in_temp_c", unit)
    ideal_rise_k = np.maximum(thermodynamics.ideal_rise_k(r.pressure_ratio(readings, unit), air_c), 0.1)
    before_bar, after_bar = r.turbine_pressures_bar(readings, unit)
    ideal_fall_k = np.maximum((inlet_c + ZERO_K) * (1 - (after_bar / before_bar) ** _GAS_EXPONENT), 0.1)
    return {
        "compression": (get(readings, "compressor_out_temp_c", unit) - air_c) / ideal_rise_k,
        "head": ideal_rise_k / np.maximum(get(readings, "tc_rpm", unit) / 1000, 0.1) ** 2,
        "turbine": (inlet_c - get(readings, "turbine_out_temp_c", unit)) / ideal_fall_k,
        "twin": inlet_c - get(readings, "turbine_in_temp_c") if unit else np.full(len(inlet_c), np.nan),
        "exhaust": r.at_iso(readings, named("turbine_in_temp_c", unit), ship),
        "filter": np.maximum(get(readings, "filter_drop_mmwc", unit), _LEAST_MMWC),
    }


def departure(name: str, value: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """In tolerances."""
    indicator = INDICATORS[r.base(name)]
    scale = np.where(usual > 0, usual, np.nan) if indicator.relative else 1.0
    return (value - usual) / scale / indicator.tolerance


def described(name: str, tolerances: float) -> str:
    indicator = INDICATORS[r.base(name)]
    size = tolerances * indicator.tolerance
    return f"{indicator.meaning} " + (f"{100 * size:+.1f} %" if indicator.relative else f"{size:+.1f} K")
