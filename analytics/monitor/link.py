"""One link of the chain from fuel to speed: it runs the fullest model that the ship's sensors allow just now."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from analytics.history.times import compact
from analytics.monitor import noise
from analytics.monitor.alerts import Alert
from analytics.monitor.filter import Filter, Observation
from analytics.monitor.fit import fit
from analytics.monitor.hours import LONG, SHORT, Batch, bits, known_bits, moderate
from analytics.monitor.kinds import HULL, LINKS, kind_name, kind_of
from analytics.monitor.limits import Limits, Verdict, lead_h
from analytics.monitor.model import RECIPES, Model, Recipe, needed, priors
from analytics.ship.particulars import Particulars
from analytics.stats.arrays import median
from daq.words import translatable

LEARNING_H, LEARNING_WITH_CURVE_H = 120.0, 24.0
_LEAST_RECORDS = 5
_NEW_SENSOR_H = 44.0  # of readings before it joins a model
_CHOOSE_EVERY_H, _FIT_EVERY_H = 24.0, 96.0
_CATCH_UP = 100  # hours, which are enough for a filter to settle
LAID_UP_S = 8 * 86400  # after so long a stop, the level is a new one
_NEW_LEVEL = 0.085  # as it is after such a step. The fit takes lesser ones for wander
_OVERHAUL_SD = 0.1  # how far it may jump at a docking or the like
_UNUSED_S = 60 * 86400  # a model that has not run for so long is made afresh


class Step(NamedTuple):
    """A change of level that has been found. It grew evenly between these times."""

    onset_s: float
    end_s: float
    size: float


@dataclass
class Output:
    """What the links leave to be stored."""

    verdicts: list[Verdict] = field(default_factory=list)
    alerts: dict[str, Alert] = field(default_factory=dict)  # those that have changed
    models: dict[str, dict[str, Any]] = field(default_factory=dict)


@dataclass
class Link:
    name: str
    filters: dict[str, Filter] = field(default_factory=dict)  # one for each set of sensors
    choices: dict[int, str | None] = field(default_factory=dict)  # the features that an hour has -> its filter
    since_choice_h: float = 0.0
    latest: str | None = None
    limits: Limits = field(default_factory=Limits)
    steps: list[Step] = field(default_factory=list)
    overhauled_s: float = 0.0
    spell_s: float = 0.0  # when the ship came out of its last lay-up
    judged_rows: int = 0  # of the batch in hand

    @property
    def filter(self) -> Filter | None:
        return self.filters.get(self.latest or "")

    def steps_at(self, time_s: np.ndarray) -> np.ndarray:
        """The sum of the steps that have been found, at each of these times, which are in order."""
        total = np.full(len(time_s), sum(step.size for step in self.steps if step.end_s <= time_s[0]), float)
        for step in self.steps:
            if step.end_s > time_s[0]:
                total += step.size * ((time_s - step.onset_s) / (step.end_s - step.onset_s)).clip(0, 1)
        return total

    def comparable(self, hours: np.ndarray) -> np.ndarray:
        """The residuals of hours that can show a fault, and NaN for the rest. The hull's need moderate weather."""
        assert self.filter
        return np.where(moderate(hours) | (self.name not in HULL), self.filter.model.residuals(hours), np.nan)

    def comparable_in(self, batch: Batch) -> np.ndarray:
        """The same for a whole batch, worked out once."""
        assert self.filter
        model, key = self.filter.model, ("comparable", self.filter.model.id)
        if key not in batch.worked_out:
            residuals = model.residuals(batch.hours, _regressors(batch, "hours", model))
            batch.worked_out[key] = np.where(batch.moderate | (self.name not in HULL), residuals, np.nan)
        return batch.worked_out[key]

    def judge(self, batch: Batch, to_row: int, output: Output) -> None:
        """Gives verdicts on the rows so far. Call it before anything changes the limits."""
        if self.filter and to_row > self.judged_rows:
            rows, regressors = slice(self.judged_rows, to_row), _regressors(batch, "rows", self.filter.model)
            counted = to_row <= batch.complete_rows  # the open hour is judged again with its next row
            output.verdicts += self.limits.judge(self.filter, batch.rows[rows], regressors[rows], counted)
        self.judged_rows = max(self.judged_rows, to_row)

    def finish(self, batch: Batch, output: Output) -> None:
        self.judge(batch, batch.complete_rows, output)
        self.judge(batch, len(batch.rows), output)
        self.judged_rows = 0

    def take_step(self, step: Step) -> None:
        """One that another link has found, and which this one's readings share."""
        self.steps.append(step)
        if self.filter and step.onset_s >= self.filter.forecast.time_s - 3600:
            self.filter.shift(step.size)
        elif self.filter:  # it has followed already
            self.filter.test.forget()

    def overhaul(self, time_s: float) -> None:
        self.overhauled_s = self.spell_s = time_s
        for filter_ in self.filters.values():
            filter_.unsettle(_OVERHAUL_SD)

    def status(self, hours: np.ndarray, ship: Particulars) -> tuple[str, str | None]:
        """Whether it judges, is learning, or cannot judge, and why."""
        if self.filter:
            return "judging", None
        known, needs = known_bits(hours), {r: bits(needed([r.target, *r.terms])) for r in RECIPES[kind_name(self.name)]}
        learnt = {recipe: hours["hours"][(known & each) == each].sum() for recipe, each in needs.items()}
        recipe = max(learnt, key=lambda recipe: learnt[recipe])
        learnt_h, needed_h = learnt[recipe], _learning_h(self.name, recipe, ship)
        if learnt_h < 0.1 * hours["hours"].sum():
            return "cannot judge", translatable(f"it needs readings of {kind_of(self.name).needs} that are not stuck")
        if learnt_h <= needed_h + _CHOOSE_EVERY_H:
            return "learning", translatable(f"{min(learnt_h, needed_h):.0f} of {needed_h:.0f} sailing hours")
        return "cannot judge", translatable("its readings never vary")

    def observe(
        self, batch: Batch, at: int, ship: Particulars, output: Output, tested: bool
    ) -> list[Observation] | None:
        """Takes in an hour. Returns the earlier hours that were wild, or None if no model suits this one."""
        to_row, length_h = batch.row_ends[at - batch.first_new], batch.length_h[at]
        self.since_choice_h += length_h
        if self.since_choice_h >= (_CHOOSE_EVERY_H if self.filters else 4):
            self.choices, self.since_choice_h = {}, 0.0
        known = int(batch.known[at])
        if known not in self.choices:
            self.choices[known] = self._choose(batch, at, ship, output)
        key = self.choices[known]
        if key is None:
            return None
        filter_ = self.filters[key]
        if key != self.latest:
            # An hour that is one row waits for its own model. Shorter rows were judged as they came.
            self.judge(batch, to_row - int(batch.rows["hours"][to_row - 1] >= 1), output)
            self._catch_up(filter_, batch, at)
            before = self.filter.level if self.filter else 0.0
            self.latest, self.limits.datum = key, self.limits.datum + filter_.level - before
        wild = filter_.observe(_observation(batch, at, filter_.model), tested)
        if filter_.since_forecast_h >= lead_h(filter_.model):
            self.judge(batch, to_row, output)
            self.limits.adapt(filter_.model.long_rows)
            filter_.renew_forecast()
            kept = at - batch.span(at).start  # a young model learns fastest
            if filter_.since_fit_h >= min(_FIT_EVERY_H, kept / 8) and not filter_.suspects:
                self.limits.datum += filter_.refit(*self._fit(filter_.model, batch, at + 1, ship, output))
        return wild

    def _choose(self, batch: Batch, at: int, ship: Particulars, output: Output) -> str | None:
        known, span = int(batch.known[at]), batch.span(at - 1)
        sets, places, records = np.unique(batch.known[span], return_inverse=True, return_counts=True)
        kept = list(
            zip(sets.tolist(), records.tolist(), np.bincount(places, batch.hours["hours"][span]).tolist(), strict=True)
        )

        def learnt(features: list[str], least_h: float) -> bool:
            needs = bits(needed(features)) | known & (LONG | SHORT)
            having = [(records, hours) for features_, records, hours in kept if (features_ & known & needs) == needs]
            return (
                sum(records for records, _ in having) >= _LEAST_RECORDS and sum(h for _, h in having) >= least_h - 0.01
            )

        for recipe in RECIPES[kind_name(self.name)]:
            terms, learning_h = list(recipe.terms), _learning_h(self.name, recipe, ship)
            if terms[0] == "rpm" and known & bits(["mode"]) and not known & bits(["pitch"]):
                continue  # with a controllable pitch, rpm alone says nothing of power
            if learnt([recipe.target, *terms], learning_h):
                for group in recipe.optional:
                    if learnt([recipe.target, *terms, *group], min(0.9 * learning_h, _NEW_SENSOR_H)):
                        terms += group
                key = " ".join([recipe.target, *terms, "long" if known & LONG else "short"])
                self.filters = {
                    name: kept
                    for name, kept in self.filters.items()
                    if name == self.latest or batch.time_s[at] - kept.seen_to_s < _UNUSED_S
                }
                if key not in self.filters and (made := self._make(recipe, terms, batch, at, ship, output)):
                    self.filters[key] = made
                return key if key in self.filters else None
        return None

    def _make(
        self, recipe: Recipe, terms: list[str], batch: Batch, at: int, ship: Particulars, output: Output
    ) -> Filter | None:
        """None if its target never varies."""
        mean, sd = priors(self.name, terms, ship)
        model = Model(self.name, recipe.target, terms, {}, bool(batch.known[at] & LONG), recipe.typical_sd, mean, sd**2)
        places = _having(batch, model.needs, at)
        hours = batch.hours[places]
        if np.ptp(hours[model.target]) < 1e-6:
            return None
        model.centre = {name: float(np.median(hours[name])) for name in needed([model.target, *terms])}
        model, variances = self._fit(model, batch, at, ship, output)
        return Filter.new(model, variances, _observation(batch, int(places[-_CATCH_UP:][0]), model))

    def _catch_up(self, filter_: Filter, batch: Batch, at: int) -> None:
        """The hours before this one that it has not seen, because another model ran."""
        for place in _having(batch, filter_.model.needs, at)[-_CATCH_UP:].tolist():
            if batch.time_s[place] > filter_.seen_to_s:
                self._unsettle(filter_, batch.time_s[place])
                filter_.observe(_observation(batch, place, filter_.model))
                if filter_.since_forecast_h >= lead_h(filter_.model):
                    filter_.renew_forecast()
        self._unsettle(filter_, batch.time_s[at])

    def _unsettle(self, filter_: Filter, to_s: float) -> None:
        """A step that was told while another model ran is not to be found again."""
        for step in self.steps:
            if filter_.seen_to_s <= step.end_s and step.onset_s < to_s:
                filter_.unsettle(abs(step.size))

    def _fit(
        self, model: Model, batch: Batch, before: int, ship: Particulars, output: Output
    ) -> tuple[Model, np.ndarray]:
        """The model fitted to the kept hours, and the variances of its residuals."""
        places, now_s = _having(batch, model.needs, before), batch.time_s[before - 1]
        self.steps = [step for step in self.steps if step.end_s > batch.time_s[batch.span(before - 1).start]]
        time_s, first = batch.hours["time_s"][places], np.sort(batch.hours[model.terms[0]][places])
        regressors, target = _regressors(batch, "hours", model)[places], batch.hours[model.target][places]
        step_h = max(1.0, median(batch.hours["hours"][places]))
        breaks_s = sorted([self.overhauled_s, *(step.onset_s for step in self.steps if abs(step.size) > _NEW_LEVEL)])
        laid_up = np.diff(time_s, prepend=0) > LAID_UP_S
        self.spell_s = max(float(time_s[laid_up][-1]) - 1, self.overhauled_s)
        spells = laid_up.cumsum() + np.searchsorted(breaks_s, time_s)
        typical = noise.typical_variances(model.typical_sd, model.long_rows)
        coefficients, covariance = fit(
            regressors, target, spells, step_h, priors(self.name, model.terms, ship), typical.sum() ** 0.5
        )
        variances = noise.estimated_variances(
            target - regressors.dot(coefficients) - self.steps_at(time_s), time_s, step_h, typical
        )
        fitted = replace(
            model,
            coefficients=coefficients,
            doubt=covariance.diagonal().copy(),
            seen=(float(first[len(first) // 200]), float(first[-1 - len(first) // 200])),
            id=f"{self.name}-{compact(now_s)}-{model.needs:x}",
        )
        output.models[fitted.id] = fitted.parameters() | {
            "noise_sd": np.sqrt(variances).round(6).tolist(),
            "trained_to_s": now_s,
        }
        return fitted, variances


def _learning_h(link: str, recipe: Recipe, ship: Particulars) -> float:
    curves = {"power": ship.engine.shop_test, "stw": ship.ship.sea_trial, "sog": ship.ship.sea_trial}
    return LEARNING_WITH_CURVE_H if link in LINKS and curves.get(recipe.terms[0]) else LEARNING_H


def _regressors(batch: Batch, of: str, model: Model) -> np.ndarray:
    if (of, model.signature) not in batch.worked_out:
        batch.worked_out[of, model.signature] = model.regressors(getattr(batch, of))
    return batch.worked_out[of, model.signature]


def _observation(batch: Batch, at: int, model: Model) -> Observation:
    regressors = _regressors(batch, "hours", model)[at].copy()
    residual = batch.hours[model.target][at] - regressors.dot(model.coefficients)
    return Observation(batch.time_s[at], batch.length_h[at], float(residual), regressors)


def _having(batch: Batch, needs: int, before: int) -> np.ndarray:
    """The places of the kept hours that have these features."""
    span = batch.span(before - 1)
    return span.start + np.flatnonzero((batch.known[span] & needs) == needs)
