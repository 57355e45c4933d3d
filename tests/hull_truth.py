"""Simulated ships for the hull study, and the true effects by the simulator's own physics."""

import numpy as np

from analytics.ship.entries import Entry
from analytics.ship.hull import Hull
from analytics.studies.hull.record import make_record
from analytics.studies.hull.study import prepare
from simulator.faults import parse_fault
from simulator.fleet import SHIPS
from simulator.history import rows_of
from simulator.physics import KNOT_MS, Conditions, drive
from simulator.weather import Weather
from simulator.world import simulate
from tests.support import START_S, profile_of


def entry(kind, day, note=""):
    return Entry(kind, START_S + int(day * 86400), note=note)


def sailed(days, seed, faults=(), ship="tanker"):
    return simulate(SHIPS[ship], START_S, days, seed, [parse_fault(fault) for fault in faults])


def prepared(rows, entries=(), ship="tanker", **hull):
    return prepare(make_record(rows, profile_of(ship), Hull.model_validate(hull), list(entries)))


def logged(world, entries=(), period_s=300, **hull):
    name = next(name for name, ship in SHIPS.items() if ship is world.ship)
    return prepared(rows_of(world, period_s), entries, name, **hull)


def true_change_pct(world, from_day, to_day):
    """The power with the hull and propeller of one day over that with another's, in the moderate weather sailed in."""
    truth = world.truth
    at = np.flatnonzero((truth["phase"] == 2) & (abs(truth["wind"]) < 10.8))[::97]
    weather = Weather(truth["wind"][at], truth["sea"][at], truth["swell"][at], np.zeros(len(at)))
    course = np.exp(1j * np.radians(truth["cog_deg"][at]))

    def log_power(day):
        minute = min(int(day * 1440), len(truth["phase"]) - 1)
        hull, propeller = (1 + truth[name][minute] / 100 for name in ("hull_resistance_pct", "propeller_power_pct"))
        conditions = Conditions(weather, course, truth["draft_mean_m"][at], hull, truth["fins_out"][at], propeller)
        return np.log(drive(world.ship, truth["stw_kn"][at] * KNOT_MS, conditions, truth["engine_mode"][at] == 0)[1])

    return 100 * np.expm1((log_power(to_day) - log_power(from_day)).mean())


def inside(interval, truth):
    return interval["lower"] <= truth <= interval["upper"]


def half_width(interval):
    return (interval["upper"] - interval["lower"]) / 2


def near(interval, truth):
    """One seed in twenty misses its interval, so a single one is given half as much again."""
    return abs(interval["value"] - truth) < 1.5 * half_width(interval)
