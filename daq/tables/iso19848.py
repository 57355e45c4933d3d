"""ISO 19848 JSON packages as sheets. A DataChannelList becomes a sheet of notes, which names the channels."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from daq.errors import InputError
from daq.tables.sheet import Sheet, of_frame
from daq.tables.sources import File

_GOOD = {"", "0", "192", "a", "good", "ok"}  # the codes of OPC UA, classic OPC and IEC 61162


def sheets(file: File, package: Any) -> Iterator[Sheet]:
    try:
        frames = [_channel_list(package)] if "DataChannelList" in package else _time_series(package)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{file.path}: is not a sound ISO 19848 package: look at {error}.") from None
    for frame in frames:
        yield of_frame(file.path, file.name, frame)


def _channel_list(package: Any) -> pd.DataFrame:
    lines = []
    for channel in package["DataChannelList"]["DataChannel"]:
        ids, about = channel["DataChannelID"], channel["Property"]
        meaning = about.get("Name") or ids["LocalID"].rpartition("/meta/")[2]
        unit = (about.get("Unit") or {}).get("UnitSymbol")
        lines += [(ids[kind], meaning, unit) for kind in ("ShortID", "LocalID") if ids.get(kind)]
    return pd.DataFrame(lines, columns=["DataChannelID", "Name", "UnitSymbol"])


def _value(value: Any, quality: Any) -> str | None:
    return str(value) if value not in ("", None) and str(quality or "").lower() in _GOOD else None


def _time_series(package: Any) -> list[pd.DataFrame]:
    tables: dict[tuple[str, ...], list[list[Any]]] = {}
    for series in package["TimeSeriesData"]:
        for table in series.get("TabularData") or ():
            records = tables.setdefault(("TimeStamp", *table["DataChannelID"]), [])
            for record in table["DataSet"]:
                if len(record["Value"]) != len(table["DataChannelID"]):
                    raise ValueError(f"the number of values at {record['TimeStamp']}")
                qualities = record.get("Quality") or [""] * len(record["Value"])
                records.append(
                    [record["TimeStamp"], *(_value(*p) for p in zip(record["Value"], qualities, strict=True))]
                )
        for event in (series.get("EventData") or {}).get("DataSet") or ():
            records = tables.setdefault(("TimeStamp", event["DataChannelID"]), [])
            records.append([event["TimeStamp"], _value(event["Value"], event.get("Quality"))])
    flags = dict(tables.pop(("TimeStamp", "flags"), []))  # of wakelog's own rows
    ship = (package.get("Header") or {}).get("ShipID")
    frames = [pd.DataFrame(records, columns=list(names), dtype=object) for names, records in tables.items()]
    return [frame.assign(ShipID=ship, **{"flags": frame["TimeStamp"].map(flags)} if flags else {}) for frame in frames]
