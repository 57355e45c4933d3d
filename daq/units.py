"""Units as mariners write them, and their conversion to a channel's own."""

import math
import re
from dataclasses import dataclass

from daq.channels import Channel
from daq.errors import suggest

KNOT_MS = 1852 / 3600

# quantity: spellings -> size in the quantity's first unit
_UNITS: dict[str, dict[str, float]] = {
    "mass": {"kg kgs": 1, "g": 1e-3, "t mt ton tons tonne tonnes": 1e3, "lb lbs": 0.45359237},
    "volume": {"m3 cbm": 1, "l lt ltr litre litres liter liters": 1e-3, "usgal": 3.785411784e-3},
    "speed": {"m/s mps": 1, "kn kt kts knot knots": KNOT_MS, "km/h kmh kph": 1 / 3.6, "mph": 0.44704},
    "length": {
        "m metre metres meter meters": 1,
        "cm": 0.01,
        "mm": 1e-3,
        "km": 1e3,
        "nm nmi mile miles": 1852,
        "ft feet": 0.3048,
        "fathom fathoms": 1.8288,
    },
    "power": {"kw": 1, "w": 1e-3, "mw": 1e3, "hp bhp shp": 0.7457, "ps": 0.7355},
    "torque": {"knm": 1, "nm": 1e-3, "mnm": 1e3, "tm tfm": 9.80665},
    "rotation": {"rpm r/min 1/min min-1 rev/min": 1, "rps r/s hz": 60, "krpm": 1e3},
    "angle": {"deg ° degree degrees": 1, "rad": 180 / math.pi},
    "turn": {"deg/min °/min": 1, "deg/s °/s": 60},
    "pressure": {
        "hpa mbar mb": 1,
        "pa": 0.01,
        "kpa": 10,
        "bar barg": 1e3,
        "mpa": 1e4,
        "psi psig": 68.94757,
        "mmwc mmwg mmh2o mmaq": 0.0980665,
        "mmhg": 1.333224,
        "kg/cm2 kgf/cm2": 980.665,
    },
    "heating value": {"kj/kg": 1, "mj/kg": 1e3, "kcal/kg": 4.1868},
    "density": {"kg/m3": 1, "kg/l g/cm3 t/m3": 1e3},
    "share": {"% pct percent": 1},
    "temperature": {"c °c degc k": 1, "f °f degf": 5 / 9},
}
_SIZES = {q: {s: size for names, size in units.items() for s in names.split()} for q, units in _UNITS.items()}
_ZERO_C = {"k": 273.15, "f": 32.0, "°f": 32.0, "degf": 32.0}
_PER_S = {"s": 1, "sec": 1, "min": 60, "h": 3600, "hr": 3600, "hour": 3600}
_PER_S |= dict.fromkeys(("d", "day", "24h"), 86400)


@dataclass(frozen=True)
class Conversion:
    """``value * factor + shift`` is in the channel's unit; for a rate, in that unit per hour."""

    factor: float = 1.0
    shift: float = 0.0
    rate: bool = False
    volume: bool = False  # the result is in m3, and still needs a density


def _plain(unit: str) -> str:
    return re.sub(r"[\s·.*]", "", unit.lower()).replace("³", "3").replace("²", "2").replace("º", "°")


def quantity(unit: str) -> str | None:
    """What a unit measures. A flow is named after its amount."""
    amount, _, per = _plain(unit).partition("/")
    if per in _PER_S and (kind := quantity(amount)) in ("mass", "volume"):
        return kind
    return next((kind for kind, sizes in _SIZES.items() if _plain(unit) in sizes), None)


def conversion(unit: str | None, channel: Channel) -> Conversion:
    """How to bring ``unit`` to the channel's own. Raises ValueError if it measures something else."""
    own = _plain(channel.unit)
    given = own if unit is None else _plain(unit)
    if given == own:
        return Conversion()
    # "nm" is a mile or a newton metre: the channel's own unit decides, and length comes first.
    sizes = next((sizes for sizes in _SIZES.values() if own in sizes), {own: 1.0})
    if channel.averaging == "amount":
        amount, _, per = given.partition("/")
        if not per or per in _PER_S:
            hourly = 3600 / _PER_S[per] if per else 1.0
            if amount in sizes:
                return Conversion(sizes[amount] / sizes[own] * hourly, rate=bool(per))
            if own == "kg" and amount in _SIZES["volume"]:
                return Conversion(_SIZES["volume"][amount] * hourly, rate=bool(per), volume=True)
    elif given in sizes:
        factor = sizes[given] / sizes[own]
        return Conversion(factor, -_ZERO_C.get(given, 0.0) * factor)
    raise ValueError(f"{unit!r} is not a unit of {channel.name}.{suggest(given, sizes)}")


def volume_correction(density_15_kg_m3: float, temp_c: float) -> float:
    """Volume at 15 C over volume at ``temp_c``, by ASTM D1250 table 54B. Also takes an array of ``temp_c``.

    Volume times this times the density is the mass in vacuum.
    """
    rho = density_15_kg_m3
    if rho < 770.5:
        expansion = 346.4228 / rho**2 + 0.4388 / rho
    elif rho < 787.5:
        expansion = -0.00336312 + 2680.3206 / rho**2
    elif rho < 838.5:
        expansion = 594.5418 / rho**2
    else:
        expansion = 186.9696 / rho**2 + 0.4862 / rho
    growth = expansion * (temp_c - 15)
    return math.e ** (-growth * (1 + 0.8 * growth))
