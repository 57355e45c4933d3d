"""What the monitor sees of each row. Every feature uses only that row and the hours before it."""

import numpy as np
import pandas as pd

from analytics.fuel.electric import is_electric, metered_parts, part_fuel_kg_h
from analytics.fuel.machinery import brake_by_shaft_kw, curve_fuel_kg_h, heating_value_kj_kg
from analytics.history.columns import column, ends_s, first_of, flagged, mean_draft_m, over_ground_kn, per_hour
from analytics.physics import surrogates
from analytics.ship.entries import Entry
from analytics.ship.fuels import ISO_LCV_KJ_KG
from analytics.ship.particulars import Particulars
from daq.units import KNOT_MS

# A name with no unit is a logarithm, so that errors are shares. Fuel is at ISO's heating value.
FEATURES = (
    "time_s lat_deg lon_deg hours imported speed_kn heating fuel curve_fuel power rpm stw sog draft trim_m "
    "advance slow_advance generator generator_kw engines pitch mode fins head side following head_sea sea waves "
    "shallow rudder sea_temp_c north east wind_ms rough_ms wave_m apart night morning temp_c false_fix"
).split()
TABLE = np.dtype([(name, float) for name in FEATURES])
Features = tuple[np.ndarray, np.ndarray]  # a TABLE with one record for each row, and which rows are steady running
CONTEXT_S = 12 * 3600  # how far back the features look
_SEA_LAG_S = 8 * 3600  # the sea follows the wind of the last hours
_LOG_ERROR_S = 5 * 3600  # a speed log's passing errors average out over this
_SLOWEST_KN, _LEAST_POWER_KW = 2.0, 200.0
_FINE_ROW_S, _HOURLY_ROW_S = 900, 2 * 3600
_STUCK_ROWS = 12
_STEADY = {"rpm": 0.03, "power": 0.12, "speed": 0.10}  # the most change from the rows before


def log_above(values: np.ndarray, least: float) -> np.ndarray:
    return np.log(np.where(values > least, values, np.nan))


def unless_stuck(values: np.ndarray, rows: pd.DataFrame) -> np.ndarray:
    """A real sensor under way does not give one mean for an hour."""
    place = np.arange(len(values))
    changed = np.maximum.accumulate(np.where(np.r_[True, values[1:] != values[:-1]], place, 0))
    return np.where((place - changed >= _STUCK_ROWS - 1) & (column(rows, "duration_s") <= _FINE_ROW_S), np.nan, values)


def recent_mean(values: np.ndarray, rows: pd.DataFrame, span_s: float, resolution: float = 0.01) -> np.ndarray:
    # Whole numbers add up exactly, so the result does not depend on where the frame begins.
    totals = np.r_[0, np.cumsum(np.round(np.nan_to_num(values) / resolution).astype(np.int64))]
    counts, start_s = np.r_[0, np.cumsum(~np.isnan(values))], column(rows, "start_s")
    first = np.searchsorted(start_s, start_s - span_s)
    means = (totals[1:] - totals[first]) * resolution / np.maximum(counts[1:] - counts[first], 1)
    return np.where(np.isnan(values), np.nan, means)


def _machinery(rows: pd.DataFrame, ship: Particulars, entries: list[Entry]) -> dict[str, np.ndarray]:
    lcv_kj_kg, power_kw = heating_value_kj_kg(rows, ship, entries), unless_stuck(column(rows, "shaft_power_kw"), rows)
    heating, power, generator_kw = (
        np.log(lcv_kj_kg / ISO_LCV_KJ_KG),
        log_above(power_kw, 1),
        column(rows, "shaft_gen_power_kw"),
    )
    with_generator = log_above(brake_by_shaft_kw(rows, ship) * ship.engine.transmission_efficiency, 1)
    by_curve = np.where(np.isnan(power), np.nan, log_above(curve_fuel_kg_h(rows, ship, lcv_kj_kg), 0.1) + heating)
    specific = [
        log_above(part_fuel_kg_h(rows, "me", part), 0.1) - log_above(column(rows, name), _LEAST_POWER_KW)
        for part, name in metered_parts(rows, "me").items()
    ]
    return {
        "heating": heating,
        "apart": np.ptp(specific, axis=0) if len(specific) > 1 else np.full(len(rows), np.nan),
        "fuel": log_above(unless_stuck(per_hour(rows, "me_fuel_kg"), rows), 0.1) + heating,
        # What stands in for a main engine's meter: the generators' fuel if they drive the ship, else the shop test.
        "curve_fuel": np.where(is_electric(rows), log_above(per_hour(rows, "ae_fuel_kg"), 0.1) + heating, by_curve),
        "power": power,
        "rpm": log_above(first_of(column(rows, "shaft_rpm"), column(rows, "engine_rpm")), 1),
        "generator": np.where(np.isnan(generator_kw), np.nan, with_generator - power),
        "generator_kw": generator_kw,
        "engines": log_above(column(rows, "me_running"), 0.1),
        "pitch": log_above(column(rows, "pitch_pct"), 5),
        "mode": column(rows, "engine_mode"),
    }


