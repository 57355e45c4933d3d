"""Which positions the ship cannot have been at: placeholders, wild fixes and spoofing.

Nothing here knows a sentence or a row. ``false_fixes`` judges a whole record, and ``Track`` a live stream.

A fix is false if it has leapt out of reach of the last good one. So are the fixes that run on from it, the
*rival* leg, however long they last. A receiver that only disagrees with the log is believed, as logs fail more
often than receivers lie. The first leg may be the false one, though, so a rival takes over:

| If the good leg                                        | and the rival                                             |
|--------------------------------------------------------|-----------------------------------------------------------|
| has never kept pace with log and gyro                  | has done so for five minutes                              |
| stands on one exact spot, and is still heard           | moves                                                     |
| lasted under a minute, or ended when the logger did    | has lasted longer, and the log does not contradict it     |
| has not been heard since                               | has lasted as long as a current would need for its leap   |

That last wait is at most a day, or a week if the log contradicts the rival.
"""

from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, replace
from math import cos, hypot, isfinite, radians, sin
from typing import Any, NamedTuple

from daq.geo import rhumb

FALSE_FIX = "false_fix"  # the flag of a row in which fixes were left out
ESTIMATED_DISTANCE = "estimated:distance_nm"  # and of one whose miles are the speed log's

SCATTER_NM = 0.5  # two antennas on the longest ship, and a poor fix
FASTEST_KN = 60.0
AGREE_KN, APART_KN = 4.0, 8.0  # between speed over ground and through the water
STANDING_KN = 1.0
_CURRENT_KN = 5.0  # stronger streams are met only in narrows, and not for long
_LOG_ERROR = 0.1
_COMPARE_S = 60.0  # closer fixes say more of their scatter than of the ship's way
_PROOF_S = 300.0
_NEAR_DEG = 0.004  # a quarter of a mile: within the scatter, so it needs no trigonometry
_LONGEST_WAIT_S = 86400.0
_CONTRADICTED_WAIT_S = 7 * 86400.0
_LOGGER_OFF_S = 600.0


class Run(NamedTuple):
    """What log and gyro have added up. Only the difference between two of these means anything."""

    logged_s: float = 0.0
    log_nm: float = 0.0
    north_nm: float = 0.0
    east_nm: float = 0.0
    no_gyro_nm: float = 0.0


class Fix(NamedTuple):
    time_s: float
    lat_deg: float
    lon_deg: float
    run: Run = Run()


def is_placeholder(lat_deg: Any, lon_deg: Any) -> Any:
    """0 N 0 E, to within ten metres: what a device sends when it has no position. Numbers, or arrays of them."""
    return (abs(lat_deg) < 1e-4) & (abs(lon_deg) < 1e-4)


def reckon(run: Run, span_s: float, stw_kn: float, heading_deg: float | None) -> Run:
    """``run``, after ``span_s`` more at this speed through the water."""
    logged_s, log_nm, north_nm, east_nm, no_gyro_nm = run
    step_nm = stw_kn * span_s / 3600
    if heading_deg is None:
        no_gyro_nm += abs(step_nm)
    else:
        north_nm += step_nm * cos(radians(heading_deg))
        east_nm += step_nm * sin(radians(heading_deg))
    return Run(logged_s + span_s, log_nm + abs(step_nm), north_nm, east_nm, no_gyro_nm)


def _between(last: Fix, fix: Fix) -> tuple[float, float, Run]:
    """The miles made good, their distance from the dead reckoning, and the run in that time."""
    run = Run(*(now - then for now, then in zip(fix.run, last.run, strict=True)))
    made_nm, course_deg = rhumb(last.lat_deg, last.lon_deg, fix.lat_deg, fix.lon_deg)
    course = radians(course_deg)
    return made_nm, hypot(made_nm * cos(course) - run.north_nm, made_nm * sin(course) - run.east_nm), run


def _set_nm(run: Run) -> float:
    return _CURRENT_KN * run.logged_s / 3600 + _LOG_ERROR * run.log_nm


def beyond_reach_nm(last: Fix, fix: Fix, by_log: bool = True, by_gyro: bool = True, lag_s: float = 0.0) -> float:
    """How far ``fix`` lies outside the area that the ship can have reached from ``last``; 0 if within.

    For time that the log does not cover, and for ``lag_s`` of doubt in the times, the ship may have made 60 kn.
    """
    made_nm, off_nm, run = _between(last, fix)
    unlogged_s = max(0.0, fix.time_s - last.time_s - run.logged_s * by_log) + lag_s
    reach_nm = SCATTER_NM + FASTEST_KN * unlogged_s / 3600
    if by_log:
        # Standing still is always within reach: a gateway that stalls delivers old fixes late.
        made_nm = min(made_nm, off_nm - run.no_gyro_nm if by_gyro else made_nm - run.log_nm)
        reach_nm += _set_nm(run)
    return max(0.0, made_nm - reach_nm)


