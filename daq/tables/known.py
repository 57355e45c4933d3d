"""Tables that need no map: those headed with the log's own names, and DNV's OVD log abstracts."""

import re
from typing import Any

from daq.channels import lookup
from daq.tables.mapping import Layout
from daq.tables.sheet import Sheet

# What a log or its exports hold beside the channels.
BESIDE = ("time_utc", "duration_s", "clock", "flags", "phase", "activity", "covered_s.", "heard.", "shipid")
# Of several names, the first that the table has. A mean over the period comes before a reading at its end.
_OVD: dict[str, dict[str, str | None]] = {
    "distance_nm": {"Distance": None},
    "water_distance_nm": {"Distance_Through_Water": None},
    "cargo_t": {"Cargo_Mt": None},
    "sog_kn": {"Average_Speed_GPS": None},
    "stw_kn": {"Average_Speed_Through_Water": None},
    "shaft_rpm": {"Average_Propeller_Speed": None},
    "cog_deg": {"Course": None},
    "heading_deg": {"True_Heading": None},
    "true_wind_speed_ms": {"Wind_Force_Kn": "kn", "Wind_Force_Bft": "Bft"},
    "air_temp_c": {"Temperature_Ambient": None},
    "sea_temp_c": {"Temperature_Water": None},
    "depth_m": {"Water_Depth": None},
    "shore_power_kw": {"Shore_Side_Electricity_Reception": "kWh"},
    "draft_fore_m": {"Draft_Actual_Fore": None},
    "draft_aft_m": {"Draft_Actual_Aft": None},
    "displacement_t": {"Draft_Displacement_Actual": None},
}
_OVD_FUELS = {"m": "methanol", "e": "ethanol", "lpgp": "propane", "lpgb": "butane", "o": "other"}
_OVD_VOYAGE = {"event": "Event", "from_port": "Voyage_From", "to_port": "Voyage_To", "number": "Voyage_Number"}


def known_layout(sheet: Sheet) -> dict[str, Any] | None:
    """As a map would say it."""
    return _own(sheet) or _ovd(sheet)


def layout_without_map(sheet: Sheet) -> Layout | None:
    found = known_layout(sheet)
    return Layout.model_validate(found) if found else None


def _own(sheet: Sheet) -> dict[str, Any] | None:
    columns = {}
    for header in sheet.headers:
        try:
            lookup(header.lower())
            columns[header.lower()] = {"from": header}
        except ValueError:
            continue
    stamp = "TimeStamp" if sheet.places(["ShipID"]) and sheet.places(["duration_s"]) else "time_utc"  # ISO 19848
    return (
        {"time": {"from": stamp, "means": "record"}, "columns": columns} if columns and sheet.places([stamp]) else None
    )


def _ovd(sheet: Sheet) -> dict[str, Any] | None:
    def has(name: str) -> bool:
        return any(sheet.cells[at].notna().any() for at in sheet.places([name]))

    if not all(sheet.places([name]) for name in ("IMO", "Date_UTC", "Time_UTC", "Time_Since_Previous_Report")):
        return None
    columns: dict[str, dict[str, Any]] = {}
    for channel, name, side in (("lat_deg", "Latitude", "North_South"), ("lon_deg", "Longitude", "East_West")):
        if has(f"{name}_Degree"):
            columns[channel] = {"from": f"{name}_Degree", "minutes": f"{name}_Minutes", "side": f"{name}_{side}"}
    for channel, choices in _OVD.items():
        for name, unit in choices.items():
            if has(name):
                columns.setdefault(channel, {"from": name} | ({"unit": unit} if unit else {}))
    for header in filter(has, sheet.headers):
        if found := re.fullmatch(r"(me|ae|boiler|incinerator|inert_gas)_consumption_([a-z]{1,8})", header.lower()):
            name = f"{found[1]}_fuel_kg.{_OVD_FUELS.get(found[2], found[2])}"
            columns[name] = {"from": header, "unit": "t", "empty_is_zero": True}
        elif found := re.fullmatch(r"([a-z]{1,8})_rob", header.lower()):
            columns[f"fuel_rob_t.{_OVD_FUELS.get(found[1], found[1])}"] = {"from": header}
    for channel, name, unit in (("engine_power_kw", r"me_\d_work", "kWh"), ("aux_power_kw", r"ae_\d_work", "kWh")):
        if engines := [header for header in sheet.headers if re.fullmatch(name, header.lower()) and has(header)]:
            columns[channel] = {"sum": engines, "unit": unit, "empty_is_zero": True}
    time = {"from": "Date_UTC", "time": "Time_UTC", "marks": "end", "hours": "Time_Since_Previous_Report"}
    voyage = {role: name for role, name in _OVD_VOYAGE.items() if has(name)}
    return {"time": time, "columns": columns, "voyage": voyage} if columns else None