def _weather(rows: pd.DataFrame, way_ms: np.ndarray) -> dict[str, np.ndarray]:
    relative_ms = column(rows, "rel_wind_speed_ms")
    stuck = np.isnan(unless_stuck(relative_ms, rows)) & ~np.isnan(relative_ms)
    wind_ms = np.where(stuck, np.nan, column(rows, "true_wind_speed_ms"))
    head_ms, side_ms = np.where(np.isnan(wind_ms), np.nan, column(rows, "head_wind_ms")), column(rows, "side_wind_ms")
    following_ms = np.sqrt(np.maximum(0, wind_ms**2 - head_ms**2 - side_ms**2))
    wind_ms2 = recent_mean(wind_ms**2, rows, _SEA_LAG_S)
    wave_m, swell_m = column(rows, "wave_height_m"), column(rows, "swell_height_m")
    wave_m2 = surrogates.felt_height_m2(wave_m, column(rows, "wave_angle_deg"))
    swell_m2 = surrogates.felt_height_m2(swell_m, column(rows, "swell_angle_deg"))
    return {
        "head": surrogates.head_wind(head_ms, way_ms),
        "side": surrogates.side_wind(side_ms, way_ms),
        "following": surrogates.following_wind(following_ms, way_ms),
        "head_sea": surrogates.head_sea(recent_mean(head_ms**2, rows, _SEA_LAG_S), wind_ms2, way_ms),
        "sea": surrogates.any_sea(wind_ms2, way_ms),
        "waves": surrogates.waves(first_of(wave_m2 + swell_m2, wave_m2, swell_m2), way_ms),
        "wind_ms": wind_ms,
        "rough_ms": np.maximum(np.sqrt(wind_ms2), wind_ms),
        "wave_m": first_of(np.hypot(wave_m, swell_m), wave_m, swell_m),
    }


def _hull(rows: pd.DataFrame) -> dict[str, np.ndarray]:
    draft_m, bow = mean_draft_m(rows), np.radians(first_of(column(rows, "heading_deg"), column(rows, "cog_deg")))
    depth_m = first_of(
        column(rows, "water_depth_m"), column(rows, "keel_clearance_m") + draft_m, column(rows, "depth_m") + draft_m
    )
    return {
        "draft": np.log(draft_m),
        "trim_m": column(rows, "draft_aft_m") - column(rows, "draft_fore_m"),
        "fins": column(rows, "fins_out"),
        "shallow": np.nan_to_num(surrogates.shallow_water(draft_m, depth_m)),  # a sounder loses a deep bottom
        "rudder": surrogates.rudder(column(rows, "rudder_deg")),
        "sea_temp_c": column(rows, "sea_temp_c"),
        "north": np.cos(bow),
        "east": np.sin(bow),
    }


def _steady(rows: pd.DataFrame, found: dict[str, np.ndarray]) -> np.ndarray:
    start_s, duration_s, speed_kn = column(rows, "start_s"), column(rows, "duration_s"), found["speed_kn"]
    fine = duration_s <= _FINE_ROW_S
    steady = (speed_kn >= _SLOWEST_KN) | (np.isnan(speed_kn) & (found["power"] > np.log(_LEAST_POWER_KW)))
    steady &= ~flagged(rows, "gap") & ~flagged(rows, "clock_step")
    steady &= ~(column(rows, "shaft_rpm") <= 1) & ~(column(rows, "me_running") < 0.5)
    for name, tolerance in _STEADY.items():
        level = np.log(np.maximum(speed_kn, 0.1)) if name == "speed" else found[name]
        for back in (1, 2):
            change = abs(level - np.r_[np.full(back, np.nan), level][: len(level)])
            follows = start_s - np.r_[np.full(back, np.nan), start_s][: len(level)] <= 2 * back * duration_s
            steady &= ~(fine & ((change > tolerance) | ~follows))
            if back == 1:  # an hour's mean hides a manoeuvre unless it is compared with the hour before
                steady &= ~(~fine & (duration_s <= _HOURLY_ROW_S) & follows & (change > 2 * tolerance))
    return steady


def table_of(rows: pd.DataFrame, found: dict[str, np.ndarray]) -> np.ndarray:
    """With the time and the place. The features that are not found are missing."""
    table = np.full((len(rows), len(FEATURES)), np.nan).view(TABLE)[:, 0]
    table["time_s"], table["hours"] = ends_s(rows), (column(rows, "duration_s") / 3600).round(6)
    table["imported"] = rows["clock"].isin(("import", "replay")) if "clock" in rows else 0
    for name, values in ({name: column(rows, name) for name in ("lat_deg", "lon_deg")} | found).items():
        table[name] = values.round(6)
    return table


def features(rows: pd.DataFrame, ship: Particulars, entries: list[Entry]) -> Features:
    sog_kn, stw_kn = over_ground_kn(rows), unless_stuck(column(rows, "stw_kn"), rows)
    speed_kn = first_of(sog_kn, stw_kn)
    found = {"speed_kn": speed_kn, "stw": log_above(stw_kn, 1), "sog": log_above(sog_kn, 1)}
    found["false_fix"] = flagged(rows, "false_fix").astype(float)
    found |= _machinery(rows, ship, entries) | _weather(rows, np.maximum(speed_kn, _SLOWEST_KN) * KNOT_MS) | _hull(rows)
    steady = _steady(rows, found)
    found["advance"] = found["stw"] - found["rpm"]  # it stands for slip, with no need of the pitch
    found["slow_advance"] = recent_mean(np.where(steady, found["advance"], np.nan), rows, _LOG_ERROR_S, 1e-6)
    return table_of(rows, found), steady
