"""ISO 19848 JSON."""

import math
from typing import Any

import pandas as pd

from analytics.ship.particulars import Particulars
from daq.channels import lookup
from daq.errors import InputError
from daq.log.format import COVERED, iso
from wakelog.profile import Profile

_ISO_TYPES = {"mean": "Average", "circular": "Average", "amount": "Calculated", "last": "Inst"}
MAX_ISO19848_ROWS = 110_000  # a year; the format is one JSON document, which cannot be streamed by its readers


def imo_of(profile: Particulars) -> str:
    if not profile.ship.imo:
        raise InputError("this format names the ship by its IMO number: add imo under [ship] in the profile (-c).")
    return profile.ship.imo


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
    ship_id, names = f"IMO{imo_of(profile)}", _channels(rows)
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
        {"TimeStamp": iso(start_s), "Value": ["" if math.isnan(value) else f"{value:.10g}" for value in values]}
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
