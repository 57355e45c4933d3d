"""An alert's life, as one table of transitions.

While an alarm is NEW the limits stay where they were, so the rows lie outside them for all to see. After two days they
move to the new level, so that they stay true, and the alarm is STANDING against the level before it. Only a return of
consumption or a person ends it, unless it lies in imported history, which nobody could see. A FALL is an alarm at
first, as a meter may have failed, but one that lasts is usually good news. A NOTICE ends after some days. A TREND is a
notice of slow drift, which stays for as long as the drift does. Either gives way to an alarm if it grows into one.
"""

from dataclasses import dataclass
from enum import Enum, StrEnum

from analytics.monitor.alerts import Alert
from analytics.stats.arrays import Array

LIMITS_MOVE_H = 48.0  # all three in sailing hours
LASTING_H = 96.0
LAPSE_H = 30 * 24.0


class State(StrEnum):
    NEW = "new"
    STANDING = "standing"
    FALL = "fall"
    STANDING_FALL = "standing fall"
    NOTICE = "notice"
    TREND = "trend"
    CLOSED = "closed"


class Event(Enum):
    """The value is the alert's outcome, if the event closes it."""

    TWO_DAYS = "two days have passed"
    LASTED = "became the new normal"
    LAPSED = "lapsed unseen in imported history"
    BACK = "back to normal"
    GREW = "overtaken by an alarm"
    ACCEPTED = "accepted as the new normal"
    OVERHAULED = "ended by the {}"


_ALWAYS = dict.fromkeys((Event.BACK, Event.ACCEPTED, Event.OVERHAULED), State.CLOSED)
TRANSITIONS = {  # any other event changes nothing
    State.NEW: _ALWAYS | {Event.TWO_DAYS: State.STANDING},
    State.STANDING: _ALWAYS | {Event.LAPSED: State.CLOSED},
    State.FALL: _ALWAYS | {Event.TWO_DAYS: State.STANDING_FALL},
    State.STANDING_FALL: _ALWAYS | {Event.LASTED: State.CLOSED},
    State.NOTICE: _ALWAYS | {Event.GREW: State.CLOSED, Event.LASTED: State.CLOSED},
    State.TREND: _ALWAYS | {Event.GREW: State.CLOSED, Event.LAPSED: State.CLOSED},
    State.CLOSED: {},
}


@dataclass
class Episode:
    """One change of level, for as long as its alert is open."""

    alert: Alert
    state: State
    size: float  # a logarithm, as is the next
    size_in_message: float
    reference: Array  # the hours that give the level before it
    full_s: float  # since when it has had that size, near enough
    grown_s: float  # when it last grew
    window_h: float  # the latest hours that show whether it is still there
    of_baseline: bool = False
    level_before: tuple[str, float] = ("", 0.0)  # a model's id, and the reference's level by it
    sailed_h: float = 0.0
    unseen_h: float = 0.0
    lost_t: float = 0.0

    @property
    def holds_limits(self) -> bool:
        return self.state in (State.NEW, State.FALL)

    def due(self) -> list[Event]:
        """The events that the passing of time has brought."""
        times = (
            (Event.TWO_DAYS, self.sailed_h >= LIMITS_MOVE_H),
            (Event.LASTED, self.sailed_h >= max(LASTING_H, 3 * self.window_h)),
            (Event.LAPSED, self.unseen_h >= LAPSE_H),
        )
        return [event for event, has_come in times if has_come and event in TRANSITIONS[self.state]]

    def take(self, event: Event, time_s: float, by: str = "") -> None:
        if event in TRANSITIONS[self.state]:
            self.state = TRANSITIONS[self.state][event]
            if self.state == State.CLOSED:
                self.alert.close(time_s, event.value.format(by))


def first_state(kind: str, pattern: str) -> State:
    if pattern == "drift":  # the limits have followed it all along
        return State.TREND if kind == "notice" else State.STANDING
    return {"notice": State.NOTICE, "consumption_low": State.FALL}.get(kind, State.NEW)
