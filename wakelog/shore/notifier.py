"""Tells people. A letter is stored before it is sent and marked after, so a restart neither loses nor repeats it."""

import json
import logging
import threading
import time
from math import inf

from sqlalchemy import Connection, func, select, update

from daq.errors import InputError
from daq.log.format import iso
from wakelog.shore import letters, post, tables
from wakelog.shore.database import Database, storable
from wakelog.shore.fleet import among, is_alarm
from wakelog.shore.reading import Record
from wakelog.shore.receiver import Receiver
from wakelog.shore.settings import Office, Recipient
from wakelog.uplink.connection import Keeper
from wakelog.uplink.messages import CERTIFICATE_WARNING_S

log = logging.getLogger(__name__)

MAX_ALARMS_A_DAY = 50  # from one ship, so that a broken one cannot flood the office's mail
_NEWS_S = letters.WEEK_S  # what ended before then is history
_CATCH_UP_S = 600  # after connecting, until the broker's queue has shown who is really silent
_FIRST_RETRY_S, _LONGEST_RETRY_S = 2, 3600
_CLAIM_S = 90  # how long a letter is left to the process that has begun to send it
_ROUND_S = 300


def stuck_letters(database: Database) -> list[Record]:
    letter = tables.letters.c
    query = select(letter.recipient, func.count().label("count"), func.max(letter.problem).label("problem"))
    query = query.where(letter.sent_utc.is_(None)).group_by(letter.recipient)
    return [line._asdict() for line in database.rows(query) if line.problem]


