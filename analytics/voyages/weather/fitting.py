"""From a model's terms to its posterior: days as observations, their scaling, and the test on later data."""

from dataclasses import dataclass, replace
from math import inf

import numpy as np
from scipy.special import logsumexp

from analytics.ship.entries import OVERHAULS, Entry
from analytics.stats.sampler import Posterior, Problem, sample
from analytics.voyages.weather.models import Term
from analytics.voyages.weather.passage import Passage
from daq.clock import DAY_S

LEAST_DAYS = 30
_LEAST_HOURS = 3.0  # of steady steaming, for a day to be an observation
_OUTLIER_SD = 5.0
_LEAST_OUTLIER = 0.1  # a day within this share of the model is never odd
_FIRST_SIGMA = 0.05
_YEAR_S = 365.25 * DAY_S


@dataclass(frozen=True)
class Days:
    """One observation for each UTC day. Terms are worked out row by row and then averaged, so no curve is lost."""

    terms: list[Term]
    table: np.ndarray  # time, hours, fuel in t/h, the fuel that the priors' means give, and then the terms

    time_s = property(lambda self: self.table[:, 0])
    hours = property(lambda self: self.table[:, 1])
    fuel_t_h = property(lambda self: self.table[:, 2])
    expected_t_h = property(lambda self: self.table[:, 3])
    x = property(lambda self: self.table[:, 4:])

    def __getitem__(self, which: np.ndarray | slice) -> "Days":
        return Days(self.terms, self.table[which])

    def __len__(self) -> int:
        return len(self.table)


