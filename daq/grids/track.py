"""Where the ship was in the middle of each hour."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from daq.errors import InputError
from daq.log.format import day_files
from daq.log.reader import read_files

HOUR_S = 3600
_LONGEST_GAP_S = 30 * HOUR_S  # noon to noon with the clock put back. Over more, a straight line is a guess
_FILES_AT_A_TIME = 100


@dataclass(frozen=True)
class Track:
    time_s: np.ndarray
    lat_deg: np.ndarray
    lon_deg: np.ndarray  # from -180 to 180

    def __getitem__(self, which: np.ndarray | slice) -> "Track":
        return Track(self.time_s[which], self.lat_deg[which], self.lon_deg[which])

    def __len__(self) -> int:
        return len(self.time_s)

    def hourly(self) -> "Track":
        """Between these fixes, the short way round."""
        time_s = (np.arange(self.time_s[0] // HOUR_S, self.time_s[-1] // HOUR_S + 1) + 0.5) * HOUR_S
        edges_s = np.r_[-np.inf, self.time_s, np.inf]
        after = np.searchsorted(edges_s, time_s)
        early_s, late_s = time_s - edges_s[after - 1], edges_s[after] - time_s
        time_s = time_s[(early_s + late_s <= _LONGEST_GAP_S) | (np.minimum(early_s, late_s) < HOUR_S / 2)]
        lon_deg = np.interp(time_s, self.time_s, np.unwrap(self.lon_deg, period=360))
        return Track(time_s, np.interp(time_s, self.time_s, self.lat_deg), (lon_deg + 180) % 360 - 180)


def logged_track(data: Path) -> Track:
    files, fixes = day_files(data / "log"), [np.empty((0, 3))]
    for first in range(0, len(files), _FILES_AT_A_TIME):
        rows = read_files(files[first : first + _FILES_AT_A_TIME])
        if "lat_deg" in rows and "lon_deg" in rows:  # a row's position is its last fix
            fixes.append(np.column_stack([rows["start_s"] + rows["duration_s"], rows["lat_deg"], rows["lon_deg"]]))
    table = np.concatenate(fixes)
    table = table[np.isfinite(table).all(axis=1) & table[:, 1:].any(axis=1)]  # 0° 0° is a receiver with no fix
    if len(table) < 2 or not len(track := Track(*table[table[:, 0].argsort()].T).hourly()):
        raise InputError(f"{data}: its log has no positions, so the track is not known. Import or log those first.")
    return track
