"""A year for its filings: the log with its gaps filled, as lines that add up to each total and lead back to rows."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from analytics.fuel import ets, gaps
from analytics.fuel.figures import add_up
from analytics.fuel.ledger import Sums, on_board
from analytics.history.columns import column, ends_s, flagged
from analytics.history.read import read_period
from analytics.history.times import year_start_s
from analytics.results import queries
from analytics.results.periods import Periods
from analytics.results.store import Store
from analytics.ship.particulars import CONSUMERS, Particulars
from analytics.voyages.calls import Part
from daq.clock import DAY_S
from daq.errors import InputError

_MARGIN_S = gaps.LONGEST_FILLED_S + DAY_S  # so that a gap over the new year is seen whole
_UNDER_WAY = ("passage", "slow")  # from full away to end of passage: MEPC.401(83)
_NO_PART = Part(0, False, None, None, ets.NOT_KNOWN, None)
NOT_FILLED, BY_RATE = "not filled", "the ship's mean rate in that phase"
CARGO, PORTS = "cargo", "ports of call"


@dataclass
class Line:
    """Rows that start on one UTC day, in one activity and one part of a voyage; or a time with no rows."""

    number: int
    from_s: int
    to_s: int
    rows: int
    activity: str | None
    part: Part
    shares: dict[str, float]
    sums: Sums

    @property
    def under_way(self) -> bool | None:
        return self.activity in _UNDER_WAY if self.activity else None


class Gap(NamedTuple):
    from_s: int
    to_s: int
    of: str
    hours: float
    method: str
    fuel_t: float | None = None
    distance_nm: float | None = None


class Stretch(NamedTuple):
    """One of the EU's voyages or stays, as far as it lies in the year."""

    part: Part
    lines: list[Line]
    sums: Sums


