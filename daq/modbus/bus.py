"""Asks one Modbus line for registers. It only reads.

pymodbus builds and parses the frames. Its clients are not used: they hand a late RTU reply to the
next request, and close a shared line when one device is silent.
"""

import logging
import time
from collections.abc import Callable, Iterator

from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerAscii, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.bit_message import ReadCoilsRequest, ReadDiscreteInputsRequest
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

from daq.address import Address
from daq.links import Link
from daq.modbus.registers import Request

DEFAULT_BAUD = 9600
_REQUESTS: dict[str, Callable[..., ModbusPDU]] = {
    "coil": ReadCoilsRequest,
    "discrete": ReadDiscreteInputsRequest,
    "holding": ReadHoldingRegistersRequest,
    "input": ReadInputRegistersRequest,
}
_REFUSALS = {1: "illegal function", 2: "illegal data address", 3: "illegal data value", 4: "device failure"}
_NOT_THERE = (10, 11)  # a gateway's ways of saying that the device behind it is silent
_MAX_BUFFER_BYTES = 2048  # a frame is at most 260, or 513 in ASCII

logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # we report faults once, not every poll


class NoReply(Exception):
    """The device was silent, or its answer cannot be trusted."""


class Refused(Exception):
    """The device answered, but not with the registers."""


class Bus:
    def __init__(self, link: Link, address: Address) -> None:
        self._link = link
        self._numbered = address.scheme == "tcp"  # only these frames say which request they answer
        in_ascii = address.scheme.startswith("ascii")
        framer = FramerSocket if self._numbered else FramerAscii if in_ascii else FramerRTU
        self._framer = framer(DecodePDU(is_server=False))
        self._byte_s = 11 * (1 + in_ascii) / (address.baud or DEFAULT_BAUD) if address.is_serial else 0.0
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
        if reply.isError():
            code = reply.exception_code
            if code in _NOT_THERE:
                raise NoReply("the gateway gets no reply from the device")
            raise Refused(_REFUSALS.get(code, f"exception {code}"))
        bits = request.table in ("coil", "discrete")
        words = [int(bit) for bit in reply.bits[: request.count]] if bits else list(reply.registers)
        if len(words) != request.count:
            if not self._numbered:
                self._unanswered.add(device_id)
            raise Refused(f"{len(words)} registers in reply to a request for {request.count}")
        return words

    def _drain(self, quiet_s: float) -> None:
        give_up = time.monotonic() + 4 * quiet_s + 0.1
        while self._link.read(quiet_s) and time.monotonic() < give_up:
            pass
        self._buffer = b""

    def _exchange(self, device_id: int, sender: int, request: Request, timeout_s: float) -> ModbusPDU:
        self._transaction = self._transaction % 65535 + 1
        transaction = self._transaction if self._numbered else 0
        pdu = _REQUESTS[request.table](
            address=request.address, count=request.count, dev_id=device_id, transaction_id=transaction
        )
        if not self._numbered:
            self._drain(self._byte_s and max(3.5 * self._byte_s, 0.00175))  # the silence between frames
        frame = self._framer.buildFrame(pdu)
        self._link.write(frame)
        deadline = time.monotonic() + timeout_s + self._byte_s * (13 + 2 * request.count)
        problem = f"no reply from device {device_id} within {timeout_s:g} s"
        while (left_s := deadline - time.monotonic()) > 0:
            for _, data in self._link.read(left_s):
                self._buffer = (self._buffer + data)[-_MAX_BUFFER_BYTES:]
            rtu = isinstance(self._framer, FramerRTU)
            for replier, body in self._rtu_frames(pdu) if rtu else self._delimited_frames(pdu, frame):
                if (reply := self._parse(body, pdu)) and replier == sender:
                    return reply
                if reply:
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

    def _delimited_frames(self, asked: ModbusPDU, sent: bytes) -> Iterator[tuple[int, bytes]]:
        """Who replies, and what. Skips earlier transactions, and an adapter's echo."""
        while True:
            used, replier, transaction, body = self._framer.decode(self._buffer)
            if not used:
                return
            frame, self._buffer = self._buffer[:used], self._buffer[used:]
            if transaction == asked.transaction_id and (self._numbered or not frame.endswith(sent)):
                yield replier, body

    def _rtu_frames(self, asked: ModbusPDU) -> Iterator[tuple[int, bytes]]:
        """Skips noise and an adapter's echo."""
        data = self._buffer
        for start in range(len(data) - 4):
            if data[start + 1] & 0x7F == asked.function_code:
                end = start + (3 if data[start + 1] & 0x80 else 3 + data[start + 2])
                check = data[end : end + 2]
                if len(check) == 2 and FramerRTU.check_CRC(data[start:end], int.from_bytes(check)):
                    yield data[start], data[start + 1 : end]

    def _parse(self, body: bytes, asked: ModbusPDU) -> ModbusPDU | None:
        try:
            return self._framer.decoder.decode(body) if body and body[0] & 0x7F == asked.function_code else None
        except ModbusException:
            return None
