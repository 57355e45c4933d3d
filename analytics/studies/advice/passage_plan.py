"""A planned passage: its fuel, CO2 and CII, and what arriving later saves."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from analytics.fuel import cii
from analytics.fuel.figures import Figures
from analytics.fuel.machinery import fuel_types
from analytics.history.columns import per_hour
from analytics.ship.entries import Entry
from analytics.ship.particulars import CONSUMERS, Particulars
from analytics.ship.types import line_for
from analytics.studies.advice.consumption import Consumption, Rate, notes, sample
from analytics.studies.advice.wording import priced, product, times, told, unpriced, worth
from daq.errors import InputError, suggest
from daq.log.format import iso

_LATER = (0.025, 0.05, 0.1, 0.15, 0.2)  # of the passage's time
_LEAST_STRETCHES = 8  # of the ship's record, to show how passages differ
_RECENT_DAYS = 90


@dataclass(frozen=True)
class Plan:
    distance_nm: float
    departure_s: float
    arrival_s: float
    loading: str | None = None  # by default as she last sailed

    @property
    def hours(self) -> float:
        return (self.arrival_s - self.departure_s) / 3600


class Others(NamedTuple):
    """The auxiliary engines and the boiler, at sea."""

    fuel_t_h: float
    co2_t_h: float
    unknown: list[str]


def _other_consumers(rows: pd.DataFrame, at_sea: pd.DataFrame, ship: Particulars, entries: list[Entry]) -> Others:
    recent = rows.loc[at_sea.index[at_sea["day"] > at_sea["day"].iloc[-1] - _RECENT_DAYS]]
    fuel_t_h, co2_t_h, unknown = 0.0, 0.0, []
    for consumer in (name for name in ship.fuel.consumers if name != "me"):
        if np.isnan(kg_h := per_hour(recent, f"{consumer}_fuel_kg")).all():
            unknown.append(CONSUMERS[consumer])
            continue
        shares = fuel_types(recent[-1:], ship, entries, consumer)
        co2_per_t = sum(share[0] * ship.fuel.types[name or "HFO"].co2_t_per_t for name, share in shares.items())
        fuel_t_h, co2_t_h = fuel_t_h + np.nanmean(kg_h) / 1000, co2_t_h + co2_per_t * np.nanmean(kg_h) / 1000
    return Others(float(fuel_t_h), float(co2_t_h), unknown)


def _as_met(model: Consumption, rows: pd.DataFrame, loading: int, sog_kn: float) -> pd.DataFrame:
    """The rows' weather and currents, met at this speed over the ground."""
    current_kn = (rows["sog_kn"] - rows["speed_kn"]).fillna(0).clip(-0.3 * sog_kn, 0.3 * sog_kn)
    return model.today(rows, loading, sog_kn - current_kn)


def _passage_variance(model: Consumption, loading: int, sog_kn: float, hours: float) -> float:
    """How much stretches of this length differ in the ship's own record: weather, currents and all that is unseen."""
    rows = model.rows
    t_day = model.predict(_as_met(model, rows, loading, sog_kn))[0] * np.exp(rows["off"].to_numpy())
    sailed_h, burnt = np.r_[0, rows["hours"].cumsum()], np.r_[0, np.cumsum(t_day * rows["hours"].to_numpy())]
    span_h = min(hours, sailed_h[-1] / _LEAST_STRETCHES)
    from_h = np.linspace(0, sailed_h[-1] - span_h, 500)
    stretches = np.log(np.interp(from_h + span_h, sailed_h, burnt) - np.interp(from_h, sailed_h, burnt))
    return float(stretches.var() * (1 + 4 * span_h / sailed_h[-1]))  # few stretches understate their spread


def _rating(ship: Particulars, year: int, attained: float) -> str | None:
    capacity, reduction_pct = ship.ship.capacity, (cii.REDUCTION_PCT | ship.cii.reduction_pct).get(year)
    if not capacity or reduction_pct is None:
        return None
    own = ship.cii.model_dump(include={"a", "c", "boundaries"}, exclude_none=True)
    line = line_for(ship.ship.type or "", capacity)._replace(**own)
    return cii.rating(line, attained, cii.required(line, capacity, reduction_pct))


def _minute(time_s: float) -> str:
    return iso(time_s)[:16].replace("T", " ")


def _loading(model: Consumption, asked: str | None) -> str:
    loadings = model.loadings
    if asked and asked not in loadings:
        raise InputError(f"--loading: the log has too few days in {asked!r} condition.{suggest(asked, loadings)}")
    last = [name for name, at in loadings.items() if at == model.rows["loading"].iloc[-1]]
    return asked or (last or list(loadings))[0]


