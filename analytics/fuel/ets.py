"""The share of a voyage or a stay that the EU's schemes cover.

MRV is Regulation (EU) 2015/757. The trading system is Directive 2003/87/EC, articles 3ga, 3gb and 12(3-e) to (3-b).
FuelEU Maritime is Regulation (EU) 2023/1805, article 2.
"""

from collections.abc import Callable
from typing import NamedTuple

_EEA = frozenset(
    "AT BE BG CY CZ DE DK EE ES FI FR GR HR HU IE IT LT LU LV MT NL PL PT RO SE SI SK IS LI NO "
    "AX GF GP MF MQ RE YT".split()  # the last are parts of member states that have codes of their own
)
FRENCH_OUTERMOST = ("GF", "GP", "MF", "MQ", "RE", "YT")
_STATE_OF = dict.fromkeys(FRENCH_OUTERMOST, "FR") | {"AX": "FI"}
_EFTA = ("IS", "LI", "NO")
LEAST_GROSS_TONNAGE = 5000
IN_PORT, OUTSIDE, NOT_KNOWN = "in an EEA port", "outside the EEA", "not known"
SHARES = ("mrv_share", "ets_share", "fueleu_share")
FactorOf = Callable[[str], float]  # the year's value of a name in ship/factors.py


class Call(NamedTuple):
    """A port of call, as far as the rules ask about it."""

    name: str | None = None
    country: str | None = None
    outermost: bool = False
    island: bool = False  # listed, and the ship is of a type that the derogation is for


class Scope(NamedTuple):
    """The shares are None where a port is not known."""

    kind: str
    mrv: float | None = None
    ets: float | None = None
    fueleu: float | None = None
    derogation: str | None = None

    @property
    def shares(self) -> tuple[float | None, ...]:
        """In the order of SHARES."""
        return self.mrv, self.ets, self.fueleu


def scope(from_country: str | None, to_country: str | None) -> float | None:
    """All of a voyage within the EEA, and half of one into or out of it. None if a port is not known."""
    if not from_country or not to_country:
        return None
    return ((from_country in _EEA) + (to_country in _EEA)) / 2


def _fueleu_share(start: Call, end: Call, factor: FactorOf) -> float:
    """Norway and Iceland have the trading system, but were still outside FuelEU when it began."""
    within = _EEA if factor("fueleu_norway_iceland") else _EEA.difference(_EFTA)
    return ((start.country in within) + (end.country in within)) / 2


def voyage_scope(start: Call, end: Call, factor: FactorOf) -> Scope:
    share, fueleu = scope(start.country, end.country), _fueleu_share(start, end, factor)
    if share is None:
        return Scope(NOT_KNOWN)
    if share < 1:
        kind = OUTSIDE if not share else "from the EEA" if start.country in _EEA else "to the EEA"
        return Scope(kind, float(share > 0), share, fueleu)
    one_state = len({_STATE_OF.get(call.country or "", call.country) for call in (start, end)}) == 1
    exempt, derogation = 0.0, None
    if start.outermost or end.outermost:
        exempt, derogation, fueleu = one_state * factor("ets_outermost_pct") / 100, "outermost region", 0.5
    elif one_state and (start.island or end.island):
        exempt, derogation = factor("ets_island_pct") / 100, "small island"
        fueleu *= 1 - factor("fueleu_island_pct") / 100
    return Scope("between EEA ports", 1.0, 1 - exempt, fueleu, derogation if exempt else None)


def stay_scope(call: Call, before: Scope | None, after: Scope, factor: FactorOf) -> Scope:
    """The trading system's derogations also cover the stays at both ends of their voyage; FuelEU's, the island's."""
    share = scope(call.country, call.country)
    if not share:
        return Scope(NOT_KNOWN) if share is None else Scope(OUTSIDE, 0.0, 0.0, 0.0)
    fueleu = _fueleu_share(call, call, factor) * (1 - call.island * factor("fueleu_island_pct") / 100)
    exempted = next((voyage for voyage in (after, before) if voyage and voyage.derogation), None)
    return Scope(IN_PORT, 1.0, exempted.ets if exempted else 1.0, fueleu, exempted.derogation if exempted else None)
