"""Empties the outbox over MQTT, then sends rows. It subscribes to nothing, so nothing ashore can steer the ship."""

import json
import logging
import socket
import sqlite3
import struct
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from math import inf
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client

from daq.clock import DAY_S
from daq.errors import InputError
from daq.live import ships_time_s
from daq.log.format import iso
from daq.timebase import Timebase
from wakelog.profile import Profile
from wakelog.uplink import bundle, messages
from wakelog.uplink.bundler import Bundler
from wakelog.uplink.connection import (
    Hangup,
    Keeper,
    certificate_until_s,
    check_own_certificate,
    connect,
    hang_up,
    new_client,
)
from wakelog.uplink.outbox import Outbox

log = logging.getLogger(__name__)

_IN_FLIGHT = 20
_ACKNOWLEDGED_WITHIN_S = 120.0
_LONGEST_WAIT_S = 300.0
_HEADER_BYTES = 52  # IPv4 and TCP with time stamps, on each segment
_SEGMENT_BYTES = 1200  # or more, on any link
_SUMMARY_BYTES, _OTHER_MESSAGES_BYTES = 900, 5000  # on the wire: one summary, and the rest of a usual day
_NO_SUBSCRIBER = 0x10  # MQTT 5's reason code; it counts as a success


def wire_bytes(sock: Any) -> int | None:
    """Both ways since it was opened, by the kernel's count: TLS, keep-alives and headers included."""
    try:
        with socket.fromfd(sock.fileno(), socket.AF_INET, socket.SOCK_STREAM) as plain:  # under a WebSocket too
            counts = plain.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 144)
        sent, received, out, back = struct.unpack_from("QQII", counts, 120)
    except (OSError, AttributeError, struct.error):
        return None
    return sent + received + _HEADER_BYTES * (out + back)


def room_bytes(budget_bytes: float, used_bytes: float, now_s: float, every_s: int, is_history: bool) -> float:
    """The largest bundle that may go now.

    What the rest of the day's messages will need is set aside, and history also leaves half of the budget for the
    rest of the day's rows. Both shrink as the day goes by, so a budget that they did not need is still used.
    """
    kept_bytes = DAY_S / every_s * _SUMMARY_BYTES + budget_bytes / 2 * is_history
    free_bytes = budget_bytes - used_bytes - _OTHER_MESSAGES_BYTES - kept_bytes * (1 - now_s % DAY_S / DAY_S)
    return free_bytes / (1 + 2 * _HEADER_BYTES / _SEGMENT_BYTES) - 6 * _HEADER_BYTES


