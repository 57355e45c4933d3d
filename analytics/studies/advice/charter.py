"""A voyage against its charter party's warranty, by the good-weather method.

The ship's speed and consumption in good weather are taken to be what she could do, and are applied to the whole
passage: the method of The Didymi (1988) and The Gas Enterprise (1993).
"""

from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from analytics.fuel.figures import Figures
from analytics.history.columns import column, course_deg, first_of, over_ground_kn, per_hour
from analytics.ship.particulars import Fuel
from analytics.stats.persistent import Estimate, Interval
from analytics.studies.advice.wording import priced, times, told, told_money, unpriced, worth
from analytics.studies.weather.shares import forces
from daq.log.format import iso

_LEAST_COVER = 0.9  # of an hour
_METER_SD = 0.005  # a flow meter is taken to be within 1 %
# What is left of the current when none is known, and when a model's is taken off; and the hours that it lasts.
_CURRENT_SD_KN, _MISSED_CURRENT_SD_KN, _CURRENT_H = 0.45, 0.3, 24.0
_SURE = 1e6  # degrees of freedom, for a standard deviation that is assumed and not estimated
_RESULTS = "sog_kn current_kn speed_kn fuel_t_day time_lost_h excess_t time_cost fuel_cost speed consumption".split()


@dataclass(frozen=True)
class Terms:
    speed_kn: float
    fuel_t_day: float  # of the main engine
    about_kn: float = 0.5
    about_pct: float = 5.0
    beaufort: int = 4
    wave_m: float = 1.25  # the top of Douglas sea state 3
    swell_m: float = 2.0  # the top of Douglas's low swell
    ignore_sea: bool = False
    least_hours: float = 12.0
    no_adverse_current: bool = False
    current_factor: bool = True
    hindcast_only: bool = False  # the ship's own anemometer and sea entries do not count
    hire_per_day: float | None = None


