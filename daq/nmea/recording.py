"""One recorded NMEA file as a stream of timed readings.

A line's time is its logger's stamp or its TAG block's. In a bare file it is the last time that the
receiver gave, which is believed only in sequence.
"""

import gzip
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import IO, Any

from daq.capture import OWN_SENTENCE, as_payload
from daq.clock import DAY_S, Stamp, resolve
from daq.errors import InputError
from daq.files import marked_encoding
from daq.nmea.decoder import Decoder
from daq.nmea.framer import body_of, tags_of
from daq.nmea.sentences import STAMP
from daq.payloads import decode_payload
from daq.rows.feed import Feed, Origin

Timed = tuple[float, Feed, list[tuple[str, Any]]]

_CHUNK_BYTES = 1 << 16
_MAX_LINE_BYTES = 1 << 20  # a captured poll of every tag is the longest line
_SURVEY_LINES = 2000
_REMEMBERED_LINES = 4000
_MAX_STEP_S = 30.0  # a larger jump in a file's time must be borne out by the times after it
_CONFIRMATIONS = 3
_MAX_CLAIMS = 8
_MAX_WAITING = 20_000
_LEAP_S = 120.0
_ISO = re.compile(rb"\W?(\d{4})[-/](\d\d)[-/](\d\d)[T ,;\t](\d\d):(\d\d):(\d\d(?:[.,]\d+)?) ?(Z|[+-]\d\d:?\d\d)?")
_UNIX = re.compile(rb"\W?(\d{9,10}(?:\.\d+)?|\d{12,13})[ \t;,:\]]")


@dataclass(eq=False)
class Claim:
    """A run of times that is not yet believed."""

    time_s: float
    count: int = 1


Waiting = tuple[Claim | None, float, Feed, Any]


