"""What the office holds of its ships."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from pydantic_core import from_json
from sqlalchemy import func, select, true

from wakelog.shore import intake, latest, tables
from wakelog.shore.database import Database
from wakelog.shore.reading import Record
from wakelog.shore.settings import Shore

Groups = Sequence[str] | None  # None stands for every ship
_UNKNOWN: Record = dict.fromkeys(("imo", "name", "contact_utc", "online", *latest.PLACE, *latest.OF_THE_DAY))
_MOST_HOLES = 1000


def among(imo_column: Any, groups: Groups) -> Any:
    """The condition that a ship is in one of the groups."""
    if groups is None:
        return true()
    return imo_column.in_(select(tables.ship_groups.c.imo).where(tables.ship_groups.c.name.in_(groups)))


def is_alarm(alert: Record) -> bool:
    return bool(alert["kind"] != "notice")


class Fleet:
    """One serves all threads."""

    def __init__(self, data: Path, settings: Shore | None = None) -> None:
        self.database = Database(data, settings)

    def close(self) -> None:
        self.database.close()

    def take(
        self, arrived: Sequence[tuple[str, bytes, bool]], now_s: float, by_file: bool = False
    ) -> list[intake.Refusal]:
        """Topic, payload and whether the broker had only retained it. All are durable on return."""
        return intake.take(self.database, [intake.Arrival(*one) for one in arrived], now_s, by_file)

    def has(self, imo: str, groups: Groups = None) -> bool:
        return bool(
            self.database.rows(select(tables.ships.c.imo).filter_by(imo=imo).where(among(tables.ships.c.imo, groups)))
        )

    def ships(self, imo: str | None = None, groups: Groups = None) -> list[Record]:
        """Each with its latest state, and under ``open_alerts`` and ``summary`` the messages that they come from."""

        def chosen(query: Any, table: Any) -> list[Any]:
            query = query.where(among(table.c.imo, groups))
            return list(db.execute(query.where(table.c.imo == imo) if imo else query).all())

        def missing(table: Any) -> dict[str, int]:
            query = select(table.c.imo, func.sum(table.c.last_seq - table.c.held)).where(
                table.c.held < table.c.last_seq
            )
            return {ship: int(count) for ship, count in chosen(query.group_by(table.c.imo), table)}

        alerts, streams = defaultdict(list), tables.bundle_streams
        with self.database.transaction() as db:
            query = select(tables.alerts.c.imo, tables.alerts.c.payload).where(tables.IS_OPEN)
            for ship, payload in chosen(query, tables.alerts):
                alerts[ship].append(from_json(payload))
            missing_messages, missing_bundles = missing(tables.streams), missing(streams)
            days_left = dict(chosen(select(streams.c.imo, streams.c.days_left).order_by(streams.c.rank), streams))
            issued = dict(list(map(tuple, db.execute(select(tables.certificates)))))
            names = "imo name contact_utc online summary day certificate_until_utc by_file retired".split()
            lines = chosen(select(*(tables.ships.c[name] for name in names)), tables.ships)
        ships = []
        for ship, name, contact_utc, online, last_summary, last_day, certificate_until_utc, by_file, retired in lines:
            summary, day = from_json(last_summary or "{}"), from_json(last_day or "{}")
            open_alerts = alerts.get(ship, [])
            alarms = list(filter(is_alarm, open_alerts))
            record = _UNKNOWN | day
            if summary.get("time_utc", "") >= day.get("time_utc", ""):
                record.update((key, summary.get(key)) for key in latest.PLACE)
            record.update(
                imo=ship,
                name=name,
                contact_utc=contact_utc,
                online=None if online is None else bool(online),
                alarms=len(alarms),
                unacknowledged=sum(alert["state"] == "open" for alert in alarms),
                notices=len(open_alerts) - len(alarms),
                missing_messages=missing_messages.get(ship, 0),
                missing_bundles=missing_bundles.get(ship, 0),
                rows_days_left=days_left.get(ship),
                day_to_utc=day.get("time_utc"),
                certificate_until_utc=certificate_until_utc or issued.get(ship),
                by_file=bool(by_file),
                retired=bool(retired),
                open_alerts=open_alerts,
                summary=summary,
            )
            ships.append(record)
        return ships

    def holes(self, imo: str, of_bundles: bool = False) -> list[Record]:
        streams, held = (tables.bundle_streams, tables.bundles) if of_bundles else (tables.streams, tables.messages)
        key, found = "rank" if of_bundles else "stream", []
        for stream in self.database.rows(select(streams).filter_by(imo=imo).where(streams.c.held < streams.c.last_seq)):
            query = (
                select(held.c.seq).filter_by(imo=imo).where(held.c[key] == getattr(stream, key)).order_by(held.c.seq)
            )
            before = 0
            for (seq,) in [*self.database.rows(query), (stream.last_seq + 1,)]:
                if seq > before + 1:
                    found.append({"stream": stream.stream, "from_seq": before + 1, "to_seq": seq - 1})
                before = seq
        return found[:_MOST_HOLES]

    def alerts(self, imo: str) -> list[Record]:
        alerts = tables.alerts
        query = select(alerts.c.payload).filter_by(imo=imo)
        query = query.order_by(alerts.c.stage == tables.STAGES["cleared"], alerts.c.alert.desc()).limit(100)
        return [from_json(payload) for (payload,) in self.database.rows(query)]

    def history(
        self, kind: str, imo: str | None = None, most: int | None = None, groups: Groups = None
    ) -> Iterator[Record]:
        """Newest first. A result that came in two streams is given once, and the same one as in the views."""
        ships, messages = tables.ships, tables.messages
        query = select(ships.c.imo).where(among(ships.c.imo, groups)).order_by(ships.c.imo)
        for (ship,) in self.database.rows(query.filter_by(imo=imo) if imo else query):
            own = select(messages.c.id, messages.c.payload).filter_by(imo=ship, kind=kind)
            own = own.order_by(messages.c.time_utc.desc(), messages.c.stream.desc(), messages.c.seq.desc())
            once: dict[str, str] = {}
            for id_, payload in self.database.rows(own.limit(most and 2 * most)):
                once.setdefault(id_, payload)
            yield from (from_json(payload) | {"imo": ship} for payload in islice(once.values(), most))

    def set_aside(self) -> tuple[int, list[Record]]:
        aside = tables.set_aside
        query = select(aside.c.number, aside.c.received_utc, aside.c.topic, aside.c.cause)
        newest = self.database.rows(query.order_by(aside.c.number.desc()).limit(20))
        return self.database.rows(select(func.count()).select_from(aside))[0][0], [line._asdict() for line in newest]

    def rows_held(self, imo: str, until_s: float) -> tuple[int, int, int] | None:
        """The count of rows, and their first and last day. Days that a wrong clock dated ahead are not the last."""
        days = tables.log_days
        last_s = func.coalesce(func.max(days.c.day_s).filter(days.c.day_s <= until_s), func.min(days.c.day_s))
        count, first_s, last = self.database.rows(
            select(func.sum(days.c.row_count), func.min(days.c.day_s), last_s).where(days.c.imo == imo)
        )[0]
        return (int(count), first_s, last) if count else None
