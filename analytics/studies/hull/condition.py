"""The power that the ship needs at one speed, loading and weather, day by day. All effects are read from this."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from analytics.physics.constants import GRAVITY_MS2
from analytics.stats.persistent import Estimate, Fit, fit
from analytics.studies.hull.record import WEATHER, Record, by_day, has
from analytics.studies.hull.trend import Trend
from daq.units import KNOT_MS

LEAST_DAYS = 20
LEAST_PERIOD_DAYS = 8
_CUBE_LAW, _CUBE_LAW_SD = 3.0, 0.5
_EXPONENTS = (2.2, 4.8)
_SLOWEST_SHARE = 0.65  # of the usual speed: below it the power law no longer holds
_OUTLIER_SD = 4.5
# How large a coefficient can be. These only matter where the data says little.
_SIZES = {"log_draft": 1.0, "laden": 0.2, "mode": 0.2, "fins": 0.2, "trim": 0.1}
_WEATHER_SIZE = 2.0


@dataclass
class Condition:
    basis: str  # "power" or "fuel"
    speed: str  # "stw" or "sog"
    exponent: float
    exponent_sd: float
    exponent_from: str
    days: pd.DataFrame  # ``level`` is the logarithm of the need, with all but time taken out
    terms: list[str]
    trend: Trend
    fitted: Fit
    speed_coefficients: np.ndarray  # the same columns fitted to speed: what a wrong exponent would do

    def count(self, period: int) -> int:
        return int(self.days["date"][self.days["period"] == period].nunique())

    def at(self, period: int, day: float) -> np.ndarray:
        """The contrast for the level on one day."""
        return np.r_[self.trend.columns(np.array([day]), period)[0], np.zeros(len(self.terms))]

    def start(self, period: int) -> np.ndarray:
        return self.at(period, -np.inf)

    def end(self, period: int) -> np.ndarray:
        return self.at(period, np.inf)

    def over(self, from_day: float, to_day: float) -> np.ndarray | None:
        """The contrast for the mean level, if enough days were sailed."""
        days = self.days[self.days["day"].between(from_day, to_day)]
        return self.mean(days) if days["date"].nunique() >= LEAST_DAYS else None

    def mean(self, days: pd.DataFrame) -> np.ndarray:
        columns = self.trend.columns(days["day"].to_numpy(), days["period"].to_numpy())
        return np.r_[columns.mean(axis=0), np.zeros(len(self.terms))]

    def estimate(self, contrast: np.ndarray) -> Estimate:
        found = self.fitted.estimate(contrast)
        by_exponent = self.exponent_sd * float(contrast @ self.speed_coefficients)
        return Estimate(found.value, found.variance + by_exponent**2, found.freedom)


def usable_days(record: Record, speed: str) -> tuple[pd.DataFrame, str]:
    """Daily means of steady steaming in moderate weather, and whether they are of power or of fuel."""
    points = record.points[record.points["steady"] & record.points[f"log_{speed}"].notna()]
    basis = "power" if points["log_power"].count() >= 0.6 * max(1, points["log_fuel"].count()) else "fuel"
    points = points.assign(
        need=points[f"log_{basis}"], speed=points[f"log_{speed}"], log_draft=np.log(points["draft_m"])
    )
    kept = points["speed"] > points["speed"].median() + np.log(_SLOWEST_SHARE)
    kept &= ~(points["rough_ms"] > record.hull.thresholds.effect_wind_ms) & ~shallow(points, record)
    points = points[kept & points["need"].notna()]
    optional = [name for name in ("log_draft", "trim_m", "log_rpm", "mode", "fins", *WEATHER) if has(points, name, 0.7)]
    return by_day(points, ["need", "speed", *optional]), basis


def shallow(points: pd.DataFrame, record: Record) -> pd.Series:
    """Where the bottom adds resistance, by the two limits of ISO 19030."""
    by_speed_m = 2.75 * (points["stw_kn"] * KNOT_MS) ** 2 / GRAVITY_MS2
    by_section_m = 3 * np.sqrt((record.ship.ship.breadth_m or np.nan) * points["draft_m"])
    return points["depth_m"] <= np.fmax(by_speed_m, by_section_m)


def _regressors(days: pd.DataFrame) -> pd.DataFrame:
    x = days[[name for name in ("log_draft", "mode", "fins", *WEATHER) if name in days]].assign(laden=days["loading"])
    if "trim_m" in days:
        for loading in days["loading"].unique():
            own = days["loading"] == loading
            off_m = (days["trim_m"] - days["trim_m"][own].median()) * own
            x[f"trim {loading}"], x[f"trim {loading} squared"] = off_m, off_m**2
    x = x.loc[:, x.std() > 1e-9]
    return x - x.mean()


def _unexplained(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return y - x @ np.linalg.lstsq(x, y)[0]


def _exponent(days: pd.DataFrame, x: np.ndarray) -> tuple[float, float, str]:
    """How power rises with speed. At one rpm a head sea lowers speed and raises power, so a plain slope is too low."""
    need, speed = (_unexplained(x, days[name].to_numpy()) for name in ("need", "speed"))
    spare_days = len(days) - x.shape[1]
    if spare_days < LEAST_DAYS or min(speed.std(), need.std()) < 0.015:
        return _CUBE_LAW, _CUBE_LAW_SD, "assumed"
    rpm = _unexplained(x, days["log_rpm"].to_numpy()) if "log_rpm" in days else np.zeros(len(days))
    correlation = float(np.corrcoef(need, speed)[0, 1])
    if rpm.std() > 0.015 and (strength := np.corrcoef(rpm, speed)[0, 1]) > 0.7:
        # Changes of rpm are the master's and not the sea's, which makes rpm an instrumental variable.
        exponent, source, doubt = float(rpm @ need / (rpm @ speed)), "changes of rpm", 0.05
    elif correlation > 0.8:
        # The truth lies between the slopes of power on speed and of speed on power.
        exponent, source, strength = float(need.std() / speed.std()), "changes of speed", 1.0
        doubt = exponent * (1 / correlation - correlation) / 3
    else:
        return _CUBE_LAW, _CUBE_LAW_SD, "assumed"
    if not _EXPONENTS[0] <= exponent <= _EXPONENTS[1]:
        return _CUBE_LAW, _CUBE_LAW_SD, "assumed"
    # A third of the days count as independent.
    scatter = (need - exponent * speed).std() / (speed.std() * strength * np.sqrt(spare_days / 3))
    return exponent, float(np.hypot(scatter, doubt)), source


def _ordinary(days: pd.DataFrame) -> pd.Series:
    """False on the few days that are far off, such as a noon report with a slipped decimal point."""
    x = np.column_stack([np.ones(len(days)), _regressors(days)])
    error = pd.Series(_unexplained(x, (days["need"] - _CUBE_LAW * days["speed"]).to_numpy()), days.index)
    error -= error.groupby(days["period"]).transform(lambda e: e.rolling(21, center=True, min_periods=1).median())
    return abs(error) <= max(0.1, _OUTLIER_SD * 1.4826 * abs(error).median())


def fit_condition(record: Record, speed: str) -> Condition | str:
    """Or what is lacking."""
    days, basis = usable_days(record, speed)
    if days["date"].nunique() < LEAST_DAYS:
        return (
            f"it needs {LEAST_DAYS} days of steady steaming in moderate weather, with speed and with shaft power or "
            f"fuel, and the log has {days['date'].nunique()}"
        )
    days = days[_ordinary(days)].reset_index(drop=True)
    trend, regressors = Trend(days), _regressors(days)
    day, hours = days["day"].to_numpy(), days["hours"].to_numpy()
    x = np.column_stack([trend.columns(day, days["period"].to_numpy()), regressors])
    exponent, exponent_sd, source = _exponent(days, x)
    y = (days["need"] - exponent * days["speed"]).to_numpy()
    terms = list(regressors)
    priors = trend.priors(np.array([_SIZES.get(name.split()[0], _WEATHER_SIZE) for name in terms]))
    fitted = fit(day, hours, x, y, priors)
    penalty = np.diag(1e-3 / priors[1] ** 2)
    speed_coefficients = np.linalg.solve(x.T @ x + penalty, x.T @ days["speed"].to_numpy())

    parts = regressors * fitted.coefficients[x.shape[1] - len(terms) :]
    by_trim = parts[[name for name in terms if name.startswith("trim")]].sum(axis=1)
    days["level"] = y - parts.sum(axis=1)
    days["trend"] = x @ fitted.coefficients - parts.sum(axis=1)
    days["with_trim"] = days["level"] - days["trend"] + by_trim
    return Condition(basis, speed, exponent, exponent_sd, source, days, terms, trend, fitted, speed_coefficients)
