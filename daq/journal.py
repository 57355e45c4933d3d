"""An append-only file of JSON lines that several processes may write: for small primary data."""

import fcntl
import json
import logging
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from daq.errors import InputError
from daq.files import sync_folder
from daq.log.format import parse_iso

log = logging.getLogger(__name__)


Check = Callable[[dict[str, Any]], object]  # raises ValueError, KeyError or TypeError at a record that it cannot use


def read_journal(path: Path, version: int, check: Check = bool) -> list[dict[str, Any]]:
    records = []
    for number, line in enumerate(path.read_bytes().splitlines() if path.exists() else (), 1):
        try:
            record = json.loads(line)
            newer = record["version"] > version
            if not newer:
                check(record)
                for time in (value for key, value in record.items() if key.endswith("_utc") and value is not None):
                    parse_iso(time)
        except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
            if line.strip(b"\0 "):
                log.warning("%s, line %d: is damaged, and is skipped", path, number)
            continue
        if newer:
            raise InputError(f"{path}, line {number}: was written by a newer wakelog. Upgrade.")
        records.append(record)
    return records


def append_journal(
    path: Path, version: int, make: Callable[[list[dict[str, Any]]], list[dict[str, Any]]], check: Check = bool
) -> list[dict[str, Any]]:
    """``make`` gets the records so far, under a lock, and returns those to add. They are durable on return."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a+b") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        records = [{"version": version} | record for record in make(read_journal(path, version, check))]
        if records:
            size = file.seek(0, os.SEEK_END)
            torn = size and os.pread(file.fileno(), 1, size - 1) != b"\n"
            file.write(
                (b"\n" if torn else b"")
                + "".join(json.dumps(record, allow_nan=False) + "\n" for record in records).encode()
            )
            file.flush()
            os.fsync(file.fileno())
            sync_folder(path.parent)
    return records