class Trail(Periods):
    fills_gaps = True

    def __init__(self, data: Path, store: Store, ship: Particulars, year: int) -> None:
        self.year, self.start_s, self.end_s = year, year_start_s(year), year_start_s(year + 1)
        days = queries.day_sums(store, self.start_s, self.end_s)
        if not days:
            held = ", ".join(map(str, queries.years(store))) or "none"
            raise InputError(f"the log has no rows in {year}. The years that it has are: {held}.")
        self.as_logged = add_up(sums for _, sums in days)
        super().__init__(data, store, ship, self.start_s, self.end_s)
        self.within = self.span(self.start_s, self.end_s)
        from_s, to_s = np.maximum(self._start_s, self.start_s), np.minimum(self._end_s, self.end_s)
        self._share = np.maximum(to_s - from_s, 0) / (self._end_s - self._start_s)
        self.lines = list(self._lines(from_s.astype(int), to_s.astype(int)))
        self.from_s, self.to_s = self.lines[0].from_s, self.lines[-1].to_s
        self.sums = add_up(line.sums for line in self.lines)
        self.gaps = sorted(self._gaps(), key=lambda gap: gap[:3])

    def _read(self, data: Path, from_s: float, to_s: float) -> pd.DataFrame:
        rows = read_period(data, from_s - _MARGIN_S, to_s + _MARGIN_S)
        rows = gaps.without_holes(rows[ends_s(rows) > from_s - _MARGIN_S].reset_index(drop=True))
        rows = queries.with_phases(rows, self.store)
        query = f"SELECT time_s, end_s, eu_part, {', '.join(ets.SHARES)} FROM phases WHERE end_s > ? AND time_s < ?"
        start_s = column(rows, "start_s")
        spans = self.store.rows(f"{query} ORDER BY time_s", start_s[0], ends_s(rows).max())
        self._parts = [_NO_PART, *(Part(*json.loads(span[2])) for span in spans), _NO_PART]
        at = np.searchsorted([span[0] for span in spans], start_s, "right")
        # Time between two phases belongs to the voyage that it borders on.
        between = start_s >= np.array([np.inf, *(span[1] for span in spans)])[at]
        at += between & (np.array([part.at_berth for part in self._parts])[at] | (at == len(spans)))
        shares = np.array([[None] * 3, *(span[3:] for span in spans), [None] * 3], float)[at]
        self._part_at = at
        return rows.assign(**dict(zip(ets.SHARES, shares.T, strict=True)))

    def _lines(self, from_s: np.ndarray, to_s: np.ndarray) -> Iterator[Line]:
        hole, activity = flagged(self.rows, "hole"), self.rows["activity"].fillna("").to_numpy()
        keys = np.column_stack([from_s // DAY_S, self._part_at, pd.factorize(activity)[0], hole])[self.within]
        edges = self.within.start + np.flatnonzero(np.r_[True, (keys[1:] != keys[:-1]).any(axis=1), True])
        miles = self.ledger.of_rows("paired_nm") * self._share
        carried = {f"{name}_nm": on_board(self.rows, self.entries, name) * miles for name in ("teu", "passengers")}
        shares = {name: column(self.rows, name) for name in ets.SHARES}
        for number, (first, stop) in enumerate(pairwise(edges.tolist()), 1):
            edges_s = int(from_s[first]), int(to_s[stop - 1])
            sums = self.ledger.sums(*edges_s) | {
                name: float(np.nansum(work[first:stop])) for name, work in carried.items()
            }
            rows, part = 0 if hole[first] else stop - first, self._parts[self._part_at[first]]
            of_line = {name: float(share[first]) for name, share in shares.items()}
            yield Line(number, *edges_s, rows, activity[first] or None, part, of_line, sums)

    def stretches(self) -> list[Stretch]:
        found = []
        for part, group in groupby(self.lines, key=lambda line: line.part._replace(passed=None)):
            lines = list(group)
            found.append(Stretch(part, lines, add_up(line.sums for line in lines)))
        return found

    def _runs(self, of: str, method: str, seconds: np.ndarray, **amounts: np.ndarray) -> Iterator[Gap]:
        seconds = seconds * self._share
        for run in gaps.runs(seconds > 0):
            edges_s = int(max(self._start_s[run.start], self.start_s)), int(min(self._end_s[run.stop - 1], self.end_s))
            totals = {name: float(amount[run] @ self._share[run]) for name, amount in amounts.items()}
            hours = float(seconds[run].sum()) / 3600
            yield Gap(*edges_s, of, hours, method, totals.get("fuel_t"), totals.get("distance_nm"))

    def _gaps(self) -> Iterator[Gap]:
        rows, booked, duration_s = self.rows, self.ledger.of_rows, column(self.rows, "duration_s")
        for from_s, to_s in ((self.start_s, self.from_s), (self.to_s, min(self.end_s, self.store.get("done_s")))):
            if to_s > from_s:
                yield Gap(from_s, to_s, "fuel and distance", (to_s - from_s) / 3600, NOT_FILLED)
        for consumer, name in CONSUMERS.items():
            kg, seconds = booked(f"{consumer}_kg"), booked(f"{consumer}_s")
            if consumer not in self.ship.fuel.consumers and not (kg * self._share).any():
                continue
            of, by_rate_s = f"fuel of the {name}", booked(f"estimated_s.{consumer}")
            by_power_s = booked("from_power_s") * (consumer == "me")
            unread = np.isnan(column(rows, f"{consumer}_fuel_kg")) | flagged(rows, "gap")
            counted_s, by_rate_kg = np.maximum(seconds - by_rate_s - by_power_s, 0), booked(f"{consumer}_estimated_kg")
            yield from self._runs(of, BY_RATE, by_rate_s, fuel_t=by_rate_kg / 1000)
            yield from self._runs(of, "power and the shop test", by_power_s, fuel_t=booked("from_power_kg") / 1000)
            yield from self._runs(of, "the totaliser's count", counted_s * unread, fuel_t=(kg - by_rate_kg) / 1000)
            yield from self._runs(of, NOT_FILLED, gaps.lacking_s(duration_s, seconds))
        at_sea, bridged_nm = (rows["phase"] != "port").to_numpy(), booked("bridged_nm")
        by_rate_s, by_rate_nm = booked("estimated_s.distance"), booked("estimated_nm")
        yield from self._runs("distance", BY_RATE, by_rate_s * at_sea, distance_nm=by_rate_nm)
        method = "the rhumb line between two fixes, or else the speed log"
        yield from self._runs("distance", method, duration_s * (bridged_nm > 0), distance_nm=bridged_nm)
        yield from self._runs("distance", NOT_FILLED, gaps.lacking_s(duration_s, booked("distance_s")) * at_sea)
        yield from self._runs(
            CARGO, NOT_FILLED, duration_s * (at_sea & (booked("paired_nm") > booked("cargo_known_nm")))
        )
        yield from self._runs(PORTS, NOT_FILLED, duration_s * np.isnan(column(rows, "ets_share")))
