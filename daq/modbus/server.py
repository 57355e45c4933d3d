"""Answers a Modbus master that writes its values to us. It speaks only when spoken to.

pymodbus builds and parses the frames. Its server is not used: it does not say which registers came in one
request or from whom, and does not reopen a serial port.
"""

import ipaddress
import select
import socket
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from daq.address import Address
from daq.links import SerialLink
from daq.modbus.bus import DEFAULT_BAUD
from daq.modbus.registers import Request

_MAX_CONNECTIONS = 8  # a master that reboots leaves its old one open, so the longest silent gives way
_MAX_BUFFER_BYTES = 1024
_WRITES = {5: "coil", 15: "coil", 6: "holding", 16: "holding"}
_READS = {1: "coil", 3: "holding"}
_ILLEGAL_FUNCTION, _ILLEGAL_VALUE, _NOT_THERE = 1, 3, 11
_DECODER = DecodePDU(is_server=True)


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
        self._buffer = (self._buffer + came)[-_MAX_BUFFER_BYTES:] if came else b""
        while found := _rtu_request(self._buffer):
            device_id, body, self._buffer = found
            written, reply = self._answer(device_id, None, body)
            if reply:
                frame = FramerRTU(_DECODER).encode(reply, device_id, 0)
                port.write(frame)
                # The reply to a single write is the request over again, so an adapter's echo would never end.
                self._buffer = (self._buffer + b"".join(data for _, data in port.read(0.02))).removeprefix(frame)
            yield from written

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
                while (frame := FramerSocket(_DECODER).decode(buffer))[0]:
                    used, device_id, transaction, body = frame
                    buffer = buffer[used:]
                    if not body:
                        raise ConnectionError
                    written, reply = self._answer(device_id, host, body)
                    yield from written
                    reply = reply or bytes([body[0] | 0x80, _NOT_THERE])
                    ready.sendall(FramerSocket(_DECODER).encode(reply, device_id, transaction))
                if len(buffer) > _MAX_BUFFER_BYTES:
                    raise ConnectionError
                self._peers[ready] = (host, buffer)
            except OSError:  # it has gone, does not speak Modbus, or does not read our replies
                ready.close()
        for peer in list(self._peers)[:-_MAX_CONNECTIONS]:
            del self._peers[peer]
            peer.close()

    def _answer(self, device_id: int, host: str | None, body: bytes) -> tuple[list[Written], bytes | None]:
        code = body[0]
        address, count = int.from_bytes(body[1:3]), 1 if code in (5, 6) else int.from_bytes(body[3:5])
        request = Request((_WRITES | _READS).get(code, ""), address, count)
        if not self._is_ours(device_id, host):
            return [Written(device_id, request, None)] * (code in _WRITES), None
        if not request.table:
            return [], bytes([code | 0x80, _ILLEGAL_FUNCTION])
        size = 2 * count if request.table == "holding" else (count + 7) // 8
        whole = len(body) == 6 + size and body[5] == size if code in (15, 16) else len(body) == 5
        pdu = _DECODER.decode(body) if whole and 0 < size <= 250 and address + count <= 65536 else None
        if pdu is None or (code == 5 and body[3:] not in (b"\0\0", b"\xff\0")):
            return [], bytes([code | 0x80, _ILLEGAL_VALUE])
        memory, span = self._memory.setdefault((device_id, request.table), {}), range(address, address + count)
        if code in _WRITES:
            words = list(pdu.registers) if request.table == "holding" else [int(bit) for bit in pdu.bits[:count]]
            memory.update(zip(span, words, strict=True))
            return [Written(device_id, request, words)], body[:5]
        if request.table == "holding":
            data = b"".join(memory.get(at, 0).to_bytes(2) for at in span)
        else:
            data = sum(memory.get(at, 0) << place for place, at in enumerate(span)).to_bytes(size, "little")
        return [], bytes([code, size]) + data


def _rtu_request(data: bytes) -> tuple[int, bytes, bytes] | None:
    """The first sound request's device and body, and what follows it. Skips noise and other devices' replies."""
    for start in range(len(data) - 7):
        code = data[start + 1]
        end = start + (7 + data[start + 6] if code in (15, 16) else 6)
        check = data[end : end + 2]
        whole = (code in (15, 16) or 1 <= code <= 6) and len(check) == 2
        if whole and FramerRTU.check_CRC(data[start:end], int.from_bytes(check)):
            return data[start], data[start + 1 : end], data[end + 2 :]
    return None


def is_allowed(host: str | None, networks: list[str]) -> bool:
    if host is None or not networks:
        return True
    return any(ipaddress.ip_address(host) in ipaddress.ip_network(network, strict=False) for network in networks)
