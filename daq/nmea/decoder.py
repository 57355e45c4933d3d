"""One source's lines to readings, with a count of what went wrong."""

from collections.abc import Callable
from dataclasses import dataclass

from daq.nmea.framer import body_of, tags_of
from daq.nmea.placeholders import Placeholders, is_its_echo
from daq.nmea.sentences import OF_RECEIVERS, SENTENCES, Fields, Placeholder, Readings, number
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
    def __init__(self, origin: Origin, checksum_required: bool | None = None) -> None:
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

    def decode(self, line: bytes) -> tuple[Feed, Readings] | None:
        """None for a damaged line, and for a sound one that holds nothing of ours."""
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
        route.count += 1
        if route.read is None:
            return None
        if route.placeholders is None:
            return route.feed, route.read(fields)
        # A placeholder is dropped, not made void: that would unseat the true receiver's last values.
        try:
            readings = route.read(fields)
            false = bool(readings) and route.placeholders.is_one(readings)
        except Placeholder:
            false = True
        echo = not false and self._after_placeholder and is_its_echo(readings)
        self._after_placeholder = false
        self.placeholders += false or echo
        return None if false or echo else (route.feed, readings)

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
        route = Route(feed, read, standard.fields if standard else 0, self._placeholders.get(kind))
        if len(self.routes) >= _MAX_ROUTES:
            del self.routes[min(self.routes, key=lambda known: self.routes[known].count)]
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
