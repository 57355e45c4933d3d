"""Makes the bundles that bring the office's copy of the primary data up to date, and keeps them for resending.

A bundle is made only when it can go at once. So a long outage is made up for in whole days, which pack best, and
history that changed in the meantime goes only as it now stands.
"""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from daq.clock import DAY_S
from daq.errors import InputError
from daq.log.format import iso, parse_iso
from wakelog.database import open_database
from wakelog.profile import Profile
from wakelog.uplink import bundle, packing, primary

VERSION = 1
CAP = 50_000  # bundles kept for resending: five years of hourly ones
_SMALLEST_BYTES = 2000  # with less room than this, headers would take too much of it
_SCHEMA = """
CREATE TABLE IF NOT EXISTS meta (key TEXT PRIMARY KEY, value);
CREATE TABLE IF NOT EXISTS bundles (seq INTEGER PRIMARY KEY, payload BLOB NOT NULL, sent INTEGER NOT NULL DEFAULT 0);
CREATE INDEX IF NOT EXISTS unsent ON bundles (seq) WHERE NOT sent;
CREATE TABLE IF NOT EXISTS ashore (name TEXT PRIMARY KEY, stamp TEXT, start INTEGER, end INTEGER, crc INTEGER);
INSERT OR IGNORE INTO meta VALUES ('stream', lower(hex(randomblob(6))));
"""


class _Ashore(NamedTuple):
    """What the office has of a day, in seconds, or of a file, in bytes."""

    stamp: str | None  # of the source, once all of it has gone
    start: int
    end: int
    crc: int


class _Due(NamedTuple):
    name: str  # a date, or a file's name
    stamp: str  # empty for what has been deleted
    is_history: bool
    read: Callable[[], bytes] | None = None  # for a file


def bundles_path(data: Path) -> Path:
    return data / "bundles.sqlite"


def _is_day(name: str) -> bool:
    return name[0].isdigit()


