"""The weather study, from the data folder to its figures."""

from dataclasses import dataclass
from math import inf
from pathlib import Path

import numpy as np

from analytics.compliance.years import calendar_years
from analytics.fuel.figures import Figures
from analytics.history.fill import beside
from analytics.history.times import year_start_s
from analytics.physics.resistance import imo_weather_factor
from analytics.results import queries
from analytics.results.store import Store
from analytics.ship.entries import Entry, standing_entries
from analytics.ship.particulars import Particulars
from analytics.studies.weather import wording
from analytics.studies.weather.anemometer import calibrated
from analytics.studies.weather.comparison import HELD_OUT, Fitted, compare, observations
from analytics.studies.weather.indicators import corrected_years
from analytics.studies.weather.shares import LEAST_OBSERVATIONS, Shares, speed_exponent
from analytics.voyages.weather.fitting import LEAST_DAYS
from analytics.voyages.weather.models import GREY_BOX, MODELS, Inputs, available
from analytics.voyages.weather.passage import Passage, sea_passage
from daq.log.format import iso

_LEAST_KNOWN = 0.5  # of the time at sea, for an input to be used; the rows that lack it are then left out
_OVERALL = (
    "hours fuel_t weather_t weather_lower_t weather_upper_t share_pct share_lower_pct share_upper_pct "
    "correction_factor correction_factor_lower correction_factor_upper"
).split()
_TABLES = ("models", "by_component", "by_sector", "by_beaufort", "by_voyage", "indicators")


@dataclass
class Study:
    figures: Figures
    chosen: Fitted | None = None
    shares: Shares | None = None


def study_passage(whole: Passage, ship: Particulars, entries: list[Entry], seed: int = 0) -> Study:
    """All that needs no voyages and no years."""
    inputs = _inputs(whole, ship)
    passage = whole[inputs.usable(whole)]
    days = len(observations(GREY_BOX, passage, inputs, ship))
    container = ship.ship.type == "container" and ship.ship.deadweight_t
    figures: Figures = {
        "answer": [],
        "chosen": None,
        **dict.fromkeys(_OVERALL),
        "imo_factor": imo_weather_factor(container) if container else None,
        "from_utc": iso(passage.start_s[0]) if len(passage) else None,
        "to_utc": iso(passage.start_s[-1] + passage.hours[-1] * 3600) if len(passage) else None,
        "components": list(inputs.components),
        "wind_stands_for_sea": "wind" in inputs.components and "wave" not in inputs.components,
        "covered_pct": 100 * whole.share(inputs.usable(whole)),
        "observations": days,
        "speed_exponent": None,
        "odd_days": None,
        "held_out": None,
        "min_observations": LEAST_OBSERVATIONS,
        "seed": seed,
        **{name: [] for name in _TABLES},
        "notes": [],
    }
    if not inputs.components or days < LEAST_DAYS:
        return Study(figures | {"answer": wording.lacking(whole, inputs, days)})

    models, odd_days = compare(passage, inputs, ship, entries, seed)
    for model in reversed(models):  # the best comes last, and its shares are kept
        shares = Shares(model, passage, inputs, ship)
        model.figures["share_pct"] = shares.overall()["share_pct"]
        model.figures["share_less_intercept_pct"] = shares.share_less_intercept_pct()
    chosen = models[0]
    figures |= shares.overall() | {
        "chosen": chosen.name,
        "observations": len(chosen.days),
        "speed_exponent": speed_exponent(chosen, passage, inputs, ship),
        "odd_days": odd_days,
        "held_out": len(chosen.days) - round(len(chosen.days) * (1 - HELD_OUT)),
        "models": sorted((model.figures for model in models), key=lambda model: list(MODELS).index(model["name"])),
        "by_component": shares.by_component(),
        "by_sector": shares.by_sector(),
        "by_beaufort": shares.by_beaufort(),
        "notes": wording.notes(whole, inputs, ship),
    }
    return Study(figures | {"answer": wording.answer(figures)}, chosen, shares)


def _inputs(whole: Passage, ship: Particulars) -> Inputs:
    """All that is known for half the time. If that leaves too few days, the wind alone may do."""
    inputs = available(whole[~np.isnan(whole.fuel_t_h)], _LEAST_KNOWN)
    if (
        "wind" in inputs.components
        and len(observations(GREY_BOX, whole[inputs.usable(whole)], inputs, ship)) < LEAST_DAYS
    ):
        return inputs.wind_alone()
    return inputs


def weather_study(
    data: Path, store: Store, ship: Particulars, from_s: float = -inf, to_s: float = inf, seed: int = 0
) -> Study:
    entries, years = standing_entries(data), calendar_years(store, ship, from_s, to_s)
    # The indicators are for whole calendar years, whatever the period that the models are fitted on.
    span_s = (year_start_s(years[0]["year"]), year_start_s(years[-1]["year"] + 1)) if years else (from_s, to_s)
    rows = queries.rows(data, store, *span_s)
    rows, calibration = calibrated(rows, beside(rows, data))
    of_years = sea_passage(rows, rows["activity"].to_numpy(), ship, entries)
    del rows
    whole = of_years.between(from_s, to_s)
    study = study_passage(whole, ship, entries, seed)
    if study.shares is None:
        return study
    study.figures["notes"] += calibration
    records = store.documents("SELECT json FROM voyages WHERE time_s >= ? AND time_s < ? ORDER BY time_s", from_s, to_s)
    names = ("number", "id", "from_port", "to_port", "departure_utc", "beaufort", "me_fuel_t")
    study.figures["by_voyage"] = [
        {name: voyage[name] for name in names}
        | study.shares.of_voyage(record, of_years)
        | {"reported_weather_t": voyage["weather_t"]}
        for voyage, record in zip(queries.voyages(store, from_s, to_s), records, strict=True)
    ]
    study.figures["indicators"] = corrected_years(years, of_years, study.figures["by_beaufort"], entries, store)
    study.figures["answer"] = wording.answer(study.figures)
    return study
