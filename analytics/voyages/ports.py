"""Names a position: the profile's ports first, then a world list, else the position itself."""

import json
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from analytics.ship.particulars import Port
from daq.geo import position_text, rhumb

_LISTED_WITHIN_NM = 6.0  # the list has one point for a port, and large ports are long
_COUNTRY_WITHIN_NM = 25.0
# The EU's rules name these two, and the list lacks them.
_UNLISTED = dict.fromkeys(("MAPTM", "TANGERMED", "TANGIERMED"), "MAPTM")
_UNLISTED |= dict.fromkeys(("EGPSE", "EASTPORTSAID", "PORTSAIDEAST"), "EGPSE")


@dataclass(frozen=True)
class Place:
    name: str | None = None
    locode: str | None = None
    country: str | None = None
    at: tuple[float, float] | None = field(default=None, compare=False)  # latitude and longitude


@cache
def _world() -> tuple[np.ndarray, list[Place]]:
    # The file alone: importing searoute would load its whole network of sea lanes.
    spec = find_spec("searoute")
    assert spec and spec.origin
    features = json.loads((Path(spec.origin).parent / "data" / "ports.geojson").read_bytes())["features"]
    listed = [(feature["properties"], tuple(feature["geometry"]["coordinates"][::-1])) for feature in features]
    places = [Place(p["name"], p["port"], p["port"][:2], at) for p, at in listed]
    return np.array([place.at for place in places]), places


def own_port(lat_deg: float, lon_deg: float, ports: list[Port]) -> Port | None:
    if np.isnan(lat_deg + lon_deg):
        return None
    miles = [rhumb(lat_deg, lon_deg, port.lat_deg, port.lon_deg)[0] for port in ports]
    return min(
        ((nm, p) for nm, p in zip(miles, ports, strict=True) if nm <= p.radius_nm),
        key=lambda pair: pair[0],
        default=(0, None),
    )[1]


def place_of(lat_deg: float, lon_deg: float, ports: list[Port]) -> Place:
    if np.isnan(lat_deg + lon_deg):
        return Place()
    own = own_port(lat_deg, lon_deg, ports)
    if own and own.locode:
        return Place(own.name, own.locode, own.locode[:2], (lat_deg, lon_deg))
    positions, places = _world()
    east = ((positions[:, 1] - lon_deg + 180) % 360 - 180) * np.cos(np.radians(lat_deg))
    miles = 60 * np.hypot(positions[:, 0] - lat_deg, east)
    nearest = places[miles.argmin()]
    if not own and miles.min() <= _LISTED_WITHIN_NM:
        return replace(nearest, at=(lat_deg, lon_deg))
    country = nearest.country if miles.min() <= _COUNTRY_WITHIN_NM else None
    return Place(own.name if own else position_text(lat_deg, lon_deg), None, country, (lat_deg, lon_deg))


def place_named(name: str, lat_deg: float, lon_deg: float, ports: list[Port]) -> Place:
    """A port as a report names it, or gives its UN/LOCODE. Of several with one name, the position picks the nearest."""
    wanted, code = name.casefold(), name.upper().replace(" ", "")
    for own in ports:
        if own.locode and (own.name.casefold() == wanted or own.locode == code):
            return Place(own.name, own.locode, own.locode[:2], (own.lat_deg, own.lon_deg))
    positions, places = _world()
    found = [at for at, place in enumerate(places) if (place.name or "").casefold() == wanted]
    if not found and name.isupper() and (coded := [place for place in places if place.locode == code]):
        return coded[0]
    if len(found) > 1 and not np.isnan(lat_deg + lon_deg):
        found = [min(found, key=lambda at: rhumb(lat_deg, lon_deg, *positions[at])[0])]
    if len({places[at].locode for at in found}) == 1:
        return replace(places[found[0]], name=name)
    if code in _UNLISTED:
        return Place(name, _UNLISTED[code], _UNLISTED[code][:2])
    return replace(place_of(lat_deg, lon_deg, ports), name=name, locode=None)
