"""The variances of a series that is a sum of AR(1) processes, by Whittle's (1953) likelihood.

It is the usual approximation to maximum likelihood, and needs only the periodogram.
"""

import numpy as np

_ROUNDS = 30


def ar1_variances(changes: np.ndarray, decays: np.ndarray, prior: np.ndarray, prior_weight: float) -> np.ndarray:
    """Each process's stationary variance. ``changes`` are the series' differences; a decay of 0 is white noise.

    The ``prior`` variances count as ``prior_weight`` further frequencies each.
    """
    periodogram = abs(np.fft.rfft(changes)[1:]) ** 2 / len(changes)
    cosine, decay = np.cos(2 * np.pi * np.fft.rfftfreq(len(changes))[1:]), decays[:, None]
    spectra = 2 * (1 - cosine) * (1 - decay**2) / (1 + decay**2 - 2 * decay * cosine)
    variances = prior
    for _ in range(_ROUNDS):  # multiplicative steps, which keep every variance positive
        inverse = 1 / variances.dot(spectra)
        seen = spectra.dot(periodogram * inverse**2) + prior_weight * prior / variances**2
        variances = variances * seen / (spectra.dot(inverse) + prior_weight / variances)
    return variances
