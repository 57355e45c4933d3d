"""A voyage's limits: equation 31 of Vitiello, fitted on earlier voyages; or, with few of them, the rows' limits."""

from typing import Any, NamedTuple

import numpy as np

from analytics.fuel.figures import Figures
from daq.units import KNOT_MS

MIN_VOYAGES = 20
KEPT_VOYAGES = 400
_VOYAGES_PER_TERM = 6
_PERSISTENCE_H = 24.0  # how long the rows' errors last
_LASTING_SHARE = 0.25  # of their variance, which no length of voyage averages out
_LEAST_COVERED_PCT = 98  # of a voyage's fuel, miles and time; with less, its totals would teach a wrong model
_MOST_REACH = 1.5  # a voyage longer or shorter than all earlier ones by this factor is not predicted
_MOST_PERSISTENCE = 0.9
_LEAST_ON_ROUTE = 4  # earlier voyages, to have quartiles
_SAME = 0.002  # a share within which two figures of a fixed route are equal
TERMS = {
    "M": "distance",
    "V3": "speed",
    "D": "displacement",
    "Wh": "head wind",
    "Ws": "side wind",
    "F": "fin hours",
    "E": "engine mode",
}


def regressors(figures: Figures) -> dict[str, float]:
    """In the paper's units: miles, knots, tonnes and hours. What the ship lacks is absent."""
    speed_kn, mode = figures["sailing_sog_kn"] or figures["sog_kn"], figures["engine_mode"]
    values = {
        "M": figures["distance_nm"],
        "V3": speed_kn and speed_kn**3,
        "D": figures["displacement_t"],
        "Wh": figures["head_wind_ms"] and figures["head_wind_ms"] / KNOT_MS,
        "Ws": figures["side_wind_ms"] and figures["side_wind_ms"] / KNOT_MS,
        "F": figures["fin_h"],
        "E": None if mode is None else float(mode >= 0.5),
    }
    return {name: float(value) for name, value in values.items() if value is not None}


def observation(figures: Figures) -> dict[str, Any] | None:
    """What the model needs of a voyage; None unless it is whole and well covered."""
    covered = min(figures["fuel_covered_pct"] or 0, figures["distance_covered_pct"] or 0, figures["logged_pct"] or 0)
    if (
        not figures["arrival_utc"]
        or covered < _LEAST_COVERED_PCT
        or not figures["me_fuel_t"]
        or not figures["distance_nm"]
    ):
        return None
    route = f"{figures['from_port']} to {figures['to_port']}"
    return {"y": figures["me_fuel_t"], "x": regressors(figures), "route": route, "beaufort": figures["beaufort"]}


