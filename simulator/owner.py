"""A simulated past as another maker's fuel monitor would export it, to practise an import on."""

import pandas as pd

from simulator.history import rows_of
from simulator.physics import KNOT_MS
from simulator.world import World

_RECORD_S = 3600
# channel: the monitor's heading, the factor to its unit, and its decimals
_COLUMNS = {
    "lat_deg": ("Latitude", 1, 4),
    "lon_deg": ("Longitude", 1, 4),
    "sog_kn": ("GPS speed (kn)", 1, 2),
    "stw_kn": ("Log speed (kn)", 1, 2),
    "cog_deg": ("Course (deg)", 1, 0),
    "heading_deg": ("Heading (deg)", 1, 0),
    "shaft_rpm": ("Shaft RPM", 1, 1),
    "shaft_power_kw": ("Shaft power (kW)", 1, 0),
    "me_fuel_kg": ("M/E FOC (t/day)", 86400 / _RECORD_S / 1000, 2),
    "ae_fuel_kg": ("A/E FOC (t/day)", 86400 / _RECORD_S / 1000, 2),
    "rel_wind_speed_ms": ("Rel. wind speed (kn)", 1 / KNOT_MS, 1),
    "rel_wind_angle_deg": ("Rel. wind angle (deg)", 1, 0),
    "draft_fore_m": ("Draft fwd (m)", 1, 2),
    "draft_aft_m": ("Draft aft (m)", 1, 2),
}


def owners_table(world: World) -> pd.DataFrame:
    """Hourly means of the sensors that the ship has."""
    rows = rows_of(world, _RECORD_S)
    table = pd.DataFrame({"Time (UTC)": pd.to_datetime(rows["start_s"], unit="s").dt.strftime("%Y-%m-%d %H:%M")})
    for channel, (heading, factor, decimals) in _COLUMNS.items():
        if channel in rows:
            table[heading] = (rows[channel] * factor).round(decimals)
    return table
