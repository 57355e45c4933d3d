"""The Kalman filter of one model's residuals, an hour at a time. Its state is the level and three disturbances."""

from dataclasses import dataclass, field
from functools import cached_property
from math import inf
from statistics import median
from typing import NamedTuple, Self

import numpy as np

from analytics.monitor.detection import Candidate, ChangeTest
from analytics.monitor.model import Model
from analytics.monitor.noise import DISTURBANCES_H, stop_variance
from analytics.stats import kalman
from analytics.stats.arrays import Array
from analytics.stats.kalman import Estimate, Innovation

LEVEL, DAY, WANDER = 0, 2, 3
_DESIGN = np.ones(4)  # what is observed is the sum of the states
_RATES_PER_H = np.r_[0, -1 / DISTURBANCES_H]
_LEVEL_SD_PER_MONTH = 0.008  # a sound ship's own ageing
_GATE_SDS = 3.5  # an hour that surprises by more is held until the next ones show whether it was wild
_VOLATILITY_H, _MOST_SURPRISE = 12.0, 6.0  # in a rough spell, the quick disturbances are larger than usual


class Observation(NamedTuple):
    time_s: float
    length_h: float
    residual: float
    regressors: Array


class State(NamedTuple):
    """The filter as it stood after some hour."""

    estimate: Estimate
    time_s: float
    regressors: Array

    def moved(self, by: float, variance: float = 0.0) -> "State":
        mean, covariance = self.estimate.mean.copy(), self.estimate.covariance.copy()
        mean[LEVEL] += by
        covariance[LEVEL, LEVEL] += variance
        return self._replace(estimate=Estimate(mean, covariance))


