"""Takes the fleet's messages from the broker, and acknowledges each only once it is stored.

Several receivers share one subscription. The broker goes on dealing messages to one that has died, so the first of
the living takes over its session until it is back.
"""

import logging
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from paho.mqtt.client import MQTTMessage
from sqlalchemy import select

from daq.timebase import Timebase
from wakelog.shore import tables
from wakelog.shore.database import Unavailable
from wakelog.shore.fleet import Fleet
from wakelog.shore.intake import take_what_was_too_new
from wakelog.shore.settings import Office as Office
from wakelog.shore.settings import Shore
from wakelog.uplink.connection import Keeper, connect, hang_up, new_client

log = logging.getLogger(__name__)

_BATCH = 500
_BEAT_S, _DEAD_AFTER_S = 2.0, 12.0


class Receiver:
    def __init__(self, data: Path, fleet: Fleet, settings: Shore, stop: threading.Event, number: int = 1) -> None:
        self.fleet, self.timebase = fleet, Timebase.of(data)
        self.keeper = Keeper("broker" if number == 1 else f"broker, as receiver {number}", stop, 15.0)
        self.connected_s: float | None = None  # since when, by the timebase
        self._data, self._settings, self._stop, self._number = data, settings, stop, number
        new_client(settings.of_receiver(number), "check")

    def run(self, on_progress: Callable[[], None] = lambda: None) -> None:
        self.keeper.run(lambda: self._session(on_progress), on_progress)

    def _session(self, on_progress: Callable[[], None]) -> None:
        settings, share = self._settings.of_receiver(self._number), self._settings.share
        client = new_client(settings, settings.client_id, version_5=bool(share), lasting=True)
        arrived: list[MQTTMessage] = []
        granted: list[Any] = []
        client.on_message = lambda _client, _data, message: arrived.append(message)
        client.on_subscribe = lambda _client, _data, _mid, reasons, _properties: granted.extend(reasons)
        try:
            if self._number == 1 and not self.keeper.errors:
                take_what_was_too_new(self.fleet.database, self.timebase.wall_s())
            connect(client, settings, 60, lasting=True)
            client.subscribe([(f"$share/{share}/{topic}" if share else topic, 1) for topic in settings.topics])
            while not self._stop.is_set():
                before, lost = len(arrived), client.loop(0.002 if arrived else 0.3)
                if any(reason.is_failure for reason in granted):
                    raise ConnectionError("the broker refuses the subscription: check its ACL")
                if granted and not self.keeper.connected:
                    if share:  # left over from the time when it worked alone
                        client.unsubscribe(list(settings.topics))
                    self.keeper.connected, self.connected_s = True, self.timebase.wall_s()
                    self.keeper.working()
                if arrived and (len(arrived) == before or len(arrived) >= _BATCH or lost):
                    self.fleet.take(
                        [(_topic(m), bytes(m.payload), bool(m.retain)) for m in arrived], self.timebase.wall_s()
                    )
                    for message in arrived:
                        client.ack(message.mid, message.qos)
                    arrived.clear()
                if lost:
                    raise ConnectionError("the connection was lost")
                on_progress()
            client.disconnect()
        finally:
            self.connected_s = None
            hang_up(client)

    def stand_in_for_the_dead(self) -> None:
        """Runs until the stop, in a thread of its own."""
        database, receivers, began_s = self.fleet.database, tables.receivers, time.monotonic()
        standing_in: dict[int, threading.Event] = {}
        while not self._stop.wait(_BEAT_S):
            try:
                if self.keeper.connected:
                    with database.transaction(writes=True) as db:
                        database.put(db, receivers, number=self._number, seen_s=time.time())
                seen = database.rows(select(receivers))
            except Unavailable:
                began_s = time.monotonic()  # nobody could give a sign of life
                continue
            dead = {number for number, seen_s in seen if time.time() - seen_s > _DEAD_AFTER_S}
            first = min((number for number, _ in seen if number not in dead), default=None)
            wanted = dead if first == self._number and time.monotonic() - began_s > _DEAD_AFTER_S else set()
            for number in standing_in.keys() - wanted:
                standing_in.pop(number).set()
            for number in wanted - standing_in.keys():
                log.warning("receiver %d is not heard from: receiver %d takes its messages", number, self._number)
                standing_in[number] = stop = threading.Event()
                threading.Thread(target=self._stand_in, args=(number, stop), daemon=True).start()
        for stop in standing_in.values():
            stop.set()

    def _stand_in(self, number: int, stop: threading.Event) -> None:
        Keeper(f"receiver {number}", stop, 60.0).run(
            lambda: Receiver(self._data, self.fleet, self._settings, stop, number).run()
        )


def _topic(message: MQTTMessage) -> str:
    try:
        return message.topic
    except UnicodeDecodeError:
        return ""
