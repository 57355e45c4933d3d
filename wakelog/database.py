"""Opens an SQLite file that holds primary data."""

import sqlite3
from pathlib import Path

from daq.errors import InputError


def open_database(path: Path, version: int, schema: str) -> sqlite3.Connection:
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        db = sqlite3.connect(path, timeout=30, isolation_level="IMMEDIATE")
        db.execute("PRAGMA synchronous = FULL")  # in WAL mode, anything less can lose a commit to a power cut
        found = db.execute("PRAGMA user_version").fetchone()[0]
        if found == 0:
            db.executescript(
                f"PRAGMA journal_mode = WAL; BEGIN IMMEDIATE; {schema} PRAGMA user_version = {version}; COMMIT;"
            )
    except sqlite3.OperationalError as error:
        raise InputError(f"{path}: cannot be opened ({error}). Is the disk full, or read-only?") from None
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path}: cannot be opened ({error}). If it is damaged, restore it or move it away.") from None
    if found > version:
        raise InputError(f"{path}: was written by a newer wakelog. Upgrade.")
    return db
