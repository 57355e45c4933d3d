"""A ship's life, minute by minute: the ground truth."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np

from simulator import untidy
from simulator.faults import Fault
from simulator.physics import KNOT_MS, Conditions, drive, fuel_kg_h, reachable_ms
from simulator.plant import true_plant
from simulator.ships import Leg, Ship
from simulator.weather import STEP_S, Weather, lag, make_weather, wander

PHASES = ("port", "manoeuvre", "sailing")
_STEPS_PER_DAY = 86400 // STEP_S
_FOULING_PER_DAY = 0.02 / 365  # with no fault at all
_LONGEST_LEG_DAYS = 20
_TRIM_RANGE_M = 1.8  # to either side of the usual, on a ship whose trim varies
_HEATING_VALUE_RATIO = 42.7 / 40.2  # shop tests are stated for gas oil; the ships burn heavy fuel


@dataclass
class Passage:
    leg: Leg
    departure: int  # in steps
    full_away: int
    end_of_passage: int
    arrival: int


@dataclass
class World:
    ship: Ship
    start_s: int
    seed: int
    faults: Sequence[Fault]
    truth: dict[str, np.ndarray]
    passages: list[Passage]

    @property
    def day(self) -> np.ndarray:
        return np.arange(len(self.truth["phase"])) / _STEPS_PER_DAY


def simulate(ship: Ship, start_s: int, days: float, seed: int, faults: Sequence[Fault] = ()) -> World:
    """The same seed gives the same weather and orders, with or without faults."""
    steps = round(days * _STEPS_PER_DAY)
    room = steps + _LONGEST_LEG_DAYS * _STEPS_PER_DAY
    weather_rng, orders_rng, noise_rng = np.random.default_rng(seed).spawn(3)
    day = np.arange(room) / _STEPS_PER_DAY

    def effect(kind: str) -> np.ndarray:
        return np.sum([np.zeros(room), *(fault.effect(day) for fault in faults if fault.kind == kind)], axis=0)

    weather = make_weather(weather_rng, room, lag(effect("storm"), 2))
    habits, habits_rng = ship.habits, np.random.default_rng([seed, 9])
    if habits:
        weather.swell_m *= habits.swell
    swell = lag(effect("swell"), 6)
    fins_out = (abs(weather.sea_m) + abs(weather.swell_m) > 2.6) & (len(ship.shafts) > 1)
    at = Conditions(weather, np.ones(room, complex), np.zeros(room), _roughness(day, faults), fins_out)
    t = {
        name: np.zeros(room) for name in ("phase", "stw_kn", "sog_kn", "lat_deg", "lon_deg", "constant_rpm", "anchored")
    }
    t["heating"], t["extra_trim_m"], t["gas_oil"], t["swell_m"] = np.ones(room), np.zeros(room), np.zeros(room), swell
    at.depth_m = t["depth_m"] = np.full(room, np.inf)
    at.propeller = propeller = _propeller(day, faults) * (1 - effect("device"))
    at.off_trim_m = off_trim_m = np.zeros(room)
    trim_rng, best_trim_m = np.random.default_rng([seed, 8]), effect("trim")
    trim_varies = np.any([np.zeros(room, bool), *(f.active(day) for f in faults if f.kind == "trim")], axis=0)
    passages, now = [], 0
    for rotation in cycle(ship.rotations):
        if now >= steps:
            break
        t["heating"][now:] = 1 + 0.008 * orders_rng.standard_normal()  # new bunkers at the home port
        for leg in rotation:
            if now < steps:
                if trim_varies[now]:
                    t["extra_trim_m"][now:] = trim_rng.uniform(-_TRIM_RANGE_M, _TRIM_RANGE_M)
                    off_trim_m[now:] = t["extra_trim_m"][now] - best_trim_m[now]
                elif t["extra_trim_m"][now]:
                    t["extra_trim_m"][now:] = off_trim_m[now:] = 0
                passages.append(_sail(ship, leg, now, start_s, at, t, orders_rng.spawn(1)[0]))
                now = passages[-1].arrival

    at.draft_m = np.maximum(at.draft_m, 1.0)
    at.fins_out = fins_out & (t["phase"] == 2)
    running = (t["phase"] > 0) & (t["anchored"] == 0)
    rpm, shaft_kw = drive(ship, t["stw_kn"] * KNOT_MS, at, t["constant_rpm"] > 0)
    shaft_kw = shaft_kw * running * (1 + 0.006 * wander(noise_rng, room, 0.1))
    if habits:
        rpm = rpm * (1 + habits.wake_wander / 3 * wander(habits_rng, room, 8) * bool(ship.pitch_m))
    aux_kw = ship.aux_kw * (1 + 0.1 * wander(noise_rng, room, 3))
    generator_kw = aux_kw * t["constant_rpm"] * (t["phase"] == 2) * (not habits or habits.shaft_generator)
    ambient = 1 + 0.004 * wander(noise_rng, room, 30) + 0.002 * np.sin(2 * np.pi * day)
    engines = np.full(room, float(len(ship.shafts) ** 2))
    if habits:
        engines = untidy.engines_running(habits, (shaft_kw + generator_kw) / ship.mcr_kw)
        t["heating"] = untidy.engine_level(habits_rng, habits, [passage.departure for passage in passages], room)
        t["heating"] *= untidy.GAS_OIL_FOR_HEAVY_FUEL ** lag(t["gas_oil"], 0.4)
    share_running = engines / (habits.engines if habits else engines)
    me_kg_h = fuel_kg_h(ship, shaft_kw, generator_kw, share_running) * _HEATING_VALUE_RATIO * t["heating"] * ambient
    yaw = np.where(
        t["anchored"], 40 * lag(wander(noise_rng, room, 1), 0.3), 0.4 * wander(noise_rng, room, 0.05) * running
    )
    leeway = np.degrees(-(weather.current_kn / at.course).imag / np.maximum(t["stw_kn"], 5)) * (t["phase"] == 2)
    swing_deg = 0.0008 * t["anchored"] * np.exp(1j * np.radians(yaw))  # about 90 m of cable
    truth = {
        "phase": t["phase"],
        "lat_deg": t["lat_deg"] + swing_deg.real,
        "lon_deg": t["lon_deg"] + swing_deg.imag,
        "sog_kn": t["sog_kn"],
        "stw_kn": t["stw_kn"],
        "cog_deg": np.angle(at.course, deg=True) % 360,
        "heading_deg": (np.angle(at.course, deg=True) + yaw + leeway) % 360,
        "wind": weather.wind_ms,
        "sea": weather.sea_m,
        "swell": weather.swell_m,
        "shaft_rpm": rpm * running,
        "shaft_power_kw": shaft_kw,
        "shaft_gen_power_kw": generator_kw,
        "aux_power_kw": aux_kw - generator_kw,
        "me_running": running * engines,
        "water_depth_m": t["depth_m"],
        "gas_oil": t["gas_oil"],
        "engine_mode": 1 - t["constant_rpm"],
        "fins_out": at.fins_out.astype(float),
        "draft_mean_m": at.draft_m,
        "me_fuel_kg": me_kg_h * (1 + effect("extra_fuel")),  # this and the next are per hour
        "ae_fuel_kg": (aux_kw - generator_kw) * 0.225,
        "hull_resistance_pct": 100 * (at.roughness - 1),
        "propeller_power_pct": 100 * (propeller - 1),
        "extra_trim_m": t["extra_trim_m"],
    }
    world = World(ship, start_s, seed, faults, {name: values[:steps] for name, values in truth.items()}, passages)
    return _with_plant(world) if ship.plant else world


def _with_plant(world: World) -> World:
    """A stay at an offshore field is part of the voyage."""
    on_dp = np.zeros(len(world.day), bool)
    passages: list[Passage] = []
    for passage in world.passages:
        if passage.leg.start.offshore:
            out = passages.pop()
            on_dp[out.arrival : passage.departure] = True
            passage = replace(
                passage, leg=replace(out.leg, end=passage.leg.end), departure=out.departure, full_away=out.full_away
            )
        passages.append(passage)

    def effect(kind: str, channel: str) -> np.ndarray:
        own = (fault.effect(world.day) for fault in world.faults if (fault.kind, fault.channel) == (kind, channel))
        return np.sum([np.zeros(len(on_dp)), *own], axis=0)

    return replace(
        world, truth=world.truth | true_plant(world.ship, world.truth, on_dp, world.seed, effect), passages=passages
    )


def _roughness(day: np.ndarray, faults: Sequence[Fault]) -> np.ndarray:
    growth = _FOULING_PER_DAY * day
    for fault in faults:
        if fault.kind == "fouling":
            growth = growth + fault.size * np.clip(day - fault.day, 0, fault.days) / 180
        elif fault.kind == "hull":
            growth = growth + fault.effect(day)
    return _cleaned(growth, day, [fault.day for fault in faults if fault.kind in ("cleaning", "docking")])


def _propeller(day: np.ndarray, faults: Sequence[Fault]) -> np.ndarray:
    growth = np.zeros(len(day))
    for fault in faults:
        if fault.kind == "propeller":
            growth = growth + fault.size * np.clip(day - fault.day, 0, fault.days) / 180
    return _cleaned(growth, day, [fault.day for fault in faults if fault.kind in ("polishing", "docking")])


def _cleaned(growth: np.ndarray, day: np.ndarray, cleanings: list[float]) -> np.ndarray:
    for cleaned in sorted(cleanings):
        after = day >= cleaned
        growth = np.maximum(0, growth - after * growth[after.argmax()])
    return 1 + growth


def _track(leg: Leg) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Waypoints a few miles apart as complex degrees, the miles to each, and the course on from each."""
    corners = np.array([complex(*point) for point in (leg.start.at, *leg.via, leg.end.at)])
    points = np.interp(np.arange(0, len(corners) - 0.999, 0.01), np.arange(len(corners)), corners)
    moves = np.diff(points)
    miles = 60.04 * (moves.real + 1j * moves.imag * np.cos(np.radians(points.real[:-1] + moves.real / 2)))
    return points, np.r_[0, np.cumsum(abs(miles))], miles / abs(miles)


