"""The office's database. All that differs between SQLite and PostgreSQL is here, in the views and in the migrations."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, Table, create_engine, event, exc, make_url
from sqlalchemy.dialects import postgresql, sqlite

from daq.errors import InputError, needs_extra
from wakelog.network import read_secret
from wakelog.shore.migrations import migrate
from wakelog.shore.settings import Shore


class Unavailable(InputError):
    """The database is down, full, locked or damaged."""


def sqlite_path(data: Path) -> Path:
    return data / "fleet.sqlite"


def storable(text: str) -> str:
    """PostgreSQL holds no NUL in a text, and neither database half of a surrogate pair."""
    return text.replace("\0", "\ufffd").encode("utf-8", "replace").decode()


class Database:
    """One serves all threads."""

    def __init__(self, data: Path, settings: Shore | None = None) -> None:
        if settings and settings.database:
            self.name, self._engine = settings.database, _postgresql(settings.database, settings.database_password_file)
        else:
            self.name, self._engine = str(sqlite_path(data)), _sqlite(sqlite_path(data))
        self.is_sqlite = self._engine.name == "sqlite"
        migrate(self)

    def close(self) -> None:
        self._engine.dispose()

    def insert(self, table: Table) -> Any:
        """With ``on_conflict_do_nothing`` and ``on_conflict_do_update``."""
        return (sqlite if self.is_sqlite else postgresql).insert(table)

    def put(self, db: Connection, table: Table, **values: Any) -> None:
        """Adds a line, or changes the given columns of the line with that key."""
        key = [column.name for column in table.primary_key]
        db.execute(self.insert(table).values(values).on_conflict_do_update(index_elements=key, set_=values))

    @contextmanager
    def transaction(self, *, writes: bool = False) -> Iterator[Connection]:
        """What it wrote is durable when the block ends."""
        try:
            with self._engine.connect() as db, db.execution_options(writes=writes).begin():
                yield db
        except (exc.DatabaseError, exc.InterfaceError, exc.TimeoutError) as error:
            cause = str(getattr(error, "orig", error)).strip().partition("\n")[0]
            raise Unavailable(f"{self.name}: cannot be used: {cause.rstrip('.')}.") from error

    def rows(self, query: Any) -> list[Any]:
        with self.transaction() as db:
            return list(db.execute(query).all())

    def change(self, statement: Any) -> int:
        with self.transaction(writes=True) as db:
            return db.execute(statement).rowcount


def _sqlite(path: Path) -> Engine:
    path.parent.mkdir(parents=True, exist_ok=True)
    engine = create_engine(URL.create("sqlite", database=str(path)), connect_args={"timeout": 30}, max_overflow=-1)

    @event.listens_for(engine, "connect")
    def prepare(connection: Any, _record: Any) -> None:
        connection.isolation_level = None  # or the driver would leave changes of the schema out of a transaction
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")  # in WAL mode, anything less can lose a commit to a power cut

    @event.listens_for(engine, "begin")
    def begin(db: Connection) -> None:
        db.exec_driver_sql("BEGIN IMMEDIATE" if db.get_execution_options().get("writes") else "BEGIN")

    return engine


def _postgresql(url: str, password_file: Path | None) -> Engine:
    address = make_url(url).set(drivername="postgresql+psycopg")
    try:
        return create_engine(
            address.set(password=read_secret(password_file)) if password_file else address,
            connect_args={"connect_timeout": 10, "client_encoding": "utf8"},
            pool_pre_ping=True,
        )
    except ImportError:
        raise needs_extra("PostgreSQL", "office") from None
