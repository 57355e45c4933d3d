"""Side tables: values by time that are not the ship's own, such as a hindcast. docs/hindcasts.md has the format.

Each is one file, ``side/FIRST-DAY_LAST-DAY_NUMBER_NAME.csv``. Its name says which rows it can touch, so a
reader opens only those that it needs, and a table that has been deleted still tells from when to recompute.
"""

import io
import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from daq.channels import lookup
from daq.clock import DAY_S
from daq.errors import InputError
from daq.files import is_newer, read_json, replace_file
from daq.log.format import decimals, iso, ordered, parse_iso

VERSION = 1
_NAME = re.compile(r"(\d{4}-\d\d-\d\d)_(\d{4}-\d\d-\d\d)_(\d+)_.*\.csv")


@dataclass(frozen=True)
class SideTable:
    path: Path
    number: int  # where two tables have a value, the higher number's holds
    from_s: int
    to_s: int

    def read(self) -> pd.DataFrame:
        """``start_s``, ``end_s`` and the channels, in time order and without overlaps."""
        try:
            table = pd.read_csv(io.BytesIO(self.path.read_bytes()), dtype={"time_utc": str})
            stamps = table.pop("time_utc").str.removesuffix("Z").to_numpy("U19")
            start_s = stamps.astype("datetime64[s]").astype("int64")
            end_s = start_s + table.pop("duration_s").astype("int64").to_numpy()
            table = table.astype(float)
            for name, values in table.items():
                if ((values < lookup(name).low) | (values > lookup(name).high)).any():
                    raise ValueError(name)
            edges_s = np.r_[self.from_s, np.column_stack([start_s, end_s]).ravel(), self.to_s]
            if table.empty or (np.diff(edges_s) < 0).any():
                raise ValueError("times")
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read: {error.strerror}.") from None
        except (ValueError, KeyError):
            raise InputError(
                f"{self.path}: is not a side table as wakelog writes it. Delete it, and import its source again."
            ) from None
        return table.assign(start_s=start_s, end_s=end_s)


def side_tables(data: Path) -> list[SideTable]:
    """The newest first."""
    found = read_json(data / "side" / "format.json")
    if is_newer(found, VERSION):
        raise InputError(f"{data / 'side'}: was written by a newer wakelog (format {found['version']}). Upgrade.")
    tables = []
    for path in (data / "side").glob("*.csv"):
        if named := _NAME.fullmatch(path.name):
            try:
                tables.append(SideTable(path, int(named[3]), parse_iso(named[1]), parse_iso(named[2]) + DAY_S))
            except ValueError:
                continue
    return sorted(tables, key=lambda table: (table.number, table.path), reverse=True)


def add_side_table(
    data: Path, name: str, records: pd.DataFrame, announce: Callable[[list[Path]], None] = lambda _: None
) -> Path | None:
    """Takes what ``SideTable.read`` gives. None if these very values hold already. The caller has the import lock."""
    channels = ordered(records.columns.drop(["start_s", "end_s"]))
    table = records[channels].round({channel: decimals(channel) for channel in channels})
    table.insert(0, "duration_s", records["end_s"] - records["start_s"])
    table.insert(0, "time_utc", records["start_s"].map(iso))
    text = table.to_csv(index=False, lineterminator="\n")
    first_s, end_s = int(records["start_s"].iloc[0]), int(records["end_s"].iloc[-1])
    known = side_tables(data)
    for other in known:
        if other.from_s < end_s and first_s < other.to_s:
            if other.path.read_bytes() == text.encode():
                return None
            if not other.read().query("start_s < @end_s and end_s > @first_s").empty:
                break  # it may hide an older copy of this one
    number = known[0].number + 1 if known else 1
    label = re.sub(r"[^A-Za-z0-9]+", "-", name).strip("-")[:40] or "table"
    path = data / "side" / f"{iso(first_s)[:10]}_{iso(end_s - 1)[:10]}_{number}_{label}.csv"
    replace_file(data / "side" / "format.json", json.dumps({"format": "wakelog-side", "version": VERSION}) + "\n")
    announce([path])
    replace_file(path, text)
    return path