def daily(passage: Passage, terms: list[Term], x: np.ndarray) -> Days:
    """Successive rows share their errors, so they are not reports of their own."""
    steady = passage.steady
    if not steady.any():
        return Days(terms, np.empty((0, 4 + len(terms))))
    start_s, hours = passage.start_s[steady], passage.hours[steady]
    # By its middle: two noon reports may start on one date when the clock is put forward.
    firsts = np.flatnonzero(np.diff((start_s + hours * 1800) // DAY_S, prepend=-1))
    expected_t_h = x @ np.array([term.mean for term in terms], float)
    totals = np.add.reduceat(np.c_[passage.fuel_t_h, expected_t_h, x][steady] * hours[:, None], firsts)
    day_h = np.add.reduceat(hours, firsts)
    return Days(terms, np.c_[start_s[firsts], day_h, totals / day_h[:, None]][day_h >= _LEAST_HOURS])


def with_hull_terms(days: Days, entries: list[Entry]) -> Days:
    """Lets the grey box's friction grow with time and step at an overhaul, or a rough season would be blamed."""
    if not len(days):
        return days
    friction_t_h = days.x[:, [term.name for term in days.terms].index("friction and still air")]
    first_s, last_s = days.time_s[0], days.time_s[-1]
    overhauls = [entry for entry in entries if entry.kind in OVERHAULS and first_s < entry.time_s <= last_s]
    terms = [Term("fouling in a year", "×", -inf, sd=0.1)]
    terms += [Term(f"{entry.kind}, entry {entry.number}", "×", -inf, sd=0.2) for entry in overhauls]
    shapes = [(days.time_s - first_s) / _YEAR_S, *(days.time_s >= entry.time_s for entry in overhauls)]
    return Days(days.terms + terms, np.c_[days.table, np.column_stack(shapes) * friction_t_h[:, None]])


class Fit:
    """Coefficients are in their terms' own units. ``sized`` says that the physical terms are of the real ship."""

    def __init__(self, days: Days, sized: bool) -> None:
        self.days = days
        self._mean_t_h, self._expected_t_h = days.fuel_t_h.mean(), days.expected_t_h.mean()
        physical = np.array([term.physical for term in days.terms])
        # Priors of size 1 need scaled terms. They are not centred, so that a calm stays zero.
        sizes = np.sqrt((days.x**2).mean(axis=0))
        self.fitted = physical | (sizes > 0)  # else the ship has no such thing, or never met it
        scale = self._mean_t_h / np.where(sizes > 0, sizes, 1)
        mean, sd, low, high = np.array([(t.mean, t.sd, t.low, t.high) for t in days.terms], float)[self.fitted].T
        scale[physical] = 1.0 if sized else self._mean_t_h / self._expected_t_h
        self._scale, spread = scale[self.fitted], self.spread_t_h(days)
        x, y = days.x[:, self.fitted] * self._scale / spread[:, None], days.fuel_t_h / spread
        problem = Problem(x, y, mean, sd, low, high)
        self.residuals = y - x @ problem.mode(_FIRST_SIGMA)
        self._sigma = float(np.sqrt(self.residuals @ self.residuals / max(len(y) - len(mean), 1)))
        self.problem = replace(problem, worth=_worth(self.residuals))

    def spread_t_h(self, days: Days) -> np.ndarray:
        """Errors grow with the fuel rate, and a part of a day is less sure. It is the same for all five models."""
        short = np.sqrt(np.maximum(1, 12 / days.hours))
        return self._mean_t_h * (0.2 + 0.8 * np.maximum(days.expected_t_h, 0) / self._expected_t_h) * short

    def coefficients(self, scaled: np.ndarray) -> np.ndarray:
        whole = np.zeros((*scaled.shape[:-1], len(self.fitted)))
        whole[..., self.fitted] = scaled * self._scale
        return whole

    def most_probable(self) -> np.ndarray:
        return self.coefficients(self.problem.mode(self._sigma))

    def standard_error(self, totals: np.ndarray) -> float:
        """Of ``totals @ coefficients``. The bounds are left out, so it errs on the high side."""
        scaled = totals[self.fitted] * self._scale
        return float(np.linalg.norm(self.problem.axes(self._sigma) @ scaled))

    def ordinary(self) -> np.ndarray:
        """False for a day far off the model: a slip of the pen, or a noon report that is half port stay."""
        off = abs(self.residuals - np.median(self.residuals))
        # A gale is what the model knows least about, and what the study needs most: it gets more room.
        weather = np.array([term.component is not None for term in self.days.terms])
        room = 0.5 * abs(self.days.x @ (self.most_probable() * weather)) / self.spread_t_h(self.days)
        return off <= max(_OUTLIER_SD * 1.4826 * np.median(off), _LEAST_OUTLIER) + room


def _worth(residuals: np.ndarray) -> float:
    """Even days share their errors. With a correlation r between neighbours, each is worth (1 - r) / (1 + r)."""
    centred = residuals - residuals.mean()
    correlation = np.clip(centred[1:] @ centred[:-1] / (centred @ centred + 1e-300), 0, 0.9)
    return float(max((1 - correlation) / (1 + correlation), min(1, 10 / len(residuals))))


def ordinary_days(days: Days, sized: bool) -> np.ndarray:
    """Twice, as the worst days hide the next worst."""
    kept = Fit(days, sized).ordinary()
    if not kept.all():
        kept[kept] = Fit(days[kept], sized).ordinary()
    return kept


def score(
    earlier: Days, later: Days, sized: bool, rng: np.random.Generator
) -> tuple[dict[str, float], np.ndarray, Posterior]:
    """How a model fitted on the earlier days does on the later ones, and each of those days' log density."""
    fit = Fit(earlier, sized)
    posterior = sample(fit.problem, rng)
    predicted = fit.coefficients(posterior.beta) @ later.x.T
    sd = posterior.sigma[:, None] * fit.spread_t_h(later)
    densities = -0.5 * ((later.fuel_t_h - predicted) / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))
    pointwise = logsumexp(densities, axis=0) - np.log(len(densities))
    errors, variance = later.fuel_t_h - predicted.mean(axis=0), later.fuel_t_h.var()
    scores = {
        "r2": float(1 - (errors**2).mean() / variance) if variance > 1e-12 else np.nan,
        "mae_t_h": float(abs(errors).mean()),
        "mape_pct": float(100 * abs(errors / later.fuel_t_h).mean()),
        "elpd": float(pointwise.sum()),
    }
    return scores, pointwise, posterior