class Recording:
    def __init__(self, path: Path, origin: Origin, day_s: int | None) -> None:
        self.path, self._origin, self._day_s = path, origin, day_s
        self.false_times = 0
        self.used = 0
        self._minute = (b"", 0.0)
        head = [line for line in islice(self._lines(), _SURVEY_LINES) if not line.startswith(b"#")]
        sentences = [line for line in head if body_of(line, False)]
        if not sentences:
            sample = head[0][:50].decode("ascii", "replace") if head else ""
            cause = f"line 1 reads {sample!r}. Was another device on that port?" if head else "it is empty."
            raise InputError(f"{path}: holds no NMEA sentences: {cause}")
        self.unchecked = not any(body_of(line, True) for line in self._lines())
        self.decoder = self._new_decoder()
        self.stamped = 2 * sum(self._line_time_s(line) is not None for line in sentences) >= len(sentences)
        self.first_s = next((timed[0] for timed in self._events(self._new_decoder())), None)
        self.used = self.false_times = 0

    def _lines(self) -> Iterator[bytes]:
        return filter(None, chain.from_iterable(self._blocks()))

    def _blocks(self) -> Iterator[list[bytes]]:
        try:
            with self.path.open("rb") as raw:
                file: IO[bytes] | gzip.GzipFile = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
                read: Callable[[int], bytes] = file.read
                if encoding := marked_encoding(file.peek(400)):  # type: ignore[union-attr]
                    text = io.TextIOWrapper(file, encoding, "replace")
                    read = lambda size: text.read(size).encode()  # noqa: E731
                rest = b""
                while chunk := read(_CHUNK_BYTES):
                    *lines, rest = (rest[-_MAX_LINE_BYTES:] + chunk).replace(b"\r", b"\n").split(b"\n")
                    yield lines
                yield [rest]
        except (OSError, EOFError) as error:
            raise InputError(f"{self.path}: cannot be read: {getattr(error, 'strerror', error)}.") from None

    def _line_time_s(self, line: bytes) -> float | None:
        if line[:17] == self._minute[0]:  # most lines: the same minute as the last, in UTC
            try:
                return self._minute[1] + float(line[17 : line.index(b"Z", 19, 30)])
            except ValueError:
                pass
        if found := _ISO.match(line):
            try:
                minute_s = datetime(*map(int, found.groups()[:5]), tzinfo=UTC).timestamp()  # type: ignore[misc,arg-type]
            except ValueError:
                return None
            zone = (found[7] or b"Z").replace(b":", b"")
            if zone == b"Z":
                self._minute = (line[:17], minute_s)
            else:
                minute_s -= int(zone[:1] + b"1") * (int(zone[1:3]) * 3600 + int(zone[3:]) * 60)
            return minute_s + float(found[6].replace(b",", b"."))
        found = _UNIX.match(line)
        digits = found[1] if found else (tags_of(line) or {}).get(b"c", b"")
        if not re.fullmatch(rb"\d{9,13}(\.\d+)?", digits):
            return None
        return float(digits) / (1000 if float(digits) > 1e11 else 1)

    def _new_decoder(self) -> Decoder:
        decoder = Decoder(self._origin, False if self.unchecked else None, _REMEMBERED_LINES)
        decoder.foresee(list(islice(self._lines(), _SURVEY_LINES)))
        return decoder

    def events(self) -> Iterator[Timed]:
        """A stretch whose time leaps away, and later back to where it should be, is put in its true place."""
        excursions: dict[tuple[float, float], float] | None = None
        last_s, shift_s = self.first_s or 0.0, 0.0
        for timed in self._events(self.decoder):
            time_s = timed[0]
            if time_s != last_s and not -_LEAP_S <= time_s - last_s <= _LEAP_S:
                excursions = self._excursions() if excursions is None else excursions
                shift_s = excursions.get((last_s, time_s), 0.0)
                self.false_times += bool(shift_s)
            last_s = time_s
            yield (time_s + shift_s, *timed[1:]) if shift_s else timed
        self.decoder.forget_lines()  # a year of daily files are all open in one replay

    def _excursions(self) -> dict[tuple[float, float], float]:
        """Each leap that the next one undoes, and what to add to the times between them."""
        counts = self.used, self.false_times
        times = (timed[0] for timed in self._events(self._new_decoder()))
        leaps = (step for step in pairwise(times) if abs(step[1] - step[0]) > _LEAP_S)
        found = {}
        for (left_s, away_s), (ended_s, back_s) in pairwise(leaps):
            lost_s = (back_s - left_s) - (ended_s - away_s)  # while the receiver had no fix
            if -_MAX_STEP_S <= lost_s <= min(3600, abs(away_s - left_s) / 2):
                found[left_s, away_s] = left_s - away_s + max(0.0, lost_s) / 2
        self.used, self.false_times = counts
        return found

    def _events(self, decoder: Decoder) -> Iterator[Timed]:
        """Readings wait while their time is in doubt, and then take the time that proved right."""
        decode, stamped = decoder.decode, self.stamped
        day_s = self._day_s if stamped else self._first_day_s()
        now_s: float | None = None
        waiting: list[Waiting] = []
        claims: list[Claim] = []  # the latest last
        for line in self._lines():
            time_s = None
            if stamped:
                time_s = self._line_time_s(line)
                start = line.find(b"$")
                if start > 0 and line[start - 1] != 92:  # keep a TAG block
                    line = line[start:]
            if line[0] == 35 or line[:5] == OWN_SENTENCE:  # "#"
                payload = as_payload(line)
                decoded = payload and decode_payload(self._origin, payload)
            else:
                decoded = decode(line)
            if not decoded:
                continue
            feed, found = decoded
            if not found:
                continue
            self.used += 1
            if not stamped and found[0][0] is STAMP and found[0][1]:
                time_s = self._gps_time_s(found[0][1], claims[-1].time_s if claims else now_s, day_s)
            if time_s is None:
                if claims or now_s is None:
                    if len(waiting) < _MAX_WAITING:
                        waiting.append((None, 0.0, feed, found))
                    continue
            elif now_s is not None and -_MAX_STEP_S <= time_s - now_s <= _MAX_STEP_S:
                if claims:
                    self.false_times += len(claims)
                    yield from ((now_s, *held[2:]) for held in waiting)
                    waiting, claims = [], []
                if time_s > now_s:
                    now_s = time_s
            else:
                claim = _claim(claims, time_s)
                if len(waiting) < _MAX_WAITING or claim.count >= _CONFIRMATIONS:
                    waiting.append((claim, time_s, feed, found))
                if claim.count >= _CONFIRMATIONS:
                    self.false_times += len(claims) - 1
                    now_s = yield from _release(waiting, claim, now_s)
                    waiting, claims = [], []
                continue
            yield now_s, feed, found
        best = max(claims, key=lambda claim: claim.count, default=None)
        if best and (now_s is None or 0 < best.time_s - now_s <= 3600):
            yield from _release(waiting, best, now_s)

    def _gps_time_s(self, stamp: Stamp, near_s: float | None, day_s: int | None) -> float | None:
        if stamp[1] is not None:
            # Only a date that the user gave can show a week rollover: an old log is simply old.
            return resolve(stamp, self._day_s or 0.0)[0]
        if near_s is not None:
            return resolve(stamp, near_s)[0]
        return None if day_s is None else day_s + stamp[0]

    def _first_day_s(self) -> int | None:
        """The day that times with no date belong to; None if the file's own dates will say."""
        decoder, timed = self._new_decoder(), False
        for line in self._lines():
            decoded = decoder.decode(line)
            if decoded and decoded[1] and decoded[1][0][0] is STAMP and decoded[1][0][1]:
                if decoded[1][0][1][1] is not None:
                    return None
                timed = True
        if not timed:
            raise InputError(
                f"{self.path}: nothing in it tells the time: no logger's stamp, no TAG block with c:, "
                "and no valid RMC, ZDA, GGA or GLL. Record it together with a GPS."
            )
        if self._day_s is None:
            raise InputError(f"{self.path}: has times but no date. Give its first day with --date YYYY-MM-DD.")
        return self._day_s // DAY_S * DAY_S


def _claim(claims: list[Claim], time_s: float) -> Claim:
    """The run that this time continues, or a new one. Several are followed, as true and false times may alternate."""
    claim = next((claim for claim in reversed(claims) if -2 <= time_s - claim.time_s <= 3600), None)
    if claim:
        claims.remove(claim)
        claim.count += time_s > claim.time_s
        claim.time_s = time_s
    claims[:] = [*claims[1 - _MAX_CLAIMS :], claim or Claim(time_s)]
    return claims[-1]


def _release(waiting: list[Waiting], proved: Claim, before_s: float | None) -> Any:
    at_s = next((held[1] for held in waiting if held[0] is proved), proved.time_s) if before_s is None else before_s
    started = False
    for claim, time_s, feed, found in waiting:
        if claim is proved:
            at_s, started = max(at_s, time_s) if started else time_s, True
        yield at_s, feed, found
    return at_s
