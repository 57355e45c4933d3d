"""The catalogue: every channel's name, unit, plausible range and way of averaging.

A name may carry a part after a dot (``shaft_power_kw.port``). The whole is made from its parts.
"""

import re
from dataclasses import dataclass
from typing import Literal

from daq.errors import suggest

Averaging = Literal["mean", "circular", "amount", "last"]
USER_PREFIX = "user_"  # keeps a ship's own names clear of any that the catalogue gains later
_NAME = re.compile(r"[a-z][a-z0-9_]{0,47}(\.[a-z0-9_]{1,24})?")


@dataclass(frozen=True)
class Channel:
    name: str
    unit: str
    low: float
    high: float  # for an amount, both bounds are per hour
    meaning: str
    averaging: Averaging = "mean"
    decimals: int = 3
    parts_add: bool = False  # else the whole is the mean of its parts
    spread: bool = False  # also logged as NAME_sd
    restless_above: float | None = None  # above this a working sensor never holds one value for long


def _angle(name: str, meaning: str, restless_above: float | None = None) -> Channel:
    return Channel(name, "deg", -180, 360, meaning, "circular", 2, restless_above=restless_above)


def _fuel(name: str, high_kg_h: float, meaning: str) -> Channel:
    return Channel(name, "kg", 0, high_kg_h, meaning, "amount", parts_add=True, restless_above=0)


def _valve(name: str, consumer: str) -> Channel:
    return Channel(name, "", 0, 1, f"1 while the fuel that its part names goes to {consumer}", parts_add=True)


def _power(name: str, meaning: str, restless_above: float | None = None) -> Channel:
    return Channel(name, "kW", -20e3, 120e3, meaning, "mean", 1, True, restless_above=restless_above)


def _thermometer(name: str, high_c: float, meaning: str) -> Channel:
    return Channel(name, "C", -40, high_c, meaning, decimals=2)


def _manometer(name: str, meaning: str) -> Channel:
    return Channel(name, "mmWC", -200, 3000, meaning, decimals=1)


