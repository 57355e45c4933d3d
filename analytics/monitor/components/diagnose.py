"""From departures to causes. A worn part moves several indicators, as physics bids; a wrong sensor only its own.

For each sensor, the offset is sought that would best undo the departures. For each component, its own indicator
must have moved, and a witness with it. Whichever leaves least unexplained is named, and what is left is tried in turn.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from analytics.monitor.components import readings as r
from analytics.monitor.components.baseline import Baseline
from analytics.monitor.components.indicators import INDICATORS
from analytics.monitor.components.readings import Readings, base, named
from analytics.ship.particulars import Particulars

Departures = dict[str, float]


class Signature(NamedTuple):
    sign: str  # the indicator that shows it
    worse: int  # and the way in which that moves
    witnesses: dict[str, int]
    also: tuple[str, ...] = ()  # what else it may move


_GAS_PATH = ("head", "boost", "exhaust", "water", "drop", "filter", "back")
# Those with the most specific witnesses come first. A witness that one has used cannot speak for a later one.
COMPONENTS = {
    "compressor": Signature("compression", 1, {"head": -1}, _GAS_PATH),
    "cooler": Signature("approach", 1, {"receiver": 1, "drop": 1}, ("water", "exhaust", "boost")),
    "block": Signature("fuel", 1, {"exhaust": 1, "boost": 1}, (*_GAS_PATH, "jacket", "lube")),
    "turbine": Signature("turbine", -1, {"boost": -1}, _GAS_PATH),
    "cooler_air_side": Signature("drop", 1, {}),
    "air_filter": Signature("filter", 1, {}),
    "exhaust_duct": Signature("back", 1, {}, ("exhaust",)),
}
_WITNESS_SHARE = 0.25  # of the sign's own departure
_DOUBT = 1.0  # a component excuses many indicators, so it must leave up to this much less than an offset does
MARKED = 1.5  # tolerances; under this, a witness is too faint to rule a component out
_MOST_OFFSETS = 4
_LIVELY = ("tc_rpm", "compressor_out_temp_c", "turbine_in_temp_c", "turbine_out_temp_c", "scav_pressure_bar")
_LEAST_STUCK, _LEAST_STUCK_ROUND = 12, 48  # hours on one value, and on one round value
_THERMOMETERS_K = 2.0  # two sound ones may differ by this
_BEST_EFFICIENCY = 0.6  # the best diesels reach 0.55


@dataclass
class Cause:
    kind: str  # a component, or: offset, impossible, stuck, silent, noisy, twins, closure, unexplained
    subject: str  # the component's unit, or the sensor
    size: float = 0.0  # the sign's departure in tolerances; for an offset, in the sensor's unit
    confirmed: bool = True
    evidence: Departures = field(default_factory=dict)
    sensors: list[str] = field(default_factory=list)  # not to be believed
    detail: str = ""

    @property
    def key(self) -> str:
        return named(self.kind, self.subject)


def _telling(departures: Departures, least: float = 1.0) -> Departures:
    return {name: size for name, size in departures.items() if INDICATORS[base(name)].telling and abs(size) >= least}


def _squares(departures: Departures) -> float:
    return sum(size**2 for size in departures.values())


def departures_of(hours: Readings, baseline: Baseline) -> Departures:
    found = {name: r.median_of_most(values) for name, values in baseline.departures(hours).items()}
    return {name: size for name, size in found.items() if np.isfinite(size)}


def diagnose(hours: Readings, baseline: Baseline | None, ship: Particulars, ease: float = 1.0) -> list[Cause]:
    """What is amiss in these hours. An ``ease`` under 1 finds less as well, so that an alert does not flicker."""
    causes = [Cause("stuck", name, sensors=[name]) for name in hours if _is_stuck(name, hours[name])]
    hours = {name: values for name, values in hours.items() if name not in {cause.subject for cause in causes}}
    if baseline:
        causes += _explain(departures_of(hours, baseline), hours, baseline, ease)
    for suspect in impossible(hours, ship):
        blamed = [cause for cause in causes if cause.kind == "offset" and cause.subject in suspect.sensors]
        for cause in blamed:
            cause.detail, cause.confirmed = suspect.detail, True
        if not blamed:
            # Nothing that was worked out from these sensors is a result.
            causes = [c for c in causes if c.kind not in COMPONENTS or c.subject != suspect.subject.partition(".")[2]]
            causes += [suspect] if suspect.key not in {cause.key for cause in causes} else []
    return causes


def _is_stuck(name: str, values: np.ndarray) -> bool:
    """Round numbers may be a coarse display's or a crew's, which hold still for a day and more."""
    if base(name) not in _LIVELY or len(values) < _LEAST_STUCK or not np.ptp(values) < 1e-6:
        return False
    fine = abs(10 * values[0] - round(10 * values[0])) > 1e-3
    return fine or values[0] == 0 or len(values) >= _LEAST_STUCK_ROUND


def impossible(hours: Readings, ship: Particulars) -> list[Cause]:
    """Readings that break a law of physics. The sensor that is most often at fault comes first."""
    found = []

    def check(excess: np.ndarray, detail: str, *wanted: str) -> None:
        if r.median_of_most(excess) > 0:
            sensors = [name if name in hours else base(name) for name in wanted]
            found.append(Cause("impossible", sensors[0], sensors=sensors, detail=detail))

    def get(channel: str, unit: str = "") -> np.ndarray:
        return r.get(hours, channel, unit)

    for unit in r.units(hours, r.OF_TURBOCHARGERS):
        efficiency = np.where(r.blown(hours, ship), np.nan, np.minimum(r.compressor_efficiency(hours, unit), 2))
        compressor = named("compressor_out_temp_c", unit), "engine_air_temp_c", "scav_pressure_bar"
        check(efficiency - 1, "a compressor efficiency above 1", *compressor)
        turbine = named("turbine_out_temp_c", unit), named("turbine_in_temp_c", unit)
        check(get("turbine_out_temp_c", unit) - get("turbine_in_temp_c", unit), "gas warmed by a turbine", *turbine)
    for unit in r.units(hours, r.OF_COOLERS):
        below_k = r.nearest(hours, "coolant_temp_c", unit) - get("cooler_air_out_temp_c", unit)
        sensors = named("cooler_air_out_temp_c", unit), named("coolant_temp_c", unit)
        check(below_k - _THERMOMETERS_K, "air cooled below its coolant", *sensors)
    heat_kw = get("fuel_kg_h") * get("lcv_kj_kg") / 3600
    check(
        hours["power_kw"] - _BEST_EFFICIENCY * heat_kw,
        "a brake efficiency above 60 %, which no diesel has",
        "fuel_kg_h",
    )
    return found


def _explain(departures: Departures, hours: Readings, baseline: Baseline, ease: float) -> list[Cause]:
    causes: list[Cause] = []
    left = dict(departures)
    if not _telling(left, ease):
        return causes
    point = r.mean(r.select(hours, np.argsort(hours["power_kw"], kind="stable")[len(hours["hours"]) // 4 :]))
    for kind, signature in COMPONENTS.items():
        if component := _as_component(kind, left, ease):
            rivals = [
                option
                for option in _as_offsets(left, point, baseline, ease)
                if signature.sign in map(base, option.causes[0].evidence)
            ]
            chosen = min([component, *rivals], key=lambda option: option.score)
            causes, left = causes + chosen.causes, chosen.left
    for _ in range(_MOST_OFFSETS):
        if not (_telling(left, ease) and (options := _as_offsets(left, point, baseline, ease))):
            break
        chosen = min(options, key=lambda option: option.score)
        causes, left = causes + chosen.causes, chosen.left
    return causes + [
        Cause("unexplained", name, size, False, {name: size}) for name, size in _telling(left, ease).items()
    ]


class _Option(NamedTuple):
    score: float
    causes: list[Cause]
    left: Departures


def _as_component(kind: str, left: Departures, ease: float) -> _Option | None:
    """All units of a kind at once. One that is better than its baseline, as after a cleaning, is no finding."""
    signature, causes, excused, doubt = COMPONENTS[kind], [], set(), 0.0
    for sign, size in _telling(left, ease).items():
        if base(sign) != signature.sign:
            continue
        unit = sign.partition(".")[2]
        witnesses = {
            name: value
            for name, value in left.items()
            if base(name) in signature.witnesses and (not unit or name.partition(".")[2] in (unit, ""))
        }
        worse = size * signature.worse
        shares = [value * signature.witnesses[base(name)] / worse for name, value in witnesses.items()]
        # Less fuel with nothing to show for it is more often a meter's fault than a gain.
        if max(shares) < _WITNESS_SHARE if shares else kind == "block" and worse < 0:
            continue
        # With no witness, a sensor's offset explains no more than this does.
        doubt += _squares(witnesses) / 2 if shares else -0.1
        excused |= {sign, *witnesses, *(name for name in left if base(name) in signature.also)}
        if worse > 0:
            causes.append(Cause(kind, unit, size, bool(shares), {sign: size} | witnesses))
    rest = {name: size for name, size in left.items() if name not in excused}
    return _Option(_squares(rest) + min(doubt, _DOUBT), causes, rest) if excused else None


def _as_offsets(left: Departures, point: Readings, baseline: Baseline, ease: float) -> list[_Option]:
    """Gauss-Newton, for all sensors at once: the nth row of each array is the point with the nth sensor mended."""
    sensors, names = [name for name in point if base(name) in r.SENSORS], list(left)
    count = len(sensors)
    nudges = np.array([0.1 if r.is_thermometer(name) else 1e-3 * max(abs(point[name][0]), 1) for name in sensors])

    def departures_with(offsets: np.ndarray) -> np.ndarray:
        mended = {name: np.repeat(values, 2 * count) for name, values in point.items()}
        for at, name in enumerate(sensors):
            mended[name][[at, count + at]] -= offsets[at], offsets[at] + nudges[at]
        with np.errstate(all="ignore"):
            found = baseline.departures(mended)
        return np.column_stack([found.get(name, np.zeros(2 * count)) for name in names])

    offsets, before = np.zeros(count), np.array(list(left.values()))
    now = departures_with(offsets)
    shift = before - now[:count]
    for _ in range(4):
        slopes, rest = np.nan_to_num(now[count:] - now[:count]), np.nan_to_num(now[:count] + shift)
        offsets = offsets - nudges * (slopes * rest).sum(axis=1) / np.maximum((slopes**2).sum(axis=1), 1e-12)
        now = departures_with(offsets)

    options = []
    for sensor, offset, after in zip(sensors, offsets, now[:count] + shift, strict=True):
        after = np.where(np.isnan(after), before, after)
        moved = abs(after - before) > 0.3 * ease
        evidence = {name: left[name] for name in np.array(names)[moved].tolist()}
        if _telling(evidence, ease) and (abs(after[moved]) < np.maximum(0.7, 0.25 * abs(before[moved]).max())).all():
            confirmed = base(sensor) not in OR_ELSE and bool(_telling(evidence, MARKED))
            cause = Cause("offset", sensor, float(offset), confirmed, evidence, [sensor])
            # What is left of a large offset's departures is the fit's own error.
            rest = dict(zip(names, np.where(moved, np.clip(after, -0.5, 0.5), after).tolist(), strict=True))
            options.append(_Option(float((after**2).sum()), [cause], rest))
    return options


# Sensors that no other can check, and what else would read the same.
OR_ELSE = {
    "fuel_kg_h": "the torque meter, another fuel, or a change in the engine",
    "cooler_water_out_temp_c": "a change in the coolant's flow",
    "jacket_in_temp_c": "a change in the jacket water's flow",
    "jacket_out_temp_c": "a change in the jacket water's flow",
    "lube_in_temp_c": "a change in the oil's flow",
    "lube_out_temp_c": "a change in the oil's flow",
}
