"""What the monitor sees of the machines beside the main chain: each engine, each generator, the hotel and the boiler.

Each gets a table of its own, whose steady rows are those in which it runs, in port as well as at sea.
"""

import numpy as np
import pandas as pd

from analytics.fuel.electric import hotel_kw, metered_parts, part_fuel_kg_h
from analytics.fuel.machinery import heating_value_kj_kg
from analytics.history.columns import column, first_of, flagged, over_ground_kn, per_hour
from analytics.monitor.features import Features, log_above, recent_mean, table_of, unless_stuck
from analytics.ship.entries import Entry
from analytics.ship.fuels import ISO_LCV_KJ_KG
from analytics.ship.particulars import Particulars

_RUNNING_KW = 20.0
_MOST_LOAD_CHANGE = 0.25  # from the row before. A row with more holds a start, a stop or a manoeuvre
_STILL_KN, _AT_SEA_KN = 0.6, 5.0
_SWING_S, _SWING_DEG = 2 * 3600, 3.0  # alongside, the heading's standard deviation is far less
_FIRING_S = 3 * 3600  # a boiler fires in bursts, so its mean over this time is judged
_LONG_ROW_S = 2 * 3600


def _heating(rows: pd.DataFrame, ship: Particulars, entries: list[Entry], consumer: str) -> np.ndarray:
    return np.log(heating_value_kj_kg(rows, ship, entries, consumer=consumer) / ISO_LCV_KJ_KG)


def _sound(rows: pd.DataFrame) -> np.ndarray:
    return ~flagged(rows, "gap") & ~flagged(rows, "clock_step")


def _machine(rows: pd.DataFrame, fuel: np.ndarray, power: np.ndarray, **others: np.ndarray) -> Features:
    change = abs(np.diff(power, prepend=np.nan))
    steady = (change <= _MOST_LOAD_CHANGE) | (column(rows, "duration_s") > _LONG_ROW_S)
    return table_of(rows, {"fuel": fuel, "power": power} | others), steady & ~np.isnan(fuel + power) & _sound(rows)


def _sisters(rows: pd.DataFrame, kind: str, consumer: str, heating: np.ndarray) -> dict[str, Features]:
    """``apart`` is one's fuel for a kWh over that of the sisters that run beside it."""
    powers = metered_parts(rows, consumer)
    power = {part: log_above(unless_stuck(column(rows, name), rows), _RUNNING_KW) for part, name in powers.items()}
    fuel = {part: log_above(unless_stuck(part_fuel_kg_h(rows, consumer, part), rows), 0.1) + heating for part in powers}
    specific, found = pd.DataFrame({part: fuel[part] - power[part] for part in powers}), {}
    for part in powers:
        apart = (specific[part] - specific.drop(columns=part).mean(axis=1)).to_numpy(float)
        found[f"{kind}.{part}"] = _machine(rows, fuel[part], power[part], heating=heating, apart=apart)
    return found


def _plant(rows: pd.DataFrame, heating: np.ndarray, generators: list[Features]) -> Features:
    fuel = log_above(unless_stuck(per_hour(rows, "ae_fuel_kg"), rows), 0.1) + heating
    power = log_above(unless_stuck(column(rows, "aux_power_kw"), rows), _RUNNING_KW)
    if not generators:
        return _machine(rows, fuel, power, heating=heating)
    running = np.sum([~np.isnan(table["power"]) for table, _ in generators], axis=0)
    apart = np.fmax.reduce([abs(table["apart"]) for table, _ in generators])
    engines = log_above(running, 0)
    table, steady = _machine(rows, fuel, power, heating=heating, engines=engines, apart=apart)
    return table, steady & (np.diff(running, prepend=0) == 0)


def _places(rows: pd.DataFrame) -> dict[str, np.ndarray]:
    """Where the ship has been for the last hours. The voyage's phases are known only later, so the rows must say."""
    speed_kn, heading = first_of(over_ground_kn(rows), column(rows, "stw_kn")), np.radians(column(rows, "heading_deg"))
    steadiness = np.hypot(*(recent_mean(part(heading), rows, _SWING_S, 1e-9) for part in (np.cos, np.sin)))
    swings = steadiness < np.cos(np.radians(_SWING_DEG))
    still, at_sea = (
        recent_mean(1.0 * mask, rows, _FIRING_S) == 1 for mask in (speed_kn < _STILL_KN, speed_kn > _AT_SEA_KN)
    )
    return {"port": still & ~swings, "anchor": still & swings, "sea": at_sea}


def _services(rows: pd.DataFrame, ship: Particulars, entries: list[Entry]) -> dict[str, Features]:
    middle_s = column(rows, "start_s") + column(rows, "duration_s") / 2
    sun = 2 * np.pi * (middle_s / 86400 % 1 + np.nan_to_num(column(rows, "lon_deg")) / 360)
    temp_c = first_of(column(rows, "air_temp_c"), column(rows, "sea_temp_c"))
    found, shared = {}, {"night": np.cos(sun), "morning": np.sin(sun), "temp_c": temp_c}
    if "aux_power_kw" in rows:
        power = log_above(hotel_kw(rows), _RUNNING_KW)
        fuel = (
            power + log_above(per_hour(rows, "ae_fuel_kg"), 0.1) - log_above(column(rows, "aux_power_kw"), _RUNNING_KW)
        )
        found["hotel"] = table_of(rows, shared | {"power": power, "fuel": fuel, "heating": np.zeros(len(rows))}), power
    if "boiler_fuel_kg" in rows:
        heating = _heating(rows, ship, entries, "boiler")
        fuel = log_above(recent_mean(per_hour(rows, "boiler_fuel_kg"), rows, _FIRING_S), 1) + heating
        found["boiler"] = table_of(rows, shared | {"fuel": fuel, "heating": heating}), fuel
    places = _places(rows) if found else {}
    return {
        f"{kind}.{place}": (table, there & ~np.isnan(judged) & _sound(rows))
        for kind, (table, judged) in found.items()
        for place, there in places.items()
    }


def machines(rows: pd.DataFrame, ship: Particulars, entries: list[Entry]) -> dict[str, Features]:
    """By the name of its link."""
    found = _services(rows, ship, entries)
    if len(metered_parts(rows, "me")) > 1:
        found |= _sisters(rows, "engine", "me", _heating(rows, ship, entries, "me"))
    if "aux_power_kw" in rows and "ae_fuel_kg" in rows:
        heating = _heating(rows, ship, entries, "ae")
        generators = _sisters(rows, "generator", "ae", heating)
        found |= generators | {"plant": _plant(rows, heating, list(generators.values()))}
    return found
