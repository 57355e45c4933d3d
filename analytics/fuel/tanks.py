"""The tanks' books: from one sounding of a fuel to the next, deliveries less meters against what was found."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import hypot, sqrt
from typing import Any

from analytics.fuel.figures import add_up, burnt_t
from analytics.fuel.ledger import Sums
from analytics.ship.entries import OF_TANKS, Entry
from analytics.ship.fuels import RESIDUAL
from analytics.ship.particulars import CONSUMERS, Fuel

WINDOW = 90  # balances that are looked at together: a quarter of a year of daily soundings
# Standard deviations. A ship's own record of soundings scales the first three.
_SOUNDING_SHARE, _SOUNDING_T = 0.003, 0.05  # of full tanks; and the last figure that is written down
_AT_SEA = 2.0  # times that, when the ship rolls and her trim is not read
DELIVERY_SHARE = 0.003  # a barge's meter, and the density on its note
METER_SHARE = 0.006  # a sound flow meter's lasting error, with its density's
FROM_POWER_SHARE = 0.06  # a shop test is of a new engine, and a torque meter has its own error
_UNMETERED_T_PER_ROOT_DAY = 0.7  # how much a boiler's or a generator's day differs from the last
_LEAST_COVER, _SHORT_S = 0.5, 86400  # with less of the main engine's time known, only a short balance says anything
_TRANSFER_SDS = 4.0
_HEATING_VALUE_SHARE = 0.07  # gas oil against heavy fuel
_LIKELY_SLUDGE_PCT = 0.5  # between none and the 1 % that purifiers often take from residual fuel
_WHOLE = 0.99
_ONE_TANK = 0.2  # of all of them
_ADDING_UP = ("delivered_t", "debunkered_t", "sludge_t", "likely_sludge_t", "moved_t", "from_power_t", "estimated_t")

SumsBetween = Callable[[int, int], Sums]


@dataclass
class Balance:
    """In tonnes. ``entries`` number the two soundings and then any debunkering, and ``notes`` the deliveries."""

    fuel: str
    from_s: int
    time_s: int
    entries: list[int]
    notes: list[int]
    before_t: float
    sounded_t: float
    sounding_sds_t: list[float]
    delivered_t: float = 0.0
    debunkered_t: float = 0.0
    burnt_by_t: dict[str, float] = field(default_factory=dict)
    sludge_t: float = 0.0
    likely_sludge_t: float = 0.0  # where the profile states none: it is in no book, and no alert is raised for it
    moved_t: float = 0.0  # booked to this fuel but taken from another, as at a changeover that nobody entered
    from_power_t: float = 0.0
    estimated_t: float = 0.0  # for time that a meter missed
    doubt_t: float = 0.0  # the standard deviation of that, and of what no meter counts
    unmetered: list[str] = field(default_factory=list)
    own_meters: bool = False
    unchecked: str | None = None

    @property
    def burnt_t(self) -> float:
        return sum(self.burnt_by_t.values())

    @property
    def book_t(self) -> float:
        return self.before_t + self.delivered_t - self.debunkered_t - self.burnt_t - self.sludge_t

    @property
    def gap_t(self) -> float:
        """Negative where fuel is missing."""
        return self.sounded_t - self.book_t

    def sd_t(self, scale: float = 1.0) -> float:
        of_soundings = scale * hypot(*self.sounding_sds_t)
        moved = DELIVERY_SHARE * hypot(self.delivered_t, self.debunkered_t)
        return hypot(
            of_soundings, moved, METER_SHARE * self.burnt_t, FROM_POWER_SHARE * self.from_power_t, self.doubt_t
        )


def stock_of(name: str, stocks: set[str], fuel: Fuel) -> str | None:
    """The tanks that a burnt fuel came from: what the meters call HFO may have been sounded as VLSFO."""
    if name in stocks:
        return name
    types = fuel.types
    if name not in types:
        return None
    kin = [s for s in stocks if s in types and not types[s].bio_pct and types[s].counts_as == types[name].counts_as]
    return kin[0] if len(kin) == 1 and not types[name].bio_pct else None


def drawn_t(sums: Sums, stocks: set[str], fuel: Fuel) -> dict[str | None, dict[str, float]]:
    """By stock and consumer. None holds the fuels that have never been sounded or delivered."""
    drawn: dict[str | None, dict[str, float]] = {}
    for (consumer, name), tonnes in burnt_t(sums).items():
        of_stock = drawn.setdefault(stock_of(name, stocks, fuel), {})
        of_stock[consumer] = of_stock.get(consumer, 0.0) + tonnes
    return drawn


def sludge_t(name: str, burnt: float, fuel: Fuel, unstated_pct: float = 0.0) -> float:
    known, pct = fuel.types.get(name), unstated_pct if fuel.sludge_pct is None else fuel.sludge_pct
    return burnt * pct / 100 if known and known.counts_as in RESIDUAL else 0.0


def sounding_sd_t(sounded_t: float, fullest_t: float, at_sea: bool) -> float:
    """Each tank in use adds an error of its own, so the whole grows with the root of how full the ship is."""
    in_use_t = max(sounded_t, _ONE_TANK * fullest_t)
    return hypot(_SOUNDING_T, _SOUNDING_SHARE * sqrt(in_use_t * fullest_t)) * (_AT_SEA if at_sea else 1)


def between_soundings(first: Entry, moves: list[Entry], second: Entry, sds_t: list[float]) -> Balance:
    """With what was delivered and given off, but nothing burnt yet."""
    notes = [move for move in moves if move.kind == "bunker"]
    return Balance(
        fuel=first.fuel or "",
        from_s=first.time_s,
        time_s=second.time_s,
        entries=[first.number, second.number, *(move.number for move in moves if move.kind == "debunker")],
        notes=[note.number for note in notes],
        before_t=first.amount or 0.0,
        sounded_t=second.amount or 0.0,
        sounding_sds_t=sds_t,
        delivered_t=sum(note.amount or 0 for note in notes),
        debunkered_t=sum(move.amount or 0 for move in moves if move.kind == "debunker"),
    )


def balances(entries: list[Entry], between: SumsBetween, at_sea: dict[int, bool], fuel: Fuel) -> list[Balance]:
    """For the soundings whose times ``at_sea`` has, in order."""
    found: list[Balance] = []
    last: dict[str, tuple[Entry, float]] = {}  # with its standard deviation
    lately_t: dict[str, deque[float]] = {}
    since: dict[str, list[Entry]] = {}
    highest_t_s: dict[str, float] = {}
    for entry in (entry for entry in entries if entry.kind in OF_TANKS):
        name = entry.fuel or ""
        since.setdefault(name, [])
        if entry.kind != "sounding":
            since[name].append(entry)
        elif entry.time_s in at_sea:
            lately_t.setdefault(name, deque(maxlen=WINDOW)).append(entry.amount or 0.0)
            sd_t = sounding_sd_t(entry.amount or 0.0, max(lately_t[name]), at_sea[entry.time_s])
            if name in last:
                before, before_sd_t = last[name]
                found.append(between_soundings(before, since[name], entry, [before_sd_t, sd_t]))
                book(found[-1], between(before.time_s, entry.time_s), set(since), highest_t_s, fuel)
            last[name], since[name] = (entry, sd_t), []
    return found


def _uncovered_sd_t(sums: Sums, consumer: str, span_s: float, highest_t_s: float) -> float:
    """An hour that is missed on a steady day is well known. One on a day of arrival is not, nor is half a day."""
    covered_s = min(sums.get(f"{consumer}_s", 0), span_s)
    if covered_s == span_s:
        return 0.0
    mean_kg_s, mean_square = (sums.get(f"{consumer}_{name}", 0) / (covered_s or 1) for name in ("kg", "kg2_s"))
    spread_t_s = sqrt(max(0, mean_square - mean_kg_s**2)) / 1000
    return min(highest_t_s, hypot(spread_t_s, highest_t_s * (1 - covered_s / span_s))) * (span_s - covered_s)


def book(balance: Balance, sums: Sums, stocks: set[str], highest_t_s: dict[str, float], fuel: Fuel) -> None:
    """Adds what was burnt. Time that a meter missed is taken at the rate of the rest, and adds to the doubt."""
    span_s, drawn, doubts_t = balance.time_s - balance.from_s, drawn_t(sums, stocks, fuel), []
    own = drawn.get(balance.fuel, {})
    for consumer in CONSUMERS:
        covered_s = min(sums.get(f"{consumer}_s", 0), span_s)
        if covered_s > 3600:
            rate_t_s = sums.get(f"{consumer}_kg", 0) / 1000 / covered_s
            highest_t_s[consumer] = max(highest_t_s.get(consumer, 0), rate_t_s)
        if consumer in own:
            balance.burnt_by_t[consumer] = own[consumer] * span_s / (covered_s or span_s)
        if consumer in highest_t_s:
            doubts_t.append(_uncovered_sd_t(sums, consumer, span_s, highest_t_s[consumer]))
        elif consumer in fuel.consumers and span_s and not covered_s:
            balance.unmetered.append(consumer)
            doubts_t.append(_UNMETERED_T_PER_ROOT_DAY * (span_s / 86400) ** 0.5)
    balance.sludge_t, balance.doubt_t = sludge_t(balance.fuel, balance.burnt_t, fuel), hypot(*doubts_t)
    balance.likely_sludge_t = sludge_t(balance.fuel, balance.burnt_t, fuel, _LIKELY_SLUDGE_PCT) - balance.sludge_t
    balance.estimated_t = balance.burnt_t - sum(own.values())
    balance.from_power_t = own.get("me", 0) * sums.get("from_power_kg", 0) / (sums.get("me_kg") or 1)
    balance.own_meters = sums.get("own_meter_kg", 0) / 1000 > _WHOLE * sum(burnt_t(sums).values())
    if sums.get(f"{fuel.driven_by}_s", 0) < _LEAST_COVER * span_s and span_s > _SHORT_S * bool(balance.notes):
        balance.unchecked = f"the fuel of the {CONSUMERS[fuel.driven_by]} is not known for most of this time"
    elif not own and not balance.own_meters and sums.get("assumed_kg") and None in drawn:
        balance.unchecked = "the meters' fuel is assumed to be HFO: give its type in the profile or an entry"


def joined(run: list[Balance]) -> Balance:
    """Balances that follow each other, as one. The soundings between them drop out, and so do their errors."""
    first, last = run[0], run[-1]
    sums: dict[str, Any] = {name: sum(getattr(balance, name) for balance in run) for name in _ADDING_UP}
    return replace(
        last,
        from_s=first.from_s,
        before_t=first.before_t,
        sounding_sds_t=[first.sounding_sds_t[0], last.sounding_sds_t[1]],
        burnt_by_t=add_up(balance.burnt_by_t for balance in run),
        doubt_t=hypot(*(balance.doubt_t for balance in run)),
        **sums,
    )


def find_changeovers(found: list[Balance]) -> None:
    """Marks fuel that is missing from one stock and is over in another. The better known gap gives its size."""
    rounds: dict[tuple[int, int], list[Balance]] = {}
    for balance in found:
        if not balance.unchecked and not balance.own_meters:
            rounds.setdefault((round(balance.from_s / 21600), round(balance.time_s / 21600)), []).append(balance)
    for together in (together for together in rounds.values() if len(together) > 1):
        sure = max(together, key=lambda balance: abs(balance.gap_t) / balance.sd_t())
        others = [balance for balance in together if balance.fuel != sure.fuel]
        if not others or abs(sure.gap_t) < _TRANSFER_SDS * sure.sd_t():
            continue
        other = min(others, key=lambda balance: abs(balance.gap_t + sure.gap_t) / balance.sd_t())
        over = sure if sure.gap_t > 0 else other
        both_sd_t, left_t = hypot(sure.sd_t(), other.sd_t()), abs(sure.gap_t + other.gap_t)
        near_t = abs(sure.gap_t) / 2 if sure.notes else 3 * both_sd_t
        if left_t < min(near_t, 3 * both_sd_t) and abs(sure.gap_t) < over.burnt_t * (1 + _HEATING_VALUE_SHARE):
            sure.moved_t, other.moved_t = sure.gap_t, -sure.gap_t
            sure.doubt_t, other.doubt_t = hypot(sure.doubt_t, both_sd_t), hypot(other.doubt_t, sure.sd_t())
