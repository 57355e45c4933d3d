"""The weather's share of the fuel, overall and by component, sector, wind force and voyage."""

from dataclasses import replace
from typing import Any

import numpy as np

from analytics.fuel.figures import Figures, beaufort
from analytics.ship.particulars import Particulars
from analytics.studies.weather.comparison import Fitted, interval
from analytics.voyages.weather.models import SECTORS, Inputs, design, sector_shares
from analytics.voyages.weather.passage import Passage
from analytics.voyages.weather.running import LEAST_COVER, passage_hours, sea_fuel_t
from daq.clock import DAY_S

LEAST_OBSERVATIONS = 10  # for a force or a sector to get a figure
_LEAST_HOURS = 1.0  # at a force, for that day to count as an observation of it


def forces(wind_ms: np.ndarray) -> np.ndarray:
    """Beaufort, and -1 where the wind is not known."""
    distinct, places = np.unique(np.nan_to_num(wind_ms, nan=-1).round(1), return_inverse=True)
    return np.array([beaufort(speed) if speed >= 0 else -1 for speed in distinct.tolist()], int)[places]


def speed_exponent(model: Fitted, passage: Passage, inputs: Inputs, ship: Particulars) -> float:
    """The power of the speed that the model's fuel in a calm goes by. Physics says about 3."""
    fuels_t = []
    for faster in (1.0, 1.01):
        terms, x = design(model.name, replace(passage, speed_ms=passage.speed_ms * faster), inputs, ship)
        calm = model.draws.mean(axis=0)[: len(terms)] * [term.component is None for term in terms]
        fuels_t.append(passage.hours @ x @ calm)
    return float((fuels_t[1] / fuels_t[0] - 1) / 0.01)


class Shares:
    """The model gives the weather's tonnes. They are set against the tonnes that were measured."""

    def __init__(self, model: Fitted, passage: Passage, inputs: Inputs, ship: Particulars) -> None:
        self._passage, self._inputs = passage, inputs
        terms, x = design(model.name, passage, inputs, ship)
        weather = [at for at, term in enumerate(terms) if term.component]
        self._components = np.array([terms[at].component for at in weather])
        self._draws, self._intercepts_t_h = model.draws[:, weather], model.draws[:, 0]
        self._tonnes = x[:, weather] * (passage.hours * passage.burnt_per_hfo)[:, None]  # for a coefficient of 1
        self._burnt_t = passage.burnt_t

    def _of(self, rows: np.ndarray | slice, component: str | None = None) -> Figures:
        totals = self._tonnes[rows].sum(axis=0) * (self._components == component if component else 1)
        fuel_t = float(self._burnt_t[rows].sum())
        tonnes, lower_t, upper_t = interval(self._draws @ totals)
        return {
            "hours": float(self._passage.hours[rows].sum()),
            "fuel_t": fuel_t,
            "weather_t": tonnes,
            "weather_lower_t": lower_t,
            "weather_upper_t": upper_t,
            "share_pct": 100 * tonnes / fuel_t,
            "share_lower_pct": 100 * lower_t / fuel_t,
            "share_upper_pct": 100 * upper_t / fuel_t,
            "correction_factor": 1 - tonnes / fuel_t,
            "correction_factor_lower": 1 - upper_t / fuel_t,
            "correction_factor_upper": 1 - lower_t / fuel_t,
        }

    def _if_enough(self, rows: np.ndarray, component: str | None = None) -> Figures:
        passage = self._passage
        day = (passage.start_s[rows] + passage.hours[rows] * 1800) // DAY_S
        hours = np.bincount(np.unique(day, return_inverse=True)[1], passage.hours[rows])
        count, figures = int((hours >= _LEAST_HOURS - 1e-9).sum()), self._of(rows, component)
        if count < LEAST_OBSERVATIONS:
            figures = dict.fromkeys(figures) | {name: figures[name] for name in ("hours", "fuel_t")}
        return {"observations": count} | figures

    def overall(self) -> Figures:
        return self._of(slice(None))

    def share_less_intercept_pct(self) -> float | None:
        """The paper's equation 9, which takes the intercept out of the total."""
        overall, passage = self.overall(), self._passage
        rest_t = overall["fuel_t"] - self._intercepts_t_h.mean() * (passage.hours @ passage.burnt_per_hfo)
        return float(100 * overall["weather_t"] / rest_t) if rest_t > 0.1 * overall["fuel_t"] else None

    def by_component(self) -> list[Figures]:
        return [{"component": name} | _no_factor(self._of(slice(None), name)) for name in self._inputs.components]

    def by_sector(self) -> list[Figures]:
        """A component's share of the fuel that was burnt while it came from that sector."""
        table = []
        for component in self._inputs.directed:
            shares = sector_shares(self._passage.angle_deg(component))
            for sector in SECTORS:
                if (rows := shares[sector] == 1).any():
                    table.append(
                        {"component": component, "sector": sector} | _no_factor(self._if_enough(rows, component))
                    )
        return table

    def by_beaufort(self) -> list[Figures]:
        force = forces(self._passage.wind)
        return [{"beaufort": int(met)} | self._if_enough(force == met) for met in np.unique(force[force >= 0])]

    def of_voyage(self, voyage: dict[str, Any], whole: Passage) -> Figures:
        """``whole`` also has the rows that the model could not use. They are taken to be like the rest."""
        edges_s = voyage["edges_s"][1], voyage["edges_s"][-1]
        rows = slice(*np.searchsorted(self._passage.start_s, edges_s))
        cover = self._passage.hours[rows].sum() / (passage_hours(voyage, whole.between(*edges_s)) or np.inf)
        tonnes = ("weather_t", "weather_lower_t", "weather_upper_t")
        if cover < LEAST_COVER:
            return dict.fromkeys(("sea_fuel_t", *tonnes, "share_pct"))
        figures, fuel_t = self._of(rows), sea_fuel_t(voyage)
        scaled = {name: float(figures[name] * fuel_t / figures["fuel_t"]) for name in tonnes}
        return {"sea_fuel_t": fuel_t} | scaled | {"share_pct": figures["share_pct"]}


def _no_factor(figures: Figures) -> Figures:
    return {name: value for name, value in figures.items() if not name.startswith("correction_factor")}
