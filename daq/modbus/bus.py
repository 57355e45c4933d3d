"""Asks one Modbus line for registers. It only reads."""

import struct
import time
from collections.abc import Iterator

from daq.address import Address
from daq.links import Link
from daq.modbus import frames
from daq.modbus.registers import Request

DEFAULT_BAUD = 9600
_READ_CODES = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
_REFUSALS = {1: "illegal function", 2: "illegal data address", 3: "illegal data value", 4: "device failure"}
_NOT_THERE = (10, 11)  # a gateway's ways of saying that the device behind it is silent


class NoReply(Exception):
    """The device was silent, or its answer cannot be trusted."""


class Refused(Exception):
    """The device answered, but not with the registers."""


class Bus:
    def __init__(self, link: Link, address: Address) -> None:
        self._link = link
        self._numbered = address.scheme == "tcp"  # only these frames say which request they answer
        self._ascii = address.scheme.startswith("ascii")
        self._byte_s = 11 * (1 + self._ascii) / (address.baud or DEFAULT_BAUD) if address.is_serial else 0.0
        self._transaction = 0
        self._buffer = b""
        self._unanswered: set[int] = set()

    def read(self, device_id: int, request: Request, timeout_s: float, replies_as: int | None = None) -> list[int]:
        """Words, or bits as 0 and 1. Raises NoReply, Refused, or OSError if the link is down."""
        sender = device_id if replies_as is None else replies_as
        if device_id in self._unanswered:
            # An RTU reply does not say what it answers. So after a time-out, ask once, wait until
            # the line is quiet, and throw all of it away: only then is the device back in step.
            self._exchange(device_id, sender, request, timeout_s)
            self._drain(timeout_s)
            self._unanswered.remove(device_id)
        reply = self._exchange(device_id, sender, request, timeout_s)
        if reply[0] & 0x80:
            if reply[1] in _NOT_THERE:
                raise NoReply("the gateway gets no reply from the device")
            raise Refused(_REFUSALS.get(reply[1], f"exception {reply[1]}"))
        size, in_words = frames.size_bytes(request.table, request.count), request.table in ("holding", "input")
        if reply[1] < size or (in_words and reply[1] > size):  # some devices pad their bits
            if not self._numbered:
                self._unanswered.add(device_id)
            raise Refused(f"{reply[1] // 2} registers in reply to a request for {request.count}")
        return frames.words_of(request.table, reply[2 : 2 + size], request.count)

    def _drain(self, quiet_s: float) -> None:
        give_up = time.monotonic() + 4 * quiet_s + 0.1
        while self._link.read(quiet_s) and time.monotonic() < give_up:
            pass
        self._buffer = b""

    def _exchange(self, device_id: int, sender: int, request: Request, timeout_s: float) -> bytes:
        asked = struct.pack(">BHH", _READ_CODES[request.table], request.address, request.count)
        if self._numbered:
            self._transaction = self._transaction % 65535 + 1
            self._link.write(frames.tcp_frame(device_id, asked, self._transaction))
        else:
            self._drain(self._byte_s and max(3.5 * self._byte_s, 0.00175))  # the silence between frames
            self._link.write((frames.ascii_frame if self._ascii else frames.rtu_frame)(device_id, asked))
        deadline = time.monotonic() + timeout_s + self._byte_s * (13 + 2 * request.count)
        problem = f"no reply from device {device_id} within {timeout_s:g} s"
        while (left_s := deadline - time.monotonic()) > 0:
            for _, data in self._link.read(left_s):
                self._buffer = (self._buffer + data)[-frames.MAX_BUFFER_BYTES :]
            for replier, body in self._replies(asked[0]):
                echo = body == asked and not self._numbered  # of a two-wire adapter
                if echo or not _answers(body, asked[0]):
                    continue
                if replier == sender:
                    return body
                problem = (
                    f"device {device_id} was asked, but the reply is from device {replier}. "
                    f"If it always answers so, set replies_as = {replier}"
                )
                if self._numbered:  # on a shared line it may be a neighbour's late one, with ours to come
                    raise Refused(problem)
        if self._numbered:
            self._buffer = b""
        else:
            self._unanswered.add(device_id)
        raise NoReply(problem)

    def _replies(self, code: int) -> Iterator[tuple[int, bytes]]:
        """Who replies, and what."""
        if not self._numbered:
            yield from frames.ascii_frames(self._buffer) if self._ascii else frames.rtu_replies(self._buffer, code)
            return
        try:
            while found := frames.split_tcp(self._buffer):
                transaction, replier, body, self._buffer = found
                if transaction == self._transaction:
                    yield replier, body
        except ValueError:
            self._buffer = b""


def _answers(body: bytes, code: int) -> bool:
    """Whether this is a whole reply to that function, or its refusal."""
    return len(body) >= 2 and (body[0] == code | 0x80 or (body[0] == code and len(body) >= 2 + body[1]))
