"""One quantity at one time on a grid of latitudes and longitudes: what both formats are read into."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np

from daq.errors import InputError

MOST_POINTS = 30_000_000  # in one field. A global grid of a twelfth of a degree has 9 million
KELVIN = 273.15


def library(name: str, for_what: str) -> Any:
    try:
        return import_module(name)
    except (ImportError, RuntimeError, OSError):  # ecCodes raises the second when its binary part is absent
        raise InputError(
            f"{for_what} needs {name}, which is not installed. Install it with: pip install 'wakelog[weather]'"
        ) from None


@dataclass(frozen=True)
class Cells:
    """For each position, the four grid points round it and their bilinear weights."""

    inside: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    weights: np.ndarray


def _between(axis: np.ndarray, places: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """``axis`` rises, and ``places`` are its indices in the file."""
    low = np.clip(np.searchsorted(axis, at, "right") - 1, 0, len(axis) - 2)
    step = axis[low + 1] - axis[low]
    share = (at - axis[low]) / step
    # A region that is stored in two pieces, at both ends of the longitudes, has a hole between them.
    inside = (share > -1e-6) & (share < 1 + 1e-6) & (step < 4 * np.median(np.diff(axis)))
    share = share.clip(0, 1)
    return inside, np.column_stack([places[low], places[low + 1]]), np.column_stack([1 - share, share])


class Grid:
    """Its axes may run either way, from 0 to 360 or from -180 to 180, and across the date line."""

    def __init__(self, lat_deg: np.ndarray, lon_deg: np.ndarray) -> None:
        self._lat_deg, self._rows = np.unique(lat_deg, return_index=True)
        self._lon_deg, self._columns = np.unique(np.round(lon_deg, 5) % 360, return_index=True)
        if min(len(self._rows), len(self._columns)) < 2 or not np.isfinite(np.r_[lat_deg, lon_deg]).all():
            raise ValueError("its grid needs at least two latitudes and two longitudes")

    @cached_property
    def _circle(self) -> tuple[np.ndarray, np.ndarray]:
        """The longitudes from the western edge on. A grid round the world gets its first one again at the end."""
        steps = np.diff(self._lon_deg, append=self._lon_deg[0] + 360)
        if steps.max() < 1.5 * steps.min() and len(steps) > 2:
            return np.r_[self._lon_deg, self._lon_deg[0] + 360], np.r_[self._columns, self._columns[0]]
        west = (int(steps.argmax()) + 1) % len(steps)
        return np.r_[self._lon_deg[west:], self._lon_deg[:west] + 360], np.roll(self._columns, -west)

    def cells(self, lat_deg: np.ndarray, lon_deg: np.ndarray) -> Cells:
        circle, columns = self._circle
        in_lat, rows, by_lat = _between(self._lat_deg, self._rows, lat_deg)
        in_lon, columns, by_lon = _between(circle, columns, circle[0] + (lon_deg - circle[0]) % 360)
        inside = in_lat & in_lon
        weights = by_lat.repeat(2, axis=1) * np.tile(by_lon, 2)
        return Cells(inside, rows.repeat(2, axis=1)[inside], np.tile(columns, 2)[inside], weights[inside])

    def __str__(self) -> str:
        west, east = (self._circle[0][[0, -1]] + 180) % 360 - 180
        across = "all longitudes" if np.ptp(self._circle[0]) > 359.9 else f"longitude {west:g} to {east:g}"
        return f"latitude {self._lat_deg[0]:g} to {self._lat_deg[-1]:g}, {across}"


@dataclass(frozen=True)
class Field:
    """``quantity`` is one of: wind_ and current_ with east or north (where it goes, m/s); wind_speed and wind_dir;
    wave_, swell_ and total_ with height, dir or period; swell2_height and swell3_height; sea_temp (°C).

    Every dir is where it comes from.
    """

    quantity: str
    time_s: float
    issued_s: float  # of two forecasts for one time, the later holds
    grid: Grid
    read: Callable[[np.ndarray, np.ndarray], np.ndarray]  # at rows and columns; NaN on land. Call it before the next
    next_s: float = np.inf  # the time to its neighbours, where the file tells: nothing further off is read
