"""Splits a track into port stays and voyages, and a voyage into its phases.

The ship is always in one of two states, *stopped* or *moving*. What a stop was often shows only later:

| A stop                                                          | is         | and the voyage |
|-----------------------------------------------------------------|------------|----------------|
| in which the draft changes by cargo                             | a call     | ends           |
| away from any port, with the propellers or thrusters at work    | on DP      | goes on        |
| in which the ship swings or wanders                             | anchored   | goes on        |
| of two hours or more                                            | a call     | ends           |
| shorter, in one of the profile's ports                          | a call     | ends           |
| shorter, after which the ship leaves the way that it came       | a call     | ends           |
| of 15 minutes or more, with no position to say otherwise        | a call     | ends           |
| any other (a lock, a pilot)                                     | waiting    | goes on        |

Noon reports that name their own departures, arrivals and ports overrule all this: see daq/tables/reports.py.

A short, slow move between two calls is a shift of berth, and belongs to the stay. The live loop runs this
same function on the rows since the last call, so it ends with the answer that a run from scratch gives.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from analytics.fuel.electric import is_electric
from analytics.history.columns import column, ends_s, first_of, flag_values, flagged, per_hour
from analytics.ship.particulars import Port
from analytics.voyages.ports import own_port, place_of
from daq.geo import rhumb

PHASE_OF = {"berth": "port", "shift": "port", "passage": "sailing"} | dict.fromkeys(
    ("departure", "arrival", "anchored", "drifting", "dp", "waiting", "slow"), "manoeuvre"
)
_STILL_KN = 0.3
_STILL_ENGINE_OFF_KN = 0.6  # swinging to an anchor, or a poor receiver
_CALL_S, _SHORT_CALL_S = 2 * 3600, 15 * 60
_EARLY_ROWS = 5
_SWING_DEG, _WANDER_NM = 10.0, 0.03
_HOLDING_KW = 100.0  # of propulsion, on a ship that makes no way
_CARGO_DRAFT_M = 1.0
_LOST_S = 48 * 3600  # after so long with no data, nobody can say that it is the same voyage
_SEA_SPEED = 0.6  # of the voyage's own usual speed, so that it suits a ferry and a barge alike
_RAMP = 0.04  # a change of speed between rows, as a share of the usual, that marks running up or down


@dataclass
class Cycle:
    """A port stay and the voyage after it, as row numbers. Either may be empty."""

    stay: int
    departure: int
    arrival: int
    left_port: bool  # else the data begins at sea
    arrived: bool = False
    certain: bool = False  # nothing that comes later can change the arrival


def _runs(mask: np.ndarray) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(np.r_[False, mask, False])).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _carry_forward(values: np.ndarray) -> np.ndarray:
    return pd.Series(values).ffill().bfill().to_numpy()


class Track:
    def __init__(self, rows: pd.DataFrame, ports: list[Port]) -> None:
        self._ports = ports
        self.start_s, self.end_s = column(rows, "start_s"), ends_s(rows)
        self.lat, self.lon = column(rows, "lat_deg"), column(rows, "lon_deg")
        self._heading, self._draft = column(rows, "heading_deg"), column(rows, "draft_mean_m")
        engine = first_of(
            column(rows, "me_running") / 0.1,
            abs(column(rows, "shaft_rpm")) / 3,
            abs(column(rows, "engine_rpm")) / 10,
            abs(column(rows, "shaft_power_kw")) / 30,
            per_hour(rows, "me_fuel_kg") / 10,
        )
        self._engine_off = engine < 1
        self._thrusting, self._electric = abs(column(rows, "shaft_power_kw")) > _HOLDING_KW, is_electric(rows)
        self._engine_off &= ~self._thrusting
        speed = first_of(column(rows, "sog_kn"), per_hour(rows, "distance_nm"), abs(column(rows, "stw_kn")))
        jumped = np.zeros(len(rows), bool)
        fixes = np.flatnonzero(~np.isnan(self.lat + self.lon))
        doubtful = np.isnan(speed[fixes[1:]]) | (self.start_s[fixes[1:]] > self.end_s[fixes[:-1]])
        for a, b in zip(fixes[:-1][doubtful], fixes[1:][doubtful], strict=True):
            miles = self._miles(a, b)
            jumped[b] = miles > 2  # the ship has moved while nothing was logged
            if np.isnan(speed[b]):
                speed[b] = miles / (self.end_s[b] - self.end_s[a]) * 3600
        moving = np.where(self._engine_off, speed >= _STILL_ENGINE_OFF_KN, speed >= _STILL_KN) | jumped
        state = np.where(np.isnan(speed), np.where(np.isnan(engine), np.nan, engine >= 1), moving)
        self.under_way, self._at_berth = flagged(rows, "under_way"), flagged(rows, "at_berth")
        self.from_port, self.to_port = flag_values(rows, "from:"), flag_values(rows, "to:")
        self.departs, self.arrives = flagged(rows, "departs"), flagged(rows, "arrives")
        self._lies_still = self.under_way & (state == 0)
        state = np.where(self.under_way | self._at_berth, self.under_way, state)
        self.known = ~np.isnan(state) & ~flagged(rows, "gap")
        self.moving = _carry_forward(np.where(self.known, state, np.nan)) > 0
        self.speed = np.nan_to_num(_carry_forward(speed), nan=1.0) * self.moving
        self._run_nm = np.r_[0, np.cumsum(self.speed * (self.end_s - self.start_s) / 3600 * self.known)]
        self._jumped = jumped

    def _miles(self, a: int, b: int) -> float:
        return rhumb(self.lat[a], self.lon[a], self.lat[b], self.lon[b])[0]

    def position(self, first: int, stop: int, last: bool = False) -> tuple[float, float]:
        fixes = first + np.flatnonzero(~np.isnan(self.lat[first:stop] + self.lon[first:stop]))
        at = fixes[-1 if last else 0] if len(fixes) else None
        return (np.nan, np.nan) if at is None else (float(self.lat[at]), float(self.lon[at]))

    def _early_s(self, first: int) -> float:
        """Only a stop's first hours tell what it is. Hourly rows need more of them to show a swing."""
        row_s = self.end_s[first] - self.start_s[first]
        return max(_CALL_S, _EARLY_ROWS * row_s) if row_s <= 3600 else _CALL_S

    def _early(self, first: int, stop: int) -> slice:
        """Without its first and last rows, which may hold some of the manoeuvre."""
        until = int(np.searchsorted(self.start_s, self.start_s[first] + self._early_s(first)))
        return slice(first + 1, min(stop, until) - 1)

    def _on_dp(self, first: int, stop: int) -> bool:
        span = self._early(first, stop)
        if span.stop <= span.start or self._thrusting[span].mean() < 0.8:
            return False
        # A controllable-pitch propeller may idle at anchor, and at a berth.
        here = self.position(first, stop)
        at_sea = not (np.isnan(here[0]) or own_port(*here, self._ports) or place_of(*here, []).locode)
        return at_sea and (bool(self._electric[span].all()) or not self._swings(first, stop))

    def _swings(self, first: int, stop: int) -> bool:
        span = self._early(first, stop)
        heading = self._heading[span][~np.isnan(self._heading[span])]
        if len(heading) > 1:
            return bool(np.ptp((heading - heading[0] + 180) % 360) > _SWING_DEG)
        fixes = span.start + np.flatnonzero(~np.isnan(self.lat[span] + self.lon[span]))
        return any(self._miles(fixes[0], other) > _WANDER_NM for other in fixes[1:])

    def _turned_back(self, first: int, stop: int) -> bool | None:
        """None until the ship is far enough from the stop to tell."""
        here = self.position(first, stop)
        came = int(np.searchsorted(self._run_nm, self._run_nm[first] - 1.0, "right")) - 2
        went = int(np.searchsorted(self._run_nm, self._run_nm[stop] + 1.0)) - 1
        if went >= len(self.speed):
            return None
        ends = self.position(max(came, 0), first), self.position(stop, went + 1, last=True)
        if np.isnan(ends).any():
            return False
        inward, outward = (rhumb(*here, *end)[1] for end in ends)
        return abs((inward - outward + 180) % 360 - 180) < 80

    def unseen_calls(self, first: int, stop: int) -> list[int]:
        """The rows before which a reported voyage ends and the next begins, with no row at the berth between."""
        here, before = slice(first + 1, stop), slice(first, stop - 1)
        named = self.from_port.astype(bool)
        new_port = named[here] & named[before] & (self.from_port[here] != self.from_port[before])
        between = (self.departs[here] | self.arrives[before] | new_port) & self.moving[here] & self.moving[before]
        return (first + 1 + np.flatnonzero(between)).tolist()

    def kind_of_stop(self, first: int, stop: int) -> tuple[str, bool]:
        """One line of the table above, and whether it is certain yet."""
        if first == stop or self._at_berth[first:stop].any():
            return "berth", True
        length_s, ongoing = self.end_s[stop - 1] - self.start_s[first], stop == len(self.speed)
        drafts = self._draft[first:stop][~np.isnan(self._draft[first:stop])]
        if (
            length_s >= _CALL_S
            and len(drafts) > 8
            and abs(np.median(drafts[-4:]) - np.median(drafts[:4])) > _CARGO_DRAFT_M
        ):
            return "berth", True
        if length_s >= _CALL_S and self._on_dp(first, stop):
            return "dp", True
        if self._swings(first, stop):
            return "anchored", True
        here = self.position(first, stop)
        if length_s >= _CALL_S:
            return "berth", not ongoing or bool(length_s >= self._early_s(first))
        if own_port(*here, self._ports) or (np.isnan(here[0]) and length_s >= _SHORT_CALL_S):
            return "berth", not ongoing
        if ongoing:
            return "berth" if length_s >= _SHORT_CALL_S else "waiting", False
        return "berth" if not np.isnan(here[0]) and self._turned_back(first, stop) else "waiting", True

    def is_shift(self, cycle: Cycle) -> bool:
        first, stop = cycle.departure, cycle.arrival
        if self.under_way[first:stop].any():
            return False
        miles, top_kn = self._run_nm[stop] - self._run_nm[first], self.speed[first:stop].max()
        ports = [own_port(*self.position(*span), self._ports) for span in ((first - 1, stop), (stop - 1, stop + 1))]
        if self._jumped[first:stop].any() or (all(ports) and ports[0] != ports[1]):
            return False
        one_port = ports[0] is not None and ports[0] == ports[1]
        return bool(miles < 1 or (top_kn < 6 and miles < (2 * ports[0].radius_nm if one_port and ports[0] else 3)))

    def label(self, cycle: Cycle, activity: np.ndarray) -> None:
        """Names the rows of one voyage. Its stops are named already."""
        first, stop = cycle.departure, cycle.arrival
        labels, speed = activity[first:stop], self.speed[first:stop]
        labels[self.moving[first:stop] & self._engine_off[first:stop] & (speed < 3)] = "drifting"
        labels[self._lies_still[first:stop]] = "waiting"
        free = labels == ""
        if not free.any():
            return
        order = np.argsort(speed * free)
        miles = np.cumsum((speed * free * (self.end_s - self.start_s)[first:stop] * self.known[first:stop])[order])
        usual_kn = speed[order][np.searchsorted(miles, miles[-1] / 2)]
        for a, b in _runs(free):
            from_rest, to_rest = a > 0 or cycle.left_port, b < len(labels) or cycle.arrived
            fast = a + np.flatnonzero(speed[a:b] >= _SEA_SPEED * usual_kn)
            if not len(fast):
                labels[a:b] = "slow"
                continue
            away, slowed = int(fast[0]) if from_rest else a, int(fast[-1]) + 1 if to_rest else b
            if self.end_s[first + a] - self.start_s[first + a] <= _SHORT_CALL_S:
                # The passage runs from the start of the run up to the start of the run down.
                while from_rest and away - 2 >= a and speed[away - 1] > speed[away - 2] + _RAMP * usual_kn:
                    away -= 1
                while to_rest and slowed - 2 > away and speed[slowed - 1] < speed[slowed - 2] - _RAMP * usual_kn:
                    slowed -= 1
                away, slowed = max(away, a + from_rest), min(slowed, b - to_rest)
            labels[a:b] = "slow"
            labels[away:slowed] = "passage"
        passage = np.flatnonzero(labels == "passage")
        slow, place = labels == "slow", np.arange(len(labels))
        labels[slow & (place < (passage[0] if len(passage) else len(labels) / (1 + cycle.arrived)))] = "departure"
        labels[(labels == "slow") & (place > (passage[-1] if len(passage) else -1))] = "arrival"


