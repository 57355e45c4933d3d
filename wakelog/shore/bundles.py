"""The ships' rows and files, put together from their bundles. The order in which those arrive makes no difference."""

import zlib
from collections.abc import Iterator
from itertools import groupby
from typing import TYPE_CHECKING, Any

from sqlalchemy import Connection, delete, func, insert, select, tuple_, update

from daq.clock import DAY_S
from wakelog.shore import tables
from wakelog.shore.database import Database
from wakelog.shore.reading import Bundle
from wakelog.uplink import bundle as formats

if TYPE_CHECKING:
    from wakelog.uplink.packing import Columns

MAX_DAY_CELLS = 5_000_000  # a day of one-second rows with 55 columns
MAX_BYTES_A_DAY = 2 << 30  # unpacked, from one ship: forty years of history at once
_LEAST_CHARGE_BYTES = 16384  # so that the limit also holds their number


def _stream(db: Connection, imo: str, stream: str) -> Any:
    streams = tables.bundle_streams
    if found := db.execute(select(streams).filter_by(imo=imo, stream=stream)).first():
        return found
    rank = db.execute(select(func.count()).select_from(streams).filter_by(imo=imo)).scalar_one() + 1
    new = insert(streams).values(imo=imo, stream=stream, rank=rank, held=0, last_seq=0, newest_seq=0)
    return db.execute(new.returning(streams)).one()


def expect(db: Connection, imo: str, stream: str, last_seq: int) -> None:
    if last_seq and last_seq > _stream(db, imo, stream).last_seq:
        db.execute(update(tables.bundle_streams).filter_by(imo=imo, stream=stream).values(last_seq=last_seq))


def keep(database: Database, db: Connection, bundle: Bundle, now_utc: str) -> None:
    """The caller has locked the ship. Raises ValueError, with none of the bundle stored."""
    imo, header, bundles = bundle.imo, bundle.header, tables.bundles
    stream, crc = _stream(db, imo, header.stream), zlib.crc32(bundle.payload)
    key = {"imo": imo, "rank": stream.rank, "seq": header.seq}
    same_seq = db.scalars(select(bundles.c.crc).filter_by(**key)).all() if header.seq <= stream.newest_seq else []
    if crc in same_seq:
        return
    taken = db.scalar(select(tables.intake.c.unpacked_bytes).filter_by(imo=imo, date=now_utc[:10])) or 0
    if taken >= MAX_BYTES_A_DAY:
        raise ValueError(f"more than {MAX_BYTES_A_DAY >> 30} GiB from this ship today")
    taken += max(_LEAST_CHARGE_BYTES, bundle.unpacked_bytes)
    if bundle.rows is not None:
        taken += _lay_in(database, db, bundle, stream.rank)
    database.put(db, tables.intake, imo=imo, date=now_utc[:10], unpacked_bytes=taken)
    line = {"crc": crc, "name": header.name, "received_utc": now_utc, "start": header.start, "end": header.end}
    db.execute(insert(bundles), key | line | {"payload": bundle.payload if bundle.rows is None else None})
    counts = {"held": stream.held + (not same_seq), "last_seq": max(stream.last_seq, header.seq)}
    if header.seq >= stream.newest_seq:
        counts |= {"newest_seq": header.seq, "days_left": header.days_left}
    db.execute(update(tables.bundle_streams).filter_by(imo=imo, stream=header.stream).values(counts))


def _lay_in(database: Database, db: Connection, bundle: Bundle, rank: int) -> int:
    """Its rows replace the day's in its period, except where a later bundle has spoken. Returns the bytes worked on."""
    from wakelog.uplink import packing

    assert bundle.rows is not None
    imo, header, bundles = bundle.imo, bundle.header, tables.bundles
    day_s = header.start // DAY_S * DAY_S
    later = select(bundles.c.start, bundles.c.end).filter_by(imo=imo, name=formats.ROWS)
    later = later.where(bundles.c.start >= day_s, bundles.c.start < header.end, bundles.c.end > header.start)
    overruled = db.execute(later.where(tuple_(bundles.c.rank, bundles.c.seq) > (rank, header.seq))).all()

    def speaks_for(rows: "Columns") -> Any:
        start_s = rows["start_s"]
        own = (header.start <= start_s) & (start_s < header.end)
        for from_s, to_s in overruled:
            own[start_s.searchsorted(from_s) : start_s.searchsorted(to_s)] = False
        return own

    rows = packing.select(bundle.rows, speaks_for(bundle.rows))
    if stored := db.scalar(select(tables.log_days.c.packed).filter_by(imo=imo, day_s=day_s)):
        old = unpack_day(stored)
        old = packing.without_empty(packing.select(old, ~speaks_for(old)))
        width = len(old.keys() | rows.keys())
        if width > packing.MAX_COLUMNS or width * (len(old["start_s"]) + len(rows["start_s"])) > MAX_DAY_CELLS:
            raise ValueError(f"its day would have more than {packing.MAX_COLUMNS} columns or {MAX_DAY_CELLS:,} values")
        rows = packing.join(old, rows) if len(old["start_s"]) else rows
    if not len(rows["start_s"]):
        db.execute(delete(tables.log_days).filter_by(imo=imo, day_s=day_s))
        return 0
    packed = packing.pack(packing.without_empty(rows))
    packing.check_layout(packed)  # what is stored must open again
    day = {"row_count": len(rows["start_s"]), "crc": zlib.crc32(packed), "packed": zlib.compress(packed)}
    database.put(db, tables.log_days, imo=imo, day_s=day_s, **day)
    return len(packed) if stored else 0


def unpack_day(stored: bytes) -> "Columns":
    from wakelog.uplink.packing import unpack

    return unpack(zlib.decompress(stored), MAX_DAY_CELLS)


def days(database: Database, imo: str, from_s: int, to_s: int) -> Iterator["Columns"]:
    """Whole days that touch the period, oldest first."""
    log_days = tables.log_days
    for at_s in range(from_s // DAY_S * DAY_S, to_s, 100 * DAY_S):
        query = select(log_days.c.packed).filter_by(imo=imo).order_by(log_days.c.day_s)
        query = query.where(log_days.c.day_s >= at_s, log_days.c.day_s < min(to_s, at_s + 100 * DAY_S))
        yield from (unpack_day(stored) for (stored,) in database.rows(query))


def file_versions(database: Database, imo: str, name: str) -> list[bytes | None]:
    """From each of the ship's PCs in turn, the last version that has arrived whole. None if it was deleted."""
    bundles, versions = tables.bundles, {}
    query = select(bundles.c.rank, bundles.c.payload).filter_by(imo=imo, name=name)
    with database.transaction() as db:
        pieces = db.execute(query.order_by(bundles.c.rank, bundles.c.seq, bundles.c.received_utc))
        for rank, own in groupby(pieces, lambda piece: piece.rank):
            content = bytearray()
            for piece in own:
                header, body = formats.decode(piece.payload)
                if header.start <= len(content):
                    content[header.start :] = body
                    if header.size is None or (len(content) == header.size and zlib.crc32(content) == header.crc):
                        versions[rank] = None if header.size is None else bytes(content)
    return list(versions.values())
