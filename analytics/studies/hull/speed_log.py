"""The speed log against GPS. A log that reads 1 % low looks like 3 % of fouling.

Currents come and go, so over weeks the two speeds keep one ratio. A drift is up to three ramps or steps in it.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from analytics.stats.persistent import fit
from analytics.studies.hull.record import Record, by_day
from daq.clock import DAY_S
from daq.log.format import iso

LEAST_DAYS = 20
_LEAST_Z = 3.3  # the best of many shapes is tested
_LEAST_DRIFT = 0.01
_KNOTS = 13


@dataclass
class LogCheck:
    figures: dict[str, Any]
    day: np.ndarray
    ratio: np.ndarray  # the logarithm of log over GPS
    fitted: np.ndarray

    @property
    def drifts(self) -> bool:
        return bool(self.figures["drifts"])


def _ramp(day: np.ndarray, span: tuple[float, float]) -> np.ndarray:
    return np.clip((day - span[0]) / max(span[1] - span[0], 1e-6), 0, 1)


def check_log(record: Record) -> LogCheck:
    points = record.points[["day", "hours", "period", "loading", "log_stw", "log_sog"]][record.points["steady"]]
    points = points.assign(ratio=points["log_stw"] - points["log_sog"])
    days = by_day(points[abs(points["ratio"]) < 0.4], ["ratio"])
    day, hours, ratio = (days[name].to_numpy() for name in ("day", "hours", "ratio"))
    figures: dict[str, Any] = {"drifts": None, "days": len(day), "changes": []}
    if not record.has_log or len(day) < LEAST_DAYS:
        return LogCheck(figures, day[:0], ratio[:0], ratio[:0])

    knots = np.quantile(day, np.linspace(0, 1, _KNOTS))
    steps = [*knots[1:-1], *(event.to_s / DAY_S for event in record.events)]
    shapes = [*combinations(knots, 2), *((at, at) for at in steps if day[4] < at < day[-5])]
    chosen: list[tuple[float, float]] = []

    def design(spans: list[tuple[float, float]], at: np.ndarray = day) -> np.ndarray:
        return np.column_stack([np.ones(len(at)), *(_ramp(at, span) for span in spans)])

    def misfit(span: tuple[float, float]) -> float:
        x = design([*chosen, span])
        solved, _, rank, _ = np.linalg.lstsq(x, ratio)
        return float(hours @ (ratio - x @ solved) ** 2) if rank == x.shape[1] else np.inf

    found = None
    for _ in range(3):
        best = min(shapes, key=misfit)
        tried = fit(day, hours, design([*chosen, best]), ratio)
        # All of its interval must be large: turning to GPS for a drift that is none lets the currents in.
        if abs(tried.term(-1).z) < _LEAST_Z or min(map(abs, tried.term(-1).interval().values())) < _LEAST_DRIFT:
            break
        chosen, found = [*chosen, best], tried
    figures["drifts"] = bool(chosen)
    found = found or fit(day, hours, design([(day[0], day[-1])]), ratio)
    spans = chosen or [(day[0], day[-1])]
    figures["changes"] = [
        {"from_utc": iso(span[0] * DAY_S), "to_utc": iso(span[1] * DAY_S), "reading_pct": found.term(at).percent()}
        for at, span in enumerate(spans, 1)
    ]
    return LogCheck(figures, day, ratio, design(spans) @ found.coefficients)


def correct_log(record: Record, check: LogCheck) -> None:
    """Brings a drifting log back to the way it read at the start."""
    if check.drifts:
        drift = np.interp(record.points["day"], check.day, check.fitted - check.fitted[0])
        record.points["stw_kn"] *= np.exp(-drift)
        record.points["log_stw"] -= drift