class Bundler:
    """One for each thread."""

    def __init__(self, data: Path, profile: Profile) -> None:
        self._data, self._profile = data, profile
        self._db = open_database(bundles_path(data), VERSION, _SCHEMA)
        self.stream: str = self._one("SELECT value FROM meta WHERE key = 'stream'")
        self.problem: str | None = None
        self._due: list[_Due] = []

    def close(self) -> None:
        self._db.close()

    def _one(self, query: str, *arguments: Any) -> Any:
        return (self._db.execute(query, arguments).fetchall() or [(None,)])[0][0]

    def survey(self, now_s: float, with_today: bool = True) -> None:
        """Lists what the office lacks: profile and journals, new days in order, then history from the newest back."""
        today_s = int(now_s // DAY_S * DAY_S)
        with self._db:
            self._db.execute("INSERT OR IGNORE INTO meta VALUES ('since_s', ?)", (today_s - DAY_S,))
        since_s = min(self._one("SELECT value FROM meta WHERE key = 'since_s'"), today_s - DAY_S)
        ashore = dict(self._db.execute("SELECT name, stamp FROM ashore").fetchall())
        files = {name: primary.PrimaryFile("", bytes) for name in ashore if not _is_day(name)}
        files |= primary.primary_files(self._data, self._profile)
        days = {parse_iso(name): "" for name in ashore if _is_day(name)} | primary.day_stamps(self._data)
        # Unless they are still waiting for room since they were last asked for.
        today = iso(today_s)[:10]
        if not with_today and today_s in days and all(due.name != today for due in self._due):
            del days[today_s]
        new = sorted(day_s for day_s in days if since_s <= day_s <= today_s)
        older = sorted(days.keys() - new, key=lambda day_s: (day_s > today_s, -day_s))
        wanted = [_Due(name, file.stamp, name.startswith("side/"), file.read) for name, file in files.items()]
        wanted += [_Due(iso(day_s)[:10], days[day_s], not since_s <= day_s <= today_s) for day_s in new + older]
        self._due = sorted((due for due in wanted if ashore.get(due.name) != due.stamp), key=lambda due: due.is_history)
        self.problem = None

    def next(self, room_bytes: Callable[[bool], float], after_seq: int = 0) -> tuple[int, bytes] | None:
        """The seq and payload of the next to send. ``room_bytes`` is told whether that would be history."""
        while True:
            query = "SELECT seq, payload FROM bundles WHERE NOT sent AND seq > ? ORDER BY seq LIMIT 1"
            if waiting := self._db.execute(query, (after_seq,)).fetchall():
                return waiting[0] if len(waiting[0][1]) <= room_bytes(False) else None
            if not self._due or (room := room_bytes(self._due[0].is_history)) < _SMALLEST_BYTES:
                return None
            try:
                if not self._make(self._due[0], int(min(room, bundle.MAX_BYTES))):
                    return None
            except (OSError, InputError) as error:  # the other days and files must still go
                self.problem = f"{self._due.pop(0).name} cannot be sent ashore: {error}"

    def _make(self, due: _Due, room_bytes: int) -> bool:
        """False if not even one row fits."""
        with self._db:
            self._db.execute("BEGIN IMMEDIATE")
            found = self._db.execute("SELECT stamp, start, end, crc FROM ashore WHERE name = ?", (due.name,)).fetchall()
            before = _Ashore(*found[0]) if found else None
            seq = (self._one("SELECT MAX(seq) FROM bundles") or 0) + 1
            source = _File(due, before) if due.read else _Day(self._data, due, before)
            count = source.left
            while True:
                fields, body, after = source.piece(count)
                days_left = self._days_left() - (_is_day(due.name) and count == source.left)
                header = bundle.Header(stream=self.stream, seq=seq, days_left=days_left, **fields)
                payload = bundle.encode(header, body)
                share = min(room_bytes / len(payload), bundle.MAX_UNPACKED_BYTES / (len(body) + 1000))
                if share >= 1 and count <= source.most:
                    break
                if count <= 1 and room_bytes == bundle.MAX_BYTES:
                    raise InputError("one row is larger than a bundle.")
                if count <= 1:
                    return False
                count = max(1, min(source.most, int(count * share * 0.9), count - 1))
            # A day that was only touched still goes if it is the last, to say that nothing is left.
            if source.is_news or (_is_day(due.name) and not days_left and self._told_days_left()):
                self._db.execute("INSERT INTO bundles VALUES (?, ?, 0)", (seq, payload))
                self._db.execute("DELETE FROM bundles WHERE seq <= ? AND sent", (seq - CAP,))
            stamp = due.stamp if count == source.left else None
            self._db.execute("INSERT OR REPLACE INTO ashore VALUES (?, ?, ?, ?, ?)", (due.name, stamp, *after))
        if stamp is not None:
            self._due.pop(0)
        return True

    def _days_left(self) -> int:
        return sum(_is_day(due.name) for due in self._due)

    def _told_days_left(self) -> int:
        last = self._one("SELECT payload FROM bundles ORDER BY seq DESC LIMIT 1")
        return bundle.decode(last)[0].days_left if last else 0

    def mark(self, from_seq: int, to_seq: int, sent: bool) -> int:
        with self._db:
            query = "UPDATE bundles SET sent = ? WHERE seq BETWEEN ? AND ?"
            return self._db.execute(query, (sent, from_seq, to_seq)).rowcount

    def status(self) -> dict[str, Any]:
        first_unsent = self._one("SELECT MIN(seq) FROM bundles WHERE NOT sent")
        last_seq = self._one("SELECT MAX(seq) FROM bundles") or 0
        return {
            "sent_bundle": last_seq if first_unsent is None else first_unsent - 1,
            "days_left": self._days_left(),
            "rows_problem": self.problem,
        }


_Piece = tuple[dict[str, Any], bytes, tuple[int, int, int]]  # the header's fields, the body, and what is then ashore


class _Day:
    """What the office lacks of a day: the rows after those it has, or all if any of those has changed."""

    def __init__(self, data: Path, due: _Due, before: _Ashore | None) -> None:
        day_s = parse_iso(due.name)
        self._rows = rows = primary.read_day(data, day_s)
        self._start_s = start_s = rows["start_s"].astype(int)
        self._held = 0
        # No wider than this PC's own rows, so that those from the PC that it replaced stay.
        first_s = int(start_s[0]) if len(start_s) else before.start if before else day_s
        self._first_s = self._from_s = min(first_s, before.start) if before else first_s
        self._to_s = before.end if before else first_s
        self.is_news = bool(len(start_s))
        if before:
            held = int(start_s.searchsorted(before.end))
            unchanged = self._crc(held) == before.crc
            self.is_news = not unchanged or held < len(start_s)
            if unchanged and held:
                self._held, self._from_s = held, before.end
        self.left, self.most = len(start_s) - self._held, bundle.MAX_CELLS // len(rows)

    def _crc(self, count: int) -> int:
        return zlib.crc32(self._packed(0, count))

    def _packed(self, first: int, last: int) -> bytes:
        return packing.pack(packing.without_empty(packing.select(self._rows, slice(first, last))))

    def piece(self, count: int) -> _Piece:
        last = self._held + count
        end_s = int(self._start_s[last - 1]) + 1 if last else self._from_s
        end_s = max(end_s, self._from_s)
        fields = {"name": bundle.ROWS, "start": self._from_s, "end": max(end_s, self._to_s)}
        return fields, self._packed(self._held, last), (self._first_s, end_s, self._crc(last))


class _File:
    """What the office lacks of a file: its new end, or all of it."""

    def __init__(self, due: _Due, before: _Ashore | None) -> None:
        assert due.read
        self._name, self._content, self._deleted = due.name, due.read(), not due.stamp
        unchanged = before and zlib.crc32(self._content[: before.end]) == before.crc
        self._held = before.end if before and unchanged else 0
        self.left, self.most = len(self._content) - self._held, bundle.MAX_UNPACKED_BYTES
        self.is_news = bool(self.left) or not unchanged or self._deleted

    def piece(self, count: int) -> _Piece:
        content, end = self._content, self._held + min(count, self.most)
        whole = {} if self._deleted else {"size": len(content), "crc": zlib.crc32(content)}
        fields = {"name": self._name, "start": self._held, "end": end} | whole
        return fields, content[self._held : end], (0, end, zlib.crc32(content[:end]))
