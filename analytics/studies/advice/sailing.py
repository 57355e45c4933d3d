"""The rows at sea, with all that the consumption model needs of each."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from analytics.history.columns import column
from analytics.ship.entries import Entry
from analytics.stats.persistent import Estimate, fit
from analytics.studies.hull.record import Record, by_day
from analytics.studies.hull.speed_log import LEAST_DAYS, check_log, correct_log
from analytics.voyages.weather.models import recent_wind_ms
from analytics.voyages.weather.passage import sea_passage

_SLOWEST_SHARE = 0.6  # of the usual speed; slower steaming is pilotage
_UNCHECKED_LOG_SD = 0.02  # how far a speed log may be off when no GPS checks it
_FIXED_PITCH = 0.9  # the correlation of rpm and fuel, above which rpm is what sets the power


@dataclass
class Sailing:
    record: Record
    rows: pd.DataFrame  # indexed as the log's rows were
    speed_sd: float  # the doubt about the speed log's calibration, as a share
    fixed_pitch: bool


def _calibration(record: Record) -> Estimate:
    """The log's reading over GPS, as a logarithm. Over weeks the currents cancel out, or are known."""
    if not record.has_log:
        return Estimate(0.0, 0.0, 1)
    points = record.points[record.points["steady"]]
    points = points.assign(ratio=points["log_stw"] - points["log_sog"])
    days = by_day(points[abs(points["ratio"]) < 0.2], ["ratio"])
    if len(days) < LEAST_DAYS:
        return Estimate(0.0, _UNCHECKED_LOG_SD**2, 1)
    day, hours, ratio = (days[name].to_numpy() for name in ("day", "hours", "ratio"))
    return fit(day, hours, np.ones((len(days), 1)), ratio).term(0)


def sailing_of(rows: pd.DataFrame, record: Record, entries: list[Entry]) -> Sailing:
    """``record`` is made of these rows, and its speed log is not yet corrected."""
    correct_log(record, check_log(record))
    calibration, points = _calibration(record), record.points
    each = sea_passage(rows, np.full(len(rows), "passage"), record.ship, entries)
    table = points[["day", "hours", "period", "loading", "draft_m", "depth_m", "sog_kn", "steady", "log_rpm"]].assign(
        speed_kn=np.exp(points["log_stw"] - calibration.value),
        hfo_t_day=24 * each.fuel_t_h,
        recent_wind=recent_wind_ms(each),
        constant_rpm=1 - column(rows, "engine_mode"),
        **{name: getattr(each, name) for name in ("burnt_per_hfo", "co2_per_t", "generator_kw", "wind", "wind_deg")},
        **{name: getattr(each, name) for name in ("wave", "wave_deg", "swell", "swell_deg")},
    )
    usual_kn = table["speed_kn"][table["steady"]].median()
    table = table[(table["speed_kn"] > _SLOWEST_SHARE * usual_kn) & (table["period"] >= 0)]
    steady = table[table["steady"]].dropna(subset=["log_rpm", "hfo_t_day"])
    fixed_pitch = len(steady) > 0.7 * table["steady"].sum() and steady["log_rpm"].std() > 0
    if fixed_pitch and not record.ship.ship.propeller_pitch_m:
        fixed_pitch = steady["log_rpm"].corr(np.log(steady["hfo_t_day"])) > _FIXED_PITCH
    # Where the mode is not logged, a controllable pitch shows it by holding its top rpm.
    at_top = (table["log_rpm"] > steady["log_rpm"].quantile(0.95) - 0.01) & (not fixed_pitch)
    table = table.assign(constant_rpm=table["constant_rpm"].fillna(at_top.astype(float)))
    return Sailing(record, table, float(np.sqrt(calibration.variance)), bool(fixed_pitch))
