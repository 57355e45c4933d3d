"""The main engine's fuel at any speed, draft and weather, with the hull as it is on any day.

    fuel = calm(speed, draft, day) x (1 + the shares that wind and waves add) ^ 1.3 + the shaft generator's

Each share is a published formula times a factor, whose prior is 1. It is fitted by Gauss-Newton steps on daily means,
with errors that persist (stats/persistent.py).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from analytics.physics.added_resistance import OF_HEAD_WAVES, Underway, from_ahead
from analytics.physics.resistance import developed_sea_m
from analytics.physics.surrogates import shallow_water
from analytics.ship.entries import Entry
from analytics.stats.arrays import robust_sd
from analytics.stats.persistent import Estimate, Fit, Interval, fit
from analytics.studies.advice.sailing import Sailing, sailing_of
from analytics.studies.hull.record import Record, by_day
from analytics.studies.hull.trend import Trend
from daq.units import KNOT_MS

LEAST_DAYS, LEAST_LOADING_DAYS = 20, 8
STRONGEST_WIND_MS = 17.2  # force 8: in a gale the master steers for safety, and no formula holds
_MODERATE_MS = 10.8  # up to force 5, in which no master eases down
_LOAD_EXPONENT = 1.3  # fuel rises faster than resistance, as a propeller that is loaded more works less well
_GENERATOR_T_DAY_KW = 0.2 * 24 / 1000
_UNSEEN_SD = 0.01  # the flow meter's calibration and the model's shape, which no residual shows
_WEATHER_SD = 0.1  # of what the weather adds: the formulas have not quite the shape of any one hull
_EXPONENT_SD = 0.12  # without rpm to tell the master's changes of speed from the sea's
_BEYOND = 0.05  # how far outside the speeds that were sailed a figure is still given
_WILD_SDS, _STEPS = 5.0, 4
_SAMPLE = 3000  # rows, which are enough for a mean over the weather

# Priors: the mean and the standard deviation.
_CALM = {
    "speed": (3.0, 0.5),
    "speed squared": (0.5, 0.7),
    "speed, laden": (0.0, 0.3),
    "draft": (0.45, 0.3),
    "laden": (0.0, 0.15),
    "constant rpm": (0.05, 0.15),
    "speed, at constant rpm": (0.0, 0.5),
    "shallow water": (1.0, 0.8),
}
_ADDED = {
    "head wind": (1.0, 0.6),
    "following wind": (1.0, 0.6),
    "wind sea, ahead": (1.0, 0.8),
    "wind sea, astern": (OF_HEAD_WAVES, 0.4),
    "swell, ahead": (1.0, 0.8),
    "swell, astern": (OF_HEAD_WAVES, 0.4),
    "sea by the wind, ahead": (0.7, 0.8),  # seldom has a sea the time and the fetch to develop fully
    "sea by the wind, astern": (0.7 * OF_HEAD_WAVES, 0.4),
    "seas, laden": (0.0, 0.3),  # how waves count at one draft against another is the least sure part of the formula
    "swell not known": (0.5, 0.15),  # in m² of head waves. Only its difference from a known swell can be learnt
    "wind not known": (1.0, 0.5),
}
_GENERATOR = (1.0, 0.2)


class Rate(NamedTuple):
    """A mean fuel rate, as heavy fuel oil of the same energy, and its logarithm's slope with each coefficient."""

    t_day: float
    gradient: np.ndarray
    exponent: float  # of the speed


