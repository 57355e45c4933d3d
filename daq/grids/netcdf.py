"""NetCDF 3 and 4 by the CF conventions. Only the box round the ship is read, one time after another."""

import warnings
from collections.abc import Generator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from daq.grids.field import KELVIN, MOST_POINTS, Field, Grid, library
from daq.units import KNOT_MS

# ERA5's names, then those of Copernicus Marine, WaveWatch III and NOAA's servers; then CF's standard names.
_NAMES = {
    "wind_east": "u10 10u uwnd ugrd10m ugrdsfc ugrd_10maboveground u-component_of_wind_height_above_ground "
    "eastward_wind",
    "wind_north": "v10 10v vwnd vgrd10m vgrdsfc vgrd_10maboveground v-component_of_wind_height_above_ground "
    "northward_wind",
    "wind_speed": "windsfc wind_speed",
    "wind_dir": "wdirsfc wind_from_direction",
    "wave_height": "shww vhm0_ww phs0 wvhgtsfc sea_surface_wind_wave_significant_height",
    "wave_dir": "mdww vmdr_ww pdir0 wvdirsfc sea_surface_wind_wave_from_direction",
    "wave_period": "mpww vtm01_ww ptp0 wvpersfc sea_surface_wind_wave_mean_period",
    "swell_height": "shts vhm0_sw1 phs1 swell_1 sea_surface_swell_wave_significant_height "
    "sea_surface_primary_swell_wave_significant_height",
    "swell_dir": "mdts vmdr_sw1 pdir1 swdir_1 sea_surface_swell_wave_from_direction "
    "sea_surface_primary_swell_wave_from_direction",
    "swell_period": "mpts vtm01_sw1 ptp1 swper_1 sea_surface_swell_wave_mean_period "
    "sea_surface_primary_swell_wave_mean_period",
    "swell2_height": "vhm0_sw2 phs2 swell_2 sea_surface_secondary_swell_wave_significant_height",
    "swell3_height": "phs3 swell_3",
    "total_height": "swh vhm0 hs htsgwsfc sea_surface_wave_significant_height",
    "total_dir": "mwd vmdr dir dirpwsfc sea_surface_wave_from_direction",
    "total_period": "mwp vtm10 t0m1 t01 perpwsfc sea_surface_wave_mean_period",
    "current_east": "utotal uo ucur water_u eastward_sea_water_velocity surface_eastward_sea_water_velocity",
    "current_north": "vtotal vo vcur water_v northward_sea_water_velocity surface_northward_sea_water_velocity",
    "sea_temp": "sst thetao analysed_sst water_temp sea_surface_temperature sea_water_potential_temperature "
    "sea_water_temperature",
}
# Units, less their spaces and marks: the factor and the offset that give ours.
_SPEEDS = {"ms-1": 1.0, "m/s": 1.0, "meter/sec": 1.0, "meters/second": 1.0, "metersecond-1": 1.0}
_SPEEDS |= {"cms-1": 0.01, "cm/s": 0.01} | dict.fromkeys(("knots", "knot", "kn", "kt"), KNOT_MS)
_UNITS = {
    **dict.fromkeys(("east", "north", "speed"), {unit: (factor, 0.0) for unit, factor in _SPEEDS.items()}),  # noqa: RUF024
    "height": dict.fromkeys(("m", "meter", "meters", "metre", "metres"), (1.0, 0.0)),
    "period": dict.fromkeys(("s", "sec", "second", "seconds"), (1.0, 0.0)),
    "dir": dict.fromkeys(("degree", "degrees", "deg", "degreetrue", "degreestrue"), (1.0, 0.0)),
    "temp": dict.fromkeys(("k", "kelvin"), (1.0, -KELVIN))
    | dict.fromkeys(("c", "degc", "degreec", "degreesc", "celsius", "degreecelsius", "degreescelsius"), (1.0, 0.0)),
}
_DEEPEST_M, _WIND_HEIGHT_M = 10, 10


def _text(variable: Any, attribute: str) -> str:
    return str(getattr(variable, attribute, "")).lower()


def _numbers(variable: Any, index: Any = ...) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(variable[index], float), np.nan)


def _chosen(dataset: Any) -> dict[str, Any]:
    """For each quantity, the variable whose name stands first in its list."""
    known = {
        _text(v, "standard_name").replace("_to_direction", "_from_direction"): v for v in dataset.variables.values()
    }
    known |= {name.lower(): variable for name, variable in dataset.variables.items()}
    found = {quantity: [known[n] for n in names.split() if n in known] for quantity, names in _NAMES.items()}
    return {quantity: variables[0] for quantity, variables in found.items() if variables}


def _conversion(variable: Any, quantity: str) -> tuple[float, float]:
    kind = quantity.rpartition("_")[2]
    unit = _text(variable, "units").translate(str.maketrans("", "", " *^_."))
    if not unit and kind != "temp":  # NOAA's servers give none, and mean SI
        unit = next(iter(_UNITS[kind]))
    if unit not in _UNITS[kind]:
        raise ValueError(f"{variable.name} is in {_text(variable, 'units')!r}, which is not known as a unit for it")
    factor, offset = _UNITS[kind][unit]
    return factor, offset + 180 * ("_to_direction" in _text(variable, "standard_name"))


def _axis(dataset: Any, variable: Any, name: str) -> Any:
    for axis in dataset.variables.values():
        named = axis.name.lower() in (name, name[:3]) or _text(axis, "standard_name") == name
        if named and axis.ndim == 1 and axis.dimensions[0] in variable.dimensions:
            return axis
    raise ValueError(f"{variable.name} has no axis of {name}. Ask for a regular grid of latitudes and longitudes")


