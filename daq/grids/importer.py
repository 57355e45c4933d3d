"""``import`` for weather files. All those of one command make one side table, as a time may lie between two files."""

import hashlib
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from daq.channels import lookup
from daq.errors import InputError
from daq.grids import grib, netcdf
from daq.grids.files import unpacked
from daq.grids.interpolate import LONGEST_STEP_H, AlongTrack
from daq.grids.track import HOUR_S, Track, logged_track
from daq.log.format import check_version, iso
from daq.log.imports import Entry, locked_journal
from daq.log.side import add_side_table

_MOST_IMPOSSIBLE = 0.02  # of a channel's hours. A few are packing errors or ice; more, and the unit is another
_SHOWN = 20


@dataclass
class Weather:
    name: str
    records: pd.DataFrame
    notes: list[str] = field(default_factory=list)

    @property
    def channels(self) -> list[str]:
        return list(self.records.columns.drop(["start_s", "end_s"]))

    @property
    def span_s(self) -> tuple[int, int]:
        return int(self.records["start_s"].iloc[0]), int(self.records["end_s"].iloc[-1])


def read_weather(paths: list[Path], data: Path, progress: Callable[[str, float], None] = lambda *_: None) -> Weather:
    check_version(data / "log")
    track = logged_track(data)
    along, times_s, area = AlongTrack(track), set(), ""
    unused: set[str] = set()
    for done, path in enumerate(paths):
        for name, kind, file in unpacked(path):
            try:
                with closing((grib if kind == "grib" else netcdf).fields(file, unused)) as fields:
                    for one in fields:
                        progress(f"Reading {path.name}", done / len(paths))
                        along.add(one)
                        times_s.add(one.time_s)
                        area = area or str(one.grid)
            except (ValueError, OverflowError) as error:
                raise InputError(f"{name}: {error}. Nothing is stored.") from None
    name = paths[0].name + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")
    others = ", ".join(sorted(unused)[:_SHOWN]) + (", ..." if len(unused) > _SHOWN else "")
    if not times_s:
        raise InputError(f"{name}: holds no wind at 10 m, waves, surface current or sea temperature. It has: {others}.")
    weather = Weather(name, _possible(along.records(), name))
    if not weather.channels:
        raise InputError(f"{name}: {_why_nothing(track, np.array(sorted(times_s)), area)}")
    if unused:
        weather.notes.append(f"Left out, as nothing uses them: {others}.")
    hours = len(track[(track.time_s >= min(times_s)) & (track.time_s <= max(times_s))])
    for channel in weather.channels:
        if (known := int(weather.records[channel].count())) < 0.9 * hours:
            weather.notes.append(f"{channel} is known for {known:,} of the track's {hours:,} hours in that time.")
    if max(times_s) > track.time_s[-1] + HOUR_S:
        weather.notes.append(
            f"It reaches to {iso(max(times_s))}, and the track ends at {iso(track.time_s[-1])}. "
            "Import it again when the ship has sailed on."
        )
    return weather


def _possible(records: pd.DataFrame, name: str) -> pd.DataFrame:
    for channel in records.columns.drop(["start_s", "end_s"]):
        known = lookup(channel)
        wrong = (records[channel] < known.low - 0.01) | (records[channel] > known.high)
        if wrong.sum() > _MOST_IMPOSSIBLE * records[channel].count():
            first = records[wrong].iloc[0]
            raise InputError(
                f"{name}: gives {channel} as {first[channel]:.4g} at {iso(first['start_s'])}, outside {known.low:g} to "
                f"{known.high:g}. Its unit or its mark for land is not as it states. Nothing is stored."
            )
        records[channel] = records[channel].mask(wrong).clip(lower=known.low)
    return records


def _why_nothing(track: Track, times_s: np.ndarray, area: str) -> str:
    covers = f"it covers {iso(times_s[0])} to {iso(times_s[-1])}"
    if len(times_s) < 2 or np.diff(times_s).min() > LONGEST_STEP_H * HOUR_S:
        return f"{covers}, but needs two times at most {LONGEST_STEP_H} hours apart. Import its neighbours with it."
    then = track[(track.time_s >= times_s[0]) & (track.time_s <= times_s[-1])]
    if not len(then):
        later = " Import a forecast after the ship has sailed through it." if times_s[0] > track.time_s[-1] else ""
        return f"{covers}, when the log has no position (its last is of {iso(track.time_s[-1])}).{later}"
    return (
        f"it covers {area}, and has no sea where the ship was: at {then.lat_deg[0]:.1f}, {then.lon_deg[0]:.1f} on "
        f"{iso(then.time_s[0])[:10]}. `wakelog weather-request` writes a request that covers the track."
    )


def store_weather(weather: Weather, data: Path) -> Path | None:
    """None if these very values hold already."""
    with locked_journal(data) as journal:
        stored = add_side_table(data, Path(weather.name).stem, weather.records)
        if stored:
            number = max((entry.number for entry in journal.state.tables), default=0) + 1
            entry = Entry(
                number=number,
                command=number,
                name=weather.name,
                sha256=hashlib.sha256(stored.read_bytes()).hexdigest(),
                first_s=weather.span_s[0],
                end_s=weather.span_s[1],
                channels=weather.channels,
                files=[str(stored.relative_to(data))],
            )
            journal.state.tables.append(entry)
            journal.commit()
    return stored
