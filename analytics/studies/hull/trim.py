"""The best trim for each draft and speed, where the ship has sailed at enough different trims to show one."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from analytics.stats.persistent import Estimate, Fit, fit
from analytics.studies.hull.condition import Condition
from analytics.studies.hull.record import Record

_LEAST_DAYS = 25
_LEAST_RANGE_M = 0.5
_LEAST_CHANGES = 6  # a trim that changed once cannot be told from whatever else changed then
_LEAST_Z = 2.8  # several cells are tested
_DRAFT_BAND = 0.15  # as a share of the draft
_BEND_APART = 0.4  # how far the curve's bend may differ between drafts, as a share of it
_CLOSED_Z = 2.0  # with a bend less sure than this, the best trim's interval has no end


def best_trims(record: Record, condition: Condition) -> list[dict[str, Any]]:
    if not {"trim_m", "log_draft"} <= set(condition.days):
        return []
    drafts = []
    for loading, loaded in condition.days.groupby("loading"):
        low, high = loaded["log_draft"].quantile([0.05, 0.95])
        bands = max(1, round((high - low) / _DRAFT_BAND))
        band = np.digitize(loaded["log_draft"], np.linspace(low, high, bands + 1)[1:-1])
        drafts += [(list(record.drafts_m)[loading], days, _curve(days)) for _, days in loaded.groupby(band)]
    cells = []
    for loading, days, curve in drafts:
        others = [other.term(1) for _, _, other in drafts if isinstance(other, Fit) and other is not curve]
        cells.append({"loading": loading, "speeds": "all"} | _cell(days, curve, others))
        fast = days["speed"] > days["speed"].median()
        for speeds, part in {"slower": days[~fast], "faster": days[fast]}.items():
            if len(part) >= _LEAST_DAYS:
                cells.append({"loading": loading, "speeds": speeds} | _cell(part, _curve(part), []))
    return cells


def _curve(days: pd.DataFrame) -> Fit | str:
    """A parabola in the trim, from the usual one: its slope and its bend come first. Or why there is none."""
    if len(days) < _LEAST_DAYS:
        return "too few days"
    off_m = (days["trim_m"] - days["trim_m"].median()).to_numpy()
    others = days[["log_draft", "speed"]] - days[["log_draft", "speed"]].mean()
    by_draft = np.column_stack([np.ones(len(days)), others["log_draft"]])
    free_m = off_m - by_draft @ np.linalg.lstsq(by_draft, off_m)[0]
    changes = (abs(np.diff(free_m)) > _LEAST_RANGE_M / 3).sum()
    if np.ptp(np.percentile(free_m, [5, 95])) < _LEAST_RANGE_M or changes < _LEAST_CHANGES:
        return "trim hardly varied"
    x = np.column_stack([off_m, off_m**2, np.ones(len(days)), others])
    sizes = [np.array([np.inf, np.inf, np.inf, 1.0, 1.0])]
    return fit(days["day"].to_numpy(), days["hours"].to_numpy(), x, days["with_trim"].to_numpy(), sizes)


def _mean(bends: list[Estimate]) -> Estimate:
    weights = np.array([1 / bend.variance for bend in bends])
    value = weights @ [bend.value for bend in bends] / weights.sum()
    return Estimate(float(value), float(1 / weights.sum()), bends[0].freedom)


def _helped(curve: Fit, others: list[Estimate]) -> Fit:
    """One hull's curves bend much alike, wherever their lowest points lie, so the other drafts help to measure it."""
    if not others:
        return curve
    bend = _mean(others)
    apart = _BEND_APART * max(abs(bend.value), abs(curve.term(1).value))
    gain = curve.covariance[1] / (curve.covariance[1, 1] + bend.variance + apart**2)
    coefficients = curve.coefficients + gain * (bend.value - curve.coefficients[1])
    return replace(curve, coefficients=coefficients, covariance=curve.covariance - np.outer(gain, curve.covariance[1]))


def _cell(days: pd.DataFrame, curve: Fit | str, others: list[Estimate]) -> dict[str, Any]:
    usual_m = float(days["trim_m"].median())
    off_m = days["trim_m"].to_numpy() - usual_m
    low_m, high_m = np.percentile(off_m, [3, 97])
    cell = {
        "draft_m": float(np.exp(days["log_draft"].median())),
        "drafts_m": np.exp(days["log_draft"].agg(["min", "max"])).tolist(),
        "from_kn": float(np.exp(days["speed"].quantile(0.02))),
        "to_kn": float(np.exp(days["speed"].quantile(0.98))),
        "days": len(days),
        "usual_trim_m": usual_m,
        "from_trim_m": usual_m + low_m,
        "to_trim_m": usual_m + high_m,
        "best_trim_m": None,
        "power_pct": None,
    }
    if isinstance(curve, str):
        return cell | {"finding": curve}
    fitted = _helped(curve, others)
    slope, bend = fitted.coefficients[:2]
    bends = max(curve.term(1).z, _mean([curve.term(1), *others]).z) > _LEAST_Z

    if bends and fitted.term(1).z > _CLOSED_Z and low_m < (best_m := -slope / (2 * bend)) < high_m:
        # Fieller's interval: all trims at which the curve's slope could be zero.
        tried_m = np.r_[best_m, np.linspace(low_m, high_m, 201)]
        slopes = [fitted.estimate(np.array([1, 2 * at_m, 0, 0, 0])).interval() for at_m in tried_m]
        level_m = usual_m + tried_m[[s["lower"] <= 1e-12 and s["upper"] >= -1e-12 for s in slopes]]
        best = {"value": usual_m + best_m, "lower": level_m.min(), "upper": level_m.max()}
        against_usual = fitted.estimate(np.array([best_m, best_m**2, 0, 0, 0]))
        return cell | {"finding": "optimum", "best_trim_m": best, "power_pct": against_usual.percent()}
    across = fitted.estimate(np.array([high_m - low_m, high_m**2 - low_m**2, 0, 0, 0]))
    if abs(across.z) > _LEAST_Z:
        # Only a direction: a curve is least sure at its ends, and a saving read there would flatter.
        return cell | {"finding": "better by the head" if across.value > 0 else "better by the stern"}
    return cell | {"finding": "no effect shown"}