@dataclass(slots=True)
class Leg:
    """Fixes that follow one from another, and how they compare with log and gyro."""

    last: Fix
    compared: Fix
    since_s: float
    leap_nm: float = 0.0
    fits_log: bool | None = None  # None: there is no log to say
    fits_gyro: bool | None = None
    kept_pace_s: float = 0.0
    moved: bool = False

    def extend(self, fix: Fix) -> None:
        self.moved = self.moved or fix[1:3] != self.last[1:3]
        self.last = fix
        span_s = fix.time_s - self.compared.time_s
        if span_s < _COMPARE_S:
            return
        made_nm, off_nm, run = _between(self.compared, fix)
        self.compared, self.fits_log, self.fits_gyro = fix, None, None
        if run.logged_s >= 0.9 * span_s:
            self.fits_log = abs(made_nm - run.log_nm) <= _set_nm(run)
            self.fits_gyro = off_nm - run.no_gyro_nm <= _set_nm(run)
            if not (self.fits_log and self.fits_gyro):
                self.kept_pace_s = 0.0
            elif run.log_nm > _set_nm(run):  # at rest, any fix that stands still would fit
                self.kept_pace_s += span_s


class Track:
    """One receiver's fixes, judged in the order of their time."""

    def __init__(self, lag_s: float = 0.0) -> None:
        self.good: Leg | None = None
        self.rival: Leg | None = None
        self._lag_s = lag_s

    def accepts(self, fix: Fix, suspect: bool = False) -> bool:
        """``suspect`` says that the receiver is known to be lying, wherever the fix is."""
        good = self.good
        if good is None:
            if not suspect:
                self.good = Leg(fix, fix, fix.time_s)
            return not suspect
        last = good.last
        near = abs(fix.lat_deg - last.lat_deg) + abs(fix.lon_deg - last.lon_deg) < _NEAR_DEG
        if self.rival and last.time_s - self.rival.last.time_s > _COMPARE_S:
            self.rival = None
        if self.rival and self._runs_on(self.rival, fix, last):
            self.rival.extend(fix)
            if suspect or not self._takes_over(self.rival, good):
                return False
            self.good, self.rival = self.rival, None
            return True
        trust = (good.fits_log is not False, good.fits_gyro is not False)
        leap_nm = 0.0 if near else beyond_reach_nm(last, fix, *trust, self._lag_s)
        if leap_nm or suspect:
            self.rival = Leg(fix, fix, fix.time_s, leap_nm)
            return False
        good.extend(fix)
        return True

    def was_off(self, off_s: float) -> None:
        """Nothing at all was heard for so long. Clock or ship may since have moved more than we know."""
        if self.good and not self.rival and off_s > _LOGGER_OFF_S:
            self.good = Leg(last := self.good.last, last, last.time_s - _COMPARE_S, moved=True)

    def _runs_on(self, rival: Leg, fix: Fix, last_good: Fix) -> bool:
        step_nm, span_s = _between(rival.last, fix)[0], min(fix.time_s - rival.last.time_s, _LOGGER_OFF_S)
        within = step_nm <= SCATTER_NM + FASTEST_KN * (span_s + self._lag_s) / 3600
        return within and step_nm <= _between(last_good, fix)[0]

    @staticmethod
    def _takes_over(rival: Leg, good: Leg) -> bool:
        """The table above."""
        if rival.kept_pace_s >= _PROOF_S > good.kept_pace_s:
            return True
        if good.last.time_s >= rival.since_s and rival.moved and not good.moved:
            return True
        alone_s = rival.last.time_s - max(rival.since_s, good.last.time_s)
        if rival.fits_log is False and good.fits_log is not False:
            return alone_s >= _CONTRADICTED_WAIT_S
        if good.last.time_s - good.since_s <= min(_COMPARE_S, alone_s - 1):
            return True
        return alone_s >= min(_LONGEST_WAIT_S, rival.leap_nm / _CURRENT_KN * 3600)

    def state(self) -> list[Any]:
        return [leg and astuple(leg) for leg in (self.good, self.rival)]

    def restore(self, state: list[Any]) -> None:
        def leg(saved: list[Any]) -> Leg:
            last, compared = (Fix(fix[0], fix[1], fix[2], Run(*fix[3])) for fix in saved[:2])
            return replace(Leg(*saved), last=last, compared=compared)

        self.good, self.rival = (saved and leg(saved) for saved in state)


def false_fixes(records: Iterable[Sequence[float]], lag_s: float = 0.0, before: Fix | None = None) -> list[bool]:
    """For each record, in time order, whether its position is false.

    A record is (time_s, lat_deg, lon_deg, stw_kn, heading_deg), with NaN for what is missing. The speed and the
    heading stand for the time since the record before, if that is ten minutes or less. ``lag_s`` is the doubt in
    the times, and ``before`` the last good fix of earlier records.
    """
    track, run, last_s, span_s = Track(lag_s), Run(), None, 0.0
    if before:
        track.good = Leg(before, before, before.time_s - _PROOF_S, moved=True)
    verdicts = []
    for time_s, lat_deg, lon_deg, stw_kn, heading_deg in records:
        usual_s, span_s, last_s = span_s, 0.0 if last_s is None else time_s - last_s, time_s
        if isfinite(stw_kn) and 0 < span_s <= _LOGGER_OFF_S:
            run = reckon(run, span_s, stw_kn, heading_deg if isfinite(heading_deg) else None)
        if span_s > 3 * usual_s:
            track.was_off(span_s)
        given = isfinite(lat_deg + lon_deg)
        verdicts.append(
            given and (is_placeholder(lat_deg, lon_deg) or not track.accepts(Fix(time_s, lat_deg, lon_deg, run)))
        )
    return verdicts