def plan_passage(model: Consumption | str, plan: Plan, rows: pd.DataFrame, entries: list[Entry]) -> Figures:
    """``rows`` are those that the model was made from."""
    sog_kn = plan.distance_nm / plan.hours
    figures: Figures = {"distance_nm": plan.distance_nm, "departure_utc": iso(plan.departure_s), "sog_kn": sog_kn}
    figures |= {"loading": plan.loading, "currency": None, "arrivals": [], "notes": []}
    if isinstance(model, str):
        return {"answer": [f"There is not enough data to plan a passage: {model}."]} | figures
    ship, name = model.sailing.record.ship, _loading(model, plan.loading)
    others = _other_consumers(rows, model.rows, ship, entries)
    loading, price_per_t, currency = model.loadings[name], ship.fuel.price_per_t, ship.fuel.currency
    figures |= {"loading": name, "currency": currency}
    low_kn, high_kn = model.speeds_kn(loading)
    if not low_kn <= sog_kn <= high_kn:
        earliest_s, latest_s = (plan.departure_s + 3600 * plan.distance_nm / kn for kn in (high_kn, low_kn))
        earliest, latest = _minute(earliest_s + 60), _minute(latest_s)
        answer = (
            f"That needs {sog_kn:.1f} kn, and there is not enough data outside {low_kn:.1f} to {high_kn:.1f} kn "
            f"({name}). Choose an arrival from {earliest} to {latest} UTC."
        )
        return {"answer": [answer]} | figures

    weather, first = sample(model.rows), None
    spread = _passage_variance(model, loading, sog_kn, plan.hours)
    for later_h in dict.fromkeys([0, *(max(1, round(share * plan.hours)) for share in _LATER)]):
        hours = plan.hours + later_h
        if plan.distance_nm / hours < low_kn:
            break
        rate = model.rate(_as_met(model, weather, loading, plan.distance_nm / hours))
        first = first or rate
        figures["arrivals"].append(_arrival(model, plan, later_h, (first, rate), spread, others))

    asked, *later = figures["arrivals"]
    sentences = [
        f"{plan.distance_nm:,.0f} nm from {_minute(plan.departure_s)} to {_minute(plan.arrival_s)} UTC, {name}, needs "
        f"{sog_kn:.1f} kn. It will take {worth(asked['fuel_t'], asked['cost'], currency)}, and emit "
        f"{told(asked['co2_t'], 't of CO₂', 0)}."
    ]
    if asked["cii"]:
        level = f", which for a whole year would be a rating of {asked['cii_rating']}" if asked["cii_rating"] else ""
        sentences.append(f"Its CII, without any fuel in port, is {told(asked['cii'], '', 2)}{level}.")
    if later:
        one = later[min(2, len(later) - 1)]
        saved = worth(one["saving_t"], one["saving"], currency)
        sentences.append(f"Arriving {one['later_h']} h later, at {one['sog_kn']:.1f} kn, saves {saved}.")
    else:
        sentences.append("The ship has not sailed slower than this, so what a later arrival saves is not known.")
    if others.unknown:
        sentences.append(f"That leaves out the {' and the '.join(others.unknown)}, whose fuel is not logged.")
    figures["notes"] = notes(model) + unpriced(price_per_t)
    if not ship.ship.capacity:
        figures["notes"].append("The CII needs the ship's type and size in the profile.")
    return {"answer": sentences} | figures


def _arrival(
    model: Consumption, plan: Plan, later_h: int, rates: tuple[Rate, Rate], spread: float, others: Others
) -> Figures:
    ship, hours = model.sailing.record.ship, plan.hours + later_h
    asked_t, me_t = (
        times(model.interval(rate, spread), h / 24) for rate, h in zip(rates, (plan.hours, hours), strict=True)
    )
    fuel_t = times(me_t, 1, others.fuel_t_h * hours)
    co2_t = times(me_t, model.sailing.rows["co2_per_t"].iloc[-1], others.co2_t_h * hours)
    attained = times(co2_t, cii.attained(1, ship.ship.capacity, plan.distance_nm)) if ship.ship.capacity else None
    share = model.saving(*rates, hours / plan.hours)
    saving_t = times(product(share, asked_t), 1, -others.fuel_t_h * later_h)  # the auxiliaries run for longer
    return {
        "arrival_utc": iso(plan.arrival_s + 3600 * later_h),
        "later_h": later_h,
        "sog_kn": plan.distance_nm / hours,
        "me_fuel_t": me_t,
        "fuel_t": fuel_t,
        "cost": priced(fuel_t, ship.fuel.price_per_t),
        "co2_t": co2_t,
        "cii": attained,
        "cii_rating": attained and _rating(ship, int(iso(plan.arrival_s)[:4]), attained["value"]),
        "saving_t": saving_t,
        "saving": priced(saving_t, ship.fuel.price_per_t),
    }
