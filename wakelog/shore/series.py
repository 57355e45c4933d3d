"""One channel of a ship's rows, thinned for a chart. It reads the database alone, so a year is quick."""

from math import ceil
from typing import Any

import numpy as np

from daq.channels import lookup
from daq.clock import DAY_S
from daq.errors import InputError
from daq.log.format import COVERED, iso, ordered
from wakelog.shore import bundles
from wakelog.shore.database import Database
from wakelog.uplink.packing import is_text

MAX_SERIES_S = 1100 * DAY_S
_POINTS = 800


def channels(database: Database, imo: str, last_day_s: int) -> list[str]:
    """Those of the week up to that day."""
    week = bundles.days(database, imo, last_day_s - 6 * DAY_S, last_day_s + 1)
    return ordered({name for rows in week for name in rows if not is_text(rows[name])} - {"start_s", "duration_s"})


def series(database: Database, imo: str, channel: str, from_s: int, to_s: int) -> dict[str, Any]:
    """Each step's mean, weighted by time, with its lowest and highest row. An amount is a rate. A hole is null."""
    if to_s - from_s > MAX_SERIES_S:
        raise InputError(f"a chart spans at most {MAX_SERIES_S // DAY_S:,} days.")
    try:
        unit, averaging = lookup(channel).unit, lookup(channel).averaging
    except ValueError:
        unit, averaging = "", "mean"
    parts = [np.empty((4, 0))]
    for rows in bundles.days(database, imo, from_s, to_s):
        if channel in rows and not is_text(rows[channel]):
            start_s, duration_s, covered_s = rows["start_s"], rows["duration_s"], rows.get(COVERED + channel)
            covered_s = duration_s if covered_s is None or is_text(covered_s) else covered_s
            covered_s = np.where(np.isnan(covered_s), duration_s, covered_s)
            usable = (from_s <= start_s) & (start_s < to_s) & (covered_s > 0) & ~np.isnan(rows[channel])
            usable &= np.array(rows.get("flags", ""), object) != "gap"
            parts.append(np.array([start_s, duration_s, covered_s, rows[channel]])[:, usable])
    start_s, duration_s, covered_s, values = np.hstack(parts)
    if averaging == "amount":
        unit, values = f"{unit}/h", values * 3600 / covered_s
    step_s = int(np.median(duration_s)) if len(values) else 3600
    step_s *= ceil((to_s - from_s) / step_s / _POINTS)
    times_s = np.arange(from_s // step_s * step_s, to_s, step_s)
    steps = ((start_s - times_s[0]) // step_s).astype(int)

    def mean(of: np.ndarray) -> np.ndarray:
        return np.bincount(steps, of * covered_s, len(times_s)) / np.bincount(steps, covered_s, len(times_s))

    lowest, highest, middle = np.full((3, len(times_s)), np.nan)
    with np.errstate(invalid="ignore", over="ignore"):
        if averaging == "circular":
            middle = np.degrees(np.arctan2(mean(np.sin(np.radians(values))), mean(np.cos(np.radians(values)))))
            middle = middle.round(6) % 360
        elif averaging == "last":
            middle[steps] = values
        else:
            middle = mean(values)
            np.fmin.at(lowest, steps, values)
            np.fmax.at(highest, steps, values)
    lines = {"mean": middle, "lowest": lowest, "highest": highest}
    return {"channel": channel, "unit": unit, "step_s": step_s, "time_utc": list(map(iso, times_s.tolist()))} | {
        name: [float(f"{value:.9g}") if np.isfinite(value) else None for value in line] for name, line in lines.items()
    }
