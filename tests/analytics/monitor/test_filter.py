"""The filter, its test and its variances, against statsmodels' state-space models and plain least squares."""

import numpy as np
from pytest import approx
from scipy.signal import lfilter
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from analytics.stats import kalman
from analytics.stats.likelihood_ratio import Hypotheses
from analytics.stats.whittle import ar1_variances

DECAY, PROCESS, NOISE, DESIGN = np.array([1, 0.7, 0.95]), np.array([0.01, 0.5, 0.2]), 0.3, np.ones(3)
START = kalman.Estimate(np.zeros(3), np.diag([4.0, 1.0, 2.0]))


def reference(series):
    model = KalmanFilter(1, 3, design=[DESIGN], transition=np.diag(DECAY), selection=np.eye(3), obs_cov=[[NOISE]])
    model["state_cov"] = np.diag(PROCESS)
    model.bind(series[:, None].copy())
    model.initialize_known(START.mean, np.diag(DECAY**2 * START.covariance.diagonal() + PROCESS))
    return model.filter()


def test_innovations_and_the_size_of_a_step():
    series, step = np.random.default_rng(1).normal(size=40), (np.arange(40) >= 30).astype(float)
    series += 3 * step
    estimate, hypotheses, innovations = START, Hypotheses.none_begun(1, 3), []
    for observed, reached in zip(series, step, strict=True):
        predicted = kalman.predict(estimate, DECAY, PROCESS)
        innovations.append(kalman.innovation_of(predicted, DESIGN, observed, NOISE))
        hypotheses.observe(np.array([reached]), DECAY, DESIGN, innovations[-1])
        estimate = kalman.update(predicted, innovations[-1])
    theirs = reference(series)
    assert [innovation.value for innovation in innovations] == approx(theirs.forecasts_error[0], abs=1e-6)
    assert [innovation.variance for innovation in innovations] == approx(theirs.forecasts_error_cov[0, 0], abs=1e-6)

    # Generalised least squares: regress the whitened series on the whitened step.
    x, y = (reference(values).standardized_forecasts_error[0] for values in (step, series))
    assert (hypotheses.size(0), hypotheses.information[0, 0]) == approx((x @ y / (x @ x), x @ x), rel=1e-6)
    size = hypotheses.size(0)
    without = reference(series - size * step).filtered_state[:, -1]
    assert hypotheses.accept(0, 1.0, estimate, 0).mean == approx(without + size * np.eye(3)[0], abs=1e-6)


def test_variances_are_recovered_from_a_wrong_start():
    rng, decays, variances = np.random.default_rng(2), np.array([0, 0.7, 0.97]), np.array([1.0, 4.0, 9.0])
    parts = [
        lfilter([1], [1, -d], rng.normal(0, np.sqrt(v * (1 - d**2)), 20000))
        for d, v in zip(decays, variances, strict=True)
    ]
    assert ar1_variances(np.diff(sum(parts)), decays, np.array([3.0, 2.0, 4.0]), 1.5) == approx(variances, rel=0.2)
