"""Answers a Modbus master that writes its values to us. It speaks only when spoken to."""

import ipaddress
import select
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

from daq.address import Address
from daq.links import SerialLink
from daq.modbus import frames
from daq.modbus.bus import DEFAULT_BAUD
from daq.modbus.registers import Request

_MAX_CONNECTIONS = 8  # a master that reboots leaves its old one open, so the longest silent gives way
_ADAPTER_S = 0.02  # a USB adapter holds bytes for 16 ms
_WRITES = {5: "coil", 15: "coil", 6: "holding", 16: "holding"}
_READS = {1: "coil", 3: "holding"}
_ILLEGAL_FUNCTION, _ILLEGAL_VALUE, _NOT_THERE = 1, 3, 11


class Written(NamedTuple):
    device_id: int
    request: Request
    words: list[int] | None  # None if it was for a device that is not ours


class Server:
    """``is_ours`` says whether to answer for a device id, to a peer's address (None on a serial line)."""

    def __init__(self, address: Address, is_ours: Callable[[int, str | None], bool]) -> None:
        self.heard_bytes = 0
        self._is_ours = is_ours
        self._memory: dict[tuple[int, str], dict[int, int]] = {}  # for masters that read back what they wrote
        self._buffer = b""
        self._silence_s = max(3.5 * 11 / (address.baud or DEFAULT_BAUD), 0.00175)  # between RTU frames
        self._peers: dict[socket.socket, tuple[str, bytes]] = {}  # address, and what is left over; latest last
        self._port: SerialLink | socket.socket
        if address.is_serial:
            self._port = SerialLink(address, DEFAULT_BAUD)
        else:
            family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
            self._port = socket.create_server((address.host, address.port), family=family)
            self._port.setblocking(False)

    def serve(self, timeout_s: float) -> Iterator[Written]:
        """Answers what has come, and yields what was written."""
        return (
            self._serve_rtu(self._port, timeout_s)
            if isinstance(self._port, SerialLink)
            else self._serve_tcp(self._port, timeout_s)
        )

    def close(self) -> None:
        for closable in (*self._peers, self._port):
            closable.close()

    def _serve_rtu(self, port: SerialLink, timeout_s: float) -> Iterator[Written]:
        came = b"".join(data for _, data in port.read(timeout_s))
        self.heard_bytes += len(came)
        self._buffer = (self._buffer + came)[-frames.MAX_BUFFER_BYTES :] if came else b""
        while found := frames.split_rtu_request(self._buffer):
            device_id, body, self._buffer = found
            written, reply = self._answer(device_id, None, body)
            if reply:
                frame = frames.rtu_frame(device_id, reply)
                time.sleep(self._silence_s)
                port.write(frame)
                # The reply to a single write is the request over again, so an adapter's echo would never end.
                self._buffer += self._without_echo(port, frame)
            yield from written

    def _without_echo(self, port: SerialLink, frame: bytes) -> bytes:
        """What comes while our reply is on the wire, and through the adapter."""
        came, until_s = b"", time.monotonic() + _ADAPTER_S + len(frame) * self._silence_s / 3.5
        while len(came) < len(frame) and frame.startswith(came) and (left_s := until_s - time.monotonic()) > 0:
            came += b"".join(data for _, data in port.read(left_s))
        return came.removeprefix(frame)

    def _serve_tcp(self, listener: socket.socket, timeout_s: float) -> Iterator[Written]:
        for ready in select.select([*self._peers, listener], [], [], timeout_s)[0]:
            if ready is listener:
                with suppress(BlockingIOError, ConnectionError):
                    peer, (host, *_) = listener.accept()
                    peer.setblocking(False)
                    self._peers[peer] = (host, b"")
                continue
            host, buffer = self._peers.pop(ready)
            try:
                if not (data := ready.recv(4096)):
                    raise ConnectionError
                self.heard_bytes += len(data)
                buffer += data
                while found := frames.split_tcp(buffer):
                    transaction, device_id, body, buffer = found
                    written, reply = self._answer(device_id, host, body)
                    yield from written
                    reply = reply or bytes([body[0] | 0x80, _NOT_THERE])
                    ready.sendall(frames.tcp_frame(device_id, reply, transaction))
                self._peers[ready] = (host, buffer)
            except (OSError, ValueError):  # it has gone, does not speak Modbus, or does not read our replies
                ready.close()
        for peer in list(self._peers)[:-_MAX_CONNECTIONS]:
            del self._peers[peer]
            peer.close()

    def _answer(self, device_id: int, host: str | None, body: bytes) -> tuple[list[Written], bytes | None]:
        code = body[0]
        address, count = int.from_bytes(body[1:3]), 1 if code in (5, 6) else int.from_bytes(body[3:5])
        request = Request((_WRITES | _READS).get(code, ""), address, count)
        if not self._is_ours(device_id, host):
            return ([Written(device_id, request, None)] if code in _WRITES else []), None
        if not request.table:
            return [], bytes([code | 0x80, _ILLEGAL_FUNCTION])
        size = frames.size_bytes(request.table, count)
        whole = len(body) == 6 + size and body[5] == size if code in (15, 16) else len(body) == 5
        if not (whole and 0 < size <= 250 and address + count <= 65536) or (
            code == 5 and body[3:] not in (b"\0\0", b"\xff\0")
        ):
            return [], bytes([code | 0x80, _ILLEGAL_VALUE])
        memory, span = self._memory.setdefault((device_id, request.table), {}), range(address, address + count)
        if code in _WRITES:
            words = frames.words_of(request.table, body[3:] if code in (5, 6) else body[6:], count)
            memory.update(zip(span, words, strict=True))
            return [Written(device_id, request, words)], body[:5]
        if request.table == "holding":
            data = b"".join(memory.get(at, 0).to_bytes(2) for at in span)
        else:
            data = sum(memory.get(at, 0) << place for place, at in enumerate(span)).to_bytes(size, "little")
        return [], bytes([code, size]) + data


def is_allowed(host: str | None, networks: list[str]) -> bool:
    if host is None or not networks:
        return True
    return any(ipaddress.ip_address(host) in ipaddress.ip_network(network, strict=False) for network in networks)
