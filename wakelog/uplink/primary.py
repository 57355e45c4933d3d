"""A ship's primary data as the office needs it: the log day by day, and the files that its results depend on."""

import json
import os
import re
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from daq.clock import DAY_S
from daq.files import read_bytes
from daq.log.format import day_files, iso, ordered, parse_iso
from daq.log.reader import read_files
from wakelog.profile import Profile
from wakelog.uplink import bundle, packing

# Addresses, keys and passphrases: no result depends on them.
STAYS_ON_BOARD = ("source", "page", "uplink")
_LOG_FILE = re.compile(r"(\d{4}-\d\d-\d\d)_.*\.csv")


class PrimaryFile(NamedTuple):
    stamp: str  # changes whenever the content may have
    read: Callable[[], bytes]


def _stamp(path: Path | str) -> str:
    status = os.stat(path)
    return f"{status.st_size}@{status.st_mtime_ns}"


def day_stamps(data: Path) -> dict[int, str]:
    """For each day of the log. Its subfolders count too, as imports keep there what they add to its rows."""
    stamps = defaultdict(list)
    for folder, _, names in os.walk(data / "log", onerror=_unless_absent):
        for found in filter(None, map(_LOG_FILE.fullmatch, names)):
            with suppress(FileNotFoundError, ValueError):
                stamps[parse_iso(found[1])].append(_stamp(f"{folder}/{found[0]}"))
    return {day_s: " ".join(sorted(parts)) for day_s, parts in stamps.items() if day_s >= 0}


def _unless_absent(error: OSError) -> None:
    """A folder that cannot be read must not pass for one that was emptied."""
    if not isinstance(error, FileNotFoundError):
        raise error


def read_day(data: Path, day_s: int) -> packing.Columns:
    paths = day_files(data / "log", iso(day_s)[:10])
    for path in paths:
        path.open("rb").close()  # the reader would skip a file that it cannot open, and its rows would pass for deleted
    rows = read_files(paths)
    rows = rows[rows["start_s"].between(day_s, day_s + DAY_S, inclusive="left")]
    columns = {}
    for name in dict.fromkeys(["start_s", "duration_s", *ordered(rows.columns)]):
        if rows[name].dtype.kind in "fiub":
            column = rows[name].to_numpy(float)
            column = np.where(np.isfinite(column), column, np.nan)
        else:
            column = np.array([_fit(text, packing.MAX_TEXT) for text in rows[name].fillna("")], object)
        columns[_fit(name, packing.MAX_NAME)] = column
    return packing.without_empty(columns)


def _fit(text: object, most_characters: int) -> str:
    """Only a file that was saved from a spreadsheet has anything to replace."""
    return re.sub(f"[{packing.UNFIT_FOR_CSV}]", " ", str(text))[:most_characters]


def primary_files(data: Path, profile: Profile) -> dict[str, PrimaryFile]:
    """By their names in a bundle, the most needed first."""
    paths = {path.name: path for path in (data / "simulated.json", *sorted(data.glob("*.jsonl")))}

    def with_tables_named(value: Any, key: str = "") -> Any:
        if isinstance(value, Path):
            paths[name := f"tables/{key}-{_plain_name(value)}"] = value
            return name
        if isinstance(value, dict):
            return {inner: with_tables_named(item, str(inner)) for inner, item in value.items()}
        if isinstance(value, list | tuple):
            return [with_tables_named(item, f"{key}{at}") for at, item in enumerate(value)]
        return value

    given = profile.model_dump(by_alias=True, exclude_unset=True, exclude_none=True)
    particulars = json.dumps(
        with_tables_named({k: v for k, v in given.items() if k not in STAYS_ON_BOARD}), default=str
    )
    paths |= {f"side/{_plain_name(path)}": path for path in sorted(data.glob("side/*"))}
    return {bundle.PROFILE: PrimaryFile(particulars, particulars.encode)} | {
        name: PrimaryFile(_stamp(path), partial(_read_whole_lines, path))
        for name, path in paths.items()
        if path.is_file() and bundle.FILE_NAME.fullmatch(name)
    }


def _plain_name(path: Path) -> str:
    return re.sub(r"[^A-Za-z0-9_.-]", "-", path.name)[-100:]


def _read_whole_lines(path: Path) -> bytes:
    content = read_bytes(path, bundle.MAX_FILE_BYTES)
    return content[: content.rfind(b"\n") + 1] if path.suffix == ".jsonl" else content