def split(track: Track, starts_in_port: bool) -> tuple[list[Cycle], np.ndarray]:
    """The cycles, and each row's activity: empty where nothing says whether the ship moved."""
    activity = np.full(len(track.speed), "", dtype="U9")
    known = np.flatnonzero(track.known)
    if not len(known):
        return [], activity
    holes = np.flatnonzero(track.start_s[known[1:]] - track.end_s[known[:-1]] > _LOST_S)
    # Data that stops and starts again at rest, in the same place, is one stay.
    lost = [at for at in holes.tolist() if track.moving[known[at]] or track.moving[known[at + 1]]]
    cycles: list[Cycle] = []
    for part in np.split(known, np.array(lost, int) + 1):
        cycles += _split_part(track, int(part[0]), int(part[-1]) + 1, starts_in_port and not cycles, activity)
    return cycles, activity


def _split_part(track: Track, first: int, stop: int, in_port: bool, activity: np.ndarray) -> list[Cycle]:
    cycles = [Cycle(first, first, stop, left_port=bool(track.departs[first] or (in_port and track.under_way[first])))]
    stops = [(a + first, b + first) for a, b in _runs(~track.moving[first:stop])]
    for a, b in sorted(stops + [(at, at) for at in track.unseen_calls(first, stop)]):
        cycle = cycles[-1]
        kind, certain = track.kind_of_stop(a, b)
        if a == first and (in_port or kind == "waiting"):
            kind = "berth"
        activity[a:b] = kind
        if kind != "berth":
            continue
        cycle.arrival = a
        if a == first or (cycle.left_port and track.is_shift(cycle)):
            activity[cycle.departure : a] = "shift"
            cycle.departure, cycle.arrival, cycle.left_port = b, stop, True
        else:
            cycle.arrived, cycle.certain = True, certain
            cycles.append(Cycle(a, b, stop, left_port=True))
    if track.arrives[stop - 1]:
        cycles[-1].arrived = cycles[-1].certain = True
    for cycle in cycles:
        track.label(cycle, activity)
    return cycles