def _times(dataset: Any, variable: Any) -> tuple[tuple[str, ...], np.ndarray]:
    """Its dimensions of time, and the seconds. A forecast's ``time`` may be its issue, so ``valid_time`` is first."""
    for name in ("valid_time", *variable.dimensions, "time"):
        axis = dataset.variables.get(name)
        if axis is not None and " since " in _text(axis, "units") and set(axis.dimensions) <= set(variable.dimensions):
            values = _numbers(axis)
            if not np.isfinite(values).all():
                raise ValueError(f"its {name} has missing values")
            dates = library("netCDF4", "NetCDF").num2date(
                values.ravel(), axis.units, _text(axis, "calendar") or "standard"
            )
            stamps = np.array([date.isoformat()[:26] for date in dates], "datetime64[ms]")
            return axis.dimensions, (stamps.astype("int64") / 1000).round().reshape(values.shape)
    raise ValueError(f"{variable.name} has no axis of time")


def _level(dataset: Any, dimension: str, quantity: str) -> int | slice | None:
    """Which to take of a dimension that is neither time nor place. None if it has no level that will do."""
    if dimension == "expver":  # ERA5's final and preliminary data, each missing where the other is not
        return slice(None)
    axis = dataset.variables.get(dimension)
    if axis is not None and _text(axis, "units") in _UNITS["height"]:
        off_m = abs(abs(_numbers(axis)) - _WIND_HEIGHT_M * quantity.startswith("wind"))
        return int(off_m.argmin()) if off_m.min() <= (0.5 if quantity.startswith("wind") else _DEEPEST_M) else None
    aloft = axis is not None and _text(axis, "units") in ("hpa", "pa", "millibar", "millibars", "mb")
    return 0 if len(dataset.dimensions[dimension]) == 1 and not aloft else None


def _values(
    variable: Any,
    index: dict[str, Any],
    place: tuple[str, str],
    conversion: tuple[float, float],
    rows: np.ndarray,
    columns: np.ndarray,
) -> np.ndarray:
    box = {name: slice(at.min(), at.max() + 1) for name, at in zip(place, (rows, columns), strict=True)}
    index = index | box
    try:
        block = _numbers(variable, tuple(index[name] for name in variable.dimensions))
    except (RuntimeError, OSError, IndexError) as error:
        raise ValueError(f"{variable.name} cannot be read ({error}). Fetch it again") from None
    left = [name for name in variable.dimensions if isinstance(index[name], slice)]
    block = np.moveaxis(block, [left.index(name) for name in place], [-2, -1])
    block = np.fmax.reduce(block.reshape(-1, *block.shape[-2:]))
    return block[rows - rows.min(), columns - columns.min()] * conversion[0] + conversion[1]


def _fields_of(dataset: Any, variable: Any, quantity: str) -> Generator[Field, None, None]:
    lat, lon = (_axis(dataset, variable, name) for name in ("latitude", "longitude"))
    place = lat.dimensions[0], lon.dimensions[0]
    if place[0] == place[1]:
        raise ValueError(f"{variable.name} is a list of points. Ask for a regular grid of latitudes and longitudes")
    if lat.size * lon.size > MOST_POINTS:
        raise ValueError(f"a field can have at most {MOST_POINTS:,} points. Ask for a smaller area")
    of_time, times_s = _times(dataset, variable)
    levels = {name: _level(dataset, name, quantity) for name in variable.dimensions if name not in (*place, *of_time)}
    if None in levels.values():
        return
    grid, conversion = Grid(_numbers(lat), _numbers(lon)), _conversion(variable, quantity)
    distinct_s = np.unique(times_s)
    apart_s = np.diff(distinct_s, prepend=-np.inf, append=np.inf)
    for at in np.ndindex(times_s.shape):
        read = partial(_values, variable, levels | dict(zip(of_time, at, strict=True)), place, conversion)
        order = int(distinct_s.searchsorted(times_s[at]))
        issued_s = times_s[at[:-1]].min() if times_s.ndim > 1 else times_s[at]
        yield Field(quantity, float(times_s[at]), float(issued_s), grid, read, float(apart_s[order : order + 2].max()))


def _is_whole(dataset: Any, path: Path) -> bool:
    """The library reads what is missing from the end of a NetCDF 3 file as zeros. SciPy's reader notices."""
    if dataset.data_model == "NETCDF3_64BIT_DATA":  # which SciPy does not know
        return path.stat().st_size > sum(each.size * each.dtype.itemsize for each in dataset.variables.values())
    if dataset.data_model.startswith("NETCDF3"):
        from scipy.io import netcdf_file

        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            try:
                netcdf_file(file, mmap=True).close()
            except (ValueError, TypeError, IndexError):
                return False
    return True


def fields(path: Path, unused: set[str]) -> Generator[Field, None, None]:
    """Raises ValueError with the cause. The names of other variables are added to ``unused``."""
    try:
        dataset = library("netCDF4", "NetCDF").Dataset(path.resolve())
    except OSError as error:
        raise ValueError(f"it is damaged or cut short ({error.strerror}). Fetch it again") from None
    with dataset:
        if not _is_whole(dataset, path):
            raise ValueError("it is cut short. Fetch it again")
        used = set()
        for quantity, variable in _chosen(dataset).items():
            for field in _fields_of(dataset, variable, quantity):
                used.add(variable.name)
                yield field
        unused.update(name for name, variable in dataset.variables.items() if variable.ndim > 2 and name not in used)
