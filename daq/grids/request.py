"""The requests that cover a track, in each provider's own form. wakelog sends none of them."""

import json
from collections.abc import Iterator
from itertools import groupby
from math import ceil, cos, floor, radians
from typing import NamedTuple

import numpy as np

from daq.clock import DAY_S
from daq.grids.track import HOUR_S, Track
from daq.log.format import iso

_MARGIN_DEG = 1.0  # two cells of the coarsest grid, ERA5's for waves
_BOX_DAYS = 4  # a box round a longer stretch is mostly sea that the ship never saw
_FORECAST_H = 72
_FAST_KN = 22.0  # the forecast's area must hold the ship, whatever she does
_ERA5 = (
    "10m_u_component_of_wind 10m_v_component_of_wind sea_surface_temperature "
    "significant_height_of_combined_wind_waves_and_swell "
    "significant_height_of_wind_waves mean_direction_of_wind_waves mean_period_of_wind_waves "
    "significant_height_of_total_swell mean_direction_of_total_swell mean_period_of_total_swell"
).split()
_COPERNICUS = {
    "currents": ("cmems_mod_glo_phy_anfc_0.083deg_PT1H-m", "uo vo thetao"),
    "waves": ("cmems_mod_glo_wav_anfc_0.083deg_PT3H-i", "VHM0 VHM0_WW VMDR_WW VTM01_WW VMDR_SW1 VTM01_SW1"),
}


class Box(NamedTuple):
    from_s: float
    to_s: float
    south: int
    north: int
    west: int  # from -180 to 180, and less than east
    east: int


def boxes(track: Track) -> Iterator[Box]:
    """One for every few days; two where those cross the date line."""
    stretch = track.time_s // (_BOX_DAYS * DAY_S)
    for number in np.unique(stretch):
        days = track[stretch == number]
        crosses = np.ptp(days.lon_deg) > 180
        for part in (days[days.lon_deg >= 0], days[days.lon_deg < 0]) if crosses else (days,):
            yield Box(
                part.time_s[0] // (3 * HOUR_S) * 3 * HOUR_S,  # out to the fields on either side
                (part.time_s[-1] // (3 * HOUR_S) + 1) * 3 * HOUR_S,
                max(-90, floor(part.lat_deg.min() - _MARGIN_DEG)),
                min(90, ceil(part.lat_deg.max() + _MARGIN_DEG)),
                max(-180, floor(part.lon_deg.min() - _MARGIN_DEG)),
                min(180, ceil(part.lon_deg.max() + _MARGIN_DEG)),
            )


def era5(track: Track) -> str:
    """A Python program for the Climate Data Store's client. One request names the days of one month."""
    lines = ["# Needs `pip install cdsapi` and an account with the Climate Data Store.", "import cdsapi", ""]
    usual = {"product_type": ["reanalysis"], "variable": _ERA5, "time": [f"{hour:02}:00" for hour in range(24)]}
    usual |= {"data_format": "grib", "download_format": "unarchived"}  # type: ignore[dict-item]
    lines += [f"usual = {json.dumps(usual, indent=1)}", "client = cdsapi.Client()"]
    for number, box in enumerate(boxes(track), 1):
        dates = [iso(day * DAY_S)[:10] for day in range(int(box.from_s // DAY_S), int(box.to_s // DAY_S) + 1)]
        for month, days in groupby(dates, key=lambda date: date[:7]):
            own = {"year": [month[:4]], "month": [month[5:]], "day": [date[8:] for date in days]}
            request = json.dumps(own | {"area": [box.north, box.west, box.south, box.east]})
            target = f"era5-{month}-{number}.grib"
            lines.append(f'client.retrieve("reanalysis-era5-single-levels", usual | {request}, "{target}")')
    return "\n".join(lines) + "\n"


def copernicus(track: Track) -> str:
    """Commands for the Copernicus Marine Toolbox."""
    lines = ["# Needs `pip install copernicusmarine` and an account with Copernicus Marine."]
    for number, box in enumerate(boxes(track), 1):
        for name, (dataset, variables) in _COPERNICUS.items():
            lines.append(
                f"copernicusmarine subset --dataset-id {dataset} "
                + "".join(f"--variable {variable} " for variable in variables.split())
                + f"--minimum-longitude {box.west} --maximum-longitude {box.east} "
                f"--minimum-latitude {box.south} --maximum-latitude {box.north} "
                f"--start-datetime {iso(box.from_s)[:19]} --end-datetime {iso(box.to_s)[:19]} "
                f"--output-filename {name}-{iso(box.from_s)[:10]}-{number}.nc"
            )
    return "\n".join(lines) + "\n"


def saildocs(track: Track) -> str:
    """The text of a mail that asks for the next days' forecast, as far as the ship can sail from her last position."""
    lat, lon, reach_deg = track.lat_deg[-1], track.lon_deg[-1], _FAST_KN * _FORECAST_H / 60
    if len(track) > 1:  # her own best speed, with a tenth to spare
        east = np.diff(np.unwrap(track.lon_deg, period=360)) * np.cos(np.radians(track.lat_deg[1:]))
        run_deg_h = np.hypot(np.diff(track.lat_deg), east) * HOUR_S / np.diff(track.time_s)
        if (best_deg_h := np.quantile(run_deg_h, 0.98)) > 0.1:
            reach_deg = 1.1 * best_deg_h * _FORECAST_H
    across_deg = min(89, reach_deg / max(0.2, cos(radians(lat))))
    lats = max(-80, floor(lat - reach_deg)), min(80, ceil(lat + reach_deg))
    lons = ((edge + 180) % 360 - 180 for edge in (floor(lon - across_deg), ceil(lon + across_deg)))
    area = ",".join([*(f"{abs(e)}{'NS'[e < 0]}" for e in lats), *(f"{abs(e)}{'EW'[e < 0]}" for e in lons)])
    hours = ",".join(map(str, range(0, _FORECAST_H + 1, 6)))
    wanted = {"GFS": "WIND", "WW3": "HTSGW,WVHGT,WVDIR,SWELL,SWDIR", "RTOFS": ""}  # its default is the current
    return "".join(f"send {model}:{area}|1,1|{hours}|{names}".rstrip("|") + "\n" for model, names in wanted.items())
