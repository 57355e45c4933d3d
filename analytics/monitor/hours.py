"""Steady rows at sea, averaged over each hour of the clock. A longer row is one "hour" of its own length."""

from bisect import bisect_right
from dataclasses import dataclass, field

import numpy as np

from analytics.monitor.features import FEATURES, TABLE
from analytics.stats.arrays import Array

KEPT_HOURS = 24 * 60  # records, that is: with noon reports they reach back four years
LONG_ROW_H = 6.0  # from here on, rows are reports and not a logger's
_LEAST_H = 0.3  # of an hour, for its mean to count
_SEA_SPEED = 0.55  # of the ship's usual; slower steaming is pilotage
_SPEED_MEMORY = 0.998  # for each hour
_ROUGH_WIND_MS, _ROUGH_SEA_M = 10.8, 2.5  # force 6, beyond which the weather's regressors are not to be trusted
_BIT = {name: 1 << at for at, name in enumerate(FEATURES)}
LONG, SHORT = 1 << len(FEATURES), 2 << len(FEATURES)


def bits(names: list[str] | tuple[str, ...]) -> int:
    """A set of features as one number, which is quick to compare."""
    return sum(_BIT[name] for name in set(names))


def _numbers(table: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(table).view(float).reshape(-1, len(FEATURES))


def known_bits(table: np.ndarray) -> np.ndarray:
    """Which features each record has, and whether it is LONG or SHORT."""
    return ~np.isnan(_numbers(table)) @ np.array(list(_BIT.values())) + np.where(
        table["hours"] >= LONG_ROW_H, LONG, SHORT
    )


def moderate(table: np.ndarray) -> np.ndarray:
    return ~(table["rough_ms"] >= _ROUGH_WIND_MS) & ~(table["wave_m"] >= _ROUGH_SEA_M)


def last_hours(hours: np.ndarray, span_h: float, at_least: int = 1) -> np.ndarray:
    """The latest records that make up ``span_h``; all of them if there are not that many."""
    latest = hours["hours"][: -int(span_h / _LEAST_H) - 2 : -1]
    return hours[-max(int(latest.cumsum().searchsorted(span_h - 0.01)) + 1, at_least) :]


def start_s(hours: np.ndarray) -> int:
    return round(hours["time_s"][0] - 3600 * max(1.0, hours["hours"][0]))


def _due_s(rows: np.ndarray) -> np.ndarray:
    """When the hour of each row is over."""
    return np.where(rows["hours"] >= 1, rows["time_s"], np.ceil(rows["time_s"] / 3600) * 3600)


def _means(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The hours, and where the rows of each begin."""
    due_s = _due_s(rows)
    firsts = np.flatnonzero(np.diff(due_s, prepend=-1))
    if not len(rows):
        return rows, firsts
    values = _numbers(rows)
    weights = ~np.isnan(values) * rows["hours"][:, None]
    known_h, whole_h = np.add.reduceat(weights, firsts), np.add.reduceat(rows["hours"], firsts)
    known_h[known_h < 0.66 * whole_h[:, None]] = np.nan
    hours = (np.add.reduceat(np.nan_to_num(values) * weights, firsts) / known_h).round(6).view(TABLE)[:, 0]
    hours["time_s"], hours["hours"], hours["lon_deg"] = due_s[firsts], whole_h.round(3), rows["lon_deg"][firsts]
    return hours, firsts


@dataclass
class Batch:
    """New rows and hours, after the hours that were kept."""

    rows: np.ndarray
    hours: np.ndarray
    first_new: int
    row_ends: list[int]  # for each new hour, how many of the rows lie before its end
    complete_rows: int  # the rest belong to an hour that is not yet over
    worked_out: dict[tuple[str, str], np.ndarray] = field(default_factory=dict)  # by the links, for all of it at once

    def __post_init__(self) -> None:
        self.known, self.moderate = known_bits(self.hours), moderate(self.hours)
        self.time_s, self.length_h = self.hours["time_s"].tolist(), self.hours["hours"].tolist()

    def span(self, at: int) -> slice:
        """The hours up to this one. It is the same however the rows were cut into batches."""
        return slice(max(0, at + 1 - KEPT_HOURS), at + 1)

    def since(self, time_s: float, at: int) -> slice:
        return slice(bisect_right(self.time_s, time_s, self.span(at).start, at + 1), at + 1)


@dataclass
class History:
    hours: Array = field(default_factory=lambda: np.empty(0, TABLE))
    open_rows: Array = field(default_factory=lambda: np.empty(0, TABLE))
    miles_by_knot: Array = field(default_factory=lambda: np.zeros(61))
    sea_speed_kn: float = 0.0

    def extend(self, table: np.ndarray, steady: np.ndarray) -> Batch:
        rows = np.concatenate([self.open_rows, table[steady]])
        over = _due_s(rows) <= table["time_s"].max(initial=0)
        self.open_rows, complete = rows[~over], self._at_sea(rows[over])
        hours, firsts = _means(complete)
        enough = hours["hours"] >= _LEAST_H
        batch = Batch(
            rows=np.concatenate([complete, self.open_rows[~(self.open_rows["speed_kn"] < self.sea_speed_kn)]]),
            hours=np.concatenate([self.hours, hours[enough]]),
            first_new=len(self.hours),
            row_ends=np.r_[firsts[1:], len(complete)][: len(hours)][enough].tolist(),
            complete_rows=len(complete),
        )
        self.hours = batch.hours[-KEPT_HOURS:]
        return batch

    def _at_sea(self, rows: np.ndarray) -> np.ndarray:
        """The ship's usual speed is the one at which it has made half of its recent miles."""
        if np.isnan(rows["speed_kn"]).all():
            return rows
        hours, firsts = _means(rows)
        least_kn = []
        for length_h, speed_kn in zip(hours["hours"].tolist(), np.nan_to_num(hours["speed_kn"]).tolist(), strict=True):
            least_kn.append(self.sea_speed_kn)
            if not speed_kn:
                continue
            self.miles_by_knot *= _SPEED_MEMORY**length_h
            self.miles_by_knot[min(int(speed_kn), 60)] += speed_kn * length_h
            miles = self.miles_by_knot.cumsum()
            self.sea_speed_kn = _SEA_SPEED * (float(miles.searchsorted(miles[-1] / 2)) + 0.5)
        return rows[~(rows["speed_kn"] < np.repeat(least_kn, np.diff(firsts, append=len(rows))))]
