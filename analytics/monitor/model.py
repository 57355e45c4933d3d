"""What each link judges, and from what: a log-linear regression whose coefficients have physical priors.

A ship that keeps one rpm for a week shows no relation between speed and fuel. The prior then stands in for what the
data cannot say, and its spread widens the limits away from what was seen.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Any, NamedTuple

import numpy as np

from analytics.monitor.hours import LONG, SHORT, bits
from analytics.monitor.kinds import HULL
from analytics.ship.particulars import Particulars
from analytics.stats.arrays import Array

VERSION = 3  # of the parameters in `export models`
WEATHER_TERMS = ("head", "side", "following", "head_sea", "sea", "waves", "heavy_waves", "swell", "fins")
_PASSING = (
    *WEATHER_TERMS,
    "wind_load",
    "sea_load",
    "slow_advance",
    "north",
    "east",
    "stw",
    "sog",
    "current",
    "set",
    "shallow",
    "rudder",
    "mode",
    "engines",
)
# Where the waves are known, the sea that the wind should raise is only a second opinion.
_BESIDE_WAVES = {"head_sea": 0.3, "sea": 0.3}
_SET_WITH_NO_LOG = 2.0  # a hindcast's current is then all that tells of the water, but it errs
_KG_PER_KWH = 0.19  # near enough, to weigh a shaft generator against an engine whose power is not measured

Centred = Callable[[str], np.ndarray]  # a feature, less its mean when the model was made


class Term(NamedTuple):
    prior: float
    prior_sd: float
    # When the term changes, the model's shape errs by this much for each unit. So a change of load is no fault.
    shape_error: float = 0.0
    needs: tuple[str, ...] = ()  # by default, the feature of its name
    formula: Callable[[Centred], np.ndarray] | None = None


def _square(name: str, prior: float, prior_sd: float) -> Term:
    return Term(prior, prior_sd, needs=(name,), formula=lambda centred: centred(name) ** 2)


def _product(one: str, other: str, prior_sd: float) -> Term:
    return Term(0.0, prior_sd, needs=(one, other), formula=lambda centred: centred(one) * centred(other))


TERMS = {
    "power": Term(0.93, 0.1, 0.03),
    "power^2": _square("power", 0.06, 0.15),
    "generator": Term(0.95, 0.15, 0.1),
    "engines": Term(0.05, 0.06, 0.03),
    "heating": Term(0.0, 0.01, 0.4),  # a logged change of fuel is seldom just what the table says
    "rpm": Term(2.8, 0.3, 0.12),
    "rpm^2": _square("rpm", 0.3, 1.0),
    "pitch": Term(1.5, 0.7, 0.3),
    "generator_kw": Term(1.0, 0.3, 0.2),
    "advance": Term(-0.3, 0.4),
    "slow_advance": Term(-0.3, 0.4, 0.3),
    "advance^2": _square("slow_advance", 0.0, 0.5),
    "rpm*advance": Term(0.0, 0.5, 0.0, ("rpm", "advance"), lambda centred: centred("rpm") * centred("slow_advance")),
    "stw": Term(2.8, 0.4, 0.2),
    "stw^2": _square("stw", 0.0, 0.7),
    "draft*stw": _product("draft", "stw", 0.4),
    "mode*stw": _product("mode", "stw", 0.5),  # at constant rpm, much of the fuel does not go with the speed
    "sog": Term(2.8, 0.4, 0.2),
    "current": Term(0.0, 0.3, 0.0, ("stw", "sog"), lambda centred: centred("sog") - centred("stw")),
    "set": Term(0.5, 0.5),
    "draft": Term(0.45, 0.25, 0.08),
    "wake": Term(0.0, 0.15, 0.04, ("draft",), lambda centred: centred("draft")),
    "trim_m": Term(0.0, 0.02, 0.01),
    "trim^2": _square("trim_m", 0.0, 0.008),
    "mode": Term(0.0, 0.15, 0.03),
    "fins": Term(0.02, 0.03),
    # By published formulas, which would be right at about 1. The weather that a ship knows is partly error.
    "head": Term(0.8, 0.5, 0.3),
    "following": Term(0.8, 0.5, 0.3),
    "head_sea": Term(0.8, 0.5, 0.3),
    "sea": Term(0.8, 0.5, 0.3),
    "waves": Term(0.65, 0.5, 0.3),
    "heavy_waves": Term(0.0, 0.2),
    "swell": Term(0.1, 0.3, 0.1),  # beyond a wind sea of its height
    "side": Term(0.3, 0.6, 0.3),
    "wind_load": Term(0.05, 0.2, 0.12, ("head",), lambda centred: centred("head")),
    "sea_load": Term(0.05, 0.2, 0.12, ("head_sea",), lambda centred: centred("head_sea")),
    "shallow": Term(1.0, 0.8, 0.3),
    "rudder": Term(0.5, 0.7),
    "sea_temp_c": Term(-0.001, 0.001),  # warm water is less viscous
    # The course explains nothing, but after a turn the unmeasured swell meets the ship from another side.
    "north": Term(0.0, 0.001, 0.03),
    "east": Term(0.0, 0.001, 0.03),
    "night": Term(0.0, 0.1),
    "morning": Term(0.0, 0.1),
    "temp_c": Term(0.0, 0.02),
    "temp^2": _square("temp_c", 0.0005, 0.001),  # heating in the cold, and cooling in the heat
}


class Recipe(NamedTuple):
    target: str
    terms: tuple[str, ...]
    optional: tuple[tuple[str, ...], ...]  # groups of terms that it takes where the ship logs them
    # Before a ship has a record of its own: the standard deviations of an hour's noise and of the three disturbances.
    typical_sd: tuple[float, float, float, float]


_OF_HULL = (
    ("draft", "shallow"),
    ("head", "side", "following", "head_sea"),
    ("sea",),
    ("waves", "heavy_waves"),
    ("trim_m", "trim^2"),
    ("north", "east"),
    *((name,) for name in ("swell", "mode", "fins", "engines", "rudder", "sea_temp_c", "current", "set")),
    *((name,) for name in ("stw^2", "draft*stw", "mode*stw")),
)
_OF_PROPELLER = (
    ("advance", "slow_advance", "advance^2", "rpm*advance"),
    ("wind_load", "sea_load"),
    *((name,) for name in ("pitch", "wake", "generator_kw", "engines")),
)
_HULL_SD = (0.012, 0.02, 0.035, 0.015)
_BY_POWER, _SERVICE_SD = ("power", "power^2", "heating"), (0.04, 0.06, 0.06, 0.04)
_OF_MACHINE = [Recipe("fuel", _BY_POWER, (("engines",),), (0.006, 0.005, 0.007, 0.015))]
RECIPES = {  # for each kind of link, best first
    "main": _OF_MACHINE,
    "generator": _OF_MACHINE,
    "plant": _OF_MACHINE,
    "hotel": [Recipe("power", ("night", "morning"), (("temp_c", "temp^2"),), _SERVICE_SD)],
    "boiler": [Recipe("fuel", ("night", "morning"), (("temp_c", "temp^2"),), _SERVICE_SD)],
    "ship": [Recipe(fuel, (speed,), _OF_HULL, _HULL_SD) for fuel in ("fuel", "curve_fuel") for speed in ("stw", "sog")],
    "propulsion": [Recipe("power", (speed,), _OF_HULL, _HULL_SD) for speed in ("stw", "sog")],
    "engine": [
        Recipe(
            "fuel",
            _BY_POWER,
            (("generator",), ("engines",), ("mode",)),
            (0.004, 0.004, 0.006, 0.015),
        ),
        Recipe("fuel", ("rpm", "rpm^2", "heating"), _OF_PROPELLER, (0.005, 0.007, 0.012, 0.018)),
    ],
}
_REACH = {"power": 0.4, "rpm": 0.15, "stw": 0.35, "sog": 0.35}  # how far beyond what it has seen a model judges


def needed(terms: list[str] | tuple[str, ...]) -> list[str]:
    return [name for term in terms for name in (TERMS[term].needs if term in TERMS else ()) or (term,)]


@dataclass
class Model:
    """log(target) = the sum of coefficient * term + a residual, which the filter follows."""

    link: str
    target: str
    terms: list[str]
    centre: dict[str, float]
    long_rows: bool
    typical_sd: tuple[float, float, float, float]
    coefficients: Array
    doubt: Array  # each coefficient's variance
    seen: tuple[float, float] = (-inf, inf)  # the range of the first term
    id: str = ""

    @cached_property
    def needs(self) -> int:
        return bits(needed([self.target, *self.terms])) | (LONG if self.long_rows else SHORT)

    @cached_property
    def signature(self) -> str:
        """Tells it from every other model of this ship."""
        return f"{self.link} {self.needs} {self.centre}"

    @property
    def blind(self) -> bool:
        """A hull model that knows nothing of the weather."""
        return self.link in HULL and "sea" not in self.terms

    def regressors(self, table: np.ndarray) -> np.ndarray:
        def centred(name: str) -> np.ndarray:
            if name == "generator_kw":  # as a share of the propeller's power
                propeller_kw = np.exp(self.centre["fuel"] + 3 * centred("rpm")) / _KG_PER_KWH
                return np.log1p(np.maximum(table[name], 0) / propeller_kw)
            return table[name] - self.centre[name]

        values = np.empty((len(table), len(self.terms)))
        for at, term in enumerate(self.terms):
            formula = TERMS[term].formula
            values[:, at] = formula(centred) if formula else centred(term)
        return values

    def residuals(self, table: np.ndarray, regressors: np.ndarray | None = None) -> np.ndarray:
        """With the level left in, so that two periods can be compared. NaN where the model cannot say."""
        regressors = self.regressors(table) if regressors is None else regressors
        return np.where(
            self.reaches(table), table[self.target] - np.einsum("ij,j", regressors, self.coefficients), np.nan
        )

    @cached_property
    def _shape_variances(self) -> np.ndarray:
        each = np.array([TERMS[term].shape_error ** 2 for term in self.terms]) + self.doubt
        passing = np.array([term in _PASSING for term in self.terms])
        return np.column_stack([each * ~passing, each * passing])

    def shape_variances(self, moved: np.ndarray) -> np.ndarray:
        """How far the model may err when its regressors have moved so: a lasting part, and a passing one."""
        return (moved * moved).dot(self._shape_variances)

    def parameters(self) -> dict[str, Any]:
        """For `export models`."""
        named = {"link": self.link, "version": VERSION, "target": self.target, "terms": self.terms}
        return named | {"centre": self.centre, "coefficients": self.coefficients.round(6).tolist()}

    def reaches(self, table: np.ndarray) -> np.ndarray:
        first, reach = table[self.terms[0]], _REACH.get(self.terms[0], inf)
        return (first >= self.seen[0] - reach) & (first <= self.seen[1] + reach)


def priors(link: str, terms: list[str], ship: Particulars) -> tuple[np.ndarray, np.ndarray]:
    """Means and standard deviations. The ship's own curves, where the profile has them, are better than the fleet's."""
    mean, sd = np.array([TERMS[term][:2] for term in terms]).T
    for at, term in enumerate(terms):
        if term in _BESIDE_WAVES and "waves" in terms:
            mean[at] = _BESIDE_WAVES[term]
        elif term == "set" and terms[0] == "sog":
            mean[at] = _SET_WITH_NO_LOG
    if ship.ship.sea_trial and terms[0] in ("stw", "sog"):
        speeds, powers = np.log(ship.ship.sea_trial).T
        mean[0], sd[0] = np.clip(np.polyfit(speeds, powers, 1)[0], 1.5, 4.5), 0.25
    if ship.engine.shop_test and terms[0] == "power" and link == "engine":
        loads, sfoc = np.log(ship.engine.shop_test).T
        mean[0], sd[0] = 1 + np.polyfit(loads, sfoc, 1)[0], 0.06
    return mean, sd