def _sail(
    ship: Ship, leg: Leg, now: int, start_s: int, at: Conditions, t: dict[str, np.ndarray], rng: np.random.Generator
) -> Passage:
    """Fills in a port stay and the voyage after it."""
    points, miles, courses = _track(leg)

    def course_at(run_nm: np.ndarray) -> np.ndarray:
        return courses[np.clip(np.searchsorted(miles, run_nm) - 1, 0, len(courses) - 1)]

    def harbour_kn() -> np.ndarray:
        minutes = int(rng.integers(*ship.manoeuvre_min))
        return ship.manoeuvre_kn * np.minimum(1, np.arange(2, minutes + 2) / 7) * (1 + 0.02 * wander(rng, minutes, 0.1))

    departure = now + int(rng.uniform(*ship.stay_h) * 60)
    if ship.timetable_h:
        departure += -(departure + start_s // STEP_S) % (ship.timetable_h * 60) + int(rng.integers(0, 20))
    draft_m, out_kn, in_kn = rng.uniform(*leg.draft_m), harbour_kn(), harbour_kn()[::-1]
    if not ship.timetable_h and rng.random() < 0.35:
        in_kn = np.r_[harbour_kn()[::-1], np.zeros(int(rng.uniform(4, 30) * 60)), harbour_kn()[:7], in_kn]
    constant_rpm = not ship.pitch_m and rng.random() < 0.6
    full_away = departure + len(out_kn)
    sea_nm = miles[-1] - (out_kn.sum() + in_kn.sum()) / 60

    nominal_kn = 13.0 if ship.pitch_m else leg.setting[0] if ship.habits else 23.0
    most = min(int(sea_nm / nominal_kn * 60 * 2), len(at.draft_m) - full_away - len(in_kn) - 60)
    span = slice(full_away, full_away + most)
    weather: Weather = at.weather[span]
    # An order stands for days on a tramp. In a heavy sea the master eases down.
    ordered = np.repeat(rng.uniform(*leg.setting, most // 4000 + 1), 4000)[:most]
    if ship.habits:
        ordered = untidy.orders(rng, ship.habits, leg, most)
    ordered = lag(ordered * (1 - 0.035 * np.clip(abs(weather.sea_m) - 3.5, 0, 6)), 0.1)
    run_nm = np.arange(most) * nominal_kn / 60
    propeller, off_trim_m = (np.broadcast_to(x, at.draft_m.shape)[span] for x in (at.propeller, at.off_trim_m))
    for _ in range(2):  # the course depends on the distance run, and that on the weather's angle
        course = course_at(out_kn.sum() / 60 + run_nm)
        # A planted swell comes from ahead, where it costs most.
        weather = replace(weather, swell_m=at.weather.swell_m[span] + t["swell_m"][span] * course)
        ahead = Conditions(weather, course, np.full(most, draft_m), at.roughness[span], at.fins_out[span])
        ahead.propeller, ahead.off_trim_m = propeller, off_trim_m
        if ship.habits:
            ahead.depth_m = t["depth_m"][span] = untidy.depth_m(leg, run_nm, sea_nm)
        stw_kn = reachable_ms(ship, ahead, ordered, np.full(most, constant_rpm)) / KNOT_MS
        share = np.minimum(1, np.arange(1, most + 1) / ship.run_up_min)
        stw_kn = ship.manoeuvre_kn + share * (stw_kn - ship.manoeuvre_kn)
        sog_kn = np.maximum(1.0, stw_kn + share * (weather.current_kn / course).real)
        run_nm = np.cumsum(sog_kn) / 60
    run_down_nm = ship.run_up_min * (nominal_kn + ship.manoeuvre_kn) / 120
    minutes = min(int(np.searchsorted(run_nm, sea_nm - run_down_nm)), most - ship.run_up_min)
    end_of_passage = full_away + minutes
    at.weather.swell_m[full_away:end_of_passage] = weather.swell_m[:minutes]
    for name, sea_kn in (("stw_kn", stw_kn), ("sog_kn", sog_kn)):
        run_down_kn = np.linspace(sea_kn[minutes - 1], ship.manoeuvre_kn, ship.run_up_min + 1)[1:]
        speeds_kn = np.r_[out_kn, sea_kn[:minutes], run_down_kn, in_kn]
        arrival = departure + len(speeds_kn)
        t[name][departure:arrival] = speeds_kn
    run_nm = np.cumsum(speeds_kn) * miles[-1] / speeds_kn.sum()
    position = np.r_[np.full(departure - now, points[0]), np.interp(run_nm, miles, points)]
    t["lat_deg"][now:arrival], t["lon_deg"][now:arrival] = position.real, position.imag
    t["phase"][departure:arrival], t["phase"][full_away:end_of_passage] = 1, 2
    t["anchored"][departure:arrival], t["constant_rpm"][departure:arrival] = speeds_kn == 0, constant_rpm
    at.course[now:departure], at.course[departure:arrival] = at.course[now - 1], course_at(run_nm)
    if ship.habits:
        t["gas_oil"][now:departure], t["gas_oil"][departure:arrival] = (
            bool(leg.start.gas_oil_nm),
            untidy.on_gas_oil(rng, leg, run_nm),
        )
        t["depth_m"][now:full_away] = t["depth_m"][full_away]
        t["depth_m"][end_of_passage:arrival] = t["depth_m"][end_of_passage - 1]
    # Cargo work is in the middle of the stay, so both ends show a settled draft.
    loading = np.clip(np.linspace(-0.5, 1.5, departure - now), 0, 1)
    before_m = at.draft_m[now - 1] if now else draft_m
    at.draft_m[now:departure], at.draft_m[departure:arrival] = before_m + loading * (draft_m - before_m), draft_m
    return Passage(leg, departure, full_away, end_of_passage, arrival)
