"""One link's verdicts: picks the fullest model that a row allows, and sets limits from real forecast errors.

Quantiles of earlier forecast errors give the limits, and adaptive conformal inference (Gibbs and Candès,
2021) scales them so that the share of rows outside stays near five per cent.
"""

from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from analytics.history.times import compact
from analytics.monitor.limits.features import AT
from analytics.monitor.limits.history import HOURS, TIME, History, complete, last_hours
from analytics.monitor.limits.model import RECIPES, TYPICAL_SD, Model, Prior, fit

MISS = 0.05
LEARNING_H, LEARNING_WITH_CURVE_H = 120.0, 24.0
_REFIT_H, _BLIND_REFIT_H = 24.0, 4.0
_GROUP_H = 48.0  # of data before a new sensor joins a model
_KEPT_ERRORS = 1000
_ADAPT = 0.08  # of the limits' width, for each hour that lies wholly outside
_SCALE_RANGE = (0.7, 3.0)
_LEAST_HALF_WIDTH = 0.01
_BACKTEST_FOLDS = 8


class Verdict(NamedTuple):
    time_s: int
    link: str
    duration_s: int
    actual: float
    expected: float
    lower: float
    upper: float
    model: str


@dataclass
class Variant:
    """A model for one set of sensors, with its record of errors."""

    id: str
    model: Model | None
    errors: list[float]
    band: tuple[float, float] = (0.0, 0.0)
    used: bool = True


