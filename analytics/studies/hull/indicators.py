"""The four indicators of ISO 19030: each is the mean performance value of one period less that of another."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from analytics.stats.persistent import fit
from analytics.studies.hull.kpis import moving_mean
from analytics.studies.hull.record import Record, by_day, mean_of
from analytics.studies.hull.trend import Trend
from daq.clock import DAY_S
from daq.log.format import iso

_LEAST_DAYS = 8
Span = tuple[float, float]  # in days


class _Comparer:
    def __init__(self, days: pd.DataFrame) -> None:
        self._day, self._hours, self._values = (days[name].to_numpy() for name in ("day", "hours", "speed_pct"))
        self._errors = None
        if len(days) >= 2 * _LEAST_DAYS:
            trend = Trend(days)
            x = trend.columns(self._day, days["period"].to_numpy())
            self._errors = fit(self._day, self._hours, x, self._values / 100, trend.priors(np.array([])))

    def __call__(self, references: list[Span], evaluation: Span) -> dict[str, Any]:
        hours = [self._hours * ((self._day >= a) & (self._day < b)) for a, b in (evaluation, *references)]
        enough = [np.count_nonzero(own) >= _LEAST_DAYS for own in hours]
        if self._errors is None or not enough[0] or not any(enough[1:]):
            which = "reference" if enough[0] else "evaluation"
            return _lacking(f"the {which} period has fewer than {_LEAST_DAYS} days in reference conditions")
        weights = [own / own.sum() for own, counts in zip(hours, enough, strict=True) if counts]
        change = self._errors.weighted_sum(weights[0] - np.mean(weights[1:], axis=0), self._values / 100)
        return {
            "speed_pct": change.interval(100),
            "reference": [_dates(span) for span, counts in zip(references, enough[1:], strict=True) if counts],
            "evaluation": _dates(evaluation),
            "lacking": None,
        }


def _dates(span: Span) -> list[str]:
    return [iso(day * DAY_S)[:10] for day in span]


def _lacking(why: str) -> dict[str, Any]:
    return {"speed_pct": None, "reference": None, "evaluation": None, "lacking": why}


def indicators(record: Record, blocks: pd.DataFrame) -> dict[str, Any]:
    days = by_day(blocks, ["speed_pct"])
    compare, short, long = _Comparer(days), record.hull.short_period_days, record.hull.long_period_days
    periods = [(from_s / DAY_S, to_s / DAY_S) for from_s, to_s in record.periods_s]
    first, end = periods[0][0], periods[-1][1]
    dockings = [time_s / DAY_S for time_s in record.dockings_s]
    docked = dockings[-1] if dockings and dockings[-1] > first - short / 2 else first

    docking = _lacking("it needs two recorded dockings")
    if len(dockings) > 1:
        earlier = [(a, min(a + long, b)) for a, b in pairwise(dockings)]
        docking = compare(earlier, (dockings[-1], min(dockings[-1] + long, end)))
    in_service = _lacking(f"it needs more than {long} days since the last docking or the log's start")
    if end > docked + long:
        in_service = compare([(docked, docked + long)], (docked + long, end))
    trigger = _lacking(f"it needs {2 * short} days since the last docking or the log's start")
    if end >= docked + 2 * short:
        trigger = compare([(docked, docked + short)], (end - short, end))
    effects = [
        event.described() | compare([(max(a[0], a[1] - short), a[1])], (b[0], min(b[1], b[0] + short)))
        for event, (a, b) in zip(record.events, pairwise(periods), strict=True)
    ]
    return {
        "mean_pct": mean_of(blocks, "speed_pct"),
        "counted_from": "the last docking" if docked in dockings else "the log's start",
        "indicators": {
            "dry_docking_performance": docking,
            "in_service_performance": in_service,
            "maintenance_trigger": trigger,
            "maintenance_effect": effects,
        },
        "series": {
            "time_utc": [iso(day * DAY_S) for day in days["day"]],
            "value": days["speed_pct"].tolist(),
            "moving_mean": moving_mean(days, "speed_pct", record.hull.moving_mean_days).tolist(),
        },
    }