@dataclass
class Filter:
    model: Model
    variances: Array  # of an hour's noise, and of the three disturbances
    test: ChangeTest
    now: State
    # The limits come from the earlier of these two states, so that they have not yet followed a new fault.
    forecast: State
    next_forecast: State
    since_forecast_h: float = 0.0
    since_fit_h: float = 0.0
    seen_to_s: float = -inf
    suspects: list[tuple[Observation, float]] = field(default_factory=list)  # each with its innovation
    volatility: float = 1.0

    @classmethod
    def new(cls, model: Model, variances: np.ndarray, first: Observation) -> Self:
        estimate = Estimate(np.array([first.residual, 0, 0, 0]), np.diag(np.r_[1, variances[1:]]))
        start = State(estimate, first.time_s - 3600 * max(1.0, first.length_h), first.regressors)
        return cls(model, variances, ChangeTest.new(model.link, model.long_rows, len(_DESIGN)), start, start, start)

    @property
    def level(self) -> float:
        return float(self.forecast.estimate.mean[[LEVEL, WANDER]].sum())

    def refit(self, model: Model, variances: np.ndarray) -> float:
        """New coefficients, with each state's expected value unchanged. Returns how far that moves the level."""
        change = self.model.coefficients - model.coefficients
        states = (self.now, self.forecast, self.next_forecast)
        self.now, self.forecast, self.next_forecast = (s.moved(float(s.regressors.dot(change))) for s in states)
        self.model, self.variances, self.since_fit_h = model, variances, 0.0
        self._transitions.clear()
        return float(self.forecast.regressors.dot(change))

    @cached_property
    def _transitions(self) -> dict[float, tuple[np.ndarray, np.ndarray, np.ndarray]]:
        return {}

    def _transition(self, elapsed_h: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The decay, and the process variance of the slow states and of the quick disturbances."""
        if elapsed_h not in self._transitions:
            decay = np.exp(elapsed_h * _RATES_PER_H)
            process = np.r_[_LEVEL_SD_PER_MONTH**2 * elapsed_h / 720, self.variances[1:] * (1 - decay[1:] ** 2)]
            self._transitions[elapsed_h] = decay, process * (1, 0, 0, 1), process * (0, 1, 1, 0)
        return self._transitions[elapsed_h]

    def _predict(self, hour: Observation, doubt: float = 0.0) -> tuple[np.ndarray, Estimate, Innovation]:
        elapsed_h, volatility = (hour.time_s - self.now.time_s) / 3600, max(self.volatility, 0.7)
        decay, slow, quick = self._transition(elapsed_h)
        lasting, passing = self.model.shape_variances(hour.regressors - self.now.regressors).tolist()
        process = slow + quick * volatility
        process[WANDER] += lasting
        process[DAY] += passing
        if elapsed_h - hour.length_h > 3:
            process[WANDER] += stop_variance(elapsed_h - hour.length_h, self.variances[WANDER])
        predicted = kalman.predict(self.now.estimate, decay, process)
        noise = self.variances[0] * volatility / min(hour.length_h, 1) + lasting + doubt
        return decay, predicted, kalman.innovation_of(predicted, _DESIGN, hour.residual, noise)

    def observe(self, hour: Observation, tested: bool = True) -> list[Observation]:
        """Returns the hours that have turned out to be wild, and are left out."""
        self.seen_to_s, wild = hour.time_s, []
        prediction = self._predict(hour)
        surprise, variance, _ = prediction[2]
        if self.suspects and surprise / self.suspects[0][1] < 0.4:
            wild, self.suspects = [suspect for suspect, _ in self.suspects], []
        if not self.suspects and surprise**2 <= _GATE_SDS**2 * variance:
            self._update(hour, prediction, tested)
            relative = min(surprise**2 / variance, _MOST_SURPRISE) * max(self.volatility, 0.7)
            self.volatility += (relative - self.volatility) / _VOLATILITY_H
            return wild
        self.suspects.append((hour, surprise))
        if len(self.suspects) == (2 if self.model.long_rows else 3):  # it has lasted
            usual = median(surprise for _, surprise in self.suspects)
            strays = [(surprise - usual) ** 2 for _, surprise in self.suspects]  # a step can begin within an hour
            for (suspect, _), stray in zip(self.suspects, strays, strict=True):
                self._update(suspect, self._predict(suspect, max(stray, median(strays))), tested)
            self.suspects = []
        return wild

    def _update(self, hour: Observation, prediction: tuple[np.ndarray, Estimate, Innovation], tested: bool) -> None:
        decay, predicted, innovation = prediction
        self.now = State(kalman.update(predicted, innovation), hour.time_s, hour.regressors)
        if tested:
            self.test.hypotheses.observe(self.test.advance(hour.time_s, hour.length_h), decay, _DESIGN, innovation)
        self.since_forecast_h += hour.length_h
        self.since_fit_h += hour.length_h

    def renew_forecast(self) -> None:
        self.forecast = self.now if self.model.long_rows else self.next_forecast
        self.next_forecast, self.since_forecast_h = self.now, 0.0

    def predict_rows(self, rows: np.ndarray, regressors: np.ndarray, lead_h: float) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation of each row's residual, by the forecast."""
        origin, elapsed_h = self.forecast, (rows["time_s"] - self.forecast.time_s) / 3600
        decay = np.exp(elapsed_h[:, None] * _RATES_PER_H)
        variance = (decay.dot(origin.estimate.covariance) * decay).sum(axis=1) + (1 - decay**2).dot(self.variances)
        variance += self.model.shape_variances(regressors - origin.regressors).sum(axis=1)
        variance += self.variances[0] / np.minimum(rows["hours"], 1)
        if elapsed_h[-1] > 2 * lead_h:
            variance += stop_variance(np.maximum(elapsed_h - rows["hours"] - 2 * lead_h, 0), self.variances[WANDER])
        return decay.dot(origin.estimate.mean), np.sqrt(variance)

    def _restart_from(self, state: State) -> None:
        self.now = self.forecast = self.next_forecast = state
        self.since_forecast_h = 0.0

    def accept(self, change: Candidate) -> None:
        """Moves to the new level at once, so that the next change shows."""
        estimate = self.test.hypotheses.accept(change.hypothesis, change.reached, self.now.estimate, LEVEL)
        self._restart_from(self.now._replace(estimate=estimate))

    def shift(self, size: float) -> None:
        """Takes a step that another link has found, from the state before this filter began to follow it."""
        self._restart_from(self.forecast.moved(size))
        self.suspects = []
        self.test.forget()

    def unsettle(self, sd: float) -> None:
        """The level may have jumped by about this much, and that is no fault."""
        self.now, self.forecast = self.now.moved(0, sd**2), self.forecast.moved(0, sd**2)
        self.test.forget()
