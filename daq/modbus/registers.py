"""Which requests cover a device's registers, and what the words in a reply mean."""

import struct
from dataclasses import dataclass
from math import isnan, nan
from typing import Any

from daq.rows.feed import Origin, in_order_of_need
from daq.settings import MAX_WORDS, Register, Words

FORMATS = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "int64": "q", "uint64": "Q"}
FORMATS |= {"float16": "e", "float32": "f", "float64": "d"}
_MAX_POWER_OF_TEN = 20


@dataclass(frozen=True)
class Request:
    table: str
    address: int
    count: int

    @classmethod
    def of(cls, register: Register) -> "Request":
        return cls(register.table, register.span.start, len(register.span))

    def holds(self, register: Register) -> bool:
        span = register.span
        return self.table == register.table and self.address <= span.start and span.stop <= self.address + self.count


Replies = dict[Request, list[int] | None]  # None where the device refused


def plan(registers: list[Register]) -> list[Request]:
    """Neighbours share a request. A hole between values is never bridged: devices refuse addresses that they lack."""
    requests: list[Request] = []
    for register in sorted(registers, key=lambda r: (r.table, r.span.start)):
        last, span = requests[-1] if requests else None, register.span
        joins = last and last.table == register.table and span.start <= last.address + last.count
        if last and joins and span.stop - last.address <= MAX_WORDS:
            requests[-1] = Request(last.table, last.address, max(last.count, span.stop - last.address))
        else:
            requests.append(Request.of(register))
    return requests


def unpack(words: list[int], kind: str, order: str) -> float:
    """ABCD is the most significant byte first. CDAB reverses the words, BADC the bytes within each."""
    ordered = words[::-1] if order in ("CDAB", "DCBA") else words
    raw = struct.pack(f"{'<' if order in ('BADC', 'DCBA') else '>'}{len(words)}H", *ordered)
    value: float = struct.unpack(f">{FORMATS[kind]}", raw)[0]
    return value


def readings(origin: Origin, replies: Replies) -> list[tuple[str, Any]]:
    """One poll's readings."""
    found = []
    for register in origin.source.registers:
        for request, words in replies.items():
            if request.holds(register):
                found.append(origin.reader(register)(None if words is None else _raw(register, request, words)))
                break
    return in_order_of_need(found)


def _raw(register: Register, request: Request, words: list[int]) -> float | None:
    def number(part: Words) -> float:
        at = part.address - request.address
        return _number(part, words[at : at + part.words])

    def companion(part: Words | None, otherwise: float) -> float:
        return number(part) * part.scale + part.offset if part else otherwise

    value = number(register)
    if register.bit is not None and not isnan(value):
        value = int(value) >> register.bit & 1
    if register.plus or register.factor or register.power_of_ten:
        power, factor = companion(register.power_of_ten, 0), companion(register.factor, 1)
        if not (abs(power) <= _MAX_POWER_OF_TEN and factor):  # a meter that starts up shows a factor of 0
            return None
        value = (value + companion(register.plus, 0)) * factor * 10.0**power
    return None if isnan(value) else value


def _number(part: Words, words: list[int]) -> float:
    """NaN for a no-value code."""
    value = unpack(words, part.type, part.order)
    if part.missing:
        # Manuals give a no-value code as a bit pattern (0x8000), or as a decimal that a float only nears.
        if value in part.missing or (value < 0 and unpack(words, f"uint{16 * part.words}", part.order) in part.missing):
            return nan
        if "float" in part.type and any(abs(value - code) <= 1e-6 * abs(code) for code in part.missing):
            return nan
    return value
