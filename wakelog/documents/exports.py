"""The tables of ``export``."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from math import inf
from pathlib import Path

import pandas as pd

from analytics.compliance.years import calendar_years, year_figures
from analytics.fuel.ets import SHARES
from analytics.fuel.figures import figures
from analytics.history.fill import filled
from analytics.results import journal, queries
from analytics.results.on_board import BALANCE_COLUMNS, balance_records
from analytics.results.store import Store
from analytics.ship.entries import all_entries
from analytics.ship.particulars import Particulars
from daq.log.format import TEXT_COLUMNS, day_files, iso, ordered
from daq.log.reader import fill_files, read_files
from wakelog.documents.tables import Record, columns_of

_FILES_AT_ONCE = 60
# These head a table even when it is empty.
_FIRST = {
    "voyages": (
        "number from_port to_port departure_utc arrival_utc distance_nm "
        "sailing_h me_fuel_t co2_t expected_t lower_t upper_t"
    ),
    "limits": "time_utc duration_s link actual expected lower upper unit model",
    "alerts": "raised_utc cleared_utc kind link message",
    "days": "date",
    "years": "year distance_nm co2_t cii_attained cii_required cii_rating",
    "entries": "number time_utc kind",
    "balances": " ".join(BALANCE_COLUMNS),
    "models": "id link trained_to_utc version parameters",
}


def row_records(rows: pd.DataFrame) -> Iterator[Record]:
    names = list(rows)
    for values in zip(*(rows[name].tolist() for name in names), strict=True):
        record = dict(zip(names, values, strict=True))
        yield {"time_utc": iso(record.pop("start_s"))} | record | {name: record[name] or None for name in TEXT_COLUMNS}


def row_columns(names: Iterable[str]) -> list[str]:
    fixed = ("time_utc", "duration_s", "phase", "activity")
    return [*fixed, *ordered(set(names) - {*fixed, *TEXT_COLUMNS, "start_s", *SHARES}), *TEXT_COLUMNS]


def _rows(data: Path, store: Store, from_s: float, to_s: float) -> tuple[list[str], Iterator[Record]]:
    """A few files at a time, so that ten years need no more memory than one."""
    first, last = "" if from_s == -inf else iso(from_s)[:10], "~" if to_s == inf else iso(to_s)[:10]
    days: dict[str, list[Path]] = {}
    names: set[str] = set()
    for path in day_files(data / "log"):
        if first <= path.name[:10] <= last:
            days.setdefault(path.name[:10], []).append(path)
    paths = [path for group in days.values() for path in group]
    for path in (*paths, *fill_files(paths)):
        with path.open("rb") as file:
            header = file.readline().decode("utf-8", "replace")
        names |= set(header.strip().split(",") if header.startswith("time_utc,") else read_files([path]))

    def parts() -> Iterator[pd.DataFrame]:
        groups = list(days.values())
        for at in range(0, len(groups), _FILES_AT_ONCE):
            rows = filled(read_files(path for group in groups[at : at + _FILES_AT_ONCE] for path in group), data)
            yield queries.with_phases(rows[rows["start_s"].between(from_s, to_s, "left")], store)

    if (data / "side").exists() or any(entry.kind == "sea" for entry in all_entries(data)):
        names = names.union(*parts())  # they add columns that no file's header shows
    return row_columns(names), (record for rows in parts() for record in row_records(rows))


def _model(id_: str, model: Record) -> Record:
    """The parameters are one cell, as what they are goes by the version."""
    named = {
        "link": model.pop("link"),
        "trained_to_utc": iso(model.pop("trained_to_s")),
        "version": model.pop("version"),
    }
    return {"id": id_} | named | {"parameters": json.dumps(model)}


def table(
    name: str, data: Path, store: Store, ship: Particulars, from_s: float, to_s: float
) -> tuple[list[str], Iterable[Record]]:
    if name == "rows":
        return _rows(data, store, from_s, to_s)
    first = _FIRST[name].split()
    if name == "limits":
        return first, queries.limits(store, from_s, to_s)
    if name == "voyages":
        records = queries.voyages(store, from_s, to_s)
    elif name == "alerts":
        records = journal.alerts(data, store, from_s, to_s)
    elif name == "balances":
        records = balance_records(store, from_s, to_s)
    elif name == "days":
        records = queries.days(store, ship, from_s, to_s)
        first += figures({"span_s": 0}, ship)
    elif name == "years":
        records = calendar_years(store, ship, from_s, to_s)
        first += year_figures(0, {"span_s": 0}, {}, 0, ship)
    elif name == "models":
        found = store.rows("SELECT id FROM models ORDER BY id"), store.documents("SELECT json FROM models ORDER BY id")
        records = [
            _model(id_, model) for (id_,), model in zip(*found, strict=True) if from_s <= model["trained_to_s"] < to_s
        ]
    else:
        entries = (asdict(entry) for entry in all_entries(data) if from_s <= entry.time_s < to_s)
        records = [{"time_utc": iso(entry.pop("time_s"))} | entry for entry in entries]
    return columns_of(records, first), records