class Notifier:
    """Every receiver has one. They may all run at once."""

    def __init__(self, receiver: Receiver, office: Office, stop: threading.Event) -> None:
        self._receiver, self._office, self._stop = receiver, office, stop
        self._fleet, self._database, self._timebase = receiver.fleet, receiver.fleet.database, receiver.timebase
        self._silent_s = 3600 * office.shore.silent_after_h
        self._rest_until_s: dict[str, float] = {}

    def run(self) -> None:
        keeper = Keeper("notifications", self._stop, 60.0)
        keeper.run(lambda: self._work(keeper))

    def _work(self, keeper: Keeper) -> None:
        names = {post.name_of(recipient): recipient for recipient in self._office.recipients}
        unsent = update(tables.letters).filter_by(sent_utc=None)
        self._database.change(unsent.where(tables.letters.c.recipient.not_in(names)).values(problem=None))
        looked_s = -inf
        while not self._stop.wait(0.5):
            now_s = self._timebase.wall_s()
            self._write_alarms(now_s)
            if abs(now_s - looked_s) >= min(_ROUND_S, self._silent_s / 4):
                looked_s = now_s
                self._write_the_rest(now_s)
            for name, recipient in names.items():
                if time.monotonic() >= self._rest_until_s.get(name, 0):
                    self._deliver(name, recipient)
            keeper.working()

    def _address(self, db: Connection, letter: Record, recipients: list[Recipient] | None = None) -> None:
        imo, ships, url = letter["imo"], tables.ships, self._office.page.url
        content = json.dumps(letter | {"url": url and (f"{url}/ships/{imo}" if imo else f"{url}/")})
        for recipient in recipients or self._office.recipients:
            concerns = recipients or recipient.groups is None
            concerns = concerns or db.scalar(
                select(ships.c.imo).filter_by(imo=imo).where(among(ships.c.imo, recipient.groups))
            )
            if concerns and letter["event"] in recipient.events:
                line = {"id": letter["id"], "recipient": post.name_of(recipient), "content": content, "attempts": 0}
                line |= {"made_utc": iso(self._timebase.wall_s()), "due_s": 0}
                db.execute(self._database.insert(tables.letters).on_conflict_do_nothing(), line)

    def _write_alarms(self, now_s: float) -> None:
        alerts, letter = tables.alerts, tables.letters.c
        for imo, id_, payload in self._database.rows(
            select(alerts.c.imo, alerts.c.alert, alerts.c.payload).filter_by(told=None).limit(200)
        ):
            alert = json.loads(payload)
            is_news = alert["state"] != "cleared" or alert["time_utc"] > iso(now_s - _NEWS_S)
            today = select(func.count(letter.id.distinct())).where(letter.made_utc >= iso(now_s)[:10])
            with self._database.transaction(writes=True) as db:
                if is_alarm(alert) and is_news:
                    if db.execute(today.where(letter.id.startswith(f"alarm-{imo}-"))).scalar_one() < MAX_ALARMS_A_DAY:
                        self._address(db, letters.alarm(imo, alert))
                    else:
                        log.warning("%s: more than %d alarms today; nobody is told of this one", imo, MAX_ALARMS_A_DAY)
                db.execute(update(alerts).filter_by(imo=imo, alert=id_).values(told=1))

    def _write_the_rest(self, now_s: float) -> None:
        ships, issued = tables.ships, tables.certificates
        active, lapsing_utc = ships.c.retired.is_(None), iso(now_s + CERTIFICATE_WARNING_S)
        until_utc = func.coalesce(ships.c.certificate_until_utc, issued.c.until_utc)
        query = select(ships.c.imo, until_utc).outerjoin(issued, issued.c.name == ships.c.imo)
        due = [
            letters.certificate(imo, until, True)
            for imo, until in self._database.rows(query.where(active, until_utc < lapsing_utc))
        ]
        own = select(issued).where(issued.c.until_utc < lapsing_utc, issued.c.name.not_in(select(ships.c.imo)))
        due += [letters.certificate(name, until, False) for name, until in self._database.rows(own)]

        connected_s = self._receiver.connected_s
        has_caught_up = connected_s is not None and now_s - connected_s >= min(_CATCH_UP_S, self._silent_s)
        if has_caught_up:
            query = select(ships.c.imo, ships.c.name, ships.c.contact_utc).where(
                active, func.coalesce(ships.c.by_file, 0) == 0
            )
            silent = ships.c.contact_utc.between(iso(now_s - self._silent_s - _NEWS_S), iso(now_s - self._silent_s))
            due += [letters.silence(*line) for line in self._database.rows(query.where(silent))]
        with self._database.transaction(writes=True) as db:
            for letter in sorted(due, key=lambda letter: letter["id"]):
                self._address(db, letter)

        if not has_caught_up:
            return
        week = select(tables.letters.c.recipient).filter_by(id=letters.digest_id(letters.last_week_s(now_s)))
        written = {name for (name,) in self._database.rows(week)}
        for recipient in self._office.recipients:
            if "digest" in recipient.events and post.name_of(recipient) not in written:
                digest = letters.digest(self._fleet, recipient.groups, now_s, self._office.shore.silent_after_h)
                if digest:
                    with self._database.transaction(writes=True) as db:
                        self._address(db, digest, [recipient])

    def _deliver(self, name: str, recipient: Recipient) -> None:
        letter = tables.letters.c
        query = select(tables.letters).filter_by(recipient=name, sent_utc=None).where(letter.due_s <= time.time())
        for line in self._database.rows(query.order_by(letter.attempts, letter.made_utc, letter.id).limit(20)):
            this = update(tables.letters).filter_by(id=line.id, recipient=name, sent_utc=None)
            claim = this.filter_by(attempts=line.attempts).values(
                attempts=line.attempts + 1, due_s=time.time() + _CLAIM_S
            )
            if self._stop.is_set() or not self._database.change(claim):
                return
            try:
                post.send(json.loads(line.content), recipient, self._office.mail)
            except (OSError, InputError) as error:
                problem = storable(str(error)[:300]) or type(error).__name__
                if problem != line.problem:
                    log.warning("%s: cannot be told, and is tried again: %s", name, problem)
                wait_s = min(_FIRST_RETRY_S * 2 ** min(line.attempts, 20), _LONGEST_RETRY_S)
                self._database.change(this.values(problem=problem, due_s=time.time() + wait_s))
                # A server that does not answer must not hold up the other recipients.
                self._rest_until_s[name] = time.monotonic() + min(wait_s, 60)
                return
            self._database.change(this.values(sent_utc=iso(self._timebase.wall_s()), problem=None))
