"""Derived results, in one SQLite file. All of it can be rebuilt, so a file that is damaged or old is replaced."""

import json
import sqlite3
import zlib
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

import analytics
import daq.log

# SQLite would take a time from a table of rows for a blob, which is greater than every number.
sqlite3.register_adapter(np.int64, int)


def _fingerprint() -> int:
    """Of the code that makes the results. After any change to it, a ship recomputes."""
    crc = 0
    for package in (analytics, daq.log):
        for path in sorted(Path(package.__path__[0]).rglob("*.py")):
            crc = zlib.crc32(path.read_bytes(), crc)
    return crc >> 1  # SQLite's user_version is signed


VERSION = _fingerprint()
_SCHEMA = """
CREATE TABLE meta (key TEXT PRIMARY KEY, json TEXT);
CREATE TABLE files (name TEXT PRIMARY KEY, size INTEGER, modified_ns INTEGER, crc INTEGER, problem TEXT);
CREATE TABLE states (time_s INTEGER PRIMARY KEY, state BLOB);
CREATE TABLE phases (
    time_s INTEGER PRIMARY KEY, end_s INTEGER, activity TEXT, mrv_share REAL, ets_share REAL, fueleu_share REAL,
    eu_part TEXT
);
CREATE TABLE voyages (time_s INTEGER PRIMARY KEY, id TEXT UNIQUE, json TEXT, figures TEXT, observation TEXT);
CREATE TABLE days (time_s INTEGER PRIMARY KEY, json TEXT);
CREATE TABLE soundings (time_s INTEGER PRIMARY KEY, json TEXT);
CREATE TABLE balances (number INTEGER PRIMARY KEY, time_s INTEGER, json TEXT);
CREATE INDEX balances_by_time ON balances (time_s);
CREATE TABLE verdicts (
    time_s INTEGER, link TEXT, duration_s INTEGER, actual REAL, expected REAL, lower REAL, upper REAL, model TEXT,
    level REAL, PRIMARY KEY (time_s, link)
) WITHOUT ROWID;
CREATE TABLE models (id TEXT PRIMARY KEY, time_s INTEGER, json TEXT);
CREATE TABLE alerts (id TEXT PRIMARY KEY, time_s INTEGER, cleared_s INTEGER, json TEXT);
CREATE INDEX alerts_by_time ON alerts (time_s);
CREATE INDEX alerts_by_end ON alerts (cleared_s);
"""


def store_path(data: Path) -> Path:
    return data / "derived" / "results.sqlite"


class Store:
    def __init__(self, data: Path) -> None:
        self.db = sqlite3.connect(store_path(data), timeout=30)

    def close(self) -> None:
        self.db.close()

    @staticmethod
    def ensure(data: Path, afresh: bool = False) -> None:
        """For the one process that writes."""
        path = store_path(data)
        if path.exists() and not afresh:
            with closing(sqlite3.connect(path, timeout=30)) as db:
                if db.execute("PRAGMA user_version").fetchone()[0] == VERSION:
                    return
        path.parent.mkdir(parents=True, exist_ok=True)
        for old in path.parent.glob(f"{path.name}*"):
            old.unlink()
        with closing(sqlite3.connect(path)) as db:
            db.executescript(f"PRAGMA journal_mode = WAL; BEGIN; {_SCHEMA} PRAGMA user_version = {VERSION}; COMMIT;")

    def hold_still(self) -> bool:
        """From now on it reads as it stands, whatever another process writes. False amid a long recompute."""
        self.db.execute("BEGIN")
        return bool(self.get("whole"))

    def rows(self, query: str, *arguments: Any) -> list[Any]:
        return self.db.execute(query, arguments).fetchall()

    def documents(self, query: str, *arguments: Any) -> list[Any]:
        return [json.loads(text) for (text,) in self.db.execute(query, arguments)]

    def get(self, key: str, default: Any = None) -> Any:
        return next(iter(self.documents("SELECT json FROM meta WHERE key = ?", key)), default)

    def set(self, key: str, value: Any) -> None:
        self.put("meta", [(key, json.dumps(value))])

    def put(self, table: str, records: list[Any]) -> None:
        if records:
            self.db.executemany(f"INSERT OR REPLACE INTO {table} VALUES ({','.join('?' * len(records[0]))})", records)

    def forget(self, table: str, from_s: float) -> None:
        self.db.execute(f"DELETE FROM {table} WHERE time_s >= ?", (from_s,))

    def state_before(self, time_s: float) -> tuple[int, Any]:
        """The monitor's latest state that has seen no row from ``time_s`` on."""
        found = self.rows("SELECT time_s, state FROM states WHERE time_s <= ? ORDER BY time_s DESC LIMIT 1", time_s)
        return (found[0][0], json.loads(zlib.decompress(found[0][1]))) if found else (0, None)

    def save_state(self, time_s: int, state: Any) -> None:
        self.put("states", [(time_s, zlib.compress(json.dumps(state).encode(), 1))])