class Sender(threading.Thread):
    def __init__(self, data: Path, profile: Profile, timebase: Timebase, stop: threading.Event) -> None:
        super().__init__(name="uplink", daemon=True)
        assert profile.uplink
        self._data, self._settings, self._timebase, self._stopping = data, profile.uplink, timebase, stop
        self._profile, self._every_s = profile, max(profile.uplink.every_s, profile.log.period_s)
        self._bundler: Bundler | None = None
        self._news = threading.Event()
        self._rows_went = (-inf, 0)  # when today's last did, and the outbox's last seq then
        self._rows_rest_until_s = 0.0
        self._rows_status: dict[str, Any] = {}
        self._certificate_until_utc: str | None = None
        self._root = messages.topic_root(profile.ship.imo, profile.ship.name)
        self._keeper = Keeper("uplink", stop, timebase.real_s(_LONGEST_WAIT_S, 0.5))
        self._counted_bytes = 0
        self._outbox_status: dict[str, Any] = {"backlog": None, "dropped": None, "bytes_by_day": {}}
        # A bad outbox or certificate is the session's to report; it must not keep the page and the alarms down.
        with suppress(InputError, sqlite3.Error), closing(Outbox(data)) as outbox:
            self.look_at(outbox)

    def status(self) -> dict[str, Any]:
        keeper = self._keeper
        link = {"connected": keeper.connected and self.is_alive(), "errors": keeper.errors, "problem": keeper.problem}
        return self._outbox_status | self._rows_status | link | {"certificate_until_utc": self._certificate_until_utc}

    def look_for_rows(self) -> None:
        self._news.set()

    def look_at(self, outbox: Outbox) -> None:
        self._outbox_status = outbox.status()

    def run(self) -> None:
        self._keeper.run(self._session)

    def _session(self) -> None:
        check_own_certificate(self._settings, self._profile.ship.imo)
        until_s = certificate_until_s(self._settings)
        self._certificate_until_utc = iso(until_s) if until_s else None
        with ExitStack() as stack:
            outbox, self._bundler = stack.enter_context(closing(Outbox(self._data))), None
            if self._settings.rows:
                with self._whatever_befalls_the_rows():
                    self._bundler = stack.enter_context(closing(Bundler(self._data, self._profile)))
                    self._rows_status = self._bundler.status()
                    self._news.set()
            try:
                self._connected(outbox, version_5=True)  # only this version says when a message is refused
            except Hangup:
                if self._settings.needs_receiver:
                    raise
                self._connected(outbox, version_5=False)

    def _presence(self, outbox: Outbox, online: bool) -> tuple[str, str, int, bool]:
        self.look_at(outbox)
        status = {"version": messages.VERSION, "stream": outbox.stream, "online": online}
        status["sent_seq"] = self._outbox_status["sent_seq"]
        if self._bundler:
            status |= {"bundle_stream": self._bundler.stream, "sent_bundle": self._rows_status["sent_bundle"]}
        if online and self._certificate_until_utc:
            status["certificate_until_utc"] = self._certificate_until_utc
        return f"{self._root}/status", json.dumps(status, separators=(",", ":")), 1, True

    def _connected(self, outbox: Outbox, version_5: bool) -> None:
        client = new_client(self._settings, f"{self._root.replace('/', '-')}-{outbox.stream}", version_5=version_5)
        client.will_set(*self._presence(outbox, online=False))
        self._counted_bytes = 0
        client.on_socket_close = lambda _client, _data, sock: self._count(outbox, sock)
        try:
            connect(
                client,
                self._settings,
                self._settings.keepalive_s,
                may_lack_5=version_5 and not self._settings.needs_receiver,
            )
            self._keeper.connected = True
            self._send(client, outbox)
            client.publish(*self._presence(outbox, online=False))
            client.loop(0.2)
            client.disconnect()
        finally:
            self._count(outbox, client.socket())
            client.on_socket_close = None
            hang_up(client)

    def _count(self, outbox: Outbox, sock: Any) -> None:
        total = wire_bytes(sock)
        if total and total > self._counted_bytes:
            with suppress(sqlite3.OperationalError):  # a full disk must not keep the socket from closing
                outbox.count_traffic(iso(self._timebase.wall_s())[:10], total - self._counted_bytes)
                self._counted_bytes = total

    def _send(self, client: Client, outbox: Outbox) -> None:
        answers: list[tuple[int, Any]] = []
        client.on_publish = lambda _client, _data, mid, reason, _properties: answers.append((mid, reason))
        in_flight = {client.publish(*self._presence(outbox, online=True)).mid: 0}
        bundles_in_flight: dict[int, int] = {}
        progress_s = looked_s = time.monotonic()
        while not self._stopping.is_set():
            if len(in_flight) <= _IN_FLIGHT // 2:
                progress_s = progress_s if in_flight or bundles_in_flight else time.monotonic()
                for seq, kind, payload in outbox.unsent(_IN_FLIGHT):
                    if seq not in in_flight.values():
                        in_flight[client.publish(*self._addressed(kind, payload), qos=1).mid] = seq
            # One at a time, and only with no message waiting, so that an alert never queues behind rows.
            if not in_flight and not bundles_in_flight and (ready := self._next_bundle(outbox, client)):
                bundles_in_flight[client.publish(bundle.topic(self._root), ready[1], qos=1).mid] = ready[0]
            lost = client.loop(0.5)
            if answers:
                taken = [mid for mid, reason in answers if not self._refusal(reason)]
                outbox.mark_sent([in_flight.pop(mid) for mid in taken if mid in in_flight])
                for mid, reason in answers:
                    if mid in bundles_in_flight:
                        self._bundle_answered(bundles_in_flight.pop(mid), reason)
                    elif refusal := self._refusal(reason):
                        raise ConnectionError(refusal)
                answers.clear()
                progress_s = time.monotonic()
                self._keeper.working()
            if lost:
                raise ConnectionError("the connection was lost")
            if (in_flight or bundles_in_flight) and time.monotonic() - progress_s > _ACKNOWLEDGED_WITHIN_S:
                raise ConnectionError("the broker has stopped acknowledging")
            if time.monotonic() - looked_s > 1:
                looked_s = time.monotonic()
                self._count(outbox, client.socket())
                self.look_at(outbox)

    def _addressed(self, kind: str, payload: str) -> tuple[str, str | bytes]:
        if kind == "summary" and self._settings.packed:
            return bundle.topic(self._root, kind), bundle.pack_summary(payload)
        return f"{self._root}/{kind}", payload

    def _refusal(self, reason: Any) -> str | None:
        if reason.is_failure:
            return (
                f"the broker refuses messages under {self._root}: {reason}. "
                "Its ACL must allow this certificate or user there"
            )
        if reason.value == _NO_SUBSCRIBER and self._settings.needs_receiver:
            return "the broker has no receiver to give messages to. The office must start `wakelog shore`"
        return None

    def _bundle_answered(self, seq: int, reason: Any) -> None:
        assert self._bundler
        with self._whatever_befalls_the_rows():
            if refusal := self._refusal(reason):
                raise InputError(refusal.replace(self._root, bundle.topic(self._root)))
            self._bundler.mark(seq, seq, sent=True)
            self._rows_status = self._bundler.status()

    def _next_bundle(self, outbox: Outbox, client: Client) -> tuple[int, bytes] | None:
        if self._bundler is None or time.monotonic() < self._rows_rest_until_s:
            return None
        with self._whatever_befalls_the_rows():
            if self._news.is_set():
                self._news.clear()
                # Today's rows go with a summary or an alert. One by one they would cost five times as much.
                went_s, went_seq = self._rows_went
                now_s, last_seq = self._timebase.monotonic_s(), outbox.status()["last_seq"]
                with_today = last_seq != went_seq or now_s - went_s > 1.5 * self._every_s
                self._rows_went = (now_s, last_seq) if with_today else self._rows_went
                self._bundler.survey(ships_time_s(self._data, self._timebase), with_today)
            ready = self._bundler.next(lambda is_history: self._room_bytes(outbox, client, is_history))
            self._rows_status = self._bundler.status()
            return ready
        return None

    def _room_bytes(self, outbox: Outbox, client: Client, is_history: bool) -> float:
        if self._settings.daily_budget_kb is None:
            return inf
        self._count(outbox, client.socket())
        now_s = self._timebase.wall_s()
        used_bytes = outbox.traffic_bytes(iso(now_s)[:10])
        return room_bytes(1000 * self._settings.daily_budget_kb, used_bytes, now_s, self._every_s, is_history)

    @contextmanager
    def _whatever_befalls_the_rows(self) -> Iterator[None]:
        """Alerts and summaries must still go."""
        try:
            yield
        except Exception as error:
            problem = f"rows cannot be sent: {error}"
            if problem != self._rows_status.get("rows_problem"):
                log.warning("uplink: %s", problem, exc_info=not isinstance(error, OSError | InputError | sqlite3.Error))
            self._rows_status = {"sent_bundle": 0} | self._rows_status | {"rows_problem": problem}
            self._rows_rest_until_s = time.monotonic() + self._timebase.real_s(self._every_s, 1.0)
            self._news.set()
