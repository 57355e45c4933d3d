"""Weather files in the providers' layouts, written by ecCodes and xarray, and a log to lay them along."""

import csv
import io
from pathlib import Path
from tempfile import TemporaryDirectory

import eccodes
import numpy as np
import xarray as xr

from daq.log.format import iso
from tests.office_support import run
from tests.support import START_S

HOURS = (0, 3, 6, 9, 12)
START = np.datetime64(START_S, "s")


def write_track(data, lat_deg=50.0, lon_deg=-1.5, hours=12, **columns):
    """Due east, a quarter of a degree an hour. A row's position is that of its end."""
    lines = [["time_utc", "duration_s", "lat_deg", "lon_deg", "cog_deg", *columns, "clock", "flags"]]
    for at in range(-1, 4 * hours):
        lon = (lon_deg + (at + 1) / 16 + 180) % 360 - 180
        lines.append([iso(START_S + 900 * at), 900, lat_deg, lon, 90, *columns.values(), "gps", ""])
    for name, part in (("2024/2024-12-31_23-45", lines[1:2]), ("2025/2025-01-01_00-00", lines[2:])):
        (path := data / f"log/{name}.csv").parent.mkdir(parents=True, exist_ok=True)
        path.write_text("".join(",".join(map(str, line)) + "\n" for line in [lines[0], *part]))
    return data


def written(*arguments):
    """What the command writes to its output."""
    with TemporaryDirectory() as folder:
        run(*arguments, "-o", f"{folder}/output")
        return Path(folder, "output").read_text()


def side(data):
    """The newest side table's columns, read without wakelog."""
    path = max(data.glob("side/*.csv"), key=lambda path: int(path.name.split("_")[2]))
    lines = list(csv.DictReader(io.StringIO(path.read_text())))
    return {name: [float(line[name] or "nan") for line in lines] for name in lines[0] if name != "time_utc"}


def _on_grid(value, hour, lats, lons):
    """``value`` is a number, or a function of the hour, the latitude and the longitude."""
    lat, lon = np.meshgrid(lats, lons, indexing="ij")
    return (value(hour, lat, lon) if callable(value) else value) + 0.0 * lat


def grib(edition, lats, lons, fields, hours=HOURS, issued_h=0):
    """``fields`` are pairs of ecCodes' keys and a value. NaN is land."""
    messages = []
    for hour in hours:
        for keys, value in fields:
            message = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
            grid = {"Ni": len(lons), "Nj": len(lats), "jScansPositively": int(lats[1] > lats[0])}
            for end, at in (("First", 0), ("Last", -1)):
                grid[f"latitudeOf{end}GridPointInDegrees"] = float(lats[at])
                grid[f"longitudeOf{end}GridPointInDegrees"] = float(lons[at] % 360 if edition == 2 else lons[at])
            grid["iDirectionIncrementInDegrees"] = float(lons[1] - lons[0])
            grid["jDirectionIncrementInDegrees"] = float(abs(lats[1] - lats[0]))
            when = {"dataDate": 20250101, "dataTime": 100 * issued_h, "step": hour - issued_h}
            for key, setting in (keys | grid | when | {"bitsPerValue": 16, "bitmapPresent": 1}).items():
                eccodes.codes_set(message, key, setting)
            eccodes.codes_set_values(message, np.nan_to_num(_on_grid(value, hour, lats, lons), nan=9999).ravel())
            messages.append(eccodes.codes_get_message(message))
            eccodes.codes_release(message)
    return b"".join(messages)


def netcdf(path, lats, lons, fields, axes=("time", "latitude", "longitude"), depths_m=None, packed=False, **options):
    """``fields`` has each variable's attributes and value. Below the first depth, values are doubled."""
    variables = {}
    for name, (attributes, value) in fields.items():
        values = np.array([_on_grid(value, hour, lats, lons) for hour in HOURS], "f4")
        variables[name] = xr.DataArray(values, dims=axes, attrs=attributes)
        if depths_m:
            deeper = [variables[name].copy(data=values * (1 + at)) for at in range(len(depths_m))]
            variables[name] = xr.concat(deeper, "depth").transpose(axes[0], "depth", ...)
    times = (START + 3600 * np.array(HOURS)).astype("datetime64[ns]")
    places = dict(zip(axes, (times, np.array(lats, "f4"), np.array(lons, "f4")), strict=True))
    places |= {"depth": ("depth", depths_m, {"units": "m"})} if depths_m else {}
    packing = {"dtype": "int16", "scale_factor": 0.02, "add_offset": 100.0, "_FillValue": -32767}
    encoding = dict.fromkeys(fields, packing) if packed else {}
    encoding[axes[0]] = {"units": "hours since 1950-01-01", "dtype": "int32"}
    xr.Dataset(variables, places).to_netcdf(path, encoding=encoding, **options)
    return path
