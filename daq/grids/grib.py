"""GRIB 1 and 2, one message at a time, through ecCodes.

Parameters are known by their numbers in the WMO's tables and ECMWF's. Their short names differ between centres.
"""

import os
from collections.abc import Generator
from datetime import UTC, datetime
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from daq.grids.field import KELVIN, MOST_POINTS, Field, Grid, library

_WMO_1 = {31: "wind_dir", 32: "wind_speed", 33: "wind_east", 34: "wind_north", 49: "current_east"}
_WMO_1 |= {50: "current_north", 80: "sea_temp", 100: "total_height", 101: "wave_dir", 102: "wave_height"}
_WMO_1 |= {103: "wave_period", 104: "swell_dir", 105: "swell_height", 106: "swell_period"}
_WMO_1 |= {107: "total_dir", 108: "total_period"}
_ECMWF_1 = {
    128: {165: "wind_east", 166: "wind_north", 34: "sea_temp"},
    140: {229: "total_height", 230: "total_dir", 232: "total_period", 234: "wave_height", 235: "wave_dir"}
    | {236: "wave_period", 237: "swell_height", 238: "swell_dir", 239: "swell_period"},
}
_WMO_2 = {  # by discipline and category
    (0, 2): {0: "wind_dir", 1: "wind_speed", 2: "wind_east", 3: "wind_north"},
    (10, 0): {3: "total_height", 4: "wave_dir", 5: "wave_height", 6: "wave_period", 7: "swell_dir"}
    | {8: "swell_height", 9: "swell_period", 10: "total_dir", 11: "total_period", 14: "total_dir"}
    | {15: "total_period", 74: "swell_dir", 75: "wave_dir"},
    (10, 1): {2: "current_east", 3: "current_north"},
    (10, 3): {0: "sea_temp", 14: "current_east", 15: "current_north"},
}
_ECMWF = 98
_SURFACE, _IN_SEQUENCE, _BELOW_SEA = 1, 241, 160  # types of level, the same in both editions
_ABOVE_GROUND = {1: 105, 2: 103}
_DEEPEST_M = 10  # a current further down is not the one that the hull meets
_GRIDS = ("regular_ll", "regular_gg", "mercator")
_LAND = 1e30  # ecCodes' own mark is 9999


@cache
def _eccodes() -> Any:
    codes = library("eccodes", "GRIB")
    codes.codes_context_set_logging(_discard())  # we name each error ourselves
    return codes


@cache
def _discard() -> Any:
    return open(os.devnull, "w")  # ecCodes writes to it for as long as the process lives


def _quantity(message: int) -> str | None:
    codes = _eccodes()

    def number(key: str) -> int:
        return codes.codes_get_long(message, key) if codes.codes_is_defined(message, key) else 0

    edition, level = number("edition"), number("level")
    if edition == 1:
        table, kind = number("table2Version"), number("indicatorOfTypeOfLevel")
        names = _WMO_1 if table < 128 else _ECMWF_1.get(table, {}) if number("centre") == _ECMWF else {}
        name = names.get(number("indicatorOfParameter"))
    else:
        kind = number("typeOfFirstFixedSurface")
        name = _WMO_2.get((number("discipline"), number("parameterCategory")), {}).get(number("parameterNumber"))
    # An ensemble's members, maxima, and the waves within one band of periods are other things under the same numbers.
    if not name or number("perturbationNumber") or codes.codes_is_defined(message, "typeOfWavePeriodInterval"):
        return None
    if codes.codes_get(message, "stepType") not in ("instant", "avg"):
        return None
    if name.startswith("wind"):  # wave models give their 10 m wind as "surface"
        return name if kind == _SURFACE or (kind, level) == (_ABOVE_GROUND[edition], 10) else None
    if kind == _IN_SEQUENCE and level > 1:  # WaveWatch's second and third swells
        return f"swell{level}_height" if name == "swell_height" and level <= 3 else None
    return None if kind == _BELOW_SEA and level > _DEEPEST_M else name


def _time_s(message: int, which: str) -> float:
    date, time = (_eccodes().codes_get_long(message, f"{which}{part}") for part in ("Date", "Time"))
    return datetime(date // 10000, date // 100 % 100, date % 100, time // 100, time % 100, tzinfo=UTC).timestamp()


def _table(message: int, key: str) -> np.ndarray:
    """A value for each grid point, by latitude and longitude."""
    codes = _eccodes()
    across, down, by_column = (codes.codes_get_long(message, name) for name in ("Ni", "Nj", "jPointsAreConsecutive"))
    return codes.codes_get_double_array(message, key).reshape((down, across), order="F" if by_column else "C")


def _grid(message: int) -> Grid:
    codes = _eccodes()
    kind = codes.codes_get(message, "gridType")
    if kind not in _GRIDS or codes.codes_get_long(message, "alternativeRowScanning"):
        raise ValueError(f"its grid is {kind}. Ask the provider for a regular grid of latitudes and longitudes")
    if max(codes.codes_get_long(message, key) for key in ("numberOfPoints", "numberOfValues")) > MOST_POINTS:
        raise ValueError(f"a field can have at most {MOST_POINTS:,} points. Ask for a smaller area")
    return Grid(_table(message, "latitudes")[:, 0], _table(message, "longitudes")[0])


def _values(message: int, quantity: str, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    codes = _eccodes()
    try:
        codes.codes_set(message, "missingValue", _LAND)
        values = _table(message, "values")[rows, columns]
    except codes.CodesInternalError as error:
        raise ValueError(f"its {quantity} cannot be decoded ({error}). Fetch it again") from None
    values[values >= 9999] = np.nan
    # The tables say kelvin, but RTOFS has been sent in degrees Celsius. No sea could be either.
    return np.where(values > 200, values - KELVIN, values) if quantity == "sea_temp" else values


def fields(path: Path, unused: set[str]) -> Generator[Field, None, None]:
    """Raises ValueError with the cause. The names of other parameters are added to ``unused``."""
    codes, count = _eccodes(), 0
    grids: dict[str, Grid] = {}
    codes.codes_grib_multi_support_on()  # NCEP packs both parts of a vector into one message
    with path.open("rb") as file:
        try:
            while (message := codes.codes_grib_new_from_file(file)) is not None:
                try:
                    if quantity := _quantity(message):
                        key = codes.codes_get(message, "md5GridSection")
                        grids[key] = grids.get(key) or _grid(message)
                        times_s = _time_s(message, "validity"), _time_s(message, "data")
                        yield Field(quantity, *times_s, grids[key], partial(_values, message, quantity))
                    else:
                        unused.add(codes.codes_get(message, "shortName"))
                finally:
                    codes.codes_release(message)
                count += 1
        except codes.CodesInternalError as error:
            raise ValueError(f"message {count + 1} is damaged or cut short ({error}). Fetch it again") from None
        finally:
            codes.codes_grib_multi_support_reset_file(file)