CATALOGUE = {
    channel.name: channel
    for channel in (
        Channel("lat_deg", "deg", -90, 90, "latitude of the last fix, north positive", "last", 6),
        Channel("lon_deg", "deg", -180, 180, "longitude of the last fix, east positive", "last", 6),
        Channel("distance_nm", "nm", 0, 60, "distance over ground", "amount", 4),
        Channel("water_distance_nm", "nm", 0, 60, "distance through water, by the speed log", "amount", 4),
        Channel("steaming_h", "h", 0, 1.2, "time under way, as reported", "amount", 4),
        _fuel("me_fuel_kg", 25e3, "fuel to the main engines"),
        _fuel("ae_fuel_kg", 10e3, "fuel to the auxiliary engines"),
        _fuel("boiler_fuel_kg", 15e3, "fuel to the boilers"),
        _fuel("incinerator_fuel_kg", 1e3, "fuel to the incinerator"),
        _fuel("inert_gas_fuel_kg", 5e3, "fuel to the inert gas generator"),
        _valve("me_fuel_valve", "the main engines"),
        _valve("ae_fuel_valve", "the auxiliary engines"),
        _valve("boiler_fuel_valve", "the boilers"),
        _valve("incinerator_fuel_valve", "the incinerator"),
        _valve("inert_gas_fuel_valve", "the inert gas generator"),
        Channel("fuel_rob_t", "t", 0, 30e3, "fuel remaining on board; a part for each type", "last", parts_add=True),
        Channel("sog_kn", "kn", 0, 60, "speed over ground", spread=True),
        Channel("stw_kn", "kn", -20, 60, "speed through water", spread=True, restless_above=1),
        _angle("cog_deg", "course over ground, true"),
        _angle("heading_deg", "heading, true", -1),
        Channel("turn_rate_deg_min", "deg/min", -720, 720, "rate of turn, to port negative"),
        Channel("rudder_deg", "deg", -90, 90, "rudder angle, to port negative", spread=True),
        Channel("depth_m", "m", 0, 11500, "depth below the transducer"),
        Channel("keel_clearance_m", "m", -5, 11500, "depth below the keel"),
        Channel("water_depth_m", "m", 0, 11500, "depth below the surface"),
        Channel("rel_wind_speed_ms", "m/s", 0, 80, "relative wind speed", restless_above=0.5),
        _angle("rel_wind_angle_deg", "where the relative wind comes from, clockwise from the bow"),
        Channel("true_wind_speed_ms", "m/s", 0, 80, "true wind speed, over ground"),
        _angle("true_wind_dir_deg", "where the true wind comes from, clockwise from north"),
        Channel("head_wind_ms", "m/s", 0, 80, "true wind against the course; 0 when it follows"),
        Channel("side_wind_ms", "m/s", 0, 80, "true wind across the course, from either side"),
        Channel("shaft_rpm", "rpm", -1500, 1500, "propeller shaft speed, astern negative", spread=True),
        Channel("shaft_torque_knm", "kNm", -12e3, 12e3, "shaft torque", parts_add=True, restless_above=20),
        _power("shaft_power_kw", "shaft power: measured, or from torque and rpm", 200),
        _power("shaft_gen_power_kw", "electric power from the shaft generators"),
        _power("aux_power_kw", "electric power from the auxiliary engines"),
        _power("shore_power_kw", "electric power from the shore"),
        Channel("pitch_pct", "%", -110, 110, "propeller pitch, astern negative"),
        Channel("slip_pct", "%", -100, 100, "propeller slip, as reported", decimals=2),
        Channel("engine_rpm", "rpm", -4000, 4000, "main engine speed"),
        Channel("me_running", "", 0, 8, "main engines running", parts_add=True),
        Channel("engine_mode", "", 0, 1, "0 at constant rpm, 1 on the combinator"),
        Channel("fins_out", "", 0, 1, "1 while the stabiliser fins are out"),
        Channel("draft_fore_m", "m", 0, 30, "draft forward"),
        Channel("draft_aft_m", "m", 0, 30, "draft aft"),
        Channel("draft_port_m", "m", 0, 30, "draft amidships, port"),
        Channel("draft_stbd_m", "m", 0, 30, "draft amidships, starboard"),
        Channel("draft_mean_m", "m", 0, 30, "mean draft: given, else amidships, else of fore and aft"),
        Channel("cargo_t", "t", 0, 600e3, "cargo on board", decimals=1),
        Channel("displacement_t", "t", 0, 700e3, "displacement, as reported", decimals=1),
        Channel("laden", "", 0, 1, "1 when laden, 0 in ballast"),
        Channel("wave_height_m", "m", 0, 25, "significant height of the wind sea"),
        _angle("wave_angle_deg", "where the wind sea comes from, clockwise from the bow"),
        Channel("swell_height_m", "m", 0, 25, "significant height of the swell"),
        _angle("swell_angle_deg", "where the swell comes from, clockwise from the bow"),
        _angle("wave_dir_deg", "where the wind sea comes from, clockwise from north"),
        _angle("swell_dir_deg", "where the swell comes from, clockwise from north"),
        Channel("wave_period_s", "s", 0, 30, "period of the wind sea", decimals=1),
        Channel("swell_period_s", "s", 0, 30, "period of the swell", decimals=1),
        Channel("current_kn", "kn", -15, 15, "speed of the current, as reported", decimals=2),
        _angle("current_dir_deg", "direction of the current, as reported"),
        Channel("sea_temp_c", "C", -3, 45, "sea water temperature"),
        Channel("air_temp_c", "C", -60, 60, "outside air temperature"),
        Channel("air_pressure_hpa", "hPa", 850, 1100, "barometric pressure"),
        Channel("humidity_pct", "%", 0, 100, "relative humidity"),
        Channel("engine_air_temp_c", "C", -40, 80, "air at the turbocharger's inlet"),
        Channel("coolant_temp_c", "C", -3, 80, "coolant at the charge-air cooler's inlet"),
        Channel("fuel_temp_c", "C", -20, 180, "fuel at its flow meter"),
        Channel("fuel_density_kg_m3", "kg/m3", 400, 1100, "fuel at its flow meter, at that temperature"),
        Channel("fuel_lcv_kj_kg", "kJ/kg", 10e3, 130e3, "lower heating value of the main engine's fuel", decimals=0),
        _power("engine_power_kw", "the main engine's brake power, where the engine reports it"),
        Channel("engine_air_pressure_hpa", "hPa", 850, 1100, "engine room pressure, absolute", decimals=1),
        Channel("scav_pressure_bar", "bar", -0.2, 8, "scavenge air receiver, gauge", decimals=4),
        _thermometer("scav_temp_c", 200, "air in the scavenge receiver"),
        Channel("exhaust_pressure_bar", "bar", -0.2, 8, "exhaust receiver, gauge", decimals=4),
        Channel("tc_rpm", "rpm", 0, 150e3, "turbocharger speed; a part for each turbocharger", decimals=0),
        _manometer("filter_drop_mmwc", "pressure drop over the turbocharger's air filter"),
        _thermometer("compressor_out_temp_c", 350, "air after the compressor, before its cooler"),
        _thermometer("turbine_in_temp_c", 800, "exhaust gas before the turbine"),
        _thermometer("turbine_out_temp_c", 700, "exhaust gas after the turbine"),
        _manometer("back_pressure_mmwc", "exhaust gas after the turbine, gauge"),
        _thermometer("cooler_air_out_temp_c", 200, "air after the charge-air cooler; a part for each cooler"),
        _thermometer("cooler_water_out_temp_c", 120, "coolant at the charge-air cooler's outlet"),
        _manometer("cooler_drop_mmwc", "the air's pressure drop over the charge-air cooler"),
        _thermometer("jacket_in_temp_c", 130, "jacket water into the engine"),
        _thermometer("jacket_out_temp_c", 130, "jacket water out of the engine"),
        _thermometer("lube_in_temp_c", 130, "lubricating oil into the engine, after its cooler"),
        _thermometer("lube_out_temp_c", 130, "lubricating oil out of the engine, before its cooler"),
        _thermometer("exhaust_temp_c", 800, "exhaust gas after the valves; a part for each cylinder"),
        Channel("firing_pressure_bar", "bar", 0, 350, "highest cylinder pressure (pmax), gauge", decimals=1),
        Channel("compression_pressure_bar", "bar", 0, 350, "compression pressure (pcomp), gauge", decimals=1),
    )
}


def lookup(name: str, own: dict[str, Channel] | None = None) -> Channel:
    """The entry for a channel or one of its parts. Raises ValueError with a suggestion."""
    base = name.partition(".")[0]
    if _NAME.fullmatch(name):
        if base in CATALOGUE:
            return CATALOGUE[base]
        if base.startswith(USER_PREFIX):
            return (own or {}).get(base) or Channel(base, "", -1e15, 1e15, "the ship's own", decimals=4)
    raise ValueError(
        f"{name!r} is not a channel.{suggest(base, CATALOGUE)} "
        f"Names are in lower case, and your own start with {USER_PREFIX!r}."
    )


def part_sign(name: str) -> int:
    """A fuel part whose name ends in ``return`` flows back to the tank, and is taken off."""
    return -1 if "." in name and name.endswith("return") else 1


def rate_name(amount: str) -> str:
    """The live value that goes with an amount: ``me_fuel_kg`` gives ``me_fuel_kg_h``."""
    base, dot, part = amount.partition(".")
    return f"{base}_h{dot}{part}"
