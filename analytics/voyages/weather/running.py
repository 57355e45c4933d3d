"""Each voyage's ``weather_t``: the grey box's most probable coefficients, from the year up to its arrival.

A voyage keeps its days in its own record, so a later one is fitted without reading the log again, and from the
same numbers whether they were made a moment or a year ago.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from analytics.ship.entries import Entry
from analytics.ship.particulars import Particulars
from analytics.voyages.weather.fitting import LEAST_DAYS, Days, Fit, daily, ordinary_days, with_hull_terms
from analytics.voyages.weather.models import GREY_BOX, Inputs, available, design
from analytics.voyages.weather.passage import Passage, sea_passage
from daq.clock import DAY_S

LEAST_COVER = 0.8  # of a passage's time; the rest is taken to be like it
_MEMORY_S = 365 * DAY_S
_MOST_INTERCEPT = 0.5  # of the mean fuel rate
_MOST_ERROR = 0.05  # of the passage's fuel: a figure less sure than this is not given


def _key(inputs: Inputs) -> str:
    names = [f"{name}>" if name in inputs.directed else name for name in inputs.components]
    return " ".join(names + ["draft"] * inputs.draft)


def _choices(best: Inputs) -> list[Inputs]:
    """All that the voyage has, and the wind alone: a hindcast ends some day, and the voyages after it need a past."""
    return list(
        dict.fromkeys(([best] if best.components else []) + ([best.wind_alone()] if "wind" in best.components else []))
    )


class RunningCost:
    """``days_since`` gives the ``weather_days`` of earlier voyages. Ask for those within ``rows`` in their order."""

    def __init__(
        self,
        rows: pd.DataFrame,
        activity: np.ndarray,
        ship: Particulars,
        entries: list[Entry],
        days_since: Callable[[float], list[Any]],
    ) -> None:
        self._ship, self._entries = ship, entries
        self._passage = sea_passage(rows, activity, ship, entries)
        self._days: dict[str, np.ndarray] = {}
        if len(self._passage):
            self._remember(days_since(self._passage.start_s[0] - _MEMORY_S))

    def _remember(self, voyages: list[dict[str, list[list[float]]]]) -> None:
        for key in {key for days in voyages for key in days}:
            table = np.array([day for days in voyages for day in days.get(key, ())])
            self._days[key] = np.r_[self._days[key], table] if key in self._days else table

    def figures(self, voyage: dict[str, Any]) -> dict[str, Any]:
        """``weather_t`` and the components behind it. Also adds ``weather_days`` to the voyage's record."""
        departure_s, end_s = voyage["edges_s"][1], voyage["edges_s"][-1]
        passage = self._passage.between(departure_s, end_s)
        voyage["weather_days"], candidates = {}, []
        for inputs in _choices(available(passage, LEAST_COVER)):
            usable = passage[inputs.usable(passage)]
            terms, x = design(GREY_BOX, usable, inputs, self._ship)
            if len(days := daily(usable, terms, x)):
                voyage["weather_days"][_key(inputs)] = days.table.round(6).tolist()
            candidates.append((inputs, usable, terms, x))
        self._remember([voyage["weather_days"]])

        for inputs, usable, terms, x in candidates:
            key, cover = _key(inputs), usable.hours.sum() / passage_hours(voyage, passage)
            if key in self._days and cover >= LEAST_COVER:
                days = Days(terms, self._days[key])
                tonnes = self._cost(days[days.time_s >= end_s - _MEMORY_S], usable, x)
                if tonnes is not None:
                    basis = ", ".join(inputs.components)
                    return {
                        "weather_t": round(float(tonnes / usable.burnt_t.sum() * sea_fuel_t(voyage)), 3),
                        "weather_basis": basis,
                    }
        return {"weather_t": None, "weather_basis": None}

    def _cost(self, days: Days, usable: Passage, x: np.ndarray) -> float | None:
        if len(days) < LEAST_DAYS:
            return None
        days, sized = with_hull_terms(days, self._entries), self._ship.ship.sized
        fit = Fit(days[ordinary_days(days, sized)], sized)
        totals = np.zeros(len(days.terms))
        totals[: x.shape[1]] = (usable.hours * usable.burnt_per_hfo) @ x
        totals *= [term.component is not None for term in days.terms]
        if fit.standard_error(totals) > _MOST_ERROR * usable.burnt_t.sum():
            return None
        coefficients = fit.most_probable()
        # At one power for ever, the intercept explains the fuel and the weather would seem to be free.
        return None if coefficients[0] > _MOST_INTERCEPT * days.fuel_t_h.mean() else float(totals @ coefficients)


def sea_fuel_t(voyage: dict[str, Any]) -> float:
    """A share is scaled up by fuel and not by time: the rows that a model cannot use often burnt least."""
    return float(voyage["sums"]["sailing"].get("me_kg", 0.0)) / 1000


def passage_hours(voyage: dict[str, Any], passage: Passage) -> float:
    """With the hours of the sea passage in which nothing was logged: the ship burnt fuel in them too."""
    sums = voyage["sums"]["sailing"]
    unlabelled_s = sums["span_s"] - sum(seconds for name, seconds in sums.items() if name.startswith("activity_s."))
    return float(passage.hours.sum() + max(0.0, unlabelled_s) / 3600)
