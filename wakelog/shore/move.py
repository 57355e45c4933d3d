"""Copies an SQLite office, of any version, into another database."""

import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import func, select

from daq.errors import InputError
from wakelog.shore import tables
from wakelog.shore.database import Database, sqlite_path, storable

_BATCH = 2000


def holds_ships(database: Database) -> bool:
    return any(database.rows(select(table.c.imo).limit(1)) for table in (tables.streams, tables.bundle_streams))


def move_across(path: Path, target: Database, scratch: Path) -> dict[str, int]:
    """All or nothing, and the file is left as it is. Returns the lines of each table."""
    if holds_ships(target):
        raise InputError(f"{target.name}: already holds ships' messages. Move into a new database.")
    with TemporaryDirectory(dir=scratch) as folder:  # the copy is migrated, not the original
        try:
            with (
                closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as original,
                closing(sqlite3.connect(sqlite_path(Path(folder)))) as copy,
            ):
                original.execute("SELECT imo, held FROM streams LIMIT 1")
                original.backup(copy)
        except sqlite3.Error as error:
            raise InputError(f"{path}: cannot be read as an office's fleet.sqlite: {error}.") from None
        with closing(Database(Path(folder))) as source:
            return _copy(source, target)


def _copy(source: Database, target: Database) -> dict[str, int]:
    counts = {}
    with source.transaction() as old, target.transaction(writes=True) as new:
        for table in tables.METADATA.sorted_tables:
            # These are numbered afresh, behind what the new database has of its own.
            numbered = table in (tables.audit, tables.set_aside)
            query = select(*(column for column in table.columns if not (numbered and column.primary_key)))
            statement, counts[table.name] = target.insert(table), 0
            if table is tables.ships:  # enrolled already
                own = {column.name: statement.excluded[column.name] for column in table.columns}
                statement = statement.on_conflict_do_update(index_elements=["imo"], set_=own)
            else:
                statement = statement.on_conflict_do_nothing()
            for lines in (
                old.execute(query.order_by(table.c.number) if numbered else query).mappings().partitions(_BATCH)
            ):
                cleaned = [{k: storable(v) if isinstance(v, str) else v for k, v in line.items()} for line in lines]
                new.execute(statement, cleaned)
                counts[table.name] += len(lines)
            if new.execute(select(func.count()).select_from(table)).scalar_one() < counts[table.name]:
                raise InputError(f"{target.name}: did not take every line of {table.name}. Nothing was moved.")
    return counts
