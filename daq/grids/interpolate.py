"""Fields into hourly records along a track: bilinear in space, then linear in time.

Fields may come in any order and from many files. For each hour only the nearest before it and after it is kept.
"""

import numpy as np
import pandas as pd

from daq.grids.field import Field
from daq.grids.track import HOUR_S, Track
from daq.units import KNOT_MS

LONGEST_STEP_H = 12  # between two fields of wind or waves; a front passes in less
_LONGEST_SLOW_STEP_H = 25  # currents and temperature come as daily means
_LEAST_SEA = 0.1  # of the weights, for the grid points that are not land to speak for a position
_NEAREST = np.dtype([("apart_s", float), ("issued_s", float), ("sum", complex), ("sea", float)])


def _longest_step_s(quantity: str) -> float:
    return HOUR_S * (_LONGEST_SLOW_STEP_H if quantity.startswith(("current", "sea_temp")) else LONGEST_STEP_H)


class AlongTrack:
    def __init__(self, track: Track) -> None:
        self._track = track
        self._nearest: dict[str, np.ndarray] = {}  # for each quantity, before and after each hour

    def add(self, field: Field) -> None:
        track, reach_s = self._track, min(_longest_step_s(field.quantity), field.next_s)
        at = np.arange(*np.searchsorted(track.time_s, [field.time_s - reach_s, field.time_s + reach_s + 1]))
        if not len(at):
            return
        cells = field.grid.cells(track.lat_deg[at], track.lon_deg[at])
        if not len(at := at[cells.inside]):
            return
        values = field.read(cells.rows, cells.columns)
        weights = cells.weights * np.isfinite(values)
        values = np.where(weights > 0, values, 0.0)
        new = np.empty(len(at), _NEAREST)
        new["sum"] = (weights * (np.exp(1j * np.radians(values)) if field.quantity.endswith("_dir") else values)).sum(1)
        new["apart_s"], new["issued_s"] = abs(track.time_s[at] - field.time_s), field.issued_s
        new["sea"] = weights.sum(axis=1)
        if field.quantity not in self._nearest:
            self._nearest[field.quantity] = np.full((2, len(track)), np.array((np.inf, 0, 0, 0), _NEAREST))
        for kept, side in zip(self._nearest[field.quantity], (1, -1), strict=True):
            old = kept[at]
            fresher = (new["sea"] >= _LEAST_SEA) & ((new["issued_s"] > old["issued_s"]) | (old["sea"] < _LEAST_SEA))
            better = (new["apart_s"] < old["apart_s"]) | ((new["apart_s"] == old["apart_s"]) & fresher)
            better &= side * (track.time_s[at] - field.time_s) >= 0
            kept[at[better]] = new[better]

    def _in_time(self, quantity: str, part: str) -> np.ndarray:
        if quantity not in self._nearest:
            return np.full(len(self._track), np.nan)
        before, after = self._nearest[quantity]
        step_s = before["apart_s"] + after["apart_s"]
        step_s = np.where(step_s <= _longest_step_s(quantity), np.maximum(step_s, 1), np.nan)
        return before[part] + (after[part] - before[part]) * (before["apart_s"] / step_s)

    def _value(self, quantity: str) -> np.ndarray:
        sea, total = self._in_time(quantity, "sea"), self._in_time(quantity, "sum")
        if quantity.endswith("_dir"):
            return np.where(sea >= _LEAST_SEA, np.angle(total, deg=True).round(2) % 360, np.nan)
        if quantity.endswith("_height"):
            # WaveWatch leaves a wind sea or a swell out where there is none. Where the total is known, that is no land.
            sea = np.fmax(sea, self._in_time("total_height", "sea"))
        return total.real / np.where(sea >= _LEAST_SEA, sea, np.nan)

    def _swell_m(self) -> np.ndarray:
        """All of the swells: what the wind sea leaves of the total, else the sum of their energies."""
        rest_m2 = np.maximum(self._value("total_height") ** 2 - self._value("wave_height") ** 2, 0)
        further_m2 = np.nansum([self._value(f"swell{number}_height") ** 2 for number in (2, 3)], axis=0)
        return np.sqrt(np.where(np.isnan(rest_m2), self._value("swell_height") ** 2 + further_m2, rest_m2))

    def records(self) -> pd.DataFrame:
        """As a side table takes them; hours and channels with no value are left out."""
        value = self._value
        coming_ms = -(value("wind_north") + 1j * value("wind_east"))
        by_parts = ~np.isnan(coming_ms)
        table = pd.DataFrame(
            {
                "true_wind_speed_ms": np.where(by_parts, abs(coming_ms), value("wind_speed")),
                "true_wind_dir_deg": np.where(
                    by_parts, np.angle(coming_ms, deg=True).round(2) % 360, value("wind_dir")
                ),
                "current_east_kn": value("current_east") / KNOT_MS,
                "current_north_kn": value("current_north") / KNOT_MS,
                "sea_temp_c": value("sea_temp"),
            }
        )
        for quantity, channel in (("wave", "wave"), ("swell", "swell"), ("total", "total_wave")):
            table[f"{channel}_height_m"] = self._swell_m() if quantity == "swell" else value(f"{quantity}_height")
            table[f"{channel}_dir_deg"] = value(f"{quantity}_dir")
            table[f"{channel}_period_s"] = value(f"{quantity}_period")
        table = table.dropna(how="all", axis=1).dropna(how="all")
        start_s = (self._track.time_s[table.index] - HOUR_S / 2).astype("int64")
        return table.assign(start_s=start_s, end_s=start_s + HOUR_S).reset_index(drop=True)
