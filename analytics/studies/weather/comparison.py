"""Fits the five models, judges them on later days, and keeps the best."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from analytics.ship.entries import Entry
from analytics.ship.particulars import Particulars
from analytics.stats.sampler import Posterior, sample
from analytics.voyages.weather.fitting import Days, Fit, daily, ordinary_days, score, with_hull_terms
from analytics.voyages.weather.models import GREY_BOX, MODELS, Inputs, Term, design
from analytics.voyages.weather.passage import Passage

HELD_OUT = 0.2
_MOST_R_HAT, _LEAST_EFFECTIVE_DRAWS = 1.05, 200


@dataclass
class Fitted:
    """One model, fitted on all the days."""

    name: str
    days: Days
    terms: list[Term]  # those with a value for each row; the hull's come after them
    draws: np.ndarray  # draw, term
    pointwise: np.ndarray  # the log density of each later day
    figures: dict[str, Any]


def interval(draws: np.ndarray) -> tuple[float, float, float]:
    """The mean, and the ends of the central 95 %."""
    lower, upper = np.percentile(draws, [2.5, 97.5])
    return float(draws.mean()), float(lower), float(upper)


def observations(model: str, passage: Passage, inputs: Inputs, ship: Particulars) -> Days:
    return daily(passage, *design(model, passage, inputs, ship))


def compare(
    passage: Passage, inputs: Inputs, ship: Particulars, entries: list[Entry], seed: int
) -> tuple[list[Fitted], int]:
    """The models, best first, and the number of odd days that all of them leave out."""
    sized = ship.ship.sized
    grey_days = observations(GREY_BOX, passage, inputs, ship)
    kept = ordinary_days(with_hull_terms(grey_days, entries), sized)
    split = round(kept.sum() * (1 - HELD_OUT))
    models = []
    for name, rng in zip(MODELS, np.random.default_rng(seed).spawn(len(MODELS)), strict=True):
        if name.endswith("sectors") and not inputs.directed:
            continue
        days = (grey_days if name == GREY_BOX else observations(name, passage, inputs, ship))[kept]
        days.expected_t_h[:] = grey_days[kept].expected_t_h  # so that all five weigh the days alike
        terms = days.terms
        if name == GREY_BOX:
            days = with_hull_terms(days, entries)
        scores, pointwise, trial = score(days[:split], days[split:], sized, rng)
        fit = Fit(days, sized)
        posterior = sample(fit.problem, rng)
        draws = fit.coefficients(posterior.beta)
        figures = {"name": name, **scores, **_convergence(trial, posterior)}
        figures["sigma_pct"] = 100 * float(posterior.sigma.mean())
        figures["effective_observations"] = fit.problem.worth * len(days)
        figures["coefficients"] = _coefficients(fit, draws, posterior)
        models.append(Fitted(name, days, terms, draws, pointwise, figures))
    models.sort(key=lambda model: (model.figures["converged"], model.figures["elpd"]), reverse=True)
    for model in models:
        behind = model.pointwise - models[0].pointwise
        model.figures["elpd_difference"] = float(behind.sum())
        model.figures["elpd_difference_se"] = float(behind.std(ddof=1) * np.sqrt(len(behind)))
    return models, int((~kept).sum())


def _convergence(*posteriors: Posterior) -> dict[str, Any]:
    r_hat = max(float(posterior.r_hat.max()) for posterior in posteriors)
    draws = min(int(posterior.effective_draws.min()) for posterior in posteriors)
    return {
        "r_hat": r_hat,
        "effective_draws": draws,
        "converged": r_hat <= _MOST_R_HAT and draws >= _LEAST_EFFECTIVE_DRAWS,
    }


def _coefficients(fit: Fit, draws: np.ndarray, posterior: Posterior) -> list[dict[str, Any]]:
    return [
        {
            "term": (term := fit.days.terms[at]).name,
            "unit": term.unit,
            "sign": "≥ 0" if term.low == 0 else "≤ 0" if term.high == 0 else "free",
            **dict(zip(("mean", "lower", "upper"), interval(draws[:, at]), strict=True)),
            "r_hat": float(posterior.r_hat[place]),
            "effective_draws": int(posterior.effective_draws[place]),
        }
        for place, at in enumerate(np.flatnonzero(fit.fitted))
    ]
