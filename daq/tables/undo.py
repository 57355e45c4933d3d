"""Taking an import back. Later imports that had met its rows are joined again, as if it had never been made."""

from pathlib import Path

import numpy as np
import pandas as pd

from daq.errors import InputError, suggest
from daq.log.format import files_between, iso, logged_day_before
from daq.log.imports import Entry, Journal, locked_journal, read_state, was_cut_short
from daq.log.reader import read_files, read_lines
from daq.tables.join import Joined, Own, channels_of, join, merge


def logged_rows(data: Path, from_s: float, to_s: float) -> pd.DataFrame:
    """Those that share some time with the period. A long row lies in the file of the day on which it starts."""
    log = data / "log"
    rows = read_files(files_between(log, logged_day_before(log, iso(from_s)[:10]), iso(to_s)[:10]))
    return rows[(rows["start_s"] < to_s) & (rows["start_s"] + rows["duration_s"] > from_s)].reset_index(drop=True)


def stage_joined(journal: Journal, command: int, joined: Joined) -> None:
    fills = joined.gained[joined.gained[channels_of(joined.gained)].notna().any(axis=1)]
    fills = fills.assign(flags=fills["flags"].to_numpy(object) + " filled")
    journal.state.joined[command] = journal.stage_rows(joined.added) + journal.stage_rows(fills, command)


def finish_undo(journal: Journal, data: Path, own: Own) -> None:
    """Also after a power cut in the middle of one."""
    for command in sorted(journal.state.rejoin):
        held = [
            (e.held, read_lines([data / e.held], _refuse))
            for e in journal.state.tables
            if e.command == command and e.held
        ]
        if held:
            rows = merge([(name, frame.drop(columns="clock")) for name, frame in held], own, lambda *_: None)
            log = logged_rows(data, rows["start_s"].iloc[0], np.max(rows["start_s"] + rows["duration_s"]))
            stage_joined(journal, command, join(log, rows, own))
        journal.state.rejoin.remove(command)
        journal.commit()


def recover(data: Path, own: Own) -> None:
    """After a power cut: takes out what half an import has left, and finishes half an undo."""
    if was_cut_short(data):
        with locked_journal(data) as journal:
            finish_undo(journal, data, own)


def _refuse(why: str) -> None:
    raise InputError(f"{why} Restore that file from a backup.")


def find_import(entries: list[Entry], name: str) -> Entry:
    """By its number; else by its file's name, the latest first."""
    named = [entry for entry in entries if entry.name in (Path(name).name, Path(name).resolve().name)]
    found = [entry for entry in entries if str(entry.number) == name] or named
    if not found:
        hint = suggest(Path(name).name, [entry.name for entry in entries])
        raise InputError(f"{name}: has not been imported here.{hint} `wakelog import --list` shows what has.")
    return found[-1]


def undo(data: Path, name: str, own: Own) -> Entry:
    recover(data, own)
    find_import(read_state(data).tables, name)  # before a mistyped folder is made
    with locked_journal(data) as journal:
        finish_undo(journal, data, own)
        state = journal.state
        entry = find_import(state.tables, name)
        state.tables.remove(entry)
        first_s, end_s = entry.first_s, entry.end_s
        state.rejoin = [entry.command] if entry.held else []
        for later in state.tables:
            if later.held and later.command > entry.command and later.first_s < end_s and first_s < later.end_s:
                state.rejoin += [later.command] if later.command not in state.rejoin else []
            if later.command in state.rejoin:  # its rows may change, and with them what fills them
                together = [other for other in state.tables if other.command == later.command]
                first_s, end_s = min(first_s, *(e.first_s for e in together)), max(end_s, *(e.end_s for e in together))
        for later in state.tables:
            if later.held and later.command in state.rejoin:
                read_lines([data / later.held], _refuse)
        if entry.files is None:
            _take_out_unlisted(journal, data, entry)
        state.remove = [*(entry.files or ()), *filter(None, [entry.held])]
        state.remove += [name for command in state.rejoin for name in state.joined.pop(command, ())]
        journal.commit()
        finish_undo(journal, data, own)
    return entry


def _take_out_unlisted(journal: Journal, data: Path, entry: Entry) -> None:
    """Release 1 noted only an import's times. Another of its imports may lie in a gap of this one."""
    state = journal.state
    listed = {
        data / name for names in (*state.joined.values(), *(e.files or () for e in state.tables)) for name in names
    }
    within = [e for e in state.tables if e.files is None and entry.first_s < e.first_s and e.end_s < entry.end_s]
    edges_s = [entry.first_s, *sorted(edge for e in within for edge in (e.first_s, e.end_s)), entry.end_s]
    for path in files_between(data / "log", iso(entry.first_s)[:10], iso(entry.end_s)[:10]):
        if path not in listed:
            journal.take_out(path, list(zip(edges_s[::2], edges_s[1::2], strict=True)))
