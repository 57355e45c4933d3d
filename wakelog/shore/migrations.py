"""Brings an office's database to today's version, in one transaction. Version 1 was SQLite only."""

import json
from itertools import product
from typing import TYPE_CHECKING

from sqlalchemy import Connection, delete, func, insert, inspect, select, update
from sqlalchemy.schema import CreateColumn

from daq.errors import InputError
from wakelog.shore import latest, tables, views

if TYPE_CHECKING:
    from wakelog.shore.database import Database

VERSION = 2
_LOCK = 0x77616B65  # any number, for PostgreSQL's advisory lock


def migrate(database: "Database") -> None:
    with database.transaction() as db:
        if _version(db) == VERSION:
            return
    with database.transaction(writes=True) as db:
        if not database.is_sqlite:  # receivers may start at the same moment
            db.execute(select(func.pg_advisory_xact_lock(_LOCK)))
        found = _version(db)
        if found > VERSION:
            raise InputError(f"{database.name}: was written by a newer wakelog. Upgrade.")
        if found == VERSION:
            return
        tables.METADATA.create_all(db)
        for version in range(found or VERSION, VERSION):  # a new database needs no step
            _STEPS[version](db)
        views.create_views(db)
        db.execute(delete(tables.meta).where(tables.meta.c.name == "version"))
        db.execute(insert(tables.meta).values(name="version", value=str(VERSION)))
        if database.is_sqlite:
            db.exec_driver_sql(f"PRAGMA user_version = {VERSION}")


def _version(db: Connection) -> int:
    if db.dialect.name == "sqlite":
        return db.exec_driver_sql("PRAGMA user_version").scalar_one()
    if not inspect(db).has_table("meta"):
        return 0
    return int(db.scalar(select(tables.meta.c.value).where(tables.meta.c.name == "version")) or 0)


def _from_version_1(db: Connection) -> None:
    ships, alerts, messages = tables.ships, tables.alerts, tables.messages
    for table in (ships, alerts):
        present = {column["name"] for column in inspect(db).get_columns(table.name)}
        for column in (column for column in table.columns if column.name not in present):
            db.exec_driver_sql(f"ALTER TABLE {table.name} ADD COLUMN {CreateColumn(column).compile(db)}")
        for index in table.indexes:
            index.create(db, checkfirst=True)
    db.execute(update(alerts).where(alerts.c.stage == tables.STAGES["cleared"]).values(told=1))
    for table in (messages, alerts):  # one NUL in a note would break a whole view in PostgreSQL
        for (payload,) in db.execute(select(table.c.payload).where(table.c.payload.contains("\\u0000"))).all():
            record = {k: v.replace("\0", "\ufffd") if isinstance(v, str) else v for k, v in json.loads(payload).items()}
            db.execute(update(table).where(table.c.payload == payload).values(payload=json.dumps(record)))
    for imo, kind in product(db.scalars(select(ships.c.imo)).all(), latest.KINDS):
        query = select(messages).filter_by(imo=imo, kind=kind).order_by(messages.c.time_utc.desc()).limit(1)
        if last := db.execute(query).first():
            time_utc = min(last.time_utc, last.received_utc or last.time_utc)
            own = {kind: latest.extract(kind, json.loads(last.payload)), f"{kind}_utc": time_utc}
            db.execute(update(ships).filter_by(imo=imo).values(own))


_STEPS = {1: _from_version_1}
