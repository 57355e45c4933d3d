"""The Kalman filter for one observation at a time, whose states decay independently of each other.

state[t] = decay * state[t - 1] + process noise
observed[t] = design[t] . state[t] + observation noise
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analytics.stats.arrays import Array


@dataclass(slots=True)
class Estimate:
    mean: Array
    covariance: Array


class Innovation(NamedTuple):
    value: float  # observed less predicted
    variance: float
    gain: np.ndarray


def predict(estimate: Estimate, decay: np.ndarray, process_variance: np.ndarray) -> Estimate:
    covariance = estimate.covariance * (decay[:, None] * decay)
    covariance.ravel()[:: len(decay) + 1] += process_variance  # its diagonal
    return Estimate(decay * estimate.mean, covariance)


def innovation_of(predicted: Estimate, design: np.ndarray, observed: float, noise_variance: float) -> Innovation:
    with_states = predicted.covariance.dot(design)
    variance = float(design.dot(with_states)) + noise_variance
    return Innovation(observed - float(design.dot(predicted.mean)), variance, with_states / variance)


def update(predicted: Estimate, innovation: Innovation) -> Estimate:
    gain = innovation.gain
    return Estimate(
        predicted.mean + gain * innovation.value, predicted.covariance - gain[:, None] * (gain * innovation.variance)
    )
