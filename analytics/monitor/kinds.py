"""The kinds of link, and what counts as a change in each. Sizes are logarithms, and hours are running hours.

A link's name is its kind, with a part after a dot where the ship has several: ``generator.dg1``, ``hotel.port``.
"""

from typing import NamedTuple

from daq.words import translatable


class Scale(NamedTuple):
    """One time scale of the test for a step."""

    rise_h: float  # how long the change takes to grow
    every_h: float  # between the onsets that are tried
    soonest_h: float  # after the onset
    latest_h: float
    least: float  # no smaller change is worth anyone's time
    standard_errors: float  # fewer at slow scales, which have fewer chances to err
    before_h: float  # the hours before the onset that give the level to compare with
    own_spreads: float = 0.0  # where days are compared, it must also stand out so far from the ship's own record


class Thresholds(NamedTuple):
    scales: tuple[Scale, ...]
    typical_spread: float  # of the level from one spell of some days to the next, until a ship has its own record
    fresh_h: float  # the latest hours that show whether a new step is still there
    weeks_least: float  # of a drift over weeks
    weeks_own_spreads: float
    months_h: float  # the hours that are compared with the baseline, which span several bunkerings or swells
    months_notice: float
    months_alarm: float
    worth_another: float = 0.08  # a rise that goes on growing by so much is told again


_SUDDEN = Scale(0, 1, 3, 10, 0.035, 4.0, 12)
_LARGE = Scale(0, 1, 3, 14, 0.075, 3.0, 12)  # after a stop or a change of load, only a large step can show
_IN_HOURS, _IN_DAYS = Scale(12, 3, 9, 42, 0.06, 3.8, 24), Scale(72, 24, 48, 120, 0.08, 3.6, 96)
_ENGINE = Thresholds((_SUDDEN, _LARGE, _IN_HOURS, _IN_DAYS), 0.017, 18, 0.048, 3.1, 240, 0.04, 0.08)
# A ship has many of these, and together they may be no noisier than its main engine.
_MACHINE = Thresholds(
    (Scale(0, 1, 4, 14, 0.06, 3.3, 12), _IN_HOURS._replace(least=0.08)), 0.02, 18, 0.075, 3.5, 240, 0.06, 0.1
)
# The unmeasured sea is a large disturbance that lasts a day or two, so the hull's tests wait for it to pass.
_HULL_SCALES = (Scale(0, 2, 12, 30, 0.25, 6.0, 48), Scale(0, 3, 48, 72, 0.065, 1.8, 360, 3.3))
_PROPULSION = Thresholds(_HULL_SCALES, 0.035, 48, 0.08, 3.6, 480, 0.035, 0.10)
_SHIP = _PROPULSION._replace(typical_spread=0.04, months_alarm=0.12)
# Cargo, passengers and work on board move these by tens of per cent.
_SERVICE = Thresholds((Scale(0, 3, 24, 72, 0.2, 2.5, 240, 4.0),), 0.08, 48, 0.25, 4.0, 480, 0.2, 0.4, 0.5)
# On every least size, standard error and spread. Keen finds smaller faults, and raises more false alarms.
STRICTNESS = {"quiet": 1.3, "normal": 1.0, "keen": 0.8}


class Kind(NamedTuple):
    title: str  # what it judges. {} is the part
    subject: str  # the same, short enough for a headline
    unit: str
    needs: str
    thresholds: Thresholds


_OWN = translatable("its own fuel and power")
KINDS = translatable(
    {
        "ship": Kind("Fuel for the speed", "Fuel", "kg/h", "fuel and speed", _SHIP),
        "propulsion": Kind("Shaft power for the speed", "Power", "kW", "shaft power and speed", _PROPULSION),
        "engine": Kind("Fuel for the engine's output", "Fuel", "kg/h", "metered fuel, and power or rpm", _ENGINE),
        "main": Kind("Fuel for the output of the {!s} engine", "The {!s} engine's fuel", "kg/h", _OWN, _MACHINE),
        "generator": Kind("Fuel for the output of generator {!s}", "Generator {!s}'s fuel", "kg/h", _OWN, _MACHINE),
        "plant": Kind(
            "The generators' fuel for their load", "Generator fuel", "kg/h", "the generators' fuel and power", _MACHINE
        ),
        "hotel": Kind("The hotel load {}", "The hotel load {}", "kW", "electric power", _SERVICE),
        "boiler": Kind("The boiler's fuel {}", "Boiler fuel {}", "kg/h", "the boiler's fuel", _SERVICE),
    }
)
LINKS = ("ship", "propulsion", "engine")  # the chain from fuel to speed, which every ship has
HULL = ("ship", "propulsion")
PLACES = translatable({"port": "in port", "anchor": "at anchor", "sea": "at sea"})


def kind_name(link: str) -> str:
    kind, _, part = link.partition(".")
    return "main" if kind == "engine" and part else kind


def kind_of(link: str) -> Kind:
    return KINDS[kind_name(link)]


def _part_in_words(link: str) -> str:
    part = link.partition(".")[2]
    return PLACES.get(part, part) if kind_of(link).thresholds is _SERVICE else part


def title(link: str) -> str:
    return kind_of(link).title.format(_part_in_words(link))


def subject(link: str) -> str:
    """An office may hear of a link that is newer than itself."""
    return kind_of(link).subject.format(_part_in_words(link)) if kind_name(link) in KINDS else "Fuel"
