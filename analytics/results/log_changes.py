"""What has changed in the log, its fills and its side tables since they were last analysed."""

import os
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from itertools import repeat
from math import inf
from pathlib import Path

from analytics.results.store import Store
from daq.log.format import FILLS, file_names, files_between, iso, parse_iso, years
from daq.log.side import side_tables


@dataclass
class Changes:
    from_s: float = inf  # the earliest row that is new, changed or gone
    seen: list[tuple[str, int, int, int]] = field(default_factory=list)
    gone: list[str] = field(default_factory=list)
    days_s: list[int] = field(default_factory=list)  # every day that has a file


@cache  # as every name is looked at again for each new row
def _day_s(name: str) -> int:
    """A side table's name, like a log file's, begins with its first day."""
    return parse_iso(name[:10])


def _files(log: Path) -> Iterator[tuple[str, str]]:
    """Each one's folder and name, as text: ten years of Path objects take a while to make."""
    for top in (log, log / FILLS):
        for year in years(top):
            yield from zip(repeat(str(top / year)), file_names(top, year))


def _first_added_s(content: bytes, size: int) -> int:
    """Where a file has grown past ``size``: the start of the row whose line was unfinished then."""
    start = max(content.rfind(b"\n", 0, size), content.find(b"\n")) + 1
    return parse_iso(content[start : start + 20].decode())


def first_unnoted_s(log: Path, store: Store, last_day_s: int) -> float:
    """The first row that the logger has added since the store noted its files, which then ended on that day."""
    day, first_s = iso(last_day_s)[:10], inf
    sizes = dict(store.rows("SELECT name, size FROM files WHERE name >= ?", day))
    for path in files_between(log, day, "~"):
        with suppress(OSError, ValueError):
            if path.stat().st_size > (size := sizes.get(path.name, 0)):
                first_s = min(first_s, _first_added_s(path.read_bytes(), size))
    return first_s


def find_changes(log: Path, store: Store) -> Changes:
    known = {name: rest for name, *rest in store.rows("SELECT name, size, modified_ns, crc FROM files")}
    changes = Changes()
    for folder, name in _files(log):
        try:
            day_s, status = _day_s(name), os.stat(f"{folder}/{name}")
        except (ValueError, OSError):
            continue
        changes.days_s.append(day_s)
        size, modified_ns, crc = known.pop(name, (0, 0, 0))
        if (status.st_size, status.st_mtime_ns) == (size, modified_ns):
            continue
        path = Path(folder, name)
        content = path.read_bytes() if os.access(path, os.R_OK) else b""
        changes.seen.append((path.name, len(content), status.st_mtime_ns, zlib.crc32(content)))
        if zlib.crc32(content[:size]) != crc:
            changes.from_s = min(changes.from_s, day_s)
        elif len(content) > size:
            try:
                changes.from_s = min(changes.from_s, _first_added_s(content, size))
            except ValueError:
                changes.from_s = min(changes.from_s, day_s)
    for table in side_tables(log.parent):
        status = os.stat(table.path)
        size, modified_ns, crc = known.pop(table.path.name, (0, 0, 0))
        if (status.st_size, status.st_mtime_ns) != (size, modified_ns):
            content = table.path.read_bytes() if os.access(table.path, os.R_OK) else b""
            changes.seen.append((table.path.name, len(content), status.st_mtime_ns, zlib.crc32(content)))
            if zlib.crc32(content) != crc:
                changes.from_s = min(changes.from_s, table.from_s)
    changes.gone = list(known)
    changes.from_s = min([changes.from_s, *map(_day_s, known)])
    return changes
