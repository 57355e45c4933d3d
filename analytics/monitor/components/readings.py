"""The engine's readings as arrays by name: from the log, by turbocharger, by the hour, and at ISO conditions."""

from functools import lru_cache
from math import isnan

import numpy as np
import pandas as pd

from analytics.fuel.machinery import brake_kw, engine_room_hpa, heating_value_kj_kg
from analytics.history.columns import column, ends_s, first_of, per_hour
from analytics.physics import thermodynamics
from analytics.physics.engine import iso3046_factors, iso_corrected
from analytics.physics.thermodynamics import BAR_PER_MMWC, ISO_C, ISO_HPA, ZERO_K
from analytics.ship.entries import Entry
from analytics.ship.particulars import Particulars

# Channels by their names, and time_s (the end), hours, power_kw (brake), fuel_kg_h and lcv_kj_kg.
Readings = dict[str, np.ndarray]

# channel: what a chief engineer calls its sensor, and the usual tolerance: kelvin for thermometers, else %
SENSORS = {
    "fuel_kg_h": ("fuel flow meter", 5.0),
    "engine_air_temp_c": ("engine room thermometer", 2.0),
    "coolant_temp_c": ("coolant inlet thermometer", 2.0),
    "scav_pressure_bar": ("scavenge pressure gauge", 5.0),
    "scav_temp_c": ("scavenge receiver thermometer", 3.0),
    "exhaust_pressure_bar": ("exhaust receiver gauge", 5.0),
    "tc_rpm": ("turbocharger tachometer", 2.0),
    "filter_drop_mmwc": ("air filter manometer", 15.0),
    "compressor_out_temp_c": ("compressor outlet thermometer", 5.0),
    "turbine_in_temp_c": ("turbine inlet thermometer", 15.0),
    "turbine_out_temp_c": ("turbine outlet thermometer", 15.0),
    "back_pressure_mmwc": ("back pressure manometer", 15.0),
    "cooler_air_out_temp_c": ("cooler air outlet thermometer", 3.0),
    "cooler_water_out_temp_c": ("cooler water outlet thermometer", 3.0),
    "cooler_drop_mmwc": ("cooler manometer", 15.0),
    "jacket_in_temp_c": ("jacket inlet thermometer", 2.0),
    "jacket_out_temp_c": ("jacket outlet thermometer", 2.0),
    "lube_in_temp_c": ("oil inlet thermometer", 2.0),
    "lube_out_temp_c": ("oil outlet thermometer", 2.0),
    "exhaust_temp_c": ("cylinder exhaust thermometer", 15.0),
    "firing_pressure_bar": ("firing pressure sensor", 3.0),
    "compression_pressure_bar": ("compression pressure sensor", 3.0),
}
AMBIENT = ("engine_air_temp_c", "coolant_temp_c", "engine_air_pressure_hpa")
OF_TURBOCHARGERS = ("tc_rpm", "compressor_out_temp_c", "turbine_in_temp_c", "turbine_out_temp_c", "filter_drop_mmwc")
OF_COOLERS = ("cooler_air_out_temp_c", "cooler_water_out_temp_c", "cooler_drop_mmwc")
EXHAUST_OVER_SCAVENGE = 0.9  # gauge pressures of the two receivers, where only one is measured


def base(name: str) -> str:
    return name.partition(".")[0]


def named(channel: str, unit: str) -> str:
    return f"{channel}.{unit}" if unit else channel


def numbered(what: str, unit: str) -> str:
    if not unit:
        return f"the {what}"
    return f"{what} No. {unit}" if unit.isdecimal() else f"{what} {unit}"


def sensor_name(name: str) -> str:
    return numbered(SENSORS[base(name)][0], name.partition(".")[2])


def channel_of(name: str) -> str:
    return "me_fuel_kg" if name == "fuel_kg_h" else name


def is_thermometer(name: str) -> bool:
    return base(name).endswith("_c")


def from_rows(rows: pd.DataFrame, ship: Particulars, entries: list[Entry]) -> Readings:
    found = {name: column(rows, name) for name in rows if base(name) in (*SENSORS, *AMBIENT)}
    for name in [name for name in found if "." in name and base(name) in found]:
        # The logger's mean of the parts is no sensor of its own.
        found[base(name)] = np.where(np.isnan(found[name]), found[base(name)], np.nan)
    found |= {
        "time_s": ends_s(rows),
        "hours": column(rows, "duration_s") / 3600,
        "power_kw": brake_kw(rows, ship),
        "fuel_kg_h": per_hour(rows, "me_fuel_kg"),
        "lcv_kj_kg": heating_value_kj_kg(rows, ship, entries),
        "engine_air_pressure_hpa": engine_room_hpa(rows),
    }
    return known(found)


def known(readings: Readings) -> Readings:
    """Without the columns that hold nothing."""
    needed = ("time_s", "hours", "power_kw")
    return {name: values for name, values in readings.items() if name in needed or not np.isnan(values).all()}


def select(readings: Readings, which: np.ndarray | slice) -> Readings:
    return known({name: values[which] for name, values in readings.items()})


