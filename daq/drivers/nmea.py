"""NMEA 0183 from a serial port, a socket or a multicast group. It only listens."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from daq.address import Address
from daq.drivers.base import LinkDriver, Question, at_baud
from daq.errors import InputError
from daq.links import Link, open_link
from daq.nmea.framer import Framer, body_of
from daq.nmea.sentences import SENTENCES

BAUDS = (4800, 38400, 9600, 19200, 57600, 115200)  # the likeliest first
_GATHER_S = 0.05  # a slow port gives a byte at a time; waking for each would cost more than decoding
_MAX_SENDERS = 64
_MAX_LINES_PER_S = 20_000  # 38,400 baud carries about 100


class NmeaDriver(LinkDriver):
    default_baud = BAUDS[0]

    def _serve(self, link: Link) -> None:
        name, timebase = self.name, self._timebase
        framers: dict[Any, Framer] = {}
        heard_s = timebase.monotonic_s()
        gather_s = timebase.real_s(_GATHER_S, 0.002)
        while True:
            stopping = self._stopping.wait(gather_s)
            lines: list[bytes] = []
            for sender, data in link.read(0 if stopping else 0.2):
                self.health[name].bytes += len(data)
                heard_s = timebase.monotonic_s()
                if sender not in framers and len(framers) >= _MAX_SENDERS:
                    del framers[next(iter(framers))]
                lines += framers.setdefault(sender, Framer()).lines(self._from_datagram(data) if sender else data)
            if lines:
                most = int(_MAX_LINES_PER_S * _GATHER_S)
                self._take(lines[:most])
                self._report(name, "sends too fast: lines are dropped" if len(lines) > most else None)
            if stopping:
                return
            self._give_up_if_idle(heard_s)

    def _from_datagram(self, data: bytes) -> bytes:
        if data[:5] in (b"RaUdP", b"RrUdP"):  # IEC 61162-450's binary transfers
            return b""
        return data + b"\n" if data[-3:-2] == b"*" else data  # a whole sentence, sent with no line end

    def _take(self, lines: list[bytes]) -> None:
        self._deliver(self.name, lines)


DRIVER = NmeaDriver


def listen(address: Address, listen_s: float) -> tuple[list[bytes], int]:
    """The lines that come, and the count of bytes."""
    framer, heard_bytes = Framer(), 0
    lines: list[bytes] = []
    with closing(open_link(address, BAUDS[0])) as link:
        until_s = time.monotonic() + listen_s
        while (left_s := until_s - time.monotonic()) > 0 and len(lines) < 100_000:
            for sender, data in link.read(left_s):
                heard_bytes += len(data)
                lines += framer.lines(data + b"\n" if sender else data)
    return lines, heard_bytes


def is_text(lines: list[bytes]) -> bool:
    return 2 * sum(
        line.replace(b"\t", b" ").decode("latin-1").isprintable() and line.isascii() for line in lines
    ) > len(lines)


def probe(question: Question) -> Iterator[str]:
    import pynmea2

    heard_bytes, text_came = 0, False
    for attempt in question.attempts(BAUDS):
        lines, count = listen(attempt, question.listen_s)
        heard_bytes, text_came = heard_bytes + count, text_came or is_text(lines)
        checked = any(body_of(line, True) for line in lines)
        bodies = [body for line in lines if (body := body_of(line, checked))]
        if not bodies:
            continue
        yield f"{len(bodies)} sentences{at_baud(attempt)}, {len(lines) - len(bodies)} bad lines:"
        last = {body.partition(b",")[0]: body for body in bodies}
        for name, count in Counter(body.partition(b",")[0] for body in bodies).most_common(60):
            text = name.decode("ascii", "replace")
            described = (getattr(pynmea2, text[2:], None).__doc__ or "") if hasattr(pynmea2, text[2:]) else ""
            use = "read" if name[2:] in SENTENCES and text[0] != "P" else "not read; a [[source.field]] can map it"
            title = described.strip().partition("\n")[0][:50]
            yield f"  {text:<8}{count / question.listen_s:5.1f}/s  {use}  {title}"
            yield f"          ${last[name].decode('ascii', 'replace')[:100]}"
        if not checked:
            yield 'They have no checksums: set checksum = "optional" for this source.'
        return
    if text_came:
        raise InputError("lines of text came, but no NMEA sentence. See them with --protocol lines.")
    if heard_bytes:
        raise InputError(f"{heard_bytes} bytes came, but no NMEA sentence. Swap wires A and B, or try ?parity=E.")
    raise InputError("nothing came. Check the wiring, and that the instrument is on. For Modbus, give --address.")
