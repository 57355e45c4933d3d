"""A model's coefficients: robust Bayesian regression on the kept hours, and on their changes over some hours.

The two see different things. The hours themselves show what differs between voyages, such as the draft, but share the
level's wander. Their changes are free of the wander, and show what a change of load does. Changes from one hour to the
next would be mostly the sensors' own noise, which flattens every slope; that is why the filter does not learn them.
"""

import numpy as np

from analytics.stats.arrays import median, robust_sd

_LAG_H = 6.0
_ALIKE_H = 36.0  # errors persist for so long, so that many hours count as one
_CAUCHY = 2.4  # standard deviations, at which an hour's weight is halved
_LEAST_SD = 0.004
_BOUND_SDS = 3.0  # of the prior. A coefficient beyond that is not physics, but something unmeasured


def _weights(residuals: np.ndarray, worth: float, typical_sd: float) -> np.ndarray:
    independent = worth * len(residuals)  # a few days seem calmer than they are
    variance = max((independent * robust_sd(residuals) ** 2 + 2 * typical_sd**2) / (independent + 2), _LEAST_SD**2)
    return worth / (variance + (residuals / _CAUCHY) ** 2)


def fit(
    regressors: np.ndarray,
    target: np.ndarray,
    spells: np.ndarray,
    step_h: float,
    prior: tuple[np.ndarray, np.ndarray],
    typical_sd: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients and their covariance. Hours with one number in ``spells`` share a level."""
    (prior_mean, prior_sd), lag = prior, max(1, round(_LAG_H / step_h))
    table = np.column_stack([regressors, target])
    changes, firsts = (
        (table[lag:] - table[:-lag])[spells[lag:] == spells[:-lag]],
        np.unique(spells, return_index=True)[1],
    )
    coefficients, precision = prior_mean, np.diag(prior_sd**-2.0)
    for _ in range(2):
        signs, levels = np.r_[-coefficients, 1], []
        for spell in np.split(table, firsts[1:]):
            residuals = spell.dot(signs)
            weights = _weights(residuals - median(residuals), min(1, step_h / _ALIKE_H), typical_sd)
            levels.append((spell - weights.dot(spell) / weights.sum(), weights))
        if len(changes):
            levels.append((changes, _weights(changes.dot(signs), 1 / (2 * lag), typical_sd / 2)))
        products = np.sum([(part.T * weights).dot(part) for part, weights in levels], axis=0)
        precision = products[:-1, :-1] + np.diag(prior_sd**-2.0)
        coefficients = _bounded(precision, products[:-1, -1] + prior_mean / prior_sd**2, prior)
    return coefficients, np.linalg.inv(precision)


def _bounded(precision: np.ndarray, weighted: np.ndarray, prior: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """Solves the normal equations; and again, with any coefficient that left its bounds held at them."""
    free = np.linalg.solve(precision, weighted)
    held = free.clip(prior[0] - _BOUND_SDS * prior[1], prior[0] + _BOUND_SDS * prior[1])
    stiffness = 1e6 * precision.diagonal() * (held != free)
    return np.linalg.solve(precision + np.diag(stiffness), weighted + stiffness * held) if stiffness.any() else free
