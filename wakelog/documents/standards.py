"""Exports in other people's formats: DNV's OVD log abstract (3.5), and ISO 19848 JSON."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from analytics.fuel.figures import mean
from analytics.results.periods import Periods
from analytics.results.store import Store
from daq.channels import lookup
from daq.clock import DAY_S
from daq.errors import InputError
from daq.log.format import COVERED, iso
from daq.units import KNOT_MS
from wakelog.documents.tables import Record
from wakelog.profile import Profile

_OVD_CONSUMERS = {"me": "ME", "ae": "AE", "boiler": "Boiler"}
_OVD_FUELS = {"PROPANE": "LPGP", "BUTANE": "LPGB", "METHANOL": "M", "ETHANOL": "E"} | {
    n: n for n in ("HFO", "LFO", "MGO", "MDO", "LNG")
}
_ISO_TYPES = {"mean": "Average", "circular": "Average", "amount": "Calculated", "last": "Inst"}
MAX_ISO19848_ROWS = 110_000  # a year; the format is one JSON document, which cannot be streamed by its readers


def _imo(profile: Profile) -> str:
    if not profile.ship.imo:
        raise InputError("this format names the ship by its IMO number: add imo under [ship] in the profile (-c).")
    return profile.ship.imo


def _degrees_and_minutes(name: str, degrees: float | None, sides: str, side_column: str) -> Record:
    if degrees is None:
        return dict.fromkeys((f"{name}_Degree", f"{name}_Minutes", side_column))
    whole, minutes = divmod(round(abs(degrees) * 60, 2), 60)
    return {f"{name}_Degree": int(whole), f"{name}_Minutes": minutes, side_column: sides[int(degrees < 0)]}


def ovd_log_abstract(data: Path, store: Store, profile: Profile, from_s: float, to_s: float) -> Iterator[Record]:
    """A report at each departure, arrival and noon UTC, with the time and fuel since the one before."""
    imo, done_s = _imo(profile), store.get("done_s", 0)
    first_s = store.rows("SELECT MIN(time_s) FROM days")[0][0] or done_s
    periods = Periods(data, store, profile, max(first_s, from_s - DAY_S), min(to_s, done_s))
    first_s = max(int(periods.rows["start_s"].min()) if len(periods.rows) else done_s, first_s)
    voyages = store.documents("SELECT json FROM voyages ORDER BY time_s")
    events: dict[float, str | None] = dict.fromkeys(
        range((first_s - 43200) // DAY_S * DAY_S + 129600, done_s + 1, DAY_S)
    )
    for voyage in voyages:
        events |= {voyage["edges_s"][1]: "Departure"} if voyage["left_port"] else {}
        events |= {voyage["edges_s"][-1]: "Arrival"} if voyage["arrived"] else {}
    departures_s = [voyage["edges_s"][1] for voyage in voyages]
    for before_s, time_s in pairwise([first_s, *sorted(time_s for time_s in events if time_s > first_s)]):
        if not from_s <= time_s < to_s:
            continue
        f, sums = periods.figures(before_s, time_s), periods.ledger.sums(before_s, time_s)
        number = int(np.searchsorted(departures_s, time_s, "right"))
        voyage = voyages[number - 1] if number else {}
        noon = "Noon (Position) - " + ("Port" if f["phase"] == "port" else "Sea passage")
        record = {
            "IMO": imo,
            "Date_UTC": iso(time_s)[:10],
            "Time_UTC": iso(time_s)[11:16],
            "Event": events[time_s] or noon,
            "Voyage_Number": number or None,
            "Voyage_From": voyage.get("from_locode"),
            "Voyage_To": voyage.get("to_locode"),
            "Time_Since_Previous_Report": f["hours"],
            "Time_Elapsed_Sailing": f["sailing_h"],
            "Time_Elapsed_Anchoring": f["anchored_h"],
            "Time_Elapsed_Drifting": f["drifting_h"],
            "Time_Elapsed_Maneuvering": max(0.0, f["manoeuvre_h"] - f["anchored_h"] - f["drifting_h"]),
            # The format cannot say that a total is partial, so a partial one is left as unknown.
            "Distance": f["distance_nm"] if (f["distance_covered_pct"] or 0) >= 98 else None,
            "Cargo_Mt": f["cargo_t"],
            **_degrees_and_minutes("Latitude", f["lat_deg"], "NS", "Latitude_North_South"),
            **_degrees_and_minutes("Longitude", f["lon_deg"], "EW", "Longitude_East_West"),
            "Average_Speed_GPS": f["sog_kn"],
            "Average_Speed_Through_Water": f["stw_kn"],
            "Average_Propeller_Speed": f["shaft_rpm"],
            "Wind_Force_Kn": f["true_wind_speed_ms"] and f["true_wind_speed_ms"] / KNOT_MS,
            "Wind_Force_Bft": f["beaufort"],
            "Temperature_Ambient": mean(sums, "air_temp_c"),
            "Temperature_Water": mean(sums, "sea_temp_c"),
            "Draft_Actual_Fore": f["draft_fore_m"],
            "Draft_Actual_Aft": f["draft_aft_m"],
        }
        for consumer, prefix in _OVD_CONSUMERS.items():
            if sums.get(f"{consumer}_s", 0) >= 0.98 * sums["span_s"]:
                burnt = {key.partition(".")[2]: kg for key, kg in sums.items() if key.startswith(f"{consumer}_kg.")}
                for fuel, kg in (burnt or {profile.fuel.type_of(consumer) or "HFO": 0.0}).items():
                    name = f"{prefix}_Consumption_{_OVD_FUELS.get(fuel, 'O')}"
                    record[name] = record.get(name, 0.0) + kg / 1000
                    record |= {} if fuel in _OVD_FUELS else {f"{prefix}_Consumption_O_type": fuel}
        yield {key: round(value, 4) if isinstance(value, float) else value for key, value in record.items()}


def _channels(rows: pd.DataFrame) -> list[str]:
    found = []
    for name in rows:
        try:
            found += [name] if lookup(name) else []
        except ValueError:
            continue
    return [*found, *(name for name in rows if name.startswith(COVERED)), "duration_s"]


def iso19848(rows: pd.DataFrame, profile: Profile, channel_list: bool) -> dict[str, Any]:
    """The TimeSeriesData package, or the DataChannelList that it refers to."""
    if not 0 < len(rows) <= MAX_ISO19848_ROWS:
        raise InputError(
            f"the period has {len(rows):,} rows; ISO 19848 takes 1 to {MAX_ISO19848_ROWS:,}. Use --from and --to."
        )
    ship_id, names = f"IMO{_imo(profile)}", _channels(rows)
    start, end = iso(rows["start_s"].iloc[0]), iso(rows["start_s"].iloc[-1] + rows["duration_s"].iloc[-1])
    reference = {"ID": f"wakelog-{ship_id}", "TimeStamp": start}
    if channel_list:
        header = {"ShipID": ship_id, "DataChannelListID": reference, "Author": "wakelog"}
        header["VersionInformation"] = {"NamingRule": "wakelog", "NamingSchemeVersion": "1"}
        return {
            "Package": {
                "Header": header,
                "DataChannelList": {"DataChannel": [_described(n, profile) for n in (*names, "flags")]},
            }
        }
    data_sets = [
        {"TimeStamp": iso(start_s), "Value": ["" if value != value else f"{value:.10g}" for value in values]}
        for start_s, values in zip(rows["start_s"].tolist(), rows[names].to_numpy(float).tolist(), strict=True)
    ]
    events = [
        {"TimeStamp": iso(start_s), "DataChannelID": "flags", "Value": flags}
        for start_s, flags in zip(rows["start_s"].tolist(), rows["flags"], strict=True)
        if flags
    ]
    flagged = {"EventData": {"NumberOfDataSet": len(events), "DataSet": events}} if events else {}
    table = {
        "NumberOfDataSet": len(rows),
        "NumberOfDataChannel": len(names),
        "DataChannelID": names,
        "DataSet": data_sets,
    }
    return {
        "Package": {
            "Header": {"ShipID": ship_id, "TimeSpan": {"Start": start, "End": end}, "Author": "wakelog"},
            "TimeSeriesData": [{"DataConfiguration": reference, "TabularData": [table], **flagged}],
        }
    }


def _described(name: str, profile: Profile) -> dict[str, Any]:
    identity = {"LocalID": f"/wakelog/{name}", "ShortID": name}
    if name == "flags":
        about = {"DataChannelType": {"Type": "Status"}, "Format": {"Type": "String"}, "Name": "the row's flags"}
        return {"DataChannelID": identity, "Property": about}
    if name == "duration_s":
        kind, unit, low, high, meaning = "Calculated", "s", 0.0, 1e9, "the row's length; its time stamp is its start"
    elif name.startswith(COVERED):
        kind, unit, low, high, meaning = "Calculated", "s", 0.0, 1e9, "the time that this amount stands for"
    else:
        c = lookup(name, profile.own_channels)
        high = 1e15 if c.averaging == "amount" else c.high
        kind, unit, low, meaning = _ISO_TYPES[c.averaging], c.unit or "1", c.low, c.meaning
    return {
        "DataChannelID": identity,
        "Property": {
            "DataChannelType": {
                "Type": kind,
                "UpdateCycle": profile.log.period_s,
                "CalculationPeriod": profile.log.period_s,
            },
            "Format": {"Type": "Decimal"},
            "Range": {"Low": low, "High": high},
            "Unit": {"UnitSymbol": unit},
            "Name": meaning,
        },
    }
