"""The generators side by side, the hours in which one ran needlessly, and the hotel's and the boiler's use."""

from typing import Any

import numpy as np
import pandas as pd

from analytics.fuel.electric import hotel_kw, part_fuel_kg_h
from analytics.history.columns import column, flagged, per_hour
from analytics.ship.particulars import Particulars

Record = dict[str, Any]
_RUNNING_KW = 20.0
_WORTH_STOPPING_H = 1.0  # nobody stops a generator for less
_LEAST_H = 24.0
_PLACES = {
    "berth": "in port",
    "anchored": "at anchor",
    "passage": "at sea",
}  # in a manoeuvre or on DP, a spare is wanted


def willans_line(power_kw: np.ndarray, fuel_kg_h: np.ndarray) -> tuple[float, float] | None:
    """Fuel at no load in kg/h, and for each further kWh. None if the load has varied too little to tell them apart."""
    known = ~np.isnan(power_kw + fuel_kg_h)
    power_kw, fuel_kg_h = power_kw[known], fuel_kg_h[known]
    if len(power_kw) < 20 or power_kw.std() < 0.08 * power_kw.mean():
        return None
    # Through the medians of the lowest and highest thirds, which wild readings do not move.
    low, _, high = np.array_split(np.argsort(power_kw), 3)
    slope = (np.median(fuel_kg_h[high]) - np.median(fuel_kg_h[low])) / (
        np.median(power_kw[high]) - np.median(power_kw[low])
    )
    idle_kg_h = float(np.median(fuel_kg_h - slope * power_kw))
    return (idle_kg_h, float(slope)) if idle_kg_h > 0 else None


def _lasting(mask: np.ndarray, rows: pd.DataFrame) -> np.ndarray:
    start_s, duration_s = column(rows, "start_s"), column(rows, "duration_s")
    spell = np.cumsum(np.r_[True, (mask[1:] != mask[:-1]) | (start_s[1:] > (start_s + duration_s)[:-1])])
    return mask & (np.bincount(spell, duration_s)[spell] >= 3600 * _WORTH_STOPPING_H)


def needless(rows: pd.DataFrame, power_kw: pd.DataFrame, ship: Particulars) -> pd.Series:
    """For each row, the smallest running generator if the others would have carried the load with their reserve."""
    settings = ship.generators
    rated_kw = (power_kw > _RUNNING_KW) * np.array([settings.rating_kw(part) for part in power_kw])
    smallest = rated_kw.where(rated_kw > 0, np.inf)
    could = power_kw.sum(axis=1, skipna=False) <= (rated_kw.sum(axis=1) - smallest.min(axis=1)) * (
        1 - settings.reserve_pct / 100
    )
    could &= ((rated_kw > 0).sum(axis=1) > settings.least_running) & rows["activity"].isin(_PLACES).to_numpy()
    # A longer row's mean hides the peaks, and the starts and stops.
    return smallest.idxmin(axis=1).where(_lasting(could.to_numpy() & (column(rows, "duration_s") <= 3600), rows))


def _each(rows: pd.DataFrame, power_kw: pd.DataFrame, hours: np.ndarray) -> list[Record]:
    running = power_kw.where(power_kw > _RUNNING_KW)
    fuel_kg_h = pd.DataFrame({part: part_fuel_kg_h(rows, "ae", part) for part in power_kw})
    g_kwh, records = 1000 * fuel_kg_h / running, []
    for part in power_kw:
        own, metered = running[part].notna().to_numpy(), g_kwh[part].notna().to_numpy()
        over_sisters = (g_kwh[part] / g_kwh.drop(columns=part).mean(axis=1)).dropna()
        line = willans_line(running[part].to_numpy(), fuel_kg_h[part].to_numpy())
        kwh = (running[part] * hours)[metered].sum()
        records.append(
            {
                "generator": part,
                "running_h": hours[own].sum(),
                "mean_kw": np.average(running[part][own], weights=hours[own]) if own.any() else None,
                "sfoc_g_kwh": 1000 * (fuel_kg_h[part] * hours)[metered].sum() / kwh if kwh else None,
                "over_sisters_pct": 100 * (over_sisters.median() - 1)
                if hours[over_sisters.index].sum() >= _LEAST_H
                else None,
                "idle_kg_h": line and line[0],
            }
        )
    return records