@dataclass
class Judge:
    link: str
    variants: dict[str, Variant] = field(default_factory=dict)
    scale: float = 1.0
    row_variance: float = 0.0  # of rows about their block's mean
    since_fit_h: float = 0.0
    latest: str | None = None  # the variant of the last block that had one
    choices: dict[str, str | None] = field(default_factory=dict)  # which sensors a row has -> its variant

    def state(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def restore(cls, state: dict[str, Any]) -> "Judge":
        variants = {
            key: Variant(**v | {"model": v["model"] and Model(**v["model"])}) for key, v in state["variants"].items()
        }
        return replace(cls(**state), variants=variants)

    @property
    def model(self) -> Model | None:
        return self.variants[self.latest].model if self.latest in self.variants else None

    @property
    def half_width(self) -> float:
        low, high = self.variants[self.latest or ""].band
        return self.scale * (high - low) / 2


@dataclass
class Bench:
    """What every judge works from, and where new models are left to be stored."""

    history: History
    priors: dict[str, Prior]
    learning_h: dict[str, float]
    slowest_kn: float = 0.0
    fitted: list[tuple[str, dict[str, Any]]] = field(default_factory=list)

    def judge(self, judge: Judge, rows: np.ndarray) -> tuple[np.ndarray, list[str | None]]:
        """For each row its error, expected value, limits (all logarithms) and widening; and its variant."""
        keys = [self._variant_for(judge, row) for row in np.isnan(rows)]
        out = np.full((len(rows), 5), np.nan)
        for key in dict.fromkeys(keys):
            variant = judge.variants.get(key or "")
            if variant and variant.model:
                at = np.flatnonzero([other == key for other in keys])
                at = at[variant.model.reaches(rows[at])]
                expected, widening = variant.model.predict(rows[at]), variant.model.widening(rows[at])
                stale = variant.model.staleness(rows[at])
                limits = [
                    expected + np.sign(side) * np.hypot(side * judge.scale * widening, stale) for side in variant.band
                ]
                out[at] = np.column_stack([rows[at, AT[variant.model.target]] - expected, expected, *limits, widening])
        return out, keys

    def verdicts(self, judge: Judge, rows: np.ndarray, judged: np.ndarray, keys: list[str | None]) -> list[Verdict]:
        heating = rows[:, AT["heating"]] * (judge.link != "propulsion")
        values = np.exp(np.column_stack([judged[:, 0] + judged[:, 1], judged[:, 1:4]]) - heating[:, None]).round(2)
        return [
            Verdict(round(end_s - hours * 3600), judge.link, round(hours * 3600), *four, judge.variants[key].id)  # type: ignore[call-arg]
            for (end_s, hours), four, key in zip(rows[:, [TIME, HOURS]].tolist(), values.tolist(), keys, strict=True)
            if key and four[0] == four[0]
        ]

    def learn(self, judge: Judge, hours: float, judged: np.ndarray, keys: list[str | None], held: bool) -> None:
        """Take in a finished block, which is already in the history."""
        known = ~np.isnan(judged[:, 0])
        if 2 * known.sum() > len(keys):
            key = judge.latest = keys[np.flatnonzero(known)[-1]]
            variant, errors = judge.variants[key or ""], judged[known, 0]
            variant.used = True
            if not held:
                variant.errors = [
                    *variant.errors[1 - _KEPT_ERRORS :],
                    round(float((errors / judged[known, 4]).mean()), 5),
                ]
                outside = (
                    (errors < judged[known, 2] - judged[known, 1]) | (errors > judged[known, 3] - judged[known, 1])
                ).mean()
                judge.scale = round(
                    float(np.clip(judge.scale * np.exp(_ADAPT * min(hours, 4) * (outside - MISS)), *_SCALE_RANGE)), 6
                )
                judge.row_variance = round(0.98 * judge.row_variance + 0.02 * min(float(errors.var()), 0.01), 9)
        judge.since_fit_h += hours
        if not any(variant.model for variant in judge.variants.values()):
            judge.choices, judge.variants = {}, {}  # still learning: ask again with each block
        elif judge.since_fit_h >= (_BLIND_REFIT_H if judge.model and judge.model.blind else _REFIT_H):
            self.refit(judge)

    def learnt_h(self, link: str) -> float:
        learnable = (
            self.history.learnable(link, target, list(base), self.slowest_kn) for target, base, _ in RECIPES[link]
        )
        return max(float(blocks[:, HOURS].sum()) for blocks in learnable)

    def refit(self, judge: Judge) -> None:
        judge.since_fit_h, judge.choices = 0.0, {}
        for key, variant in list(judge.variants.items()):
            if variant.used or key == judge.latest:
                self._fit(judge, key, variant.errors).used = False
            else:
                del judge.variants[key]

    def _variant_for(self, judge: Judge, missing: np.ndarray) -> str | None:
        pattern = np.packbits(missing).tobytes().hex()
        if pattern not in judge.choices:
            judge.choices[pattern] = self._choose(judge, np.where(missing, np.nan, 0.0)[None, :])
        return judge.choices[pattern]

    def _choose(self, judge: Judge, row: np.ndarray) -> str | None:
        def learnt(target: str, terms: list[str], hours: float) -> bool:
            if not complete(row, target, terms)[0]:
                return False
            blocks = self.history.learnable(judge.link, target, terms, self.slowest_kn)
            return blocks[:, HOURS].sum() >= hours - 0.01 and len(blocks) >= 5

        learning_h = self.learning_h[judge.link]
        for target, base, groups in RECIPES[judge.link]:
            terms = list(base)
            if "rpm" in terms and not np.isnan(row[0, AT["mode"]]):
                continue  # with a controllable pitch, rpm says nothing of power
            if learnt(target, terms, learning_h):
                for group in groups:
                    if learnt(target, [*terms, *group], min(learning_h, _GROUP_H) * 0.9):
                        terms += group
                key = " ".join((target, *terms))
                if key not in judge.variants:
                    self._fit(judge, key, [])
                return key
        return None

    def _fit(self, judge: Judge, key: str, errors: list[float]) -> Variant:
        target, *terms = key.split()
        blocks = self.history.learnable(judge.link, target, terms, self.slowest_kn)
        model = fit(judge.link, target, terms, blocks, self.priors)
        errors = errors or (self._backtest(judge.link, target, terms, blocks) if model else [])
        # The id tells apart the models of one moment by their sensors.
        sensors = sum(2 ** AT[name] for name in (target, *terms) if name in AT)
        variant = judge.variants[key] = Variant(
            f"{judge.link}-{compact(self.history.blocks[-1, TIME])}-{sensors:x}", model, errors
        )
        if model:
            variant.band = _band(judge, errors, float(last_hours(blocks, 48)[:, HOURS].mean()))
            self.fitted.append((variant.id, asdict(model) | {"band": variant.band}))
        return variant

    def _backtest(self, link: str, target: str, terms: list[str], blocks: np.ndarray) -> list[float]:
        """A new model has made no forecasts yet, so let it make them on the past, a day at a time."""
        errors: list[float] = []
        step = len(last_hours(blocks, _REFIT_H))
        for start in range(max(3, step, len(blocks) - _BACKTEST_FOLDS * step), len(blocks), step):
            if model := fit(link, target, terms, blocks[:start], self.priors):
                ahead = blocks[start : start + step]
                ahead = ahead[model.reaches(ahead)]
                errors += (model.residuals(ahead) / model.widening(ahead)).round(5).tolist()
        return errors


def _band(judge: Judge, errors: list[float], block_h: float) -> tuple[float, float]:
    # A few days' errors are a small sample, as they persist. Until there are more, a typical ship's count too.
    days = len(errors) * min(block_h, 24) / 24
    trust = days / (days + 1.5) if days < 20 else 1.0
    own = np.quantile(errors, [MISS / 2, 1 - MISS / 2]) if errors else np.zeros(2)
    own = np.maximum(own * [-1, 1], abs(own).max() / 2)
    low, high = np.sqrt(
        trust * own**2 + (1 - trust) * (1.96 * TYPICAL_SD[judge.link]) ** 2 + 1.96**2 * judge.row_variance
    )
    return -round(max(float(low), _LEAST_HALF_WIDTH), 6), round(max(float(high), _LEAST_HALF_WIDTH), 6)
