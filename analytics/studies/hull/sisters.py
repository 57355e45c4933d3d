"""A retrofit against a sister that did not get it, which separates the device from the docking that came with it.

The gap between the two ships afterwards, less the gap before, is free of their meters' own errors. It assumes that they
foul alike, so both windows stop at any work that only one of them had.
"""

from typing import Any

from analytics.studies.hull.condition import LEAST_DAYS, Condition
from analytics.studies.hull.effects import gain, unknown_gain
from analytics.studies.hull.record import YEAR_DAYS, Event, Record
from daq.clock import DAY_S
from daq.log.format import iso

_TOGETHER_DAYS = 30
_SAME_ROUND_DAYS = 183  # of dockings: an owner seldom has both ships out of service at once


def _like(kinds: list[str], time_s: float, among: list[Event], within_days: float) -> Event | None:
    near = [e for e in among if e.kinds[0] == kinds[0] and abs(e.to_s - time_s) <= within_days * DAY_S]
    return min(near, key=lambda event: abs(event.to_s - time_s), default=None)


def _unshared(record: Record, other: Record) -> list[Event]:
    twins = ((event, _like(event.kinds, event.to_s, other.events, _TOGETHER_DAYS)) for event in record.events)
    return [event for event, twin in twins if twin is None or twin.kinds != event.kinds]


def net_effect(event: Event, own: tuple[Record, Condition], sister: tuple[Record, Condition]) -> dict[str, Any]:
    (record, condition), (other, other_condition) = own, sister
    twin = None
    if event.kinds != ["retrofit"]:
        twin = _like(event.kinds, event.to_s, other.events, _SAME_ROUND_DAYS)
        if twin is None:
            return unknown_gain(f"the other ship had no {event.kinds[0]} within {_SAME_ROUND_DAYS} days of it")
    near = [e for e in other.events if e is twin or abs(e.to_s - event.to_s) <= _TOGETHER_DAYS * DAY_S]
    if any("retrofit" in e.kinds for e in near):
        return unknown_gain("both ships had a retrofit then")
    pair = (event, twin or event)
    unshared = [
        [e for e in _unshared(a, b) if e is not event and e is not twin] for a, b in ((record, other), (other, record))
    ]

    to_s = min(e.from_s for e in pair)
    dockings_s = [e.to_s for e in record.events + other.events if e.to_s < to_s and "docking" in e.kinds]
    from_s = max(record.periods_s[0][0], other.periods_s[0][0], *dockings_s)
    to_s = min([to_s, *(e.from_s for events in unshared for e in events if e.from_s > from_s)])
    from_s = max(from_s, to_s - YEAR_DAYS * DAY_S)
    # Each ship's time afterwards counts from its own docking, so that both hulls are of one age.
    after_s = YEAR_DAYS * DAY_S
    for ship, start, events in zip((record, other), pair, unshared, strict=True):
        ends_s = [ship.periods_s[-1][1], *(e.from_s for e in events if e.from_s > start.to_s)]
        after_s = min(after_s, min(ends_s) - start.to_s)

    changes = []
    for fitted, start in zip((condition, other_condition), pair, strict=True):
        before = fitted.over(from_s / DAY_S, to_s / DAY_S)
        after = fitted.over(start.to_s / DAY_S, (start.to_s + after_s) / DAY_S)
        if before is None or after is None:
            return unknown_gain(
                f"each ship needs {LEAST_DAYS} usable days before and after, free of work that only one of them had"
            )
        changes.append(fitted.estimate(after - before))
    windows = {"before_from_utc": iso(from_s), "before_to_utc": iso(to_s), "after_days": after_s / DAY_S}
    return gain(record, (changes[0] - changes[1]).percent(), event.to_s, record.hull.retrofit_cost) | windows


def retrofits(own: tuple[Record, Condition | None], sister: tuple[Record, Condition | None]) -> list[dict[str, Any]]:
    """Those of both ships."""
    found = []
    for whose, (record, condition), (other, other_condition) in (("this", own, sister), ("sister", sister, own)):
        for event in (event for event in record.events if "retrofit" in event.kinds):
            if condition and other_condition:
                figures = net_effect(event, (record, condition), (other, other_condition))
            else:
                figures = unknown_gain("the hull's condition cannot be followed on both ships")
            found.append({"ship": whose} | event.described() | figures)
    return found
