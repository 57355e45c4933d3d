"""Which tables belong beside the log, and their records as a side table keeps them."""

import pandas as pd

from daq.errors import InputError
from daq.tables.mapping import TimeMap
from daq.tables.records import Records
from daq.tables.timeline import set_spans

_SIZES = {"true_wind_speed_ms", "wave_height_m", "swell_height_m", "total_wave_height_m", "current_east_kn"}
_DIRECTIONS = {"true_wind_dir_deg", "wave_dir_deg", "swell_dir_deg", "wave_angle_deg", "swell_angle_deg"}
_AMBIENT = {"sea_temp_c", "air_temp_c", "air_pressure_hpa", "humidity_pct"}
_AMBIENT |= {"wave_period_s", "swell_period_s", "current_kn", "current_dir_deg"}
_AMBIENT |= {"current_north_kn", "total_wave_dir_deg", "total_wave_period_s"}
_TRACK = {"lat_deg", "lon_deg", "cog_deg", "heading_deg"}  # a provider repeats the track that it was asked about


def is_hindcast(names: set[str]) -> bool:
    """Wind, sea or current, and nothing of the ship's speed, engines or fuel."""
    return bool(names & _SIZES) and names <= _SIZES | _DIRECTIONS | _AMBIENT | _TRACK


def side_records(records: Records, time_map: TimeMap) -> pd.DataFrame:
    path = records.path
    kinds = {name: "amount" if c.settings.is_energy else c.channel.averaging for name, c in records.columns.items()}
    if amounts := [name for name, averaging in kinds.items() if averaging == "amount"]:
        raise InputError(
            f"{path}: {amounts[0]} is an amount, which only the log can hold. Import it without --side, "
            "or leave that column out of the map."
        )
    if positions := [name for name, averaging in kinds.items() if averaging == "last"]:
        records.findings.notes.append(f"left out, as a side table is joined by time alone: {', '.join(positions)}.")
    set_spans(records, time_map)
    channels = [name for name in kinds if name not in positions]
    table = records.frame[channels].join(records.frame[["start_s", "end_s"]].round().astype("int64"))
    table = table[table[channels].notna().any(axis=1) & (table["end_s"] > table["start_s"])]
    if table.empty:
        raise InputError(f"{path}: holds no values that a side table can keep.")
    return table
