"""Speed loss in the manner of ISO 19030-2: blocks, validation, reference conditions and corrections."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from analytics.studies.hull.condition import shallow
from analytics.studies.hull.record import Record, has
from analytics.studies.hull.wind import to_reference_height, wind_power_kw
from daq.clock import DAY_S
from daq.log.format import iso

BLOCK_S = 600
_SPREADS = {"rpm": ("shaft_rpm_sd", 3.0), "stw_kn": ("stw_kn_sd", 0.5), "sog_kn": ("sog_kn_sd", 0.5)}
_SPREADS["rudder_deg"] = ("rudder_deg_sd", 1.0)
_MEANS = [*_SPREADS, *"power_kw draft_m trim_m wind_ms depth_m sea_temp_c ahead_ms across_ms day".split()]
_DISPLACEMENT_SHARE, _TRIM_SHARE = 0.05, 0.002
_LEAST_REFERENCE_H = 48


@dataclass
class _Curve:
    draft_m: float  # NaN on a ship with no draft
    displacement: float
    trim_m: float
    speed_kn: np.ndarray
    power_kw: np.ndarray


def blocks_of(points: pd.DataFrame) -> pd.DataFrame:
    """Whole ten-minute blocks. A row that does not fit into one is a block by itself."""
    angle = np.radians(points["rel_wind_angle_deg"])
    wind_ms = points["rel_wind_speed_ms"]
    points = points.assign(ahead_ms=wind_ms * np.cos(angle), across_ms=wind_ms * np.sin(angle))
    duration_s = points["end_s"] - points["start_s"]
    fine = BLOCK_S % duration_s == 0
    key = points["start_s"].where(~fine, points["start_s"] // BLOCK_S * BLOCK_S)
    groups = points.groupby(key)
    blocks = groups[_MEANS].mean()
    for name, (spread, _) in _SPREADS.items():
        # The variance within the rows, and that between them.
        within = (points[spread] ** 2).groupby(key).mean().fillna(0)
        blocks[spread] = np.sqrt(within + groups[name].var(ddof=0))
    blocks = blocks.assign(hours=groups["hours"].sum(), steady=groups["steady"].all())
    blocks = blocks.assign(period=groups["period"].min(), loading=groups["loading"].first())
    whole = ~fine.groupby(key).all() | (blocks["hours"] > (BLOCK_S - 1) / 3600)
    return blocks[whole].reset_index(drop=True)


def _given_curves(record: Record, departures: list[str]) -> list[_Curve]:
    curves = []
    for curve in record.hull.curves:
        displacement = float(record.displacement(curve.draft_m))
        if curve.displacement_t and record.ship.ship.hydrostatics:
            displacement = curve.displacement_t
        trim_m = np.nan if curve.trim_m is None else curve.trim_m
        curves.append(_Curve(curve.draft_m, displacement, trim_m, *np.array(curve.points).T))
    if not curves and record.ship.ship.sea_trial:
        draft_m = record.ship.ship.design_draft_m or record.drafts_m.get("laden", np.nan)
        trial = np.array(record.ship.ship.sea_trial).T
        curves.append(_Curve(draft_m, float(record.displacement(draft_m)), np.nan, *trial))
        departures.append("ship.sea_trial has no draft, and is taken to be for the design or laden draft.")
    return curves


def _own_curves(record: Record, blocks: pd.DataFrame, exponent: float) -> tuple[list[_Curve], float]:
    """One for each loading that the first months saw enough of, and the day on which those months end."""
    until_day = blocks["day"].min() + record.hull.short_period_days
    curves = []
    for _, own in blocks[blocks["day"] < until_day].groupby("loading"):
        draft_m = float(own["draft_m"].median()) if record.drafts_m else np.nan
        displacement = float(record.displacement(draft_m))
        ratio = record.displacement(own["draft_m"].to_numpy()) / displacement if record.drafts_m else 1.0
        logs = np.log(own["stw_kn"] * ratio ** (2 / 9)) - np.log(own["power_kw"]) / exponent
        if own["hours"][logs.notna()].sum() >= _LEAST_REFERENCE_H:
            power_kw = own["power_kw"].quantile([0.01, 0.99]).to_numpy() * [0.8, 1.2]
            speed_kn = np.exp(logs.mean()) * power_kw ** (1 / exponent)
            curves.append(_Curve(draft_m, displacement, np.nan, speed_kn, power_kw))
    return curves, until_day


def _expected_kn(record: Record, blocks: pd.DataFrame, curves: list[_Curve]) -> np.ndarray:
    """By the curve of the nearest displacement; missing where none is near enough or covers the power."""
    expected_kn, nearest = np.full(len(blocks), np.nan), np.full(len(blocks), _DISPLACEMENT_SHARE)
    displacement = record.displacement(blocks["draft_m"].to_numpy())
    for curve in curves:
        ratio = displacement / curve.displacement if record.drafts_m else np.ones(len(blocks))
        off_trim = abs(blocks["trim_m"].to_numpy() - curve.trim_m) > _TRIM_SHARE * (record.ship.ship.length_m or np.nan)
        logs = np.interp(np.log(blocks["power_kw"]), np.log(curve.power_kw), np.log(curve.speed_kn), np.nan, np.nan)
        fits = (abs(ratio - 1) <= nearest) & ~off_trim & ~np.isnan(logs)
        expected_kn[fits], nearest[fits] = (np.exp(logs) / ratio ** (2 / 9))[fits], abs(ratio - 1)[fits]
    return expected_kn


def _departures(record: Record, points: pd.DataFrame) -> list[str]:
    ship, hull = record.ship.ship, record.hull
    unchecked = {"wind_ms": "wind", "depth_m": "depth", "sea_temp_c": "water temperature", "rudder_deg": "rudder angle"}
    lacking = [text for name, text in (unchecked | {"draft_m": "displacement"}).items() if not has(points, name)]
    no_spread = [name for name, (spread, _) in _SPREADS.items() if not has(points, spread)]
    said = [
        (True, "Chauvenet's test is left out, as the log keeps no single samples. Unsteady rows are dropped instead."),
        ((points["hours"] > BLOCK_S / 3599).any(), "Rows longer than ten minutes each stand for one block."),
        (no_spread, f"No spread is logged for {', '.join(no_spread)}: only that between rows is validated."),
        (lacking, f"Not measured, and so not held to the reference conditions: {', '.join(lacking)}."),
        (has(points, "depth_m") and not ship.breadth_m, "With no ship.breadth_m, depth is tested against speed only."),
        (record.drafts_m and not record.ship.ship.hydrostatics, "Displacement is taken to go as the draft."),
        (
            not (ship.length_m and any(curve.trim_m is not None for curve in hull.curves)),
            "Trim is not held to a reference: that needs ship.length_m and a curve with trim_m.",
        ),
        (
            has(points, "wind_ms") and not hull.anemometer_height_m,
            "With no hull.anemometer_height_m, the wind is taken as measured at the reference height.",
        ),
        (not record.has_log, "Speed over ground stands in for speed through water."),
    ]
    return [text for applies, text in said if applies]


def performance_values(record: Record, exponent: float) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The blocks that count, with ``speed_pct`` (negative is a loss), and how they were arrived at."""
    ship, hull, limits = record.ship.ship, record.hull, record.hull.thresholds
    points = record.points[record.points["stw_kn"] > 2]
    departures = _departures(record, points)
    if has(points, "log_power"):
        points = points.assign(power_kw=np.exp(points["log_power"]))
    else:
        points = points.assign(power_kw=np.exp(points["log_fuel"]) / 0.18)
        departures.append("There is no shaft power, so it is taken from fuel at 180 g/kWh: engine wear counts as loss.")
    blocks = blocks_of(points[points["power_kw"].notna() & points["log_stw"].notna()])
    counts = {"under_way": len(blocks)}

    unsettled = np.any([blocks[spread] > most for spread, most in _SPREADS.values()], axis=0)
    blocks = blocks[blocks["steady"] & ~(unsettled & (blocks["hours"] <= 1))]
    counts["valid"] = len(blocks)
    outside = blocks["wind_ms"] * to_reference_height(blocks, ship, hull) > limits.wind_ms
    outside |= blocks["wind_ms"].isna() & has(blocks, "wind_ms")
    outside |= (abs(blocks["rudder_deg"]) > limits.rudder_deg) | (blocks["sea_temp_c"] <= 2) | shallow(blocks, record)
    blocks = blocks[~outside]
    counts["in_reference_conditions"] = len(blocks)

    if ship.wind_area_m2 and has(blocks, "ahead_ms"):
        blocks = blocks.assign(power_kw=blocks["power_kw"] - wind_power_kw(blocks, ship, hull))
        blocks = blocks[blocks["power_kw"] > 0]
        departures.append("The wind correction takes air as 1.225 kg/m³ and the propulsive efficiency as 0.7.")
        if not hull.wind_coefficients:
            departures.append("With no hull.wind_coefficients, they are taken as 0.8 times the cosine of the angle.")
    else:
        departures.append("Power is not corrected for wind: that needs the relative wind and ship.wind_area_m2.")

    curves, reference, until = _given_curves(record, departures), "the profile's curves", None
    if not curves or (len(curves) > 1 and not record.drafts_m):  # with no draft, there is no choosing among them
        curves, until_day = _own_curves(record, blocks, exponent)
        reference, until = "the ship's own first months", iso(until_day * DAY_S) if curves else None
        departures.append("The reference is the ship's own first months, in whatever state its hull then was.")
    blocks = blocks.assign(speed_pct=100 * (blocks["stw_kn"] / _expected_kn(record, blocks, curves) - 1))
    blocks = blocks[blocks["speed_pct"].notna()]
    lacking = None
    if blocks.empty:
        lacking = "no block is within 5 % of a curve's displacement and inside its range of power"
        if not curves:
            lacking = (
                f"the reference needs {_LEAST_REFERENCE_H} hours of steady steaming in light wind, or [[hull.curve]]"
            )
    counts["on_a_curve"] = len(blocks)
    figures = {"reference": reference, "reference_until_utc": until, "blocks": counts}
    return blocks, figures | {"departures": departures, "lacking": lacking}
