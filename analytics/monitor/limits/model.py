"""One link's regression: log-log, robust (Huber), and held to physics by priors and bounds.

A ship that keeps one rpm for a week shows no relation between speed and fuel, or the wrong one. The prior
then stands in for what the data cannot say, and its spread widens the limits away from what was seen.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from analytics.monitor.limits.features import AT
from analytics.ship.particulars import Particulars

VERSION = 1
LINKS = ("ship", "propulsion", "engine")
UNITS = {"ship": "kg/h", "propulsion": "kW", "engine": "kg/h"}
WEATHER_TERMS = ("head", "side", "following", "head_sea", "sea", "waves", "fins")
_INDEPENDENT_H = 12.0  # errors persist, so this many hours count as one observation
_HUBER = 1.345


class Prior(NamedTuple):
    mean: float
    sd: float
    low: float = -np.inf
    high: float = np.inf


_SPEED = Prior(2.7, 0.4, 1.0, 4.5)
PRIORS = {
    "stw": _SPEED,
    "sog": _SPEED,
    "draft": Prior(0.45, 0.25, 0, 1.2),
    "mode": Prior(0, 0.15),
    "fins": Prior(0.02, 0.03, 0),
    "head": Prior(0.6, 0.6, 0),
    "side": Prior(0.3, 0.6, 0),
    "following": Prior(-0.3, 0.6, -3, 0),
    "head_sea": Prior(0.4, 0.6, 0),
    "sea": Prior(0.3, 0.6, 0),
    "waves": Prior(0.6, 0.6, 0),
    "power": Prior(0.93, 0.1, 0.6, 1.25),
    "power^2": Prior(0.06, 0.1, 0, 0.6),
    "generator": Prior(0.95, 0.15, 0.3, 1.3),
    "rpm": Prior(2.8, 0.3, 1.5, 4),
    "advance": Prior(-0.5, 0.4, -2.5, 0),  # speed through water over rpm: slip, with no need of the pitch
}
_HULL_EXTRAS = (("draft",), ("head", "side", "following", "head_sea"), ("sea",), ("waves",), ("mode",), ("fins",))
# For each link, best first: the target, the terms that it must have, and groups that it takes if it can.
RECIPES: dict[str, list[tuple[str, tuple[str, ...], tuple[tuple[str, ...], ...]]]] = {
    "ship": [(fuel, (speed,), _HULL_EXTRAS) for fuel in ("fuel", "curve_fuel") for speed in ("stw", "sog")],
    "propulsion": [("power", (speed,), _HULL_EXTRAS) for speed in ("stw", "sog")],
    "engine": [("fuel", ("power", "power^2"), (("generator",),)), ("fuel", ("rpm",), (("advance",), ("draft",)))],
}
TYPICAL_SD = {"ship": 0.10, "propulsion": 0.10, "engine": 0.025}  # before a ship has errors of its own
_LEVEL_HALF_LIFE_H = {"ship": 48.0, "propulsion": 48.0, "engine": 24.0}
_BLIND_HALF_LIFE_H = 6.0
_SLOPE_HALF_LIFE_H = 24.0 * 30
_REACH = {"power": 0.4, "rpm": 0.15, "stw": 0.35, "sog": 0.35}  # how far beyond what it has seen a model judges


def needs(term: str) -> tuple[str, ...]:
    return {"power^2": ("power",), "advance": ("stw", "rpm")}.get(term, (term,))


def _blind(link: str, terms: list[str]) -> bool:
    """With no wind measured, only the last hours' errors tell a hull model what the weather is doing."""
    return link != "engine" and "sea" not in terms


def _raw(table: np.ndarray, terms: list[str]) -> np.ndarray:
    x = table[:, [AT[needs(term)[0]] for term in terms]]
    if "advance" in terms:
        x[:, terms.index("advance")] -= table[:, AT["rpm"]]
    return x


def _design(table: np.ndarray, terms: list[str], centre: np.ndarray) -> np.ndarray:
    x = np.ones((len(table), len(terms) + 1))
    x[:, 1:] = _raw(table, terms) - centre
    if "power^2" in terms:
        x[:, terms.index("power^2") + 1] **= 2
    return x


