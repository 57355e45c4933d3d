"""The share of a voyage or a stay that the EU's schemes cover.

MRV is Regulation (EU) 2015/757. The trading system is Directive 2003/87/EC, articles 3ga, 3gb and 12(3-e) to (3-b).
FuelEU Maritime is Regulation (EU) 2023/1805, article 2.
"""

from typing import NamedTuple

_EEA = frozenset(
    "AT BE BG CY CZ DE DK EE ES FI FR GR HR HU IE IT LT LU LV MT NL PL PT RO SE SI SK IS LI NO "
    "AX GF GP MF MQ RE YT".split()  # the last are parts of member states that have codes of their own
)
FRENCH_OUTERMOST = ("GF", "GP", "MF", "MQ", "RE", "YT")
_STATE_OF = dict.fromkeys(FRENCH_OUTERMOST, "FR") | {"AX": "FI"}
OTHER_GASES_FROM_S = 1767225600  # 2026
_LAST_DEROGATION_YEAR, _LAST_FUELEU_ISLAND_YEAR = 2030, 2029
_ICE_CLASS_SHARE = 0.95
LEAST_GROSS_TONNAGE = 5000
SHARES = ("mrv_share", "ets_share", "fueleu_share")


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


def voyage_scope(start: Call, end: Call, year: int, islands_exempt_from_fueleu: bool = False) -> Scope:
    share = scope(start.country, end.country)
    if share is None:
        return Scope("not known")
    if share < 1:
        kind = "outside the EEA" if not share else "from the EEA" if start.country in _EEA else "to the EEA"
        return Scope(kind, float(share > 0), share, share)
    outermost, derogation = start.outermost or end.outermost, None
    one_state = len({_STATE_OF.get(call.country or "", call.country) for call in (start, end)}) == 1
    if one_state and year <= _LAST_DEROGATION_YEAR:
        derogation = "outermost region" if outermost else "small island" if start.island or end.island else None
    exempt = derogation == "small island" and islands_exempt_from_fueleu and year <= _LAST_FUELEU_ISLAND_YEAR
    return Scope(
        "between EEA ports", 1.0, float(not derogation), 0.0 if exempt else 0.5 if outermost else 1.0, derogation
    )


def stay_scope(call: Call, before: Scope | None, after: Scope, fueleu_exempt_island: bool = False) -> Scope:
    """A derogation also covers the stays at both ends of its voyage."""
    share = scope(call.country, call.country)
    if not share:
        return Scope("not known") if share is None else Scope("outside the EEA", 0.0, 0.0, 0.0)
    derogation = after.derogation or (before and before.derogation) or None
    exempt = fueleu_exempt_island and any(leg and leg.derogation and not leg.fueleu for leg in (before, after))
    return Scope("in an EEA port", 1.0, float(not derogation), float(not exempt), derogation)


def phase_in(year: int) -> float:
    return {2024: 0.4, 2025: 0.7}.get(year, float(year > 2025))


def ice_class_share(year: int, high_ice_class: bool) -> float:
    """Ships of ice class IA or IA Super surrender 5 % fewer allowances."""
    return _ICE_CLASS_SHARE if high_ice_class and year <= _LAST_DEROGATION_YEAR else 1.0
