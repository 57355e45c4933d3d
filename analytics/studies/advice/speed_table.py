"""The ship's own speed and consumption table: laden and ballast, by wind force."""

from math import ceil, floor

import numpy as np
import pandas as pd

from analytics.fuel.figures import Figures
from analytics.studies.advice.consumption import Consumption, notes, sample
from analytics.studies.advice.wording import priced, unpriced, worth
from analytics.studies.hull.record import has
from analytics.studies.weather.shares import forces
from daq.clock import DAY_S
from daq.log.format import iso

GOOD_WEATHER, ANY_WEATHER = "up to force 4", "all weather met"
_FORCES = {GOOD_WEATHER: (0, 4), "force 5": (5, 5), "force 6": (6, 6), "force 7": (7, 7)}
_LEAST_DAYS = 5  # on which the ship met that weather
_TOP_LOAD = 0.999  # no line burns more than the ship did in all but this share of her hours


def weathers(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each force comes with the seas, the swells and the headings that the ship met at it."""
    force = forces(rows["wind"].to_numpy())
    found = {name: rows[(force >= low) & (force <= high)] for name, (low, high) in _FORCES.items()}
    found = {name: met for name, met in found.items() if np.floor(met["day"]).nunique() >= _LEAST_DAYS}
    return {name: sample(met) for name, met in (found | {ANY_WEATHER: rows}).items()}


def speed_table(model: Consumption | str) -> Figures:
    figures: Figures = dict.fromkeys(("as_of_utc", "speed", "currency", "price_per_t")) | {"lines": [], "notes": []}
    if isinstance(model, str):
        return {"answer": [f"There is not enough data for a speed and consumption table: {model}."]} | figures
    record = model.sailing.record
    price_per_t = record.ship.fuel.price_per_t
    known = record.has_log or has(record.points.loc[model.rows.index], "water_kn")
    figures |= {"currency": record.ship.fuel.currency, "price_per_t": price_per_t}
    figures["speed"] = "through the water" if known else "over the ground"
    most_t_day = 1.05 * model.rows["hfo_t_day"].quantile(_TOP_LOAD)
    met, answer = weathers(model.rows), []
    for name, loading in model.loadings.items():
        low_kn, high_kn = model.speeds_kn(loading)
        step_kn = 0.5 if high_kn - low_kn < 5 else 1.0
        lines: list[Figures] = []
        for speed_kn in step_kn * np.arange(ceil(low_kn / step_kn), floor(high_kn / step_kn) + 1):
            for weather, rows in met.items():
                if (rate := model.rate(model.today(rows, loading, speed_kn))).t_day <= most_t_day:
                    t_day = model.interval(rate)
                    line = {"loading": name, "draft_m": model.draft_m(loading), "speed_kn": float(speed_kn)}
                    lines.append(
                        line | {"weather": weather, "fuel_t_day": t_day, "cost_per_day": priced(t_day, price_per_t)}
                    )
        figures["lines"] += lines
        if first := [line for line in lines if line["weather"] == next(iter(met))]:
            usual = first[len(first) // 2]
            answer.append(
                f"{name.capitalize()}, {usual['weather']}: {usual['speed_kn']:g} kn {figures['speed']}, "
                "for which the main engine burns "
                f"{worth(usual['fuel_t_day'], usual['cost_per_day'], figures['currency'])} a day."
            )
    figures["as_of_utc"] = iso(model.rows["day"].iloc[-1] * DAY_S)
    figures["notes"] = notes(model) + unpriced(price_per_t)
    answer.append(f"That is with the hull of {figures['as_of_utc'][:10]}. In brackets are 95 % intervals.")
    return {"answer": answer} | figures