def _needless_figures(
    rows: pd.DataFrame, power_kw: pd.DataFrame, each: list[Record], hours: np.ndarray, ship: Particulars
) -> Record:
    spare = needless(rows, power_kw, ship)
    # The others take over its load, so what is saved is its fuel at no load.
    idle_kg_h = spare.map({record["generator"]: record["idle_kg_h"] for record in each}).to_numpy(float)
    ran = spare.notna().to_numpy()
    fuel_t = None if np.isnan(idle_kg_h[ran]).any() else float(idle_kg_h[ran].dot(hours[ran])) / 1000
    return {
        "hours": hours[ran].sum(),
        "by_place_h": {
            place: hours[ran & (rows["activity"] == name).to_numpy()].sum() for name, place in _PLACES.items()
        },
        "fuel_t": fuel_t,
        "cost": fuel_t * ship.fuel.price_per_t if fuel_t is not None and ship.fuel.price_per_t else None,
        "reserve_pct": ship.generators.reserve_pct,
    }


def _services(rows: pd.DataFrame, hours: np.ndarray) -> list[Record]:
    def mean(values: np.ndarray, there: np.ndarray) -> float | None:
        there = there & ~np.isnan(values)
        return float(np.average(values[there], weights=hours[there])) if hours[there].sum() else None

    places = {place: (rows["activity"] == name).to_numpy() for name, place in _PLACES.items()}
    use = {"hotel_kw": hotel_kw(rows), "boiler_kg_h": per_hour(rows, "boiler_fuel_kg")}
    return [
        {"place": place, "hours": hours[there].sum()} | {name: mean(values, there) for name, values in use.items()}
        for place, there in places.items()
    ]


def _answer(figures: Record, ship: Particulars) -> list[str]:
    each, spare, sentences = figures["generators"], figures["needless"], []
    if not each:
        return ["Not enough data: this needs each generator's own power, such as aux_power_kw.dg1."]
    if spare is None:
        sentences.append("To find needless running, give each generator's rated_kw under [generators] in the profile.")
    else:
        cost = "" if spare["cost"] is None else f", about {round(spare['cost'], -1):,.0f} {ship.fuel.currency}"
        fuel = (
            "There is not enough data to say what that cost."
            if spare["fuel_t"] is None
            else f"That cost {spare['fuel_t']:.1f} t of fuel{cost}."
        )
        sentences.append(
            f"For {spare['hours']:,.0f} of {figures['hours']:,.0f} hours, one generator fewer would have carried the "
            f"load with a reserve of {spare['reserve_pct']:g} %. {fuel}"
        )
    if compared := [record for record in each if record["over_sisters_pct"] is not None]:
        worst = max(compared, key=lambda record: record["over_sisters_pct"])
        pct = worst["over_sisters_pct"]
        sentences.append(f"The thirstiest is {worst['generator']}, at {pct:+.1f} % on the sisters that ran beside it.")
    return sentences


def generator_study(rows: pd.DataFrame, ship: Particulars) -> Record:
    """``rows`` carry their ``activity``."""
    rows = rows[~flagged(rows, "gap")].reset_index(drop=True)
    hours = column(rows, "duration_s") / 3600
    power_kw = pd.DataFrame(
        {name.partition(".")[2]: rows[name] for name in sorted(rows) if name.startswith("aux_power_kw.")}
    )
    each = _each(rows, power_kw, hours)
    rated = len(rows) and each and all(ship.generators.rating_kw(part) for part in power_kw)
    figures = {
        "hours": hours[power_kw.notna().all(axis=1).to_numpy()].sum() if each else 0.0,
        "generators": each,
        "needless": _needless_figures(rows, power_kw, each, hours, ship) if rated else None,
        "services": _services(rows, hours),
    }
    return {"answer": _answer(figures, ship)} | figures
