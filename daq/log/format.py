"""What a row is, and how it stands in a file. docs/log.md describes this format."""

import json
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from math import nan
from pathlib import Path
from time import gmtime, strftime

from daq.channels import CATALOGUE
from daq.errors import InputError
from daq.files import is_newer, read_json, replace_file

VERSION = 1
COVERED = "covered_s."  # + an amount: the seconds that the amount stands for
HEARD = "heard."  # + a source: the share of the row in which it was heard
TEXT_COLUMNS = ("clock", "flags")
REPORTED_FLAGS = ("at_berth", "under_way", "departs", "arrives", "from:", "to:")  # a voyage, as noon reports tell it
FILL_VERSION = 1
FILLS = "fill"  # a folder of the log's own form, whose lines add columns to the rows of the same time
_FILE_NAME = re.compile(r"\d{4}-(0\d|1[0-2])-[0-3]\d_.*\.csv")
_ORDER = {name: place for place, name in enumerate(CATALOGUE)}


@dataclass
class Row:
    start_s: int
    duration_s: int
    values: dict[str, float]
    clock: str = ""
    flags: set[str] = field(default_factory=set)

    @property
    def end_s(self) -> int:
        return self.start_s + self.duration_s


def iso(utc_s: float) -> str:
    return strftime("%Y-%m-%dT%H:%M:%SZ", gmtime(utc_s))


def parse_iso(text: str) -> int:
    """Seconds since 1970. A time with no zone is UTC. Raises ValueError."""
    moment = datetime.fromisoformat(text.strip())
    return int((moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp())


def ordered(names: Iterable[str]) -> list[str]:
    def place(name: str) -> tuple[int, int, str]:
        base = name.partition(".")[0]
        group = 3 if name.startswith(HEARD) else 2 if name.startswith(COVERED) else base.endswith("_sd")
        return group, _ORDER.get(base, len(_ORDER)), name

    return sorted(names, key=place)


def decimals(name: str) -> int:
    channel = CATALOGUE.get(name.partition(".")[0])
    return channel.decimals if channel else 2 if name.startswith((COVERED, HEARD)) else 4


def header(columns: list[str]) -> str:
    return ",".join(("time_utc", "duration_s", *columns, *TEXT_COLUMNS)) + "\n"


def lines(rows: list[Row], columns: list[str]) -> str:
    template, blanks = "".join(f",%.{decimals(name)}f" for name in columns), [nan] * len(columns)
    return "".join(
        f"{iso(row.start_s)},{row.duration_s}{(template % (*map(row.values.get, columns, blanks),)).replace('nan', '')}"
        f",{row.clock},{' '.join(sorted(row.flags))}\n"
        for row in rows
    )


def years(folder: Path) -> list[str]:
    return sorted(path.name for path in folder.glob("[0-9][0-9][0-9][0-9]") if path.is_dir())


def file_names(folder: Path, year: str) -> list[str]:
    """Of one year, oldest first. Names, as ten years of Path objects take a while to make."""
    return sorted(filter(_FILE_NAME.fullmatch, os.listdir(folder / year))) if (folder / year).is_dir() else []


def day_files(folder: Path, day: str = "") -> list[Path]:
    """The log's files, oldest first; of one day if that is given."""
    return files_between(folder, day, day or "~")


def files_between(folder: Path, first_day: str, last_day: str) -> list[Path]:
    wanted = (year for year in years(folder) if first_day[:4] <= year <= last_day[:4])
    return [
        folder / year / name
        for year in wanted
        for name in file_names(folder, year)
        if first_day <= name[:10] <= last_day
    ]


def logged_day_before(folder: Path, day: str) -> str:
    """Empty if there is none."""
    earlier = (name for year in years(folder)[::-1] if year <= day[:4] for name in file_names(folder, year)[::-1])
    return next((name[:10] for name in earlier if name[:10] < day), "")


def free_name(folder: Path, start_s: int) -> Path:
    stem = iso(start_s)[:16].replace("T", "_").replace(":", "-")
    path, suffix = folder / stem[:4] / f"{stem}.csv", 1
    while path.exists():
        suffix += 1
        path = path.with_name(f"{stem}_{suffix}.csv")
    return path


def check_version(folder: Path, *, create: bool = False) -> None:
    fills = read_json(folder / FILLS / "format.json")
    if is_newer(fills, FILL_VERSION):
        raise InputError(f"{folder / FILLS}: was written by a newer wakelog (format {fills['version']}). Upgrade.")
    marker = folder / "format.json"
    found = read_json(marker)
    if is_newer(found, VERSION):
        raise InputError(f"{folder}: was written by a newer wakelog (format {found['version']}). Upgrade.")
    if create and found is None:
        replace_file(marker, json.dumps({"format": "wakelog-log", "version": VERSION}) + "\n")
