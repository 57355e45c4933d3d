"""One source's lines to readings, with a count of what went wrong."""

from collections.abc import Callable
from dataclasses import dataclass

from daq.nmea.framer import body_of, tags_of
from daq.nmea.placeholders import Placeholders, is_its_echo
from daq.nmea.sentences import OF_RECEIVERS, SENTENCES, STAMP, Fields, Placeholder, Readings, number
from daq.rows.feed import Feed, Origin
from daq.settings import LineField

_MAX_ROUTES = 500  # noise that passes a checksum must not grow the table for ever


@dataclass(slots=True)
class Route:
    """What to do with one address, such as GPRMC."""

    feed: Feed
    read: Callable[[Fields], Readings] | None
    fields: int
    placeholders: Placeholders | None
    count: int = 0


class Decoder:
    def __init__(self, origin: Origin, checksum_required: bool | None = None, remembered: int = 0) -> None:
        """Gyros, logs and sounders often repeat themselves, so it can keep up to ``remembered`` lines parsed."""
        self._remembered = remembered
        self._parsed: dict[bytes, tuple[Route, Readings]] = {}
        self._origin = origin
        self._source = origin.source
        self._required = self._source.checksum == "required" if checksum_required is None else checksum_required
        self.routes: dict[bytes, Route] = {}
        self.bad = self.placeholders = 0
        self._placeholders = {kind: Placeholders() for kind in OF_RECEIVERS}
        self._after_placeholder = False

    @property
    def good(self) -> int:
        return sum(route.count for route in self.routes.values())

    def foresee(self, lines: list[bytes]) -> None:
        """Learn the placeholders among a recording's first lines, so that not even the first of them is used."""
        for line in lines:
            self.decode(line)
        self._placeholders = {kind: Placeholders(seen.known) for kind, seen in self._placeholders.items()}
        self.routes, self.bad, self.placeholders, self._after_placeholder = {}, 0, 0, False
        self.forget_lines()

    def forget_lines(self) -> None:
        self._parsed.clear()

    def decode(self, line: bytes) -> tuple[Feed, Readings] | None:
        """None for a damaged line, and for a sound one that holds nothing of ours."""
        parsed = self._parsed.get(line) or self._parse(line)
        if parsed is None:
            return None
        route, readings = parsed
        route.count += 1
        if route.placeholders is None:
            return None if readings is None else (route.feed, readings)
        # A placeholder is dropped, not made void: that would unseat the true receiver's last values.
        if readings is None or (readings and readings[0][0] is STAMP and route.placeholders.is_one(readings)):
            self._after_placeholder = True
        elif not self._after_placeholder:
            return route.feed, readings
        else:
            self._after_placeholder = False
            if not is_its_echo(readings):
                return route.feed, readings
        self.placeholders += 1
        return None

    def _parse(self, line: bytes) -> tuple[Route, Readings | None] | None:
        """None if it is damaged. It has no readings if it is not ours, or is plainly a placeholder."""
        body = body_of(line, self._required)
        if body is None:
            self.bad += 1
            return None
        fields = body.split(b",")
        key = fields[0]
        if line[0] != 36:  # not "$": a TAG block, AIS, or noise before the sentence
            tags = tags_of(line)
            if tags is None:
                self.bad += 1
                return None
            if b"s" in tags:  # many instruments share a multicast group, and this tells them apart
                key += b" " + tags[b"s"][:20]
        route = self.routes.get(key) or self._route(key)
        if len(fields) <= route.fields:
            self.bad += 1
            return None
        if route.read is None:
            return route, None
        try:
            readings = route.read(fields)
        except Placeholder:
            return route, None
        if self._remembered and len(line) < 100 and not (readings and readings[0][0] is STAMP):
            if len(self._parsed) >= self._remembered:
                self.forget_lines()
            self._parsed[line] = route, readings
        return route, readings

    def _route(self, key: bytes) -> Route:
        source = self._source
        address, _, sender = key.decode("ascii", "replace").partition(" ")
        kind = "" if address.startswith("P") else address[2:]
        standard = SENTENCES.get(kind.encode("ascii", "replace"))
        mapped = [
            field
            for field in source.fields
            if field.sentence in (address, kind) or (field.xdr is not None and kind == "XDR")
        ]
        heard = not source.talkers or not kind or address[:2] in source.talkers or sender in source.talkers
        read = standard.read if standard and heard and kind not in source.ignore else None
        if read and source.ignore:
            read = _without(read, set(source.ignore))
        if mapped and heard:
            read = self._with_mapped(read, mapped)
        talker = address[:2] + sender if mapped or kind in OF_RECEIVERS else None
        feed = self._origin.feed(standard.rank if standard and not mapped else 0, key, talker)
        route = Route(feed, read, standard.fields if standard else 0, self._placeholders.get(kind) if read else None)
        if len(self.routes) >= _MAX_ROUTES:
            del self.routes[min(self.routes, key=lambda known: self.routes[known].count)]
            self.forget_lines()
        self.routes[key] = route
        return route

    def _with_mapped(
        self, standard: Callable[[Fields], Readings] | None, mapped: list[LineField]
    ) -> Callable[[Fields], Readings]:
        readers = [(field, self._origin.reader(field)) for field in mapped]
        taken = {field.channel for field in mapped}

        def read(f: Fields) -> Readings:
            readings = [reading for reading in standard(f) if reading[0] not in taken] if standard else []
            for field, reader in readers:
                index = _index_of(field, f)
                if index is not None:
                    readings.append(reader(number(f[index])))
            return readings

        return read


def _without(read: Callable[[Fields], Readings], channels: set[str]) -> Callable[[Fields], Readings]:
    return lambda f: [reading for reading in read(f) if reading[0] not in channels]


def _index_of(field: LineField, f: Fields) -> int | None:
    if field.xdr is not None:
        name = field.xdr.encode().upper()
        return next((i - 2 for i in range(4, len(f), 4) if f[i].upper() == name), None)
    matches = all(0 < i < len(f) and f[i] == text.encode() for i, text in field.when.items())
    return field.index if matches and field.index and field.index < len(f) else None
