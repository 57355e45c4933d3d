"""Effects and interactions of a two-level trial, their significance, and the best setting."""

from itertools import combinations, product
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtr, stdtrit

from analytics.studies.trials.plan import Factor
from daq.errors import InputError

Term = tuple[int, ...]  # the factors that it multiplies
_LEAST_FOR_LENTH = 7  # effects


def pseudo_standard_error(effects: np.ndarray) -> float:
    """Lenth's (1989): most effects are noise, so the small ones measure it."""
    sizes = abs(effects)
    small = sizes[sizes < 2.5 * 1.5 * np.median(sizes)]
    return 1.5 * float(np.median(small)) if len(small) else 0.0


def _columns(signs: np.ndarray, terms: list[Term]) -> np.ndarray:
    return np.column_stack([np.ones(len(signs)), *(signs[:, list(term)].prod(axis=1) for term in terms)])


def _terms(signs: np.ndarray, order: int) -> list[Term]:
    """All up to the highest order that these runs can tell apart."""
    for highest in range(order, 0, -1):
        terms = [term for size in range(1, highest + 1) for term in combinations(range(signs.shape[1]), size)]
        if len(signs) > len(terms) and np.linalg.matrix_rank(_columns(signs, terms)) > len(terms):
            return terms
    raise InputError(
        f"the {len(signs)} runs with a response cannot tell the {signs.shape[1]} factors apart. "
        "Add the missing runs, or leave a factor out with --factor."
    )


def _error(x: np.ndarray, y: np.ndarray, coefficients: np.ndarray) -> tuple[str | None, np.ndarray, float]:
    """The method, each effect's standard error, and its degrees of freedom."""
    spare, effects = len(y) - x.shape[1], 2 * coefficients[1:]
    scales = 2 * np.sqrt(np.diag(np.linalg.inv(x.T @ x))[1:])
    least = 1e-9 * max(float(abs(y).max()), 1e-9)  # below this, an effect is the arithmetic's own rounding
    orthogonal = np.allclose(x.T @ x, len(y) * np.eye(x.shape[1]))
    if spare:
        return "residuals", np.maximum(scales * np.sqrt(((y - x @ coefficients) ** 2).sum() / spare), least), spare
    if orthogonal and len(effects) >= _LEAST_FOR_LENTH:
        return "lenth", np.full(len(effects), max(pseudo_standard_error(effects), least)), len(effects) / 3
    return None, np.full(len(effects), np.nan), np.nan


def analyse(
    factors: list[Factor], signs: np.ndarray, y: np.ndarray, alpha: float, order: int | None, lowest: bool
) -> dict[str, Any]:
    """An effect is the mean response at a term's high level less that at its low one."""
    wanted = min(order or len(factors), len(factors))
    terms = _terms(signs, wanted)
    x = _columns(signs, terms)
    coefficients = np.linalg.lstsq(x, y)[0]
    effects, (method, errors, freedom) = 2 * coefficients[1:], _error(x, y, coefficients)
    critical = float(stdtrit(freedom, 1 - alpha / 2))
    simultaneous = float(stdtrit(freedom, (1 + (1 - alpha) ** (1 / len(terms))) / 2))
    t = effects / errors
    ranks = effects.argsort().argsort()
    table = [
        {
            "term": " × ".join(factors[at].name for at in term),
            "factors": [factors[at].name for at in term],
            "effect": effects[n],
            "lower": effects[n] - critical * errors[n],
            "upper": effects[n] + critical * errors[n],
            "standard_error": errors[n],
            "t": t[n],
            "p": 2 * stdtr(freedom, -abs(t[n])),
            "significant": bool(abs(t[n]) > critical) if method else None,
            "significant_among_all": bool(abs(t[n]) > simultaneous) if method else None,
            "normal_score": ndtri((ranks[n] + 0.5) / len(terms)),
        }
        for n, term in enumerate(terms)
    ]
    notes = []
    if len(terms[-1]) < wanted:
        notes.append(
            f"Not every combination has a response, so interactions of more than {len(terms[-1])} "
            f"{'factors' if len(terms[-1]) > 1 else 'factor'} are taken to be nil. "
            "Any that is not is mixed into these effects."
        )
    # An interaction of three or more is seldom real, so it has to stand out among all before it steers the setting.
    active = [
        term for term, size in zip(terms, abs(t), strict=True) if size > (critical if len(term) < 3 else simultaneous)
    ]
    return {
        "mean": coefficients[0],
        "method": method,
        "alpha": alpha,
        "degrees_of_freedom": freedom,
        "critical_t": critical,
        "simultaneous_t": simultaneous,
        "effects": sorted(table, key=lambda line: -abs(line["effect"])),
        "best": _best(factors, signs, y, active, lowest),
        "notes": notes,
    }


def _best(
    factors: list[Factor], signs: np.ndarray, y: np.ndarray, active: list[Term], lowest: bool
) -> dict[str, Any] | None:
    """By the significant terms alone: the single best run owes some of its place to luck."""
    if not active:
        return None
    coefficients = np.linalg.lstsq(_columns(signs, active), y)[0]
    corners = np.array(list(product((-1, 1), repeat=len(factors))))
    predicted = _columns(corners, active) @ coefficients
    at = predicted.argmin() if lowest else predicted.argmax()
    matter = {factor for term in active for factor in term}
    return {
        "setting": {f.name: f.level(corners[at, n]) if n in matter else None for n, f in enumerate(factors)},
        "predicted": predicted[at],
        "against_mean_pct": 100 * (predicted[at] / coefficients[0] - 1) if (y > 0).all() else None,
    }
