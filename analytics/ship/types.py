"""The IMO's ship types, each with the reference line and rating boundaries of its CII."""

from math import inf
from typing import NamedTuple


class Line(NamedTuple):
    from_size: float
    a: float
    c: float
    boundaries: tuple[float, float, float, float]
    size_range: tuple[float, float] = (0, inf)  # bounds the reference line only, never the attained value


_CARGO, _SMALL_LNG, _VEHICLES = (0.83, 0.94, 1.06, 1.19), (0.78, 0.92, 1.10, 1.37), (0.86, 0.94, 1.06, 1.16)
_ROPAX = (0.76, 0.92, 1.14, 1.30)
LINES = {
    "bulk carrier": [Line(0, 4745, 0.622, (0.86, 0.94, 1.06, 1.18), (0, 279_000))],
    "gas carrier": [
        Line(65_000, 14405e7, 2.071, (0.81, 0.91, 1.12, 1.44)),
        Line(0, 8104, 0.639, (0.85, 0.95, 1.06, 1.25)),
    ],
    "tanker": [Line(0, 5247, 0.610, (0.82, 0.93, 1.08, 1.28))],
    "container": [Line(0, 1984, 0.489, (0.83, 0.94, 1.07, 1.19))],
    "general cargo": [Line(20_000, 31948, 0.792, _CARGO), Line(0, 588, 0.3885, _CARGO)],
    "refrigerated cargo": [Line(0, 4600, 0.557, (0.78, 0.91, 1.07, 1.20))],
    "combination carrier": [Line(0, 5119, 0.622, (0.87, 0.96, 1.06, 1.14))],
    "lng carrier": [
        Line(100_000, 9.827, 0, (0.89, 0.98, 1.06, 1.13)),
        Line(65_000, 14479e10, 2.673, _SMALL_LNG),
        Line(0, 14779e10, 2.673, _SMALL_LNG, (65_000, 65_000)),
    ],
    "vehicle carrier": [Line(30_000, 3627, 0.590, _VEHICLES, (0, 57_700)), Line(0, 330, 0.329, _VEHICLES)],
    "ro-ro cargo": [Line(0, 1967, 0.485, (0.76, 0.89, 1.08, 1.27))],
    "ro-ro passenger": [Line(0, 2023, 0.460, _ROPAX)],
    "high-speed craft": [Line(0, 4196, 0.460, _ROPAX)],
    "cruise passenger": [Line(0, 930, 0.383, (0.87, 0.95, 1.06, 1.16))],
}
BY_GROSS_TONNAGE = ("vehicle carrier", "ro-ro cargo", "ro-ro passenger", "high-speed craft", "cruise passenger")


def line_for(ship_type: str, capacity: float) -> Line:
    return next(line for line in LINES[ship_type] if capacity >= line.from_size)
