"""Regression on daily values whose errors persist, as those of swell, currents and sensors do.

An error has three parts: one of the day alone, one that lasts a day or two, and one that lasts weeks. Their sizes are
not known, so the fit is averaged over a grid of them, each weighted by its restricted likelihood. A short record cannot
rule out a slow error, and gets the wide interval that it deserves.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.special import stdtrit

Interval = dict[str, float]  # value, lower, upper

_BRIEF_DAYS = 1.5
_SLOW_DAYS = (5.0, 12.0, 30.0)
# Variances, as multiples of the variance of a day's own error.
_BRIEF_SIZES = (0.1, 0.6, 3.0)
_SLOW_SIZES = (0.03, 0.1, 0.3, 1.0, 3.0)
_LEAST_VARIANCE = 1e-14  # made-up data can fit exactly


@dataclass(frozen=True)
class Estimate:
    value: float
    variance: float
    freedom: float

    def __sub__(self, other: "Estimate") -> "Estimate":
        """For estimates from separate data."""
        return Estimate(self.value - other.value, self.variance + other.variance, min(self.freedom, other.freedom))

    @property
    def z(self) -> float:
        return self.value / float(np.sqrt(self.variance)) if self.variance > 0 else 0.0

    def interval(self, scale: float = 1.0) -> Interval:
        """At 95 %."""
        half = float(stdtrit(self.freedom, 0.975) * np.sqrt(self.variance))
        lower, upper = sorted((scale * (self.value - half), scale * (self.value + half)))
        return {"value": scale * self.value, "lower": lower, "upper": upper}

    def percent(self) -> Interval:
        """Of a difference of logarithms."""
        return {key: 100 * float(np.expm1(min(value, 20))) for key, value in self.interval().items()}


@dataclass
class Fit:
    coefficients: np.ndarray
    covariance: np.ndarray
    freedom: float
    day: np.ndarray
    own_variance: np.ndarray
    lasting_variances: dict[float, float]  # by the days that an error lasts

    def estimate(self, contrast: np.ndarray) -> Estimate:
        variance = max(0.0, float(contrast @ self.covariance @ contrast))
        return Estimate(float(contrast @ self.coefficients), variance, self.freedom)

    def term(self, at: int) -> Estimate:
        return self.estimate(np.eye(len(self.coefficients))[at])

    def weighted_sum(self, weights: np.ndarray, values: np.ndarray) -> Estimate:
        """A plain sum over the days, such as one mean less another, with the error that this fit has found."""
        variance = float(weights**2 @ self.own_variance)
        for days, size in self.lasting_variances.items():
            factor = cholesky_banded(_precision(self.day, days), lower=True)
            variance += size * float(weights @ cho_solve_banded((factor, True), weights))
        return Estimate(float(weights @ values), variance, self.freedom)


def _precision(day: np.ndarray, lasts_days: float) -> np.ndarray:
    """The inverse of the correlations exp(-distance / lasts_days): its diagonal, and the band below."""
    kept = np.exp(-np.maximum(np.diff(day), 0.01) / lasts_days)
    gain = 1 / (1 - kept**2)
    return np.array([np.r_[1, gain] + np.r_[gain - 1, 0], np.r_[-kept * gain, 0]])


def _weighted_products(
    day: np.ndarray, own: np.ndarray, columns: np.ndarray
) -> Iterator[tuple[dict[float, float], np.ndarray, float]]:
    """For each error model, M' inv(V) M and log det V, by Woodbury's identity on a banded matrix."""
    scaled = columns / own[:, None]
    doubled, plain = np.repeat(scaled, 2, axis=0), columns.T @ scaled
    precisions = {days: _precision(day, days) for days in (_BRIEF_DAYS, *_SLOW_DAYS)}
    log_dets = {days: 2 * np.log(cholesky_banded(q, lower=True)[0]).sum() for days, q in precisions.items()}
    for brief, slow, slow_days in product(_BRIEF_SIZES, _SLOW_SIZES, _SLOW_DAYS):
        sizes = {_BRIEF_DAYS: brief, slow_days: slow}
        bands, log_det = np.zeros((3, 2 * len(day))), np.log(own).sum()
        for at, (days, size) in enumerate(sizes.items()):  # the two lasting errors, interleaved day by day
            bands[0, at::2], bands[2, at::2] = precisions[days][0] / size + 1 / own, precisions[days][1] / size
            log_det += len(day) * np.log(size) - log_dets[days]
        bands[1, ::2] = 1 / own
        factor = cholesky_banded(bands, lower=True)
        products = plain - doubled.T @ cho_solve_banded((factor, True), doubled, check_finite=False)
        yield sizes, products, log_det + 2 * np.log(factor[0]).sum()


def fit(
    day: np.ndarray, hours: np.ndarray, x: np.ndarray, y: np.ndarray, priors: Sequence[np.ndarray] | None = None
) -> Fit:
    """``day`` rises, and ``hours`` is how much data each value has.

    Each of ``priors`` is one guess at how large every coefficient can be: a standard deviation, infinite if free.
    """
    count, terms = x.shape
    priors = priors or [np.full(terms, np.inf)]
    own = np.sqrt(24 / np.clip(hours, 1, 24))
    free = np.isinf(priors[0])
    freedom = max(1, count - int(free.sum()))
    # Taking out the free part first keeps the sums of squares from cancelling.
    start = np.zeros(terms)
    start[free] = np.linalg.lstsq(x[:, free], y)[0]
    y = y - x @ start
    plain, _, rank, _ = np.linalg.lstsq(x, y)
    scatter = max(_LEAST_VARIANCE, float(((y - x @ plain) ** 2).sum() / max(1, count - rank)))

    scores, means, covariances, errors = [], [], [], []
    for sizes, products, log_det in _weighted_products(day, own, np.column_stack([x, y])):
        for prior in priors:
            penalty = scatter / (own.mean() + sum(sizes.values())) / prior**2
            information = products[:-1, :-1] + np.diag(penalty + 1e-10)
            inverse = np.linalg.inv(information)
            mean = inverse @ products[:-1, -1]
            variance = max(_LEAST_VARIANCE, (products[-1, -1] - mean @ products[:-1, -1]) / freedom)
            volume = np.linalg.slogdet(information)[1] - np.log(penalty[~free]).sum()
            scores.append(-0.5 * (log_det + volume + freedom * np.log(variance)))
            means.append(mean)
            covariances.append(variance * inverse)
            errors.append((variance, sizes))
    weights = np.exp(np.array(scores) - max(scores))
    weights /= weights.sum()
    mean = weights @ np.array(means)
    apart = np.array(means) - mean
    covariance = np.tensordot(weights, np.array(covariances), 1) + apart.T @ (apart * weights[:, None])
    lasting: dict[float, float] = {}
    for weight, (variance, sizes) in zip(weights, errors, strict=True):
        for days, size in sizes.items():
            lasting[days] = lasting.get(days, 0.0) + weight * variance * size
    own_variance = own * float(weights @ [variance for variance, _ in errors])
    return Fit(start + mean, covariance, max(1, min(freedom, count - rank)), day, own_variance, lasting)
