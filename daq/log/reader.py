"""The log as a table."""

import io
from collections.abc import Callable, Iterable
from math import inf
from pathlib import Path

import numpy as np
import pandas as pd

from daq.errors import InputError
from daq.log.format import COVERED, FILLS, TEXT_COLUMNS, check_version, files_between, iso

Complain = Callable[[str], None]
_LONGEST_ROW_S = 366 * 86400  # anything longer is damage


def read_files(paths: Iterable[Path], complain: Complain = lambda _: None) -> pd.DataFrame:
    """Rows in time order, with ``start_s`` for ``time_utc``, and with what later imports have filled in.

    What cannot be read is named and skipped.
    """
    paths = list(paths)
    rows = read_lines(paths, complain).drop_duplicates("start_s").reset_index(drop=True)
    fills = fill_files(paths)
    return _with_fills(rows, read_lines(fills, complain)) if fills else rows


def fill_files(paths: list[Path]) -> list[Path]:
    """Those of these log files' days."""
    if not paths or not (folder := paths[0].parent.parent / FILLS).exists():
        return []
    days = {path.name[:10] for path in paths}
    return [path for path in files_between(folder, min(days), max(days)) if path.name[:10] in days]


def _with_fills(rows: pd.DataFrame, fills: pd.DataFrame) -> pd.DataFrame:
    times = ["start_s", "duration_s"]
    at = pd.MultiIndex.from_frame(rows[times]).get_indexer(pd.MultiIndex.from_frame(fills[times]))
    fills, at = fills[at >= 0], at[at >= 0]
    columns = {}
    for name in fills.columns.drop([*times, *TEXT_COLUMNS]):
        values = rows[name].to_numpy(float, copy=True) if name in rows else np.full(len(rows), np.nan)
        # The seconds go with their amount, which the row lacked.
        wanted = fills[name].notna().to_numpy() & (np.isnan(values[at]) | name.startswith(COVERED))
        values[at[wanted]] = fills[name].to_numpy()[wanted]
        columns[name] = values
    flags = rows["flags"].to_numpy(object, copy=True)
    np.add.at(flags, at, " " + fills["flags"].to_numpy(object))
    codes, distinct = pd.factorize(flags)
    return rows.assign(**columns, flags=np.array([tidy_flags(text) for text in distinct], object)[codes])


def tidy_flags(text: str) -> str:
    return " ".join(sorted(set(text.split())))


def no_rows() -> pd.DataFrame:
    return pd.DataFrame({"start_s": [], "duration_s": []}, dtype="int64").assign(clock="", flags="")


def read_lines(paths: list[Path], complain: Complain) -> pd.DataFrame:
    """Just what these files hold, in time order."""
    alike: dict[bytes, list[tuple[Path, bytes]]] = {}
    frames = []
    for path in paths:
        try:
            content = path.read_bytes()
        except OSError as error:
            complain(f"{path}: cannot be read: {error.strerror}.")
            continue
        header, _, body = content.partition(b"\n")
        if header.startswith(b"time_utc,duration_s,") and not header.endswith(b"\r"):
            # An unfinished last line is a row being written, or torn.
            alike.setdefault(header, []).append((path, body[: body.rfind(b"\n") + 1]))
        elif content.strip(b"\0"):
            frames.append(_read_resaved(path, complain))
    for header, files in alike.items():
        together = _read_plain(header, b"".join(body for _, body in files))
        if together is not None:
            frames.append(together)
            continue
        for path, body in files:
            alone = _read_plain(header, body)
            frames.append(_read_resaved(path, complain) if alone is None else alone)
    frames = [frame for frame in frames if len(frame)]
    if not frames:
        return no_rows()
    rows = pd.concat(frames, ignore_index=True).sort_values("start_s", kind="stable")
    rows = rows.astype({"start_s": "int64", "duration_s": "int64"})
    for name in TEXT_COLUMNS:
        rows[name] = rows[name].fillna("") if name in rows else ""
    return rows.reset_index(drop=True)


def _read_plain(header: bytes, body: bytes) -> pd.DataFrame | None:
    """None unless every line is as wakelog writes it."""
    try:
        names = header.decode().split(",")
        if body.count(b",") != body.count(b"\n") * (len(names) - 1) or b"\0" in body:
            return None
        kinds = {name: object if name in ("time_utc", *TEXT_COLUMNS) else float for name in names}
        frame = pd.read_csv(io.BytesIO(body), names=names, dtype=kinds)
        stamps = frame.pop("time_utc").to_numpy("S21")
        if not np.char.endswith(stamps, b"Z").all() or not frame["duration_s"].between(1, _LONGEST_ROW_S).all():
            return None
        frame.insert(0, "start_s", stamps.astype("S19").astype("datetime64[s]").astype("int64"))
    except ValueError:
        return None
    return frame


def _read_resaved(path: Path, complain: Complain) -> pd.DataFrame:
    """A file that was damaged, or opened and saved in a spreadsheet."""
    from daq.tables.dates import read_times
    from daq.tables.mapping import TableMap, TimeMap
    from daq.tables.numbers import decimal_mark, to_numbers
    from daq.tables.sheet import read_sheet

    try:
        sheet = read_sheet(path, TableMap(), ["time_utc"])
        names = [header.lower() for header in sheet.headers]
        numeric = [at for at, name in enumerate(names) if name and name not in ("time_utc", *TEXT_COLUMNS)]
        mark = decimal_mark(sheet, numeric)
        frame = pd.DataFrame({names[at]: to_numbers(sheet.cells[at], mark, [])[0] for at in numeric})
        for name in set(TEXT_COLUMNS) & set(names):
            frame[name] = sheet.cells[names.index(name)].to_numpy(object)
        for order in ("dmy", "mdy"):  # the file's name says which day it holds
            start_s = read_times(sheet, TimeMap.model_validate({"from": "time_utc", "order": order}))
            sound = np.array([not np.isnan(time_s) and iso(time_s)[:10] == path.name[:10] for time_s in start_s])
            if sound.any():
                break
    except InputError as error:
        complain(f"{error} Its rows are left out.")
        return pd.DataFrame()
    duration_s = np.asarray(frame.get("duration_s", 0))
    sound &= (duration_s > 0) & (duration_s <= _LONGEST_ROW_S)
    # A stray separator moves the cells after it to the right: past the last column, or numbers among the words.
    sound &= sheet.cells.iloc[:, len(names) :].isna().all(axis=1).to_numpy()
    for name in set(TEXT_COLUMNS) & set(names):
        sound &= pd.to_numeric(frame[name], errors="coerce").isna().to_numpy()
    if not sound.all():
        complain(f"{path}, line {sheet.cells.index[~sound][0]}: is no row of this day; {(~sound).sum()} left out.")
    return frame.assign(start_s=start_s)[sound]


def read_log(
    folder: Path, from_s: float = -inf, to_s: float = inf, complain: Complain = lambda _: None
) -> pd.DataFrame:
    """The rows that start from ``from_s`` and before ``to_s``."""
    check_version(folder)
    first, last = "" if from_s == -inf else iso(from_s)[:10], "~" if to_s == inf else iso(to_s)[:10]
    rows = read_files(files_between(folder, first, last), complain)
    within = rows["start_s"].between(from_s, to_s, inclusive="left")
    return rows[within].reset_index(drop=True)
