"""What the models see of each row. Every feature uses only that row and the hours before it."""

import numpy as np
import pandas as pd

from analytics.fuel.machinery import brake_by_shaft_kw, curve_fuel_kg_h, heating_value_kj_kg
from analytics.history.columns import column, ends_s, first_of, flagged, mean_draft_m, over_ground_kn, per_hour
from analytics.ship.entries import Entry
from analytics.ship.fuels import ISO_LCV_KJ_KG
from analytics.ship.particulars import Particulars
from daq.units import KNOT_MS

# Fuel, power, rpm, speeds and draft are logarithms, so that errors are shares. Fuel is at ISO's heating value.
FEATURES = (
    "time_s hours speed_kn heating fuel curve_fuel power rpm stw sog draft generator mode fins "
    "head side following head_sea sea waves wind_ms rough_ms wave_m"
).split()
AT = {name: index for index, name in enumerate(FEATURES)}
CONTEXT_S = 12 * 3600  # how far back the features look
_SEA_LAG_S = 8 * 3600  # the sea follows the wind of the last hours
_SLOWEST_KN = 2.0
_STUCK_ROWS = 12


def _log(values: np.ndarray, least: float) -> np.ndarray:
    return np.log(np.where(values > least, values, np.nan))


def _unless_stuck(values: np.ndarray) -> np.ndarray:
    """A real sensor under way does not give one mean for an hour."""
    place = np.arange(len(values))
    changed = np.maximum.accumulate(np.where(np.r_[True, values[1:] != values[:-1]], place, 0))
    return np.where(place - changed >= _STUCK_ROWS - 1, np.nan, values)


def _recent_mean(values: np.ndarray, start_s: np.ndarray) -> np.ndarray:
    # Whole numbers add up exactly, so the result does not depend on where the frame begins.
    totals = np.r_[0, np.cumsum(np.round(np.nan_to_num(values) * 100).astype(np.int64))]
    counts = np.r_[0, np.cumsum(~np.isnan(values))]
    first = np.searchsorted(start_s, start_s - _SEA_LAG_S)
    return np.where(
        np.isnan(values), np.nan, (totals[1:] - totals[first]) / 100 / np.maximum(counts[1:] - counts[first], 1)
    )


def features(rows: pd.DataFrame, ship: Particulars, entries: list[Entry]) -> tuple[np.ndarray, np.ndarray]:
    """The table of FEATURES, and which rows are steady steaming."""
    start_s, duration_s = column(rows, "start_s"), column(rows, "duration_s")
    fine = duration_s <= 900

    def sensor(values: np.ndarray) -> np.ndarray:
        return np.where(fine, _unless_stuck(values), values)

    lcv_kj_kg = heating_value_kj_kg(rows, ship, entries)
    sog_kn = over_ground_kn(rows)
    stw_kn, power_kw = sensor(column(rows, "stw_kn")), sensor(column(rows, "shaft_power_kw"))
    speed_kn = first_of(sog_kn, stw_kn)
    way_ms = np.maximum(speed_kn, _SLOWEST_KN) * KNOT_MS
    stuck_wind = np.isnan(sensor(column(rows, "rel_wind_speed_ms"))) & ~np.isnan(column(rows, "rel_wind_speed_ms"))
    wind_ms = np.where(stuck_wind, np.nan, column(rows, "true_wind_speed_ms"))
    head_ms, side_ms = column(rows, "head_wind_ms") + 0 * wind_ms, column(rows, "side_wind_ms")
    following_ms = np.sqrt(np.maximum(0, wind_ms**2 - head_ms**2 - side_ms**2))
    rough_ms2 = _recent_mean(wind_ms**2, start_s)
    felt_m2 = []
    for sea in ("wave", "swell"):
        facing = np.nan_to_num((1 + np.cos(np.radians(column(rows, f"{sea}_angle_deg")))) / 2, nan=0.5)
        felt_m2.append(column(rows, f"{sea}_height_m") ** 2 * (0.2 + 0.8 * facing))
    waves_m2 = first_of(felt_m2[0] + felt_m2[1], *felt_m2)
    heating = np.log(lcv_kj_kg / ISO_LCV_KJ_KG)
    has_generator = ~np.isnan(column(rows, "shaft_gen_power_kw"))
    # Added resistance over the hull's own goes as these ratios; the factors only bring each near to 1.
    table = {
        "time_s": ends_s(rows),
        "hours": duration_s / 3600,
        "speed_kn": speed_kn,
        "heating": heating,
        "fuel": _log(sensor(per_hour(rows, "me_fuel_kg")), 0.1) + heating,
        "curve_fuel": _log(curve_fuel_kg_h(rows, ship, lcv_kj_kg), 0.1) + heating + 0 * power_kw,
        "power": _log(power_kw, 1),
        "rpm": _log(column(rows, "shaft_rpm"), 1),
        "stw": _log(stw_kn, 1),
        "sog": _log(sog_kn, 1),
        "draft": np.log(mean_draft_m(rows)),
        "generator": np.where(
            has_generator,
            _log(brake_by_shaft_kw(rows, ship) * ship.engine.transmission_efficiency, 1) - _log(power_kw, 1),
            np.nan,
        ),
        "mode": column(rows, "engine_mode"),
        "fins": column(rows, "fins_out"),
        "head": np.log1p(0.05 * head_ms * (head_ms + 2 * way_ms) / way_ms**2),
        "side": np.log1p(0.02 * side_ms**2 / way_ms**2),
        "following": np.log1p(0.05 * following_ms / way_ms),
        "head_sea": np.log1p(5e-4 * _recent_mean(head_ms**2, start_s) * rough_ms2 / way_ms**2),
        "sea": np.log1p(1e-4 * rough_ms2**2 / way_ms**2),
        "waves": np.log1p(2 * waves_m2 / way_ms**2),
        "wind_ms": wind_ms,
        "rough_ms": np.maximum(np.sqrt(rough_ms2), wind_ms),
        "wave_m": np.sqrt(
            first_of(
                column(rows, "wave_height_m") ** 2 + np.nan_to_num(column(rows, "swell_height_m")) ** 2,
                column(rows, "swell_height_m") ** 2,
            )
        ),
    }

    steady = (speed_kn >= _SLOWEST_KN) | (np.isnan(speed_kn) & (table["power"] > np.log(200)))
    steady &= ~flagged(rows, "gap") & ~flagged(rows, "clock_step")
    steady &= ~(column(rows, "shaft_rpm") <= 1) & ~(column(rows, "me_running") < 0.5)
    for name, tolerance in (("rpm", 0.03), ("power", 0.12), ("speed", 0.10)):
        level = np.log(np.maximum(speed_kn, 0.1)) if name == "speed" else table[name]
        for back in (1, 2):
            change = abs(level - np.r_[np.full(back, np.nan), level][: len(level)])
            follows = start_s - np.r_[np.full(back, np.nan), start_s][: len(level)] <= 2 * back * duration_s
            steady &= ~(fine & ((change > tolerance) | ~follows))
            # An hour's mean hides a manoeuvre unless it is compared with the hour before.
            steady &= ~(~fine & (duration_s <= 2 * 3600) & (back == 1) & follows & (change > 2 * tolerance))
    return np.column_stack([table[name] for name in FEATURES]).round(6), steady