@lru_cache(maxsize=64)
def _parts(names: tuple[str, ...]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for name in (name for name in names if "." in name):
        found.setdefault(base(name), []).append(name)
    return found


def get(readings: Readings, channel: str, unit: str = "", default: float = np.nan) -> np.ndarray:
    """A unit's own sensor, else the one that all share; with no unit, the mean of all there are."""
    values = readings.get(named(channel, unit), readings.get(channel))
    if not unit and (parts := [readings[name] for name in _parts(tuple(readings)).get(channel, ())]):
        of_parts = sum(parts[1:], parts[0]) / len(parts)
        values = of_parts if values is None else first_of(values, of_parts)
    if values is None:
        return np.full(len(readings["power_kw"]), default)
    return values if isnan(default) else np.where(np.isnan(values), default, values)


def nearest(readings: Readings, channel: str, unit: str, default: float = np.nan) -> np.ndarray:
    """For a sensor on a neighbouring component, of which there may be more or fewer."""
    return get(readings, channel, unit if named(channel, unit) in readings else "", default)


def units(readings: Readings, channels: tuple[str, ...]) -> list[str]:
    return sorted({name.partition(".")[2] for name in readings if "." in name and base(name) in channels}) or [""]


def ambient_bar(readings: Readings) -> np.ndarray:
    return get(readings, "engine_air_pressure_hpa", default=ISO_HPA) / 1000


def pressure_ratio(readings: Readings, unit: str) -> np.ndarray:
    """Equation 15. Pressure drops that are not measured count as none."""
    air_bar = ambient_bar(readings)
    after = air_bar + get(readings, "scav_pressure_bar") + nearest(readings, "cooler_drop_mmwc", unit, 0) * BAR_PER_MMWC
    return after / (air_bar - get(readings, "filter_drop_mmwc", unit, 0) * BAR_PER_MMWC)


def compressor_efficiency(readings: Readings, unit: str) -> np.ndarray:
    """Infinite where the air is compressed and yet seems no warmer."""
    air_c = nearest(readings, "engine_air_temp_c", unit)
    rise_k = np.maximum(get(readings, "compressor_out_temp_c", unit) - air_c, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return thermodynamics.ideal_rise_k(pressure_ratio(readings, unit), air_c) / rise_k


def turbine_pressures_bar(readings: Readings, unit: str) -> tuple[np.ndarray, np.ndarray]:
    """Absolute, before and after."""
    gauge_bar = first_of(
        get(readings, "exhaust_pressure_bar"), EXHAUST_OVER_SCAVENGE * get(readings, "scav_pressure_bar")
    )
    air_bar = ambient_bar(readings)
    return air_bar + gauge_bar, air_bar + nearest(readings, "back_pressure_mmwc", unit, 0) * BAR_PER_MMWC


def sfoc_iso_g_kwh(readings: Readings, ship: Particulars) -> np.ndarray:
    air_c, coolant_c = (get(readings, name, default=ISO_C) for name in AMBIENT[:2])
    beta = iso3046_factors(air_c, coolant_c, 1000 * ambient_bar(readings), ship.engine.mechanical_efficiency)[2]
    power_kw = np.where(readings["power_kw"] > 0, readings["power_kw"], np.nan)
    return iso_corrected(1000 * get(readings, "fuel_kg_h") / power_kw, beta, get(readings, "lcv_kj_kg"))


def at_iso(readings: Readings, name: str, ship: Particulars) -> np.ndarray:
    """One sensor's readings as they would be at ISO conditions. An ambient that is not measured is taken as ISO's."""
    channel, _, unit = name.partition(".")
    values = get(readings, channel, unit)
    air_c, coolant_c = (nearest(readings, ambient, unit, ISO_C) for ambient in AMBIENT[:2])
    if channel in thermodynamics.MAN_FACTORS:
        return thermodynamics.man_corrected(channel, values, air_c, coolant_c)
    if channel == "turbine_out_temp_c":
        back_mmwc = nearest(readings, "back_pressure_mmwc", unit, 300)
        return values - thermodynamics.exhaust_shift_k(air_c, 1000 * ambient_bar(readings), coolant_c, back_mmwc)
    if channel == "tc_rpm":
        return thermodynamics.corrected_speed(values, air_c)
    if channel == "compressor_out_temp_c":
        return (values + ZERO_K) * (ISO_C + ZERO_K) / (air_c + ZERO_K) - ZERO_K
    if channel in ("cooler_air_out_temp_c", "cooler_water_out_temp_c", "scav_temp_c"):
        return values - coolant_c + ISO_C
    if channel == "fuel_kg_h":
        return sfoc_iso_g_kwh(readings, ship) * readings["power_kw"] / 1000
    return values


def means(readings: Readings, starts: np.ndarray) -> Readings:
    """Of each run of rows, given by its first. Hours add up, and a run's time is its last row's."""
    hours, found = readings["hours"], {}
    for name, values in readings.items():
        weights = np.where(np.isnan(values), 0, hours)
        covered = np.add.reduceat(weights, starts)
        found[name] = np.add.reduceat(np.nan_to_num(values) * weights, starts) / np.where(covered, covered, np.nan)
    last = np.r_[starts[1:], len(hours)] - 1
    return found | {"hours": np.add.reduceat(hours, starts), "time_s": readings["time_s"][last]}


def mean(readings: Readings) -> Readings:
    return means(readings, np.array([0]))


def hour_starts(readings: Readings) -> np.ndarray:
    """The first row in each hour of the clock."""
    return np.flatnonzero(np.diff((readings["time_s"] - 1) // 3600, prepend=-1))


def median_of_most(values: np.ndarray) -> float:
    """The median, if at least half are known."""
    values = np.sort(values)
    count = len(values) - int(np.isnan(values).sum())
    return float(values[(count - 1) // 2] + values[count // 2]) / 2 if count and 2 * count >= len(values) else np.nan


def blown(readings: Readings, ship: Particulars) -> np.ndarray:
    """Where the auxiliary blowers run, and add a pressure that the compressors did not make."""
    return readings["power_kw"] < (ship.ship.mcr_kw or 0) * ship.engine.blower_load_pct / 100