def _hours(rows: pd.DataFrame, weather: pd.DataFrame, from_s: int, to_s: int) -> pd.DataFrame:
    """Every hour of the passage, logged or not. A longer row stands by itself."""
    course, wave_m, swell_m = (
        np.radians(course_deg(rows)),
        *(column(weather, f"{n}_height_m") for n in ("wave", "swell")),
    )
    values = pd.DataFrame(
        {
            "sog_kn": over_ground_kn(rows),
            "fuel_t_day": per_hour(rows, "me_fuel_kg") * 24 / 1000,
            "wind_ms": column(weather, "true_wind_speed_ms"),
            "wave_m": wave_m,
            # A total that is not split counts as wind sea, so its swell is within that.
            "swell_m": first_of(swell_m, np.where(column(weather, "total_wave_height_m") >= 0, 0.0, np.nan)),
            "current_kn": column(rows, "current_north_kn") * np.cos(course)
            + column(rows, "current_east_kn") * np.sin(course),
            "at_sea": (rows["activity"] == "passage").to_numpy(float),
        }
    )
    start_s, duration_s = column(rows, "start_s"), column(rows, "duration_s")
    long = duration_s > 3600
    clock_s = np.arange(from_s // 3600 * 3600, to_s, 3600)
    within = ((clock_s[:, None] > start_s[long]) & (clock_s[:, None] < (start_s + duration_s)[long])).any(axis=1)
    edges_s = np.unique(np.r_[clock_s[~within], start_s[long], (start_s + duration_s)[long], to_s].clip(from_s, to_s))
    place, length_s = edges_s.searchsorted(start_s, "right") - 1, np.diff(edges_s)
    known_s = values.notna().mul(duration_s, axis=0).groupby(place).sum().reindex(range(len(length_s)))
    means = values.mul(duration_s, axis=0).groupby(place).sum() / known_s
    return means.where(known_s.ge(_LEAST_COVER * length_s, axis=0)).assign(start_s=edges_s[:-1], hours=length_s / 3600)


def _left_out(hours: pd.DataFrame, terms: Terms, by_current: bool) -> np.ndarray:
    """For each hour the first reason not to count it, or "" for good weather."""
    force, by_sea = forces(hours["wind_ms"].to_numpy()), not terms.ignore_sea
    reasons = {
        "speed or fuel not logged": hours[["sog_kn", "fuel_t_day"]].isna().any(axis=1),
        "stopped or slowed": hours["at_sea"] < 1,
        "wind not known": force < 0,
        "wind": force > terms.beaufort,
        "sea not known": hours[["wave_m", "swell_m"]].isna().any(axis=1) & by_sea,
        "sea": (hours["wave_m"] > terms.wave_m) & by_sea,
        "swell": (hours["swell_m"] > terms.swell_m) & by_sea,
        "current not known": hours["current_kn"].isna() & (by_current or terms.no_adverse_current),
        "adverse current": (hours["current_kn"] < 0) & terms.no_adverse_current,
    }
    why = np.select([np.asarray(which, bool) for which in reasons.values()], list(reasons), "").astype(object)
    spell_h = hours["hours"].where(why == "", 0).groupby(np.cumsum(why != "")).transform("sum")
    why[(why == "") & (spell_h < terms.least_hours - 1e-6)] = "spell too short"
    return why


def _verdict(excess: Interval) -> str:
    return "not met" if excess["lower"] > 0 else "met" if excess["upper"] <= 0 else "too close to tell"


def _performance(hours: pd.DataFrame, good: pd.DataFrame, terms: Terms, by_current: bool) -> Figures:
    weights = (good["hours"] / good["hours"].sum()).to_numpy()
    sog_kn, t_day = float(weights @ good["sog_kn"]), float(weights @ good["fuel_t_day"])
    current_kn = float(weights @ good["current_kn"]) if by_current else None
    time_h = good["start_s"].to_numpy() / 3600
    alike = weights @ np.exp(-abs(time_h[:, None] - time_h) / _CURRENT_H) @ weights
    # Terms that take the speed over ground as it is leave nothing in doubt.
    doubt_kn = terms.current_factor * (_MISSED_CURRENT_SD_KN if by_current else _CURRENT_SD_KN)
    speed = Estimate(sog_kn - (current_kn or 0), doubt_kn**2 * alike, _SURE)
    fuel = Estimate(t_day, (_METER_SD * t_day) ** 2, _SURE)
    distance_nm = float((hours["sog_kn"] * hours["hours"]).sum())
    least_kn, most_t_day = terms.speed_kn - terms.about_kn, terms.fuel_t_day * (1 + terms.about_pct / 100)
    taken_h, allowed_h, by_speed = distance_nm / speed.value, distance_nm / least_kn, speed.variance / speed.value**2
    burnt_t = taken_h * t_day / 24
    lost_h = Estimate(taken_h - allowed_h, taken_h**2 * by_speed, _SURE).interval()
    excess_t = Estimate(burnt_t - allowed_h * most_t_day / 24, burnt_t**2 * (by_speed + _METER_SD**2), _SURE).interval()
    return {
        "sog_kn": sog_kn,
        "current_kn": current_kn,
        "speed_kn": speed.interval(),
        "fuel_t_day": fuel.interval(),
        "time_lost_h": lost_h,
        "excess_t": excess_t,
        "time_cost": times(lost_h, terms.hire_per_day / 24) if terms.hire_per_day else None,
        "speed": _verdict(lost_h),
        "consumption": _verdict(excess_t),
    }


def against_warranty(rows: pd.DataFrame, weather: pd.DataFrame, voyage: Figures, terms: Terms, fuel: Fuel) -> Figures:
    """``rows`` are those of the voyage's sea passage, with ``activity``; ``weather`` has a row for each."""
    from_s, to_s = int(rows["start_s"].iloc[0]), int((rows["start_s"] + rows["duration_s"]).max())
    hours = _hours(rows, weather, from_s, to_s)
    by_current = terms.current_factor and hours["current_kn"].notna().mean() >= 0.5
    hours["left_out"] = _left_out(hours, terms, by_current)
    good, force = hours[hours["left_out"] == ""], forces(hours["wind_ms"].to_numpy())
    listed = hours.assign(time_utc=hours["start_s"].map(iso), beaufort=[None if f < 0 else int(f) for f in force])
    listed = listed.assign(good=listed["left_out"] == "").drop(columns=["start_s", "at_sea"])
    figures: Figures = {
        "voyage": {key: voyage[key] for key in ("number", "id", "from_port", "to_port")},
        "from_utc": iso(from_s),
        "to_utc": iso(to_s),
        "terms": asdict(terms),
        "currency": fuel.currency,
        "distance_nm": float((hours["sog_kn"] * hours["hours"]).sum()),
        "passage_h": float(hours["hours"].sum()),
        "good_h": float(good["hours"].sum()),
        "left_out_h": hours[hours["left_out"] != ""].groupby("left_out")["hours"].sum().to_dict(),
        **dict.fromkeys(_RESULTS),
        "notes": unpriced(fuel.price_per_t),
        "hours": listed.to_dict("records"),
    }
    if len(good):
        figures |= _performance(hours, good, terms, by_current)
        figures["fuel_cost"] = priced(figures["excess_t"], fuel.price_per_t)
    if terms.current_factor and not by_current:
        figures["notes"].append("No currents are known, so the speed is over the ground. Import them to narrow it.")
    answer = _answer(figures, terms)
    if (unlogged_h := hours["hours"][hours["sog_kn"].isna()].sum()) >= 1 and len(good):
        answer.append(f"These totals leave out the miles of {unlogged_h:.0f} hours in which no speed was logged.")
    if figures["speed"] == "not met":
        answer.append("If she was ordered to go slower for a part of it, leave that part out.")
    if not voyage["arrival_utc"]:
        answer.append("The voyage has not ended, so this is its standing so far.")
    return {"answer": answer} | figures


def _answer(figures: Figures, terms: Terms) -> list[str]:
    which, currency = f"Voyage {figures['voyage']['number']}", figures["currency"]
    if not figures["good_h"]:
        reasons = figures["left_out_h"]
        answer = [f"{which} had no good weather by these terms, so the warranty cannot be tested."]
        answer.append(f"Hours left out: {'; '.join(f'{why}, {h:.0f}' for why, h in reasons.items())}.")
        if any("not known" in why for why in reasons):
            answer.append(
                "Import a hindcast for what is not known. If the terms set no limit on the sea: --ignore-sea."
            )
        return answer
    answer = [
        f"{which}. Speed warranty: {figures['speed']}. Consumption warranty: {figures['consumption']}.",
        f"In {figures['good_h']:.0f} of {figures['passage_h']:.0f} hours the weather was good. She then made "
        f"{told(figures['speed_kn'], 'kn', 2)} on {told(figures['fuel_t_day'], 't a day')}, against at least "
        f"{terms.speed_kn - terms.about_kn:g} kn on at most {terms.fuel_t_day * (1 + terms.about_pct / 100):.1f} t.",
    ]
    if figures["speed"] != "met":
        hire = f" or {told_money(figures['time_cost'], currency)} of hire" if figures["time_cost"] else ""
        answer.append(f"Over the whole passage the time lost is {told(figures['time_lost_h'], 'hours')}{hire}.")
    if figures["consumption"] != "met":
        answer.append(f"The fuel over the allowance is {worth(figures['excess_t'], figures['fuel_cost'], currency)}.")
    return answer