@dataclass
class Consumption:
    sailing: Sailing
    rows: pd.DataFrame  # those that were fitted
    trend: Trend
    coefficients: np.ndarray
    fitted: Fit | None = None

    def __post_init__(self) -> None:
        self._usual = self.rows.groupby("loading")[["speed_kn", "draft_m"]].median()

    def _calm_terms(self, rows: pd.DataFrame) -> np.ndarray:
        usual = self._usual.reindex(rows["loading"]).fillna(self._usual.mean()).to_numpy()
        speed, draft = np.nan_to_num(np.log(rows[["speed_kn", "draft_m"]].to_numpy() / usual)).T
        laden, constant = rows["loading"].to_numpy(float), rows["constant_rpm"].to_numpy()
        shallow = np.nan_to_num(shallow_water(rows["draft_m"].to_numpy(), rows["depth_m"].to_numpy()))
        terms = [speed, speed**2, speed * laden, draft, laden, constant, speed * constant, shallow]
        return np.column_stack([self.trend.columns(rows["day"].to_numpy(), rows["period"].to_numpy()), *terms])

    def _added_terms(self, rows: pd.DataFrame) -> np.ndarray:
        seen = {name: values.to_numpy(float) for name, values in rows.items()}
        hull = Underway.of(self.sailing.record.ship.ship, seen["draft_m"], seen["speed_kn"] * KNOT_MS)
        all_round = np.mean([hull.wind(seen["wind"], angle_deg) for angle_deg in (30, 90, 150)], axis=0)
        wind = np.where(np.isnan(seen["wind_deg"]), all_round, hull.wind(seen["wind"], seen["wind_deg"]))
        by_wind_m = np.where(np.isnan(seen["wave"]), developed_sea_m(seen["recent_wind"]), 0)
        terms = [np.maximum(wind, 0), np.minimum(wind, 0)]
        for height_m, name in ((seen["wave"], "wave"), (seen["swell"], "swell"), (by_wind_m, "wind")):
            share, ahead = hull.head_waves(height_m), from_ahead(seen[f"{name}_deg"])
            terms += [share * ahead, share * (1 - ahead)]
        terms.append(np.nansum(terms[2::2], axis=0) * (seen["loading"] - 0.5))
        terms += [hull.head_waves(np.isnan(seen[name]).astype(float)) for name in ("swell", "wind")]
        return np.nan_to_num(np.column_stack(terms))

    def predict(self, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Each row's tonnes a day, and the slopes of their logarithm with each coefficient."""
        calm, added = self._calm_terms(rows), self._added_terms(rows)
        of_calm, of_added, (of_generator,) = np.split(self.coefficients, [calm.shape[1], -1])
        load = np.maximum(1 + added @ of_added, 0.4)
        propelling = np.exp(calm @ of_calm) * load**_LOAD_EXPONENT
        generating = rows["generator_kw"].to_numpy() * _GENERATOR_T_DAY_KW
        t_day = propelling + max(of_generator, 0) * generating
        slopes = np.column_stack([calm, _LOAD_EXPONENT * added / load[:, None]]) * propelling[:, None]
        return t_day, np.column_stack([slopes, generating]) / t_day[:, None]

    def rate(self, rows: pd.DataFrame) -> Rate:
        t_day, slopes = self.predict(rows)
        hours = rows["hours"].to_numpy()
        faster = self.predict(rows.assign(speed_kn=rows["speed_kn"] * 1.01))[0] @ hours / (t_day @ hours)
        return Rate(t_day @ hours / hours.sum(), t_day * hours @ slopes / (t_day @ hours), 100 * (faster - 1))

    def variance(self, gradient: np.ndarray) -> float:
        assert self.fitted
        by_exponent = 0 if self.sailing.fixed_pitch else _EXPONENT_SD * gradient[self.place("speed")]
        places = [self.place(term) for term in _ADDED]
        by_weather = _WEATHER_SD * gradient[places] @ self.coefficients[places]
        return self.fitted.estimate(gradient).variance + by_exponent**2 + by_weather**2

    def interval(self, rate: Rate, further_variance: float = 0.0) -> Interval:
        """Of the rate, in tonnes a day of the fuel last in use."""
        assert self.fitted
        variance = self.variance(rate.gradient) + (rate.exponent * self.sailing.speed_sd) ** 2 + _UNSEEN_SD**2
        found = Estimate(np.log(rate.t_day * self.burnt_per_hfo), variance + further_variance, self.fitted.freedom)
        return {key: float(np.exp(value)) for key, value in found.interval().items()}

    def saving(self, rate: Rate, other: Rate, longer: float) -> Interval:
        """The share of the fuel that is saved at the other rate, which runs for ``longer`` times as long."""
        assert self.fitted
        ratio = np.log(other.t_day * longer / rate.t_day)
        variance = self.variance(other.gradient - rate.gradient) + (0.1 * ratio) ** 2  # the curve's shape
        found = Estimate(ratio, variance, self.fitted.freedom).percent()
        return {"value": -found["value"] / 100, "lower": -found["upper"] / 100, "upper": -found["lower"] / 100}

    def place(self, term: str) -> int:
        return len(self.coefficients) - len(_CALM) - len(_ADDED) - 1 + [*_CALM, *_ADDED].index(term)

    @property
    def burnt_per_hfo(self) -> float:
        return float(self.sailing.rows["burnt_per_hfo"].iloc[-1])

    @property
    def loadings(self) -> dict[str, int]:
        """Those that have enough days."""
        names = list(self.sailing.record.drafts_m) or ["any draft"]
        days = self.rows.groupby("loading")["hours"].sum() / 24
        return {name: at for at, name in enumerate(names) if days.get(at, 0) >= LEAST_LOADING_DAYS}

    def draft_m(self, loading: int) -> float:
        return float(self._usual["draft_m"][loading])

    def speeds_kn(self, loading: int) -> tuple[float, float]:
        """The range that figures are given for. Heavy weather's speeds were not chosen, and do not count."""
        rows = self.rows[self.rows["loading"] == loading]
        rows = rows[_moderate(rows)] if _moderate(rows).any() else rows
        low, high = rows["speed_kn"].quantile([0.03, 0.97])
        return low * (1 - _BEYOND), high * (1 + _BEYOND)

    def today(self, weather: pd.DataFrame, loading: int, speed_kn: float | pd.Series) -> pd.DataFrame:
        """These rows' weather, met in deep water at the usual draft, with the hull as it was last seen."""
        last = self.rows.iloc[-1]
        return weather.assign(
            speed_kn=speed_kn,
            loading=loading,
            draft_m=self.draft_m(loading),
            depth_m=np.nan,
            day=last["day"],
            period=int(last["period"]),
        )


def sample(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.iloc[:: len(rows) // _SAMPLE + 1]


def _ordinary(rows: pd.DataFrame, residuals: np.ndarray) -> np.ndarray:
    """False for a wild reading, or a slip of the pen."""
    around = max(21, round(72 / rows["hours"].median()))
    off = residuals - pd.Series(residuals).rolling(around, center=True, min_periods=1).median().to_numpy()
    return abs(off) <= max(0.15, _WILD_SDS * robust_sd(off))


def _moderate(rows: pd.DataFrame) -> pd.Series:
    return ~(np.fmax(rows["wind"], rows["recent_wind"]) > _MODERATE_MS)


def _ordered_kn(rows: pd.DataFrame) -> pd.Series:
    """The speed that the rpm alone would give. In heavy weather the master eases down, so the last order counts."""
    moderate = rows[["log_rpm", "speed_kn"]].where(_moderate(rows)).groupby(rows["loading"])
    usual = moderate.transform("median").fillna({"speed_kn": rows["speed_kn"].median()})
    return usual["speed_kn"] * np.exp((moderate.ffill()["log_rpm"] - usual["log_rpm"]).fillna(0))


def _daily(rows: pd.DataFrame, columns: np.ndarray) -> tuple[pd.DataFrame, np.ndarray]:
    names = [f"column {at}" for at in range(columns.shape[1])]
    days = by_day(pd.concat([rows, pd.DataFrame(columns, rows.index, names)], axis=1), names)
    return days, days[names].to_numpy()


def _by_rpm(model: Consumption, rows: pd.DataFrame, slopes: np.ndarray) -> np.ndarray:
    """Two-stage least squares. At one rpm a head sea lowers the speed and raises the fuel, which flattens a plain fit.

    So only the part of the speed that follows the rpm, which is the master's choice, counts as a change of speed. The
    weather's shares depend on the speed too, so the instruments are all the slopes, taken at the ordered speed.
    """
    ordered = _daily(rows, model.predict(rows.assign(speed_kn=_ordered_kn(rows)))[1])[1]
    instruments = ordered / np.maximum(np.linalg.norm(ordered, axis=0), 1e-12)  # or small ones would be cut
    slopes = instruments @ np.linalg.lstsq(instruments, slopes, rcond=1e-4)[0]
    # A few stormy days would otherwise bend the curve, being far slower than any that the master chose.
    slopes[:, model.place("speed squared")] = ordered[:, model.place("speed squared")]
    return slopes


def fit_consumption(logged: pd.DataFrame, record: Record, entries: list[Entry]) -> Consumption | str:
    """Or what is lacking. ``record`` is made of the logged rows."""
    sailing = sailing_of(logged, record, entries)
    rows = sailing.rows[sailing.rows["steady"] & ~(sailing.rows["wind"] >= STRONGEST_WIND_MS)]
    needed = ["hfo_t_day"]
    if sailing.fixed_pitch:
        needed.append("log_rpm")
    if sailing.record.drafts_m:
        needed.append("draft_m")
    rows = rows.dropna(subset=needed)
    if (days_at_sea := rows["hours"].sum() / 24) < LEAST_DAYS or len(by_day(rows, [])) < LEAST_DAYS:
        return (
            f"it needs {LEAST_DAYS} days of steady steaming with speed and the main engine's fuel, and the log has "
            f"{int(days_at_sea)}. Import older logs or noon reports, or wait"
        )
    if rows["period"].iloc[-1] != len(sailing.record.events):
        return "the ship has not sailed since the last docking, cleaning or retrofit"
    trend = Trend(rows)
    mean, sd = np.array([*_CALM.values(), *_ADDED.values(), _GENERATOR]).T
    priors = trend.priors(sd)
    levels = [np.log(rows["hfo_t_day"].median())] * len(trend.spans)
    prior = np.r_[levels, np.zeros(len(priors[0]) - len(levels) - len(mean)), mean]
    model = Consumption(sailing, rows, trend, prior)
    for step in range(_STEPS):
        t_day, slopes = model.predict(model.rows)
        residuals = np.log(model.rows["hfo_t_day"].to_numpy() / t_day)
        kept = _ordinary(model.rows, residuals) if step else np.ones(len(t_day), bool)
        days, means = _daily(model.rows[kept], np.column_stack([residuals, slopes])[kept])
        x = _by_rpm(model, model.rows[kept], means[:, 1:]) if sailing.fixed_pitch else means[:, 1:]
        y = means[:, 0] + x @ (model.coefficients - prior)
        model.fitted = fit(days["day"].to_numpy(), days["hours"].to_numpy(), x, y, priors)
        model.coefficients = prior + model.fitted.coefficients
    model.rows = model.rows.assign(off=residuals)[kept]
    if not model.loadings:
        return f"it needs {LEAST_LOADING_DAYS} days of steady steaming in one loading condition"
    return model


def notes(model: Consumption) -> list[str]:
    """What the figures lack, and what would mend it."""
    rows, record, found = model.rows, model.sailing.record, []
    if not record.drafts_m:
        found.append("No draft is logged, so laden and ballast are mixed. Import the drafts with `import --side`.")
    if rows["wind"].notna().mean() < 0.5:
        found.append("No wind is logged, so the figures hold for the weather that the ship met. Import a hindcast.")
    elif rows["wave"].notna().mean() < 0.5:
        found.append("No waves are known, so the sea is inferred from the wind. A hindcast would narrow the intervals.")
    for name in record.drafts_m.keys() - model.loadings.keys():
        found.append(f"There are no figures for the {name} ship: that needs {LEAST_LOADING_DAYS} days at that draft.")
    if rows["generator_kw"].max() > 0:
        found.append("The main engine's fuel includes the shaft generator's, as the ship has used it.")
    return found + record.notes