def usable_terms(observations: list[dict[str, Any]], available: set[str]) -> tuple[list[str], list[dict[str, Any]]]:
    """The terms that these voyages can carry, most important first, and the voyages that have them all."""
    plain = [t for t in TERMS if t in available and 5 * sum(t in o["x"] for o in observations) >= 4 * len(observations)]
    observations = [o for o in observations if all(term in o["x"] for term in plain)]
    rarer_mode = min(sum(o["x"].get("E") == mode for o in observations) for mode in (0, 1))
    candidates = [*plain, *(f"E*{term}" for term in plain if term != "E" and rarer_mode >= 3 * _VOYAGES_PER_TERM)]
    candidates = candidates[: max(0, len(observations) // _VOYAGES_PER_TERM - 1)]
    x = design(observations, candidates)
    # A term that is constant, or follows from those before it, adds nothing to the triangle's diagonal.
    own = (
        abs(np.diag(np.linalg.qr(x / np.maximum(np.linalg.norm(x, axis=0), 1e-12), "r"))) if candidates else np.ones(1)
    )
    return [term for term, size in zip(candidates, own[1:], strict=True) if size > 1e-4], observations


def design(observations: list[dict[str, Any]], terms: list[str]) -> np.ndarray:
    plain = {name: np.array([o["x"][name] for o in observations]) for name in {f for t in terms for f in t.split("*")}}
    return np.column_stack(
        [np.ones(len(observations)), *(np.prod([plain[f] for f in t.split("*")], axis=0) for t in terms)]
    )


class Prediction(NamedTuple):
    expected_t: np.ndarray
    covariance: np.ndarray  # of the expected tonnes, between the voyages
    scatter_t: np.ndarray  # of one voyage about its expected tonnes
    t_factor: float
    persistence: float  # correlation between the errors of successive voyages

    @property
    def half_width_t(self) -> np.ndarray:
        """Of the 95 % prediction intervals (equation 21)."""
        return self.t_factor * np.sqrt(self.scatter_t**2 + np.diag(self.covariance))


def predict(earlier: list[dict[str, Any]], later: list[dict[str, Any]]) -> Prediction | None:
    """Equation 31 adds the same tonnes for a knot or a gale to a short route and a long one. Where its terms
    fit the earlier voyages better for each mile, they are used so."""
    from scipy.special import stdtrit
    from statsmodels.regression.linear_model import WLS

    terms, earlier = usable_terms(earlier[-KEPT_VOYAGES:], set.intersection(*(set(o["x"]) for o in later)))
    if len(earlier) < MIN_VOYAGES:
        return None
    count, miles = len(earlier), np.array([o["x"]["M"] for o in (*earlier, *later)])
    if (
        miles[count:].max() > _MOST_REACH * miles[:count].max()
        or miles[count:].min() < miles[:count].min() / _MOST_REACH
    ):
        return None
    as_printed = design([*earlier, *later], terms)
    for_each_mile = as_printed * np.where(
        [False, *(t != "E" and not {"M", "F"} & set(t.split("*")) for t in terms)], miles[:, None], 1
    )
    fits = []
    for x in (as_printed, for_each_mile):
        x = x / abs(x[:count]).max(axis=0)
        # A long voyage errs by more tonnes than a short one, which equal weights would ignore.
        fits.append(
            (WLS(np.array([o["y"] for o in earlier]), x[:count], miles[:count] ** -2, hasconst=True).fit(), x[count:])
        )
    fitted, new = min(fits, key=lambda pair: pair[0].ssr)
    errors = fitted.wresid
    return Prediction(
        new @ fitted.params,
        new @ fitted.cov_params() @ new.T,
        np.sqrt(fitted.scale) * miles[count:],
        float(stdtrit(fitted.df_resid, 0.975)),
        float(np.clip(errors[1:] @ errors[:-1] / max(errors @ errors, 1e-30), 0, _MOST_PERSISTENCE)),
    )


def _scatter_left(hours: float) -> float:
    """The share of a row's standard deviation that its mean over so many hours keeps.

    The part that passes is an Ornstein-Uhlenbeck process, whose mean over x time constants has 2 (x - 1 + exp(-x)) / x²
    of its variance.
    """
    ratio = hours / _PERSISTENCE_H
    return np.sqrt(_LASTING_SHARE + (1 - _LASTING_SHARE) * 2 * (ratio - 1 + np.exp(-ratio)) / ratio**2)


def limits(
    now: dict[str, Any] | None, earlier: list[dict[str, Any]], fuel_t: float | None, judged: tuple[Any, ...]
) -> dict[str, Any]:
    """``judged`` holds the voyage's judged hours, and their actual, expected, lower and upper tonnes."""
    hours, actual_t, expected_t, lower_t, upper_t = judged
    if now and (predicted := predict(earlier, [now])) and predicted.expected_t[0] > predicted.half_width_t[0]:
        expected, half_width = float(predicted.expected_t[0]), float(predicted.half_width_t[0])
        found, basis = (expected, expected - half_width, expected + half_width), "voyages"
    elif fuel_t and hours and actual_t >= 0.5 * fuel_t:
        kept = _scatter_left(hours)
        expected = expected_t + fuel_t - actual_t  # manoeuvres are taken as they were
        found = expected, expected + kept * (lower_t - expected_t), expected + kept * (upper_t - expected_t)
        basis = "rows"
    else:
        return dict.fromkeys(("expected_t", "lower_t", "upper_t", "limits_basis", "verdict", "explanation"))
    assert fuel_t
    verdict = "above" if fuel_t > found[2] else "below" if fuel_t < found[1] else "within"
    return dict(zip(("expected_t", "lower_t", "upper_t"), map(float, found), strict=True)) | {
        "limits_basis": basis,
        "verdict": verdict,
        "explanation": explain(now, earlier) if now and verdict != "within" else None,
    }


def explain(now: dict[str, Any], earlier: list[dict[str, Any]]) -> str:
    route = [o["x"] for o in earlier if o["route"] == now["route"]]
    if len(route) < _LEAST_ON_ROUTE:
        return "too few earlier voyages on this route to say why"
    odd = []
    for term, value in now["x"].items():
        values = [x[term] for x in route if term in x]
        low, high = np.quantile(values, [0.25, 0.75]) if values else (value, value)
        if not low - _SAME * abs(low) <= value <= high + _SAME * abs(high):
            odd.append(f"{TERMS[term]} {'above the upper' if value > high else 'below the lower'} quartile")
    return f"for this route: {', '.join(odd)}" if odd else "no condition was unusual for this route"
