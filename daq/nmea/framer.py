"""Bytes to checked sentences."""

import re
from functools import reduce
from operator import xor

# The standard allows 82 characters, but makers' sentences and TAG blocks run longer.
MAX_LINE_BYTES = 1024
_FOLDED_FROM_BYTES = 20
_HEX = {(a + b).encode(): int(a + b, 16) for a in "0123456789abcdefABCDEF" for b in "0123456789abcdefABCDEF"}
_TAG = re.compile(rb"\\([^\\]*)\\(?=[$!])")
_PRINTABLE = re.compile(rb"[A-Z0-9]{3,12},[ -~]*")


class Framer:
    """Cuts a stream into lines, holding at most MAX_LINE_BYTES of an unfinished one."""

    def __init__(self) -> None:
        self.pending = b""

    def lines(self, chunk: bytes) -> list[bytes]:
        *whole, rest = (self.pending + chunk).replace(b"\r", b"\n").split(b"\n")
        self.pending = rest[-MAX_LINE_BYTES:]
        return [line[-MAX_LINE_BYTES:] for line in whole if line]


def checksum(body: bytes) -> int:
    if not _FOLDED_FROM_BYTES <= len(body) <= 128:
        return reduce(xor, body, 0)
    # Folded in halves as one long number, which takes a third of the time of going byte by byte.
    bits = int.from_bytes(body)
    bits ^= bits >> 512
    bits ^= bits >> 256
    bits ^= bits >> 128
    bits ^= bits >> 64
    bits ^= bits >> 32
    bits &= 0xFFFFFFFF
    bits ^= bits >> 16
    return (bits ^ bits >> 8) & 0xFF


def seal(body: str) -> bytes:
    raw = body.encode()
    return b"$%s*%02X" % (raw, checksum(raw))


def body_of(line: bytes, checksum_required: bool) -> bytes | None:
    """What lies between the line's last start character and its checksum; None if that is damaged."""
    start = line.rfind(b"$")
    if start < 0 and (start := line.rfind(b"!")) < 0:
        return None
    body, star, check = line[start + 1 :].partition(b"*")
    if star:
        return body if _HEX.get(check[:2]) == checksum(body) else None
    return None if checksum_required or not _PRINTABLE.fullmatch(body) else body


def tags_of(line: bytes) -> dict[bytes, bytes] | None:
    """A TAG block's keys and values: empty if there is no block, None if its own checksum fails."""
    found = _TAG.search(line)
    if not found:
        return {}
    text, _, check = found[1].partition(b"*")
    if _HEX.get(check) != checksum(text):
        return None
    return {key: value for key, _, value in (pair.partition(b":") for pair in text.split(b","))}
