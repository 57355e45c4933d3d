"""Empties the outbox over MQTT. It subscribes to nothing, so nothing from the broker can steer the ship."""

import json
import socket
import sqlite3
import struct
import threading
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client

from daq.errors import InputError
from daq.log.format import iso
from daq.timebase import Timebase
from wakelog.profile import Profile
from wakelog.uplink import messages
from wakelog.uplink.connection import Hangup, Keeper, check_own_certificate, connect, hang_up, new_client
from wakelog.uplink.outbox import Outbox

_IN_FLIGHT = 20
_ACKNOWLEDGED_WITHIN_S = 120.0
_LONGEST_WAIT_S = 300.0
_HEADER_BYTES = 52  # IPv4 and TCP with time stamps, on each segment


def wire_bytes(sock: Any) -> int | None:
    """Both ways since it was opened, by the kernel's count: TLS, keep-alives and headers included."""
    try:
        sent, received, out, back = struct.unpack_from(
            "QQII", sock.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 144), 120
        )
    except (OSError, AttributeError, struct.error):
        return None
    return sent + received + _HEADER_BYTES * (out + back)


class Sender(threading.Thread):
    def __init__(self, data: Path, profile: Profile, timebase: Timebase, stop: threading.Event) -> None:
        super().__init__(name="uplink", daemon=True)
        assert profile.uplink
        self._data, self._settings, self._timebase, self._stopping = data, profile.uplink, timebase, stop
        self._imo = profile.ship.imo
        self._root = messages.topic_root(profile.ship.imo, profile.ship.name)
        self._keeper = Keeper("uplink", stop, timebase.real_s(_LONGEST_WAIT_S, 0.5))
        self._counted_bytes = 0
        self._outbox_status: dict[str, Any] = {"backlog": None, "dropped": None, "bytes_by_day": {}}
        # A bad outbox or certificate is the session's to report; it must not keep the page and the alarms down.
        with suppress(InputError, sqlite3.Error), closing(Outbox(data)) as outbox:
            self.look_at(outbox)

    def status(self) -> dict[str, Any]:
        keeper = self._keeper
        return self._outbox_status | {"connected": keeper.connected, "errors": keeper.errors, "problem": keeper.problem}

    def look_at(self, outbox: Outbox) -> None:
        self._outbox_status = outbox.status()

    def run(self) -> None:
        self._keeper.run(self._session)

    def _session(self) -> None:
        check_own_certificate(self._settings, self._imo)
        with closing(Outbox(self._data)) as outbox:
            try:
                self._connected(outbox, version_5=True)  # only this version says when a message is refused
            except Hangup:
                self._connected(outbox, version_5=False)

    def _presence(self, outbox: Outbox, online: bool) -> tuple[str, str, int, bool]:
        self.look_at(outbox)
        status = {"version": messages.VERSION, "stream": outbox.stream, "online": online}
        return f"{self._root}/status", json.dumps(status | {"sent_seq": self._outbox_status["sent_seq"]}), 1, True

    def _connected(self, outbox: Outbox, version_5: bool) -> None:
        client = new_client(self._settings, f"{self._root.replace('/', '-')}-{outbox.stream}", version_5=version_5)
        client.will_set(*self._presence(outbox, online=False))
        self._counted_bytes = 0
        client.on_socket_close = lambda _client, _data, sock: self._count(outbox, sock)
        try:
            connect(client, self._settings, self._settings.keepalive_s)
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
            outbox.count_traffic(iso(self._timebase.wall_s())[:10], total - self._counted_bytes)
            self._counted_bytes = total

    def _send(self, client: Client, outbox: Outbox) -> None:
        answers: list[tuple[int, Any]] = []
        client.on_publish = lambda _client, _data, mid, reason, _properties: answers.append((mid, reason))
        in_flight = {client.publish(*self._presence(outbox, online=True)).mid: 0}
        progress_s = looked_s = time.monotonic()
        while not self._stopping.is_set():
            if len(in_flight) <= _IN_FLIGHT // 2:
                progress_s = progress_s if in_flight else time.monotonic()
                for seq, kind, payload in outbox.unsent(_IN_FLIGHT):
                    if seq not in in_flight.values():
                        in_flight[client.publish(f"{self._root}/{kind}", payload, qos=1).mid] = seq
            lost = client.loop(0.5)
            if answers:
                outbox.mark_sent([in_flight.pop(mid, 0) for mid, reason in answers if not reason.is_failure])
                for _, reason in answers:
                    if reason.is_failure:
                        raise ConnectionError(
                            f"the broker refuses messages under {self._root}: {reason}. "
                            "Its ACL must allow this certificate or user there"
                        )
                answers.clear()
                progress_s = time.monotonic()
                self._keeper.working()
            if lost:
                raise ConnectionError("the connection was lost")
            if in_flight and time.monotonic() - progress_s > _ACKNOWLEDGED_WITHIN_S:
                raise ConnectionError("the broker has stopped acknowledging")
            if time.monotonic() - looked_s > 1:
                looked_s = time.monotonic()
                self._count(outbox, client.socket())
                self.look_at(outbox)
