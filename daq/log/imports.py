"""The journal of imports, ``log/imports.json``: what each put into the log, so that it can be taken back.

It is also what makes an import all or nothing. Files are listed under ``remove`` before they move into the log, and
leave that list in the same write that records them; whoever comes after a power cut removes them first.
"""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import BaseModel, ValidationError

from daq.clock import DAY_S
from daq.errors import InputError
from daq.files import read_json, replace_file, sync_folder, try_lock
from daq.log import format as fmt
from daq.log.occupied import Occupied
from daq.log.reader import tidy_flags

VERSION = 2


class Tail(BaseModel):
    """Where a series of tables ended, for the next to continue its clock and its totalisers."""

    name: str
    channels: list[str] = []
    end_s: int
    clock_first_s: float
    clock_last_s: float
    shift_s: float
    reach_s: float
    counts: dict[str, tuple[float, float]]  # time and value of each totaliser's last step, and of the last good fix


class Entry(BaseModel):
    """One file, folder or archive that was imported. Paths are within the data folder."""

    number: int
    command: int  # the number of the first entry of the same command
    name: str
    sha256: str
    first_s: int
    end_s: int
    channels: list[str] = []
    ship: dict[str, str] = {}
    tails: list[Tail] = []
    files: list[str] | None = []  # that are its own. Version 1 did not list them.
    held: str | None = None  # its rows, if they met others: they are joined again when those are taken back

    @property
    def kind(self) -> str:
        beside = any(name.startswith("side/") for name in self.files or ())
        return "joined" if self.held else "side table" if beside else "rows"


class State(BaseModel):
    version: int = VERSION
    tables: list[Entry] = []
    joined: dict[int, list[str]] = {}  # for a command, the files that were made from its held rows
    rejoin: list[int] = []  # commands whose joined files are still to be made again
    remove: list[str] = []


def read_state(data: Path) -> State:
    path = data / "log" / "imports.json"
    if not path.exists():
        return State()
    try:
        saved = json.loads(path.read_bytes())
        if saved["version"] > VERSION:
            raise InputError(f"{path}: was written by a newer wakelog (format {saved['version']}). Upgrade.")
        if saved["version"] == 1:
            saved = {
                "tables": [
                    table | {"number": number, "command": number, "files": None, "tails": [table]}
                    for number, table in enumerate(saved["tables"], 1)
                ]
            }
        state = State.model_validate(saved)
    except (ValueError, KeyError, TypeError, RecursionError, ValidationError):
        raise InputError(
            f"{path}: is damaged. Restore it; or delete it, and earlier imports cannot be undone."
        ) from None
    # An import whose files were deleted by hand is gone, and may come again.
    occupied = Occupied(data / "log")
    state.tables = [
        entry
        for entry in state.tables
        if (
            occupied.overlaps(entry.first_s, entry.end_s)
            if entry.files is None or entry.held
            else any((data / name).exists() for name in entry.files)
        )
        or entry.command in state.rejoin
    ]
    return state


def was_cut_short(data: Path) -> bool:
    """Or is running now."""
    saved = read_json(data / "log" / "imports.json")
    return isinstance(saved, dict) and bool(saved.get("remove") or saved.get("rejoin"))


def listing(data: Path) -> list[dict[str, str | int]]:
    return [
        {
            "number": entry.number,
            "name": entry.name,
            "from_utc": fmt.iso(entry.first_s),
            "to_utc": fmt.iso(entry.end_s),
            "kind": entry.kind,
            "channels": " ".join(entry.channels),
        }
        for entry in read_state(data).tables
    ]


def as_text(rows: pd.DataFrame) -> tuple[str, list[str]]:
    """The header and the lines, as the logger writes them."""
    columns = fmt.ordered(name for name in rows.columns.difference(["start_s", "duration_s", *fmt.TEXT_COLUMNS]))
    template = "%sZ,%d" + "".join(f",%.{fmt.decimals(name)}f" for name in columns)
    stamps = rows["start_s"].to_numpy().astype("datetime64[s]").astype(str).tolist()
    codes, distinct = pd.factorize(rows["flags"])
    ends = np.array([f",import,{tidy_flags(text)}\n" for text in distinct], object)[codes].tolist()
    cells = zip(stamps, rows["duration_s"].tolist(), *(rows[name].tolist() for name in columns), strict=True)
    lines = [(template % values).replace("nan", "") + end for values, end in zip(cells, ends, strict=True)]
    return fmt.header(columns), lines


