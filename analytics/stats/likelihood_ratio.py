"""The generalised likelihood ratio test for a change in what a Kalman filter observes (Willsky and Jones, 1976).

Each hypothesis says that a change of unknown size began at some onset. The filter slowly absorbs such a change, so
its trace in the innovations, the *signature*, fades. Matching the innovations to that signature gives the size and its
standard error at once, with all that the filter is unsure of allowed for.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from analytics.stats.arrays import Array
from analytics.stats.kalman import Estimate, Innovation


@dataclass(slots=True)
class Hypotheses:
    absorbed: Array  # for each, what a change of unit size has done to the filter's states
    score: Array  # the innovations, weighted by its signature
    information: Array  # the signatures' weighted products. The diagonal is 1 / (standard error of size)²

    @classmethod
    def none_begun(cls, count: int, states: int) -> Self:
        return cls(np.zeros((count, states)), np.zeros(count), np.zeros((count, count)))

    def begin(self, which: int | slice) -> None:
        self.absorbed[which] = self.score[which] = self.information[which] = self.information[:, which] = 0

    def observe(self, reached: np.ndarray, decay: np.ndarray, design: np.ndarray, innovation: Innovation) -> None:
        """``reached`` is the share of its full size that each change has by now."""
        self.absorbed *= decay
        signature = reached - self.absorbed.dot(design)
        weighted = signature / innovation.variance
        self.absorbed += signature[:, None] * innovation.gain
        self.score += weighted * innovation.value
        self.information += weighted[:, None] * signature

    def size(self, which: int) -> float:
        return float(self.score[which] / self.information[which, which])

    def accept(self, which: int, reached: float, estimate: Estimate, level: int) -> Estimate:
        """The estimate if the filter had known of this change. The other hypotheses now test for a further one."""
        size, shared = self.size(which), self.information[which].copy()
        missed = -self.absorbed[which]
        missed[level] += reached
        self.absorbed += np.outer(shared / shared[which], missed)
        self.score -= shared * size
        self.information -= np.outer(shared, shared) / shared[which]
        return Estimate(estimate.mean + missed * size, estimate.covariance + np.outer(missed, missed) / shared[which])
