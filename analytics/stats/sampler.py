"""The posterior of a linear model whose coefficients have normal priors cut off at bounds.

Given sigma, the posterior along any line is a truncated normal, so Gibbs steps are exact and need no tuning. The
lines are learnt during the warm-up, as the axes of the posterior itself: along the coefficients' own axes a chain
would crawl wherever speed, draft and the intercept stand in for each other. All chains step together, as arrays.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear
from scipy.special import log_ndtr, ndtri_exp

CHAINS, DRAWS = 16, 150
_WARM_UP = (30, 40, 50)  # sweeps; the lines are learnt anew after each stage
_LEAST_SIGMA = 1e-5  # of a response near 1: data that a model fits exactly must not divide by zero


@dataclass(frozen=True)
class Problem:
    """y ~ N(x @ beta, sigma), beta ~ N(mean, sd) within low and high, and sigma ~ half N(0, 1).

    ``worth`` is the share of an independent observation that each one counts as.
    """

    x: np.ndarray
    y: np.ndarray
    mean: np.ndarray
    sd: np.ndarray
    low: np.ndarray
    high: np.ndarray
    worth: float = 1.0

    def _triangle(self, sigma: float) -> np.ndarray:
        """Data and priors as one small least-squares problem. Unlike x'x, it survives terms that are all but equal."""
        weight = self.worth**0.5 / max(sigma, _LEAST_SIGMA)
        stacked = np.vstack([np.c_[self.x, self.y] * weight, np.c_[np.diag(1 / self.sd), self.mean / self.sd]])
        return np.asarray(np.linalg.qr(stacked, mode="r"))

    def mode(self, sigma: float) -> np.ndarray:
        """The most probable coefficients at this sigma."""
        small = self._triangle(sigma)
        found = lsq_linear(small[:, :-1], small[:, -1], (self.low, self.high), method="bvls").x
        return np.clip(found, self.low, self.high)

    def axes(self, sigma: float) -> np.ndarray:
        """Each row is an independent step of one standard deviation, at this sigma and if there were no bounds."""
        return np.linalg.inv(self._triangle(sigma)[:-1, :-1]).T


@dataclass(frozen=True)
class Posterior:
    beta: np.ndarray  # draw, coefficient
    sigma: np.ndarray
    r_hat: np.ndarray  # for each coefficient, and last for sigma
    effective_draws: np.ndarray


def truncated_normal(rng: np.random.Generator, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Standard normal draws within bounds. It works in the lower tail, in logarithms, so far bounds do no harm."""
    flip = low > -high
    log_low, log_high = log_ndtr(np.where(flip, -high, low)), log_ndtr(np.where(flip, -low, high))
    draws = ndtri_exp(log_high + np.log1p(rng.random(len(low)) * np.expm1(log_low - log_high)))
    return np.clip(np.where(flip, -draws, draws), low, high)


class _Chains:
    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._problem, self._rng = problem, rng
        self._small = np.linalg.qr(np.c_[problem.x, problem.y], mode="r") * problem.worth**0.5
        sigma = float(np.std(problem.y - problem.x @ problem.mode(0.05)))
        self.lines = problem.axes(sigma)
        # Scattered widely, so that chains which fail to meet show in R-hat.
        beta = problem.mode(sigma) + 2 * rng.standard_normal((CHAINS, len(self.lines))) @ self.lines
        self.beta = np.clip(beta, problem.low, problem.high)
        self.sigma = np.full(CHAINS, max(sigma, _LEAST_SIGMA))

    def _residuals(self) -> np.ndarray:
        return self._small[:, -1] - self.beta @ self._small[:, :-1].T

    def _step_along(self, line: np.ndarray) -> None:
        problem, seen = self._problem, self._small[:, :-1] @ line
        precision = seen @ seen / self.sigma**2 + np.sum((line / problem.sd) ** 2)
        pull = self._residuals() @ seen / self.sigma**2 + (problem.mean - self.beta) @ (line / problem.sd**2)
        centre, sd = pull / precision, precision**-0.5
        moves = line != 0
        to_low, to_high = ((bound - self.beta)[:, moves] / line[moves] for bound in (problem.low, problem.high))
        back, on = np.minimum(to_low, to_high).max(axis=1), np.maximum(to_low, to_high).min(axis=1)
        step = centre + sd * truncated_normal(self._rng, (back - centre) / sd, (on - centre) / sd)
        self.beta = np.clip(self.beta + step[:, None] * line, problem.low, problem.high)

    def _step_sigma(self) -> None:
        """Proposes from the likelihood alone, and lets the prior accept or refuse."""
        freedom = max(len(self._problem.y) * self._problem.worth - 1, 1)
        proposed = np.sqrt((self._residuals() ** 2).sum(axis=1) / self._rng.chisquare(freedom, CHAINS))
        accepted = self._rng.exponential(size=CHAINS) > (proposed**2 - self.sigma**2) / 2
        self.sigma = np.maximum(np.where(accepted, proposed, self.sigma), _LEAST_SIGMA)

    def run(self, sweeps: int) -> np.ndarray:
        """Sweep, chain, and the coefficients followed by sigma."""
        # A coefficient that is pressed against its bound moves most freely along its own axis.
        bounded = np.isfinite(self._problem.low) | np.isfinite(self._problem.high)
        lines, kept = [*self.lines, *np.eye(len(bounded))[bounded]], []
        for _ in range(sweeps):
            for line in lines:
                self._step_along(line)
            self._step_sigma()
            kept.append(np.c_[self.beta, self.sigma])
        return np.array(kept)


def sample(problem: Problem, rng: np.random.Generator, draws: int = DRAWS) -> Posterior:
    chains, size = _Chains(problem, rng), problem.x.shape[1]
    for sweeps in _WARM_UP:
        seen = chains.run(sweeps)[sweeps // 3 :, :, :-1].reshape(-1, size)
        spread = np.vstack([seen - seen.mean(axis=0), 1e-12 * np.eye(size)])  # no line may vanish
        chains.lines = np.asarray(np.linalg.qr(spread, mode="r"))
    kept = chains.run(draws)
    flat = kept.reshape(-1, size + 1)
    return Posterior(flat[:, :-1], flat[:, -1], *convergence(kept))


def convergence(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split R-hat and effective sample size (Gelman et al., Bayesian Data Analysis, 3rd ed., 11.4 and 11.5).

    ``draws`` is by sweep, chain and quantity.
    """
    length = len(draws) // 2
    halves = np.concatenate([draws[:length], draws[length : 2 * length]], axis=1)
    within = halves.var(axis=0, ddof=1).mean(axis=0) + 1e-300
    pooled = within * (length - 1) / length + halves.mean(axis=0).var(axis=0, ddof=1)
    spectrum = abs(np.fft.rfft(halves - halves.mean(axis=0), 2 * length, axis=0)) ** 2
    autocovariance = np.fft.irfft(spectrum, axis=0)[: length // 2 * 2].mean(axis=1) / length
    correlation = 1 - (within - autocovariance) / pooled
    pairs = correlation[::2] + correlation[1::2]
    sweeps_per_draw = 2 * (pairs * np.cumprod(pairs > 0, axis=0)).sum(axis=0) - 1
    return np.sqrt(pooled / within), length * halves.shape[1] / np.maximum(sweeps_per_draw, 1)
