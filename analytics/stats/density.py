"""The most frequent values of a sample, by a Gaussian kernel density (equations 7 to 9 and 14)."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

_GRID = 1024
_PROMINENCE = 0.05  # of the highest peak; lesser ones are ripples


class Density(NamedTuple):
    grid: np.ndarray
    density: np.ndarray
    modes: np.ndarray
    edges: np.ndarray  # the minima between the modes

    def labels(self, values: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.edges, values)


def silverman_bandwidth(values: np.ndarray) -> float:
    low, high = np.quantile(values, [0.25, 0.75])
    spread = min((high - low) / 1.34, values.std(ddof=1)) if len(values) > 1 else 0.0
    return float(0.9 * spread * len(values) ** -0.2)


def density_of(values: np.ndarray, weights: np.ndarray, finest: float) -> Density:
    """``finest`` is the least bandwidth: Silverman's rule gives none at all where most values are alike."""
    bandwidth = max(silverman_bandwidth(values), finest)
    counts, bins = np.histogram(
        values, _GRID, (values.min() - 4 * bandwidth, values.max() + 4 * bandwidth), False, weights
    )
    step = bins[1] - bins[0]
    grid, density = (
        bins[:-1] + step / 2,
        gaussian_filter1d(counts / counts.sum() / step, bandwidth / step, mode="constant"),
    )
    peaks = find_peaks(np.r_[0, density, 0], prominence=_PROMINENCE * density.max())[0] - 1
    troughs = [a + int(density[a:b].argmin()) for a, b in pairwise(peaks)]
    return Density(grid, density, grid[peaks], grid[troughs])
