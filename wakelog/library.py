"""The interface for analysts: what the commands export and study, as DataFrames."""

import inspect
import shutil
import weakref
from collections.abc import Iterator
from datetime import date
from importlib import import_module
from os import PathLike
from pathlib import Path
from tempfile import mkdtemp
from typing import Any, NamedTuple

import pandas as pd

from daq.errors import InputError, suggest
from daq.tables.importer import import_tables
from daq.tables.mapping import ImportMap
from daq.tables.reading import NeedsMap
from daq.timebase import is_simulated
from daq.toml import load
from wakelog import studies
from wakelog.documents import exports
from wakelog.folder import Folder
from wakelog.typed import period_s

File = str | PathLike[str]
Time = str | date | None  # in UTC, unless it names a zone. An end that is a date alone includes that day


class Study:
    """What ``wakelog study NAME`` finds."""

    def __init__(self, findings: studies.Findings, simulated: bool) -> None:
        self._findings = findings
        self.figures: dict[str, Any] = findings.as_json(simulated)
        self.answer: list[str] = self.figures["answer"]
        self.tables: dict[str, pd.DataFrame] = dict(_tables(self.figures))

    def html(self) -> str:
        """The printable report, with its plots."""
        return self._findings.as_html(self.figures["simulated"])

    def __repr__(self) -> str:
        return "\n".join(self.answer)


class Log:
    """One ship's log, from ``wakelog.open``. Its tables have the columns of ``wakelog export``."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder

    def rows(self, start: Time = None, end: Time = None) -> pd.DataFrame:
        """The logged rows, with their phases. ``time_utc`` is a row's start."""
        rows = self._folder.rows(*period_s(_text(start), _text(end)))
        rows["time_utc"] = pd.to_datetime(rows["start_s"], unit="s", utc=True)
        return rows[exports.row_columns(rows)]

    def voyages(self, start: Time = None, end: Time = None) -> pd.DataFrame:
        """Those that depart within the period."""
        return self._table("voyages", start, end)

    def days(self, start: Time = None, end: Time = None) -> pd.DataFrame:
        return self._table("days", start, end)

    def years(self, start: Time = None, end: Time = None) -> pd.DataFrame:
        return self._table("years", start, end)

    def balances(self, start: Time = None, end: Time = None) -> pd.DataFrame:
        """From each sounding to the next: the tanks against deliveries and meters."""
        return self._table("balances", start, end)

    def limits(self, start: Time = None, end: Time = None) -> pd.DataFrame:
        """For each judged row and link: what was measured, what was expected, and the 95 % limits."""
        return self._table("limits", start, end)

    def alerts(self, start: Time = None, end: Time = None) -> pd.DataFrame:
        """Those that were raised within the period."""
        return self._table("alerts", start, end)

    def study(self, name: str, **options: Any) -> Study:
        """The options are the command's: ``start`` and ``end`` for --from and --to, ``fuel_price`` for --fuel-price."""
        if name not in studies.NAMES:
            raise InputError(f"{name!r} is not a study.{suggest(name, studies.NAMES)}")
        run = import_module(f"wakelog.studies.{name}").study
        known = list(inspect.signature(run).parameters)[1:]
        for option in options.keys() - known:
            raise InputError(f"{option!r} is not an option of the {name} study.{suggest(option, known)}")
        given = {key: _text(value) if isinstance(value, date) else value for key, value in options.items()}
        return Study(run(self._folder, **given), is_simulated(self._folder.data))

    def _table(self, name: str, start: Time, end: Time) -> pd.DataFrame:
        folder, period = self._folder, period_s(_text(start), _text(end))
        with folder.results() as store:
            columns, records = exports.table(name, folder.data, store, folder.profile, *period)
            return _typed(pd.DataFrame(records, columns=columns))


class Detection(NamedTuple):
    limits: pd.DataFrame
    alerts: pd.DataFrame


def open(source: File | pd.DataFrame, profile: File | None = None, map: File | None = None) -> Log:
    """A data folder, with its own profile unless one is given; or a DataFrame, which is checked as an import is.

    A DataFrame has a column ``time_utc`` or an index of times, and columns named as channels are. With other names or
    units it needs a ``map``, as ``wakelog import`` does. Bad input raises ``wakelog.InputError``.
    """
    profile_path = None if profile is None else Path(profile)
    if not isinstance(source, pd.DataFrame):
        if map is not None:
            raise InputError("a map goes with a DataFrame, not with a data folder.")
        folder = Folder(profile_path, Path(source))
        folder.check_log()
        return Log(folder)
    folder = Folder(profile_path, Path(mkdtemp(prefix="wakelog-")))
    weakref.finalize(folder, shutil.rmtree, folder.data, ignore_errors=True)
    _import(source, folder, None if map is None else load(Path(map), ImportMap))
    return Log(folder)


def detect(table: pd.DataFrame, profile: File | None = None, map: File | None = None) -> Detection:
    """Runs the detector over a table of one's own, as ``open`` takes it. Nothing is kept on disk."""
    log = open(table, profile, map)
    return Detection(log.limits(), log.alerts())


def _import(table: pd.DataFrame, folder: Folder, mapping: ImportMap | None) -> None:
    if isinstance(table.index, pd.DatetimeIndex) and "time_utc" not in table:
        table = table.rename_axis(table.index.name if mapping and table.index.name else "time_utc").reset_index()
    zoned = table.select_dtypes("datetimetz")
    path = folder.data / "DataFrame.csv"
    table.assign(**{name: zoned[name].dt.tz_convert("UTC") for name in zoned}).to_csv(path, index=False)

    def named(message: object) -> str:
        return str(message).replace(str(path), "the DataFrame")

    try:
        import_tables([path], mapping, folder.data, folder.profile, lambda message: folder.say(named(message)))
    except InputError as error:
        mend = " Name its times time_utc and its columns as the manual's channels, or give a map."
        raise InputError(named(error) + mend * isinstance(error, NeedsMap)) from None
    path.unlink()
    folder.check_log()


def _text(time: Time) -> str | None:
    return time.isoformat() if isinstance(time, date) else time


def _typed(table: pd.DataFrame) -> pd.DataFrame:
    """Times as times; and a column with no value at all as NaN, so that it can be added and compared."""
    for name in table:
        if name.endswith("_utc") or name == "date":
            table[name] = pd.to_datetime(table[name], utc=True, format="ISO8601")
        elif len(table) and table[name].isna().all():
            table[name] = float("nan")
    return table


def _tables(figures: dict[str, Any], path: str = "") -> Iterator[tuple[str, pd.DataFrame]]:
    """Each list of records among the figures, by its path."""
    for key, value in figures.items():
        if isinstance(value, dict):
            yield from _tables(value, f"{path}{key}.")
        elif isinstance(value, list) and value and all(isinstance(record, dict) for record in value):
            yield f"{path}{key}", _typed(pd.json_normalize(value))