@dataclass
class Model:
    """Plain data. log(target) = coefficients[0] + sum of coefficients[i] * (term - its centre)."""

    link: str
    target: str
    terms: list[str]
    centre: list[float]
    coefficients: list[float]
    covariance: list[list[float]]
    seen: list[float]  # the range of the first term
    sd: float
    hours: float
    trained_to_s: float
    version: int = VERSION

    @cached_property
    def _arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return np.array(self.centre), np.array(self.coefficients), np.array(self.covariance)

    def design(self, table: np.ndarray) -> np.ndarray:
        return _design(table, self.terms, self._arrays[0])

    def predict(self, table: np.ndarray) -> np.ndarray:
        return (self.design(table) * self._arrays[1]).sum(axis=1)

    def residuals(self, table: np.ndarray) -> np.ndarray:
        return table[:, AT[self.target]] - self.predict(table)

    def variance(self, x: np.ndarray) -> np.ndarray:
        """Of the fit itself, for rows of the design matrix or differences between them."""
        return (x[:, :, None] * x[:, None, :] * self._arrays[2]).sum(axis=(1, 2))

    def widening(self, table: np.ndarray) -> np.ndarray:
        x = self.design(table)
        x[:, 0] = 0
        return np.sqrt(1 + self.variance(x) / self.sd**2)

    def staleness(self, table: np.ndarray) -> np.ndarray:
        """Added to the limits' half-width after a long silence, in which bunkers, cargo and hull may have changed."""
        days = (table[:, AT["time_s"]] - self.trained_to_s) / 86400
        return 2 * TYPICAL_SD[self.link] * np.clip((days - 4) / 3, 0, 2)

    @property
    def blind(self) -> bool:
        return _blind(self.link, self.terms)

    def reaches(self, table: np.ndarray) -> np.ndarray:
        first, reach = table[:, AT[self.terms[0]]], _REACH[self.terms[0]]
        return (first >= self.seen[0] - reach) & (first <= self.seen[1] + reach)

    def weather_part(self, table: np.ndarray) -> np.ndarray:
        """How much more than in a calm, as a logarithm."""
        weights = [c * (term in WEATHER_TERMS) for term, c in zip(self.terms, self.coefficients[1:], strict=True)]
        return (_raw(table, self.terms) * weights).sum(axis=1)


def priors_for(ship: Particulars) -> dict[str, Prior]:
    """The ship's own curves, where the profile has them, are better priors than the fleet's."""
    priors = dict(PRIORS)
    if ship.ship.sea_trial:
        speeds, powers = np.log(ship.ship.sea_trial).T
        exponent = np.polyfit(speeds, powers, 1)[0]
        priors["stw"] = priors["sog"] = _SPEED._replace(mean=float(np.clip(exponent, 1.5, 4.5)), sd=0.25)
    if ship.engine.shop_test:
        loads, sfoc = np.log(ship.engine.shop_test).T
        priors["power"] = priors["power"]._replace(mean=1 + float(np.polyfit(loads, sfoc, 1)[0]), sd=0.06)
    return priors


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    order = np.argsort(values)
    total = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(total, total[-1] / 2)])


def fit(
    link: str, target: str, terms: list[str], table: np.ndarray, priors: dict[str, Prior], *, forgetting: bool = True
) -> Model | None:
    """``table`` has no missing value in what it needs. None if the target never varies."""
    from statsmodels.regression.linear_model import WLS

    y, hours = table[:, AT[target]], table[:, AT["hours"]]
    if len(y) < 3 or np.ptp(y) < 1e-6:
        return None
    age_h = (hours.sum() - np.cumsum(hours)) * forgetting
    weights = np.minimum(hours / _INDEPENDENT_H, 1) * 0.5 ** (age_h / _SLOPE_HALF_LIFE_H)
    centre = np.average(_raw(table, terms), axis=0, weights=weights)
    x = _design(table, terms, centre)
    mean, sd, low, high = np.array([Prior(float(np.median(y)), 10.0), *(priors[term] for term in terms)]).T
    stacked_x = np.vstack([x, np.eye(len(mean))])
    coefficients, pinned = mean, np.zeros(len(mean), bool)
    for round_ in range(5 + len(terms)):
        errors = y - x @ coefficients
        errors -= weighted_median(errors, weights)
        scale = max(1.4826 * weighted_median(abs(errors), weights), 0.004)
        robust = np.minimum(1, _HUBER * scale / np.maximum(abs(errors), 1e-12))
        # A prior is one more observation of its coefficient; a bound that is hit is a very exact one.
        prior_y, prior_w = np.where(pinned, coefficients, mean), np.where(pinned, 1e10, sd**-2)
        solved = (
            WLS(np.r_[y, prior_y], stacked_x, np.r_[weights * robust / scale**2, prior_w], hasconst=True).fit().params
        )
        coefficients = np.clip(solved, low, high)
        beyond = ~pinned & (solved != coefficients)
        pinned |= beyond & (round_ >= 1)
        if round_ >= 3 and not beyond.any():
            break
    if forgetting:  # slopes need months, but the level follows the last days
        half_life_h = _BLIND_HALF_LIFE_H if _blind(link, terms) else _LEVEL_HALF_LIFE_H[link]
        coefficients[0] += weighted_median(y - x @ coefficients, hours * 0.5 ** (age_h / half_life_h))
    covariance = np.linalg.inv((x.T * (weights * robust / scale**2)) @ x + np.diag(sd**-2))
    seen = np.quantile(table[:, AT[terms[0]]], [0.005, 0.995])
    numbers = (centre, coefficients, covariance, seen)
    return Model(
        link,
        target,
        terms,
        *(a.round(9).tolist() for a in numbers),
        round(scale, 6),
        float(hours.sum()),
        float(table[-1, AT["time_s"]]),
    )  # type: ignore[call-arg]
