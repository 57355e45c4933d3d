"""The EU's voyages, which run from one port of call to the next, past any stay that is none."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from analytics.fuel import ets
from analytics.fuel.ets import Call, Scope
from analytics.ship.entries import Entry
from analytics.ship.particulars import Particulars
from analytics.voyages.phases import Cycle, Track
from analytics.voyages.ports import Place
from daq.geo import rhumb
from daq.log.format import iso

# Implementing Regulation (EU) 2023/2297, by code and position: the world list of ports has neither of the two.
_TRANSHIPMENT = {"MAPTM": (35.885, -5.505, 3.0), "EGPSE": (31.215, 32.36, 2.0)}  # latitude, longitude, radius in nm
_AZORES_MADEIRA_CANARIES_WEST_OF_DEG = -12.0
_ISLAND_FERRIES = ("ro-ro passenger", "high-speed craft")


class Part(NamedTuple):
    """A voyage between two ports of call, or the stay in one."""

    departure_s: int  # a stay has its own start here
    at_berth: bool
    from_call: str | None
    to_call: str | None
    kind: str
    derogation: str | None
    passed: str | None = None  # for a stay within a voyage: where, and why it is no port of call


@dataclass
class Leg:
    """A cycle, as the EU sees it."""

    no_call: str | None  # why its stay is no port of call
    stay: Scope
    voyage: Scope
    from_call: str | None
    to_call: str | None
    port: str | None
    stay_s: int
    departure_s: int  # from the last port of call

    def part(self, under_way: bool) -> Part:
        if not under_way and not self.no_call:
            return Part(self.stay_s, True, self.from_call, None, self.stay.kind, self.stay.derogation)
        passed = None if under_way else f"{self.port or 'an unknown place'}: {self.no_call}"
        scope = self.voyage
        return Part(self.departure_s, False, self.from_call, self.to_call, scope.kind, scope.derogation, passed)


def _is_transhipment(place: Place, ship: Particulars) -> bool:
    listed = list(_TRANSHIPMENT) if ship.eu.transhipment_ports is None else ship.eu.transhipment_ports
    near = [
        code
        for code, (lat_deg, lon_deg, radius_nm) in _TRANSHIPMENT.items()
        if place.at and rhumb(*place.at, lat_deg, lon_deg)[0] <= radius_nm
    ]
    return ship.ship.type == "container" and any(code in listed for code in (place.locode, *near))


def _call(place: Place, ship: Particulars) -> Call:
    atlantic = place.country in ("ES", "PT") and bool(place.at and place.at[1] < _AZORES_MADEIRA_CANARIES_WEST_OF_DEG)
    island = place.locode in ship.eu.island_ports and ship.ship.type in _ISLAND_FERRIES
    return Call(place.name, place.country, atlantic or place.country in ets.FRENCH_OUTERMOST, island)


def legs(
    track: Track,
    cycles: list[Cycle],
    places: list[tuple[Place, Place]],
    ship: Particulars,
    entries: list[Entry],
    before: Scope | None,
) -> list[Leg]:
    """``before`` is the voyage that ended at the first stay."""
    stops = [entry for entry in entries if entry.kind == "stop"]

    if (
        len(cycles) > 1
        and cycles[-2].arrived
        and not places[-1][0].country
        and cycles[-1].departure == len(track.start_s)
    ):
        places = [*places[:-1], (places[-2][1], Place())]  # reports name a stay only once she has left it

    def why_no_call(cycle: Cycle, place: Place) -> str | None:
        if not cycle.left_port or cycle.departure == cycle.stay == len(track.start_s):
            return None
        # From the row in which she came in: a stay between two noon reports has no row of its own.
        from_s = track.start_s[cycle.stay - 1] if cycle.stay else track.start_s[0] - 1
        to_s = time_s(cycle.departure)
        said = (f"{stop.reason}, by entry {stop.number}" for stop in stops if from_s < stop.time_s <= to_s)
        return next(said, "container transhipment port" if _is_transhipment(place, ship) else None)

    def time_s(row: int) -> int:
        return int(track.start_s[row] if row < len(track.start_s) else track.end_s[-1])

    no_calls = [why_no_call(cycle, place) for cycle, (place, _) in zip(cycles, places, strict=True)]
    found, first = [], 0
    while first < len(cycles):
        last = first
        while last + 1 < len(cycles) and cycles[last].arrived and no_calls[last + 1]:
            last += 1
        start = Call() if no_calls[first] else _call(places[first][0], ship)
        end = Call() if _is_transhipment(places[last][1], ship) else _call(places[last][1], ship)
        departure_s = time_s(cycles[first].departure)
        factor = partial(ship.factor, year=int(iso(departure_s)[:4]))
        voyage = ets.voyage_scope(start, end, factor)
        stay = ets.stay_scope(start, before, voyage, factor)
        for at in range(first, last + 1):
            named = (start.name, end.name, places[at][0].name)
            times_s = (time_s(cycles[at].stay), departure_s)
            found.append(Leg(no_calls[at], voyage if no_calls[at] else stay, voyage, *named, *times_s))
        first, before = last + 1, voyage
    return found
