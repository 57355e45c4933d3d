"""The sampler against methods that share no code with it."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.signal import lfilter

from analytics.stats.sampler import Problem, convergence, sample, truncated_normal


def test_idle_bounds_give_the_closed_form():
    """With priors this wide, the coefficients are Student's t about the least-squares fit."""
    rng = np.random.default_rng(1)
    count, size = 60, 4
    x = np.c_[np.ones(count), 1 + 0.05 * rng.standard_normal((count, size - 1))]  # nearly collinear
    y = x @ [5, 4, 6, 3] + 0.02 * rng.standard_normal(count)
    wide = np.zeros(size), np.full(size, 1e3), np.zeros(size), np.full(size, np.inf)
    posterior = sample(Problem(x, y, *wide), rng, draws=500)

    best, (squares,), *_ = np.linalg.lstsq(x, y)
    freedom = count - size - 1  # a flat prior on sigma
    scale = np.sqrt(squares / freedom * np.diag(np.linalg.inv(x.T @ x)))
    for share in (0.025, 0.5, 0.975):
        drawn = (np.quantile(posterior.beta, share, axis=0) - best) / scale
        assert drawn == approx(stats.t.ppf(share, freedom), abs=0.12)
    assert np.mean(posterior.sigma**2) == approx(squares / (freedom - 2), rel=0.02)
    assert posterior.r_hat.max() < 1.01


@pytest.mark.parametrize(
    ("truth", "noise", "worth"), [((-0.3, 0.4), 0.5, 1), ((-1, -0.5), 1.5, 1), ((0.1, 0), 0.5, 0.4)]
)
def test_binding_bounds_agree_with_numerical_integration(truth, noise, worth):
    rng = np.random.default_rng(2)
    x = rng.standard_normal((25, 2)) @ [[1, 0.8], [0, 0.6]]
    y = x @ truth + noise * rng.standard_normal(25)
    bounds = np.array([0, -np.inf]), np.array([np.inf, 0])
    posterior = sample(Problem(x, y, np.array([0.5, 0]), np.array([1, 0.7]), *bounds, worth), rng, draws=500)

    middles = (np.arange(200) + 0.5) / 200
    a, b, sigma = np.meshgrid(2 * middles, -3 * middles, 4 * middles[::2], indexing="ij", sparse=True)
    squares = sum((y_i - a * x_a - b * x_b) ** 2 for (x_a, x_b), y_i in zip(x, y, strict=True))
    log_density = worth * (-25 * np.log(sigma) - squares / (2 * sigma**2))
    log_density += stats.norm.logpdf(a, 0.5, 1) + stats.norm.logpdf(b, 0, 0.7) + stats.halfnorm.logpdf(sigma)
    weight = np.exp(log_density - log_density.max())
    weight /= weight.sum()
    for grid, draws in zip((a, b, sigma), (*posterior.beta.T, posterior.sigma), strict=True):
        mean = (weight * grid).sum()
        sd = np.sqrt((weight * (grid - mean) ** 2).sum())
        assert draws.mean() == approx(mean, abs=0.06 * sd)
        assert draws.std() == approx(sd, rel=0.06)
    assert posterior.beta[:, 0].min() >= 0 >= posterior.beta[:, 1].max()


@pytest.mark.parametrize(("low", "high"), [(-1, 2), (40, np.inf), (-np.inf, -40), (-np.inf, np.inf), (8, 8.1)])
def test_truncated_normal_far_out_in_the_tails(low, high):
    draws = truncated_normal(np.random.default_rng(3), np.full(4000, low), np.full(4000, high))
    assert stats.kstest(draws, stats.truncnorm(low, high).cdf).pvalue > 0.01


def test_convergence_figures():
    noise = np.random.default_rng(4).standard_normal((4000, 8, 1))
    sticky = lfilter([1], [1, -0.8], noise, axis=0)
    apart = noise + (np.arange(8) % 2)[:, None]
    r_hat, effective = convergence(np.concatenate([noise, sticky, apart], axis=2))
    assert r_hat == approx([1, 1, np.sqrt(1 + 0.25 * 16 / 15)], abs=0.01)
    assert effective[:2] == approx([32_000, 32_000 * 0.2 / 1.8], rel=0.15)
