"""The machines, minute by minute: generators and their load, the boiler, twin and dual-fuel engines."""

from collections.abc import Callable

import numpy as np

from simulator.ships import Plant, Ship
from simulator.untidy import engine_level, wild_hours
from simulator.weather import lag, wander

Truth = dict[str, np.ndarray]
Effect = Callable[[str, str], np.ndarray]  # of the faults of a kind, on a channel

_GENERATOR_G_KWH = ((5, 420), (15, 290), (25, 250), (50, 222), (75, 212), (100, 215))  # by load in %, electric
_START_AT, _STOP_AT = 0.85, 0.7  # of what the running ones give, and of what one fewer would
_GAS_FOR_OIL, _PILOT_FOR_OIL = 40.2 / 48.0, 40.2 / 42.7  # tonnes for the heat in one of heavy fuel
_PILOT_SHARE = 0.015


def _running(
    rng: np.random.Generator, plant: Plant, load_kw: np.ndarray, careful: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """How many generators run, and how many of them by habit alone: one is often left on for a watch or two."""
    share, count = lag(load_kw, 0.05) / plant.generator_kw, np.ones(len(load_kw))
    for running in range(1, plant.generators):
        wanted = np.where(share > _START_AT * running, 1.0, np.where(share < _STOP_AT * running, 0.0, np.nan))
        count += np.nan_to_num(wanted[np.maximum.accumulate(np.where(np.isnan(wanted), 0, np.arange(len(share))))])
    count = np.maximum(count, 2 * careful)
    habit = (lag(wander(rng, len(count), 12), 1) > 0.9) & ~careful & (count < plant.generators)
    return count + habit, habit


def _generators(rng: np.random.Generator, ship: Ship, truth: Truth, load_kw: np.ndarray, effect: Effect) -> Truth:
    plant, steps = ship.plant, len(load_kw)
    assert plant and ship.habits
    count, habit = _running(rng, plant, load_kw, truth["phase"] == 1)
    lead = np.arange(steps) // (4 * 1440)  # they take turns, to even out their hours
    shares = np.array([(at + lead) % plant.generators < count for at in range(plant.generators)])
    shares = shares * (1 + 0.03 * np.array([wander(rng, steps, 2) for _ in shares]))
    bunkers = engine_level(rng, ship.habits, np.flatnonzero(np.diff(truth["phase"]) == 1).tolist(), steps)
    found = {"generators_by_habit": 1.0 * habit, "aux_power_kw": load_kw, "ae_fuel_kg": np.zeros(steps)}
    for number, power_kw in enumerate(load_kw * shares / shares.sum(axis=0), 1):
        g_kwh = np.interp(100 * power_kw / plant.generator_kw, *np.transpose(_GENERATOR_G_KWH))
        own = 1 + 0.015 * rng.standard_normal() + 0.008 * wander(rng, steps, 150)
        fuel_kg_h = power_kw * g_kwh / 1000 * own * bunkers * (1 + effect("machine", f"ae_fuel_kg.dg{number}"))
        found |= {f"aux_power_kw.dg{number}": power_kw, f"ae_fuel_kg.dg{number}": fuel_kg_h}
        found["ae_fuel_kg"] = found["ae_fuel_kg"] + fuel_kg_h
    return found


def _main_engines(rng: np.random.Generator, ship: Ship, truth: Truth, effect: Effect) -> Truth:
    assert ship.plant
    fuel_kg_h, steps = truth["me_fuel_kg"], len(truth["phase"])
    if ship.plant.electric:
        return {"me_fuel_kg": np.zeros(steps), "me_running": np.zeros(steps)}
    if ship.plant.dual_fuel:  # on oil in manoeuvres, and for some days now and then
        on_gas = lag(1.0 * ((truth["phase"] == 2) & (lag(wander(rng, steps, 100), 3) < 0.8)), 0.05) * (1 - _PILOT_SHARE)
        parts = {"lng": fuel_kg_h * on_gas * _GAS_FOR_OIL, "mgo": fuel_kg_h * (1 - on_gas) * _PILOT_FOR_OIL}
    elif len(ship.shafts) == 1:
        return {}
    else:
        each_kg_h = fuel_kg_h / len(ship.shafts)
        parts = {
            shaft: each_kg_h * (1 + 0.008 * wander(rng, steps, 150) + effect("machine", f"me_fuel_kg.{shaft}"))
            for shaft in ship.shafts
        }
    return {f"me_fuel_kg.{name}": part for name, part in parts.items()} | {
        "me_fuel_kg": np.sum([*parts.values()], axis=0)
    }


def true_plant(ship: Ship, truth: Truth, on_dp: np.ndarray, seed: int, effect: Effect) -> Truth:
    """What changes in the truth of a ship that has a plant."""
    assert ship.plant
    rng, steps = np.random.default_rng([seed, 11]), len(on_dp)
    day, phase = np.arange(steps) / 1440, np.where(on_dp, 1, truth["phase"])
    sun = np.sin(2 * np.pi * (day + truth["lon_deg"] / 360 - 0.35))
    season = -np.cos(2 * np.pi * (day - 25) / 365) * truth["lat_deg"] / 8
    air_c = 28 - 0.006 * truth["lat_deg"] ** 2 + season + 1.5 * sun + 2.5 * wander(rng, steps, 50)
    use = np.where(phase == 0, 1.15, np.where((truth["sog_kn"] == 0) & ~on_dp, 0.8, 1.0))
    climate = 1 + 0.015 * np.maximum(air_c - 18, 0) + 0.012 * np.maximum(10 - air_c, 0)
    hotel_kw = ship.aux_kw * lag(use, 0.3) * climate * (1 + 0.06 * sun) * (1 + effect("hotel", ""))
    hotel_kw *= np.exp(0.07 * wander(rng, steps, 3) + 0.04 * wander(rng, steps, 70))
    thrusters_kw = ship.mcr_kw * (0.07 + 0.0009 * abs(truth["wind"]) ** 2) * np.exp(0.15 * wander(rng, steps, 0.2))
    shaft_kw = np.where(on_dp, np.minimum(thrusters_kw, 0.8 * ship.mcr_kw), truth["shaft_power_kw"])
    steam_kg_h = 0.06 * ship.aux_kw * (1 + 0.025 * (20 - air_c)) * np.exp(0.1 * wander(rng, steps, 8))
    firing = (np.arange(steps) + 20 * wander(rng, steps, 5)) % 40 < 20  # the exhaust gives the steam at sea
    found = {
        "phase": phase,
        "air_temp_c": air_c,
        "shaft_power_kw": shaft_kw,
        "boiler_fuel_kg": 2 * steam_kg_h * firing * (phase < 2) * (1 + effect("machine", "boiler_fuel_kg")),
    }
    load_kw = hotel_kw + ship.plant.electric * shaft_kw / 0.92
    return found | _generators(rng, ship, truth | found, load_kw, effect) | _main_engines(rng, ship, truth, effect)


def sense_plant(ship: Ship, truth: Truth, seed: int) -> Truth:
    """The parts alone: a logger adds up the wholes."""
    assert ship.habits
    rng, steps, seen = np.random.default_rng([seed, 12]), len(truth["phase"]), {}
    for name in (name for name in truth if "." in name or name in ("boiler_fuel_kg", "shaft_power_kw")):
        seen[name] = truth[name] * (1 + 0.008 * rng.standard_normal(steps) + 0.004 * wander(rng, steps, 30))
        if "fuel" in name:
            seen[name] *= (1 + ship.habits.meter_wander * wander(rng, steps, 3)) * wild_hours(
                rng, ship.habits.wild_share, steps
            )
    return seen | {"air_temp_c": truth["air_temp_c"] + 0.2 * rng.standard_normal(steps)}