class Journal:
    """For the one process that has the import lock."""

    def __init__(self, data: Path) -> None:
        self._data, self._log, self._staging = data, data / "log", data / "log" / ".staging"
        self._staged: dict[Path, Path] = {}
        self.state = read_state(data)
        self._saved = self.state.model_copy(deep=True)

    def stage_rows(self, rows: pd.DataFrame, fill_of: int | None = None) -> list[str]:
        """A file for each day, for the log or as the fills of a command. Returns their names."""
        names, days = [], rows["start_s"].to_numpy() // DAY_S
        # Some weeks at a time, with only the columns that have a value in them.
        for _, part in rows.groupby(days // 64):
            header, lines = as_text(part.dropna(axis=1, how="all"))
            start_s = part["start_s"].to_numpy()
            edges = np.flatnonzero(np.diff(start_s // DAY_S, prepend=-1)).tolist()
            for first, stop in zip(edges, [*edges[1:], len(lines)], strict=True):
                stamp = fmt.iso(start_s[first])
                stem = (
                    stamp[:16].replace("T", "_").replace(":", "-")
                    if fill_of is None
                    else f"{stamp[:10]}_fill-{fill_of}"
                )
                folder = self._log if fill_of is None else self._log / fmt.FILLS
                names.append(self._stage(folder / stamp[:4], stem, header + "".join(lines[first:stop])))
        return names

    def stage_held(self, rows: pd.DataFrame, number: int) -> str:
        header, lines = as_text(rows)
        return self._stage(self._log / "imported", str(number), header + "".join(lines))

    def _stage(self, folder: Path, stem: str, text: str) -> str:
        target, suffix = folder / f"{stem}.csv", 1
        while target.exists() or target in self._staged:
            suffix += 1
            target = folder / f"{stem}_{suffix}.csv"
        self._staging.mkdir(parents=True, exist_ok=True)
        self._staged[target] = path = self._staging / str(len(self._staged))
        with path.open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        return str(target.relative_to(self._data))

    def announce(self, paths: list[Path]) -> None:
        """Files that are about to be made. Unless a commit follows, whoever comes next removes them."""
        self._write(self._saved.model_copy(update={"remove": [str(path.relative_to(self._data)) for path in paths]}))

    def commit(self) -> None:
        """Moves the staged files in, records ``state``, and removes what it lists for that."""
        if self._staged:
            fmt.check_version(self._log, create=True)
            if any(fmt.FILLS in target.parts[-3:] for target in self._staged):
                marker = {"format": "wakelog-fill", "version": fmt.FILL_VERSION}
                replace_file(self._log / fmt.FILLS / "format.json", json.dumps(marker) + "\n")
            self.announce(list(self._staged))
            try:
                for target, path in self._staged.items():
                    target.parent.mkdir(parents=True, exist_ok=True)
                    path.rename(target)
                for folder in {target.parent for target in self._staged} | {self._log}:
                    sync_folder(folder)
                self._write(self.state)
            except BaseException:
                for target in self._staged:
                    target.unlink(missing_ok=True)
                raise
            self._staged = {}
        else:
            self._write(self.state)
        if self.state.remove:
            for name in self.state.remove:
                self.take_out(self._data / name)
            self.state.remove = []
            self._write(self.state)

    def _write(self, state: State) -> None:
        replace_file(self._log / "imports.json", state.model_dump_json(indent=1))
        self._saved = state.model_copy(deep=True)

    def take_out(self, path: Path, spans_s: list[tuple[int, int]] | None = None) -> None:
        """Removes a file. Release 1 let the logger and several tables share one: their rows go on in a new file."""
        if not path.is_file() or not path.resolve().is_relative_to(self._data.resolve()):
            return
        header, *lines = path.read_bytes().splitlines(keepends=True) or [b""]
        spans = [(fmt.iso(first_s).encode(), fmt.iso(end_s).encode()) for first_s, end_s in spans_s or ()]
        kept = [
            line
            for line in lines
            if b",import," not in line or (spans and not any(first <= line[:20] < end for first, end in spans))
        ]
        if kept and path.parent.parent == self._log and header.endswith(b",clock,flags\n"):
            if len(kept) == len(lines):
                return
            target = fmt.free_name(self._log, fmt.parse_iso(kept[0][:20].decode()))
            replace_file(target, b"".join([header, *kept]).decode("utf-8", "replace"))
        elif spans and kept:  # saved from a spreadsheet, so that nobody can say whose rows they are
            return
        path.unlink()


@contextmanager
def locked_journal(data: Path) -> Iterator[Journal]:
    fmt.check_version(data / "log")
    lock = try_lock(data / "run" / "import.lock")
    if lock is None:
        raise InputError(f"{data}: another import or replay is running. Wait for it.")
    with lock:
        try:
            journal = Journal(data)
            if journal.state.remove:
                journal.commit()
            yield journal
        finally:
            shutil.rmtree(data / "log" / ".staging", ignore_errors=True)
