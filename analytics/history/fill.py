"""Fills what the log's rows lack: first from the side tables, newest first, then from the crew's sea entries.

A row's values depend only on the records that overlap it, so they are the same whichever period is read.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from analytics.history.columns import bow_deg, column, course_deg, flagged, over_ground_kn
from analytics.ship.entries import SEA_HOURS, Entry, standing_entries
from daq.channels import lookup
from daq.errors import InputError
from daq.log.reader import Complain
from daq.log.side import side_tables

_LEAST_COVER = 0.5  # of a row, for records to speak for it
_LEAST_AGREEMENT = 0.05  # directions that cancel out have no mean
_WIND = "true_wind_speed_ms"
_SIZE_OF = {"true_wind_dir_deg": _WIND} | {
    f"{sea}_{way}_deg": f"{sea}_height_m" for sea in ("wave", "swell", "total_wave") for way in ("dir", "angle")
}
_BY_CURRENT = "derived:stw_kn"  # the flag of a row whose speed through water is not the speed log's
_LEAST_WAY_KN = 3.0  # a ship that is slower may be moored, or in a harbour that no model resolves


def filled(rows: pd.DataFrame, data: Path, complain: Complain = lambda _: None) -> pd.DataFrame:
    """A side table that cannot be read is named and skipped."""
    if rows.empty:
        return rows
    return filled_from(rows, _sources(data, *_span_s(rows), complain))


def filled_from(rows: pd.DataFrame, sources: Iterable[pd.DataFrame]) -> pd.DataFrame:
    rows = rows.copy(deep=False)
    start_s = column(rows, "start_s")
    end_s = start_s + column(rows, "duration_s")
    _turn_to_bow(rows)  # first, so that the ship's own directions come before anyone else's
    for records in sources:
        overlap, windless = _Overlap(start_s, end_s, records), _windless(rows)
        for name in records.columns.drop(["start_s", "end_s"]):
            _fill(rows, name, overlap.mean_of(name))
        _add_head_and_side_wind(rows, windless & ~_windless(rows))
        _turn_to_bow(rows)
    if "total_wave_height_m" in rows:
        _split_total_waves(rows)
    if "current_east_kn" in rows:
        _add_speed_through_water(rows)
    return rows


def beside(rows: pd.DataFrame, data: Path) -> pd.DataFrame:
    """What the side tables alone say of these rows' times, to hold the ship's own sensors against."""
    tables = _side_records(data, *_span_s(rows), lambda _: None) if len(rows) else ()
    return filled_from(rows[["start_s", "duration_s", "flags"]], tables)


def logged_stw_kn(rows: pd.DataFrame) -> np.ndarray:
    """By the speed log alone."""
    return np.where(flagged(rows, _BY_CURRENT), np.nan, column(rows, "stw_kn"))


def _span_s(rows: pd.DataFrame) -> tuple[float, float]:
    return rows["start_s"].iloc[0], (rows["start_s"] + rows["duration_s"]).max()


def _split_total_waves(rows: pd.DataFrame) -> None:
    """What no known swell accounts for counts as wind sea. It comes last, or a swell would count twice."""
    swell_m2 = np.nan_to_num(column(rows, "swell_height_m")) ** 2
    whole = np.isnan(column(rows, "wave_height_m")) & (swell_m2 == 0)
    _fill(rows, "wave_height_m", np.sqrt(np.maximum(column(rows, "total_wave_height_m") ** 2 - swell_m2, 0)))
    for part in ("dir_deg", "period_s"):
        _fill(rows, f"wave_{part}", np.where(whole, column(rows, f"total_wave_{part}"), np.nan))
    _turn_to_bow(rows)


def _add_speed_through_water(rows: pd.DataFrame) -> None:
    """The ship's motion over the ground, less the water's."""
    sog_kn = over_ground_kn(rows)
    sog_kn = np.where((sog_kn >= _LEAST_WAY_KN) & ~flagged(rows, "gap"), sog_kn, np.nan)
    ground_kn = sog_kn * np.exp(1j * np.radians(course_deg(rows)))
    water_kn = abs(ground_kn - column(rows, "current_north_kn") - 1j * column(rows, "current_east_kn"))
    _fill(rows, "stw_by_current_kn", water_kn)
    lacking = np.isnan(column(rows, "stw_kn")) & ~np.isnan(water_kn)
    _fill(rows, "stw_kn", water_kn)
    rows["flags"] = rows["flags"].mask(lacking, (rows["flags"] + f" {_BY_CURRENT}").str.lstrip())


def _fill(rows: pd.DataFrame, name: str, values: np.ndarray) -> None:
    if not np.isnan(values).all():
        own = column(rows, name)
        rows[name] = np.where(np.isnan(own), values.round(lookup(name).decimals), own)


def _turn_to_bow(rows: pd.DataFrame) -> None:
    for sea in ("wave", "swell"):
        if f"{sea}_dir_deg" in rows:
            _fill(rows, f"{sea}_angle_deg", (rows[f"{sea}_dir_deg"].to_numpy() - bow_deg(rows)).round(2) % 360)


def _windless(rows: pd.DataFrame) -> np.ndarray:
    return np.isnan(column(rows, _WIND) + column(rows, "true_wind_dir_deg"))


def _add_head_and_side_wind(rows: pd.DataFrame, which: np.ndarray) -> None:
    wind_ms = np.where(which, column(rows, _WIND), np.nan)
    off = np.radians(column(rows, "true_wind_dir_deg") - course_deg(rows))
    _fill(rows, "head_wind_ms", np.maximum(0, wind_ms * np.cos(off)))
    _fill(rows, "side_wind_ms", abs(wind_ms * np.sin(off)))


def _side_records(data: Path, from_s: float, to_s: float, complain: Complain) -> Iterator[pd.DataFrame]:
    for table in side_tables(data):
        if table.from_s < to_s and from_s < table.to_s:
            try:
                yield table.read()
            except InputError as error:
                complain(f"{error} Its values are left out.")


def _sources(data: Path, from_s: float, to_s: float, complain: Complain) -> Iterator[pd.DataFrame]:
    yield from _side_records(data, from_s, to_s, complain)
    seen = [entry for entry in standing_entries(data) if entry.kind == "sea"]
    if seen:
        yield _sea_records(seen)


def _sea_records(entries: list[Entry]) -> pd.DataFrame:
    """Each entry stands for its hours, or until the next one."""
    names = ("wave_height_m", "wave_dir_deg", "swell_height_m", "swell_dir_deg", "beaufort", "wind_dir_deg")
    records = pd.DataFrame([[getattr(entry, name) for name in names] for entry in entries], columns=names, dtype=float)
    records[_WIND] = 0.836 * records.pop("beaufort") ** 1.5  # the middle of the force, by the WMO's formula
    records["true_wind_dir_deg"] = records.pop("wind_dir_deg")
    start_s = np.array([entry.time_s for entry in entries])
    end_s = start_s + 3600 * np.array([entry.amount or SEA_HOURS for entry in entries])
    return records.assign(start_s=start_s, end_s=np.minimum(end_s, np.r_[start_s[1:], np.inf]))


class _Overlap:
    """Every pair of a row and a record that share some time."""

    def __init__(self, start_s: np.ndarray, end_s: np.ndarray, records: pd.DataFrame) -> None:
        begins_s, ends_s = column(records, "start_s"), column(records, "end_s")
        first = np.searchsorted(ends_s, start_s, "right")
        counts = np.maximum(np.searchsorted(begins_s, end_s) - first, 0)
        self._records, self._duration_s = records, end_s - start_s
        self._row = np.repeat(np.arange(len(start_s)), counts)
        self._record = first[self._row] + np.arange(counts.sum()) - (np.cumsum(counts) - counts)[self._row]
        self._shared_s = np.minimum(end_s[self._row], ends_s[self._record])
        self._shared_s -= np.maximum(start_s[self._row], begins_s[self._record])

    def _mean(self, values: np.ndarray) -> np.ndarray:
        paired = values[self._record]
        seconds = np.bincount(self._row, self._shared_s * ~np.isnan(paired), len(self._duration_s))
        total = np.bincount(self._row, self._shared_s * np.nan_to_num(paired), len(self._duration_s))
        return total / np.where(seconds >= _LEAST_COVER * self._duration_s, seconds, np.nan)

    def mean_of(self, name: str) -> np.ndarray:
        """Seas are averaged by their energy, and a direction counts by the energy that comes from it."""
        values = column(self._records, name)
        if name in ("wave_height_m", "swell_height_m", "total_wave_height_m"):
            return np.sqrt(self._mean(values**2))
        if lookup(name).averaging != "circular":
            return self._mean(values)
        energy = np.nan_to_num(column(self._records, _SIZE_OF.get(name, "")) ** 2, nan=1.0) + 1e-6
        energy = np.where(np.isnan(values), np.nan, energy)
        east, north = (self._mean(energy * part(np.radians(values))) for part in (np.sin, np.cos))
        agreed = np.hypot(east, north) > _LEAST_AGREEMENT * self._mean(energy)
        return np.where(agreed, np.degrees(np.arctan2(east, north)).round(2) % 360, np.nan)
