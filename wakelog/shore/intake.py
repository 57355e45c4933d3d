"""Stores what arrives, each thing once. Any number of receivers may do so at once, and in any order.

A transaction first writes its ships' lines, in the order of their numbers. That locks them, so no two receivers work
on one ship at a time, and none can deadlock with another.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

from sqlalchemy import Connection, and_, case, delete, func, insert, or_, select

from daq.log.format import iso
from wakelog.shore import bundles, latest, tables
from wakelog.shore.database import Database, storable
from wakelog.shore.reading import NEWER, Message, Record, is_bundle, read_bundle, read_message, ship_of
from wakelog.uplink import bundle

_KEPT_REJECTS, _KEPT_NEWER = 1000, 200_000
_NOTHING_NEW = dict.fromkeys(tables.ships.columns.keys())


class Arrival(NamedTuple):
    topic: str
    payload: bytes
    retained: bool = False  # the broker had only kept it, so it is no sign of life


Refusal = tuple[Arrival, str]


def take(database: Database, arrived: list[Arrival], now_s: float, by_file: bool = False) -> list[Refusal]:
    """All are durable on return: stored, or set aside with their cause."""
    with database.transaction(writes=True) as db:
        return _Intake(database, db, iso(now_s), by_file).take(arrived)


def take_what_was_too_new(database: Database, now_s: float) -> None:
    """Bundles and packed summaries that were set aside before an upgrade."""
    aside = tables.set_aside
    query = (
        select(aside.c.number)
        .where(aside.c.cause == NEWER, aside.c.topic.like(bundle.topic("%", "%")))
        .order_by(aside.c.number)
    )
    numbers = [number for (number,) in database.rows(query)]
    for at in range(0, len(numbers), 200):
        with database.transaction(writes=True) as db:
            found = db.execute(delete(aside).where(aside.c.number.in_(numbers[at : at + 200])).returning(aside)).all()
            arrived = [Arrival(line.topic, line.payload, True) for line in sorted(found, key=lambda line: line.number)]
            _Intake(database, db, iso(now_s), False).take(arrived)


class _Intake:
    def __init__(self, database: Database, db: Connection, now_utc: str, by_file: bool) -> None:
        self._database, self._db, self._now_utc, self._by_file = database, db, now_utc, by_file
        self._ships: dict[str, Record] = {}

    def take(self, arrived: list[Arrival]) -> list[Refusal]:
        refused: list[Refusal] = []
        read, packed = [], []
        for arrival in arrived:
            if is_bundle(arrival.topic) and (imo := ship_of(arrival.topic)):
                self._heard(imo, not arrival.retained)
                packed.append(arrival)
                continue
            try:
                message = read_message(arrival.topic, arrival.payload)
            except ValueError as cause:
                refused.append((arrival, str(cause)))
                continue
            self._note(message, arrival.retained)
            read.append((message, None if arrival.retained else self._now_utc))
        self._write_ships()
        self._write_messages(read)
        for message, _ in read:
            if message.kind == "status" and (stream := message.record.get("bundle_stream")):
                bundles.expect(self._db, message.imo, stream, message.record.get("sent_bundle", 0))
        for arrival in packed:  # one at a time, as each may unpack to a megabyte
            try:
                bundles.keep(self._database, self._db, read_bundle(arrival.topic, arrival.payload), self._now_utc)
            except ValueError as cause:
                refused.append((arrival, str(cause)))
        self._set_aside(refused)
        return refused

    def _heard(self, imo: str, alive: bool) -> Record:
        if imo not in self._ships:
            self._ships[imo] = _NOTHING_NEW | {"imo": imo}
        if alive:
            self._ships[imo] |= {"contact_utc": self._now_utc, "by_file": int(self._by_file)}
        return self._ships[imo]

    def _note(self, message: Message, retained: bool) -> None:
        record, kind = message.record, message.kind
        ship = self._heard(message.imo, not retained and (kind != "status" or record["online"]))
        if kind == "status":
            ship["online"] = int(record["online"])
            ship["certificate_until_utc"] = record.get("certificate_until_utc") or ship["certificate_until_utc"]
            return
        ship["name"] = record.get("ship") or ship["name"]
        time_utc = min(record["time_utc"], self._now_utc)  # or one from a wrong clock would stay the latest for years
        if kind in latest.KINDS and time_utc >= (ship[f"{kind}_utc"] or ""):
            ship |= {f"{kind}_utc": time_utc, kind: latest.extract(kind, record)}

    def _write_ships(self) -> None:
        statement, old = self._database.insert(tables.ships), tables.ships.c
        new = statement.excluded
        known = ("name", "contact_utc", "online", "by_file", "certificate_until_utc")
        changes: Record = {name: func.coalesce(new[name], old[name]) for name in known}
        for kind in latest.KINDS:
            is_later = new[f"{kind}_utc"] >= func.coalesce(old[f"{kind}_utc"], "")
            changes |= {name: case((is_later, new[name]), else_=old[name]) for name in (kind, f"{kind}_utc")}
        lines = [self._ships[imo] for imo in sorted(self._ships)]
        self._many(statement.on_conflict_do_update(index_elements=["imo"], set_=changes), lines)

    def _many(self, statement: Any, lines: Iterable[Record]) -> None:
        if lines := list(lines):
            self._db.execute(statement, lines)

    def _write_messages(self, read: list[tuple[Message, str | None]]) -> None:
        db, messages, streams = self._db, tables.messages, tables.streams
        found = db.execute(select(streams).where(streams.c.imo.in_({message.imo for message, _ in read}))).all()
        counts = {(imo, stream): [held, last_seq] for imo, stream, held, last_seq in found}
        known_until = {key: last_seq for key, (_, last_seq) in counts.items()}
        lines, seen = [], set()
        for (imo, kind, record, payload), received_utc in read:
            stream, seq = record["stream"], record.get("sent_seq", 0) if kind == "status" else record["seq"]
            count = counts.setdefault((imo, stream), [0, 0])
            count[1] = max(count[1], seq)
            if kind == "status":
                continue
            # An outbox restored from a backup uses some numbers again, for other results: those are no repeats.
            is_new_seq = (imo, stream, seq) not in seen and (
                seq > known_until.get((imo, stream), 0)
                or not db.scalar(select(messages.c.seq).filter_by(imo=imo, stream=stream, seq=seq).limit(1))
            )
            seen.add((imo, stream, seq))
            count[0] += is_new_seq
            lines.append(
                {"imo": imo, "stream": stream, "seq": seq, "id": record["id"], "kind": kind}
                | {"time_utc": record["time_utc"], "received_utc": received_utc, "payload": payload}
            )
        self._many(self._database.insert(messages).on_conflict_do_nothing(), lines)

        statement = self._database.insert(streams)
        own = {"held": statement.excluded.held, "last_seq": statement.excluded.last_seq}
        self._many(
            statement.on_conflict_do_update(index_elements=["imo", "stream"], set_=own),
            ({"imo": imo, "stream": stream, "held": c[0], "last_seq": c[1]} for (imo, stream), c in counts.items()),
        )

        statement = self._database.insert(tables.alerts)
        own = {"stage": statement.excluded.stage, "payload": statement.excluded.payload}
        moves_on = statement.excluded.stage >= tables.alerts.c.stage
        for (imo, kind, record, payload), _ in read:
            if kind == "alert":
                line = {
                    "imo": imo,
                    "alert": record["alert"],
                    "stage": tables.STAGES[record["state"]],
                    "payload": payload,
                }
                db.execute(
                    statement.on_conflict_do_update(index_elements=["imo", "alert"], set_=own, where=moves_on), line
                )

    def _set_aside(self, refused: list[Refusal]) -> None:
        if not refused:
            return
        aside = tables.set_aside
        self._many(
            insert(aside),
            (
                {"received_utc": self._now_utc, "topic": storable(arrival.topic[:200]), "cause": storable(cause[:300])}
                | {"payload": arrival.payload[: bundle.MAX_BYTES]}
                for arrival, cause in refused
            ),
        )
        # What an upgrade could read is kept; plain rubbish only until there is too much of it.
        last = self._db.scalar(select(func.max(aside.c.number))) or 0
        rubbish = and_(aside.c.number <= last - _KEPT_REJECTS, aside.c.cause != NEWER)
        self._db.execute(delete(aside).where(or_(rubbish, aside.c.number <= last - _KEPT_NEWER)))
