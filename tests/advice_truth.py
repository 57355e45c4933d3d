"""Simulated ships with a hindcast, and the truth of each decision by the simulator's own physics."""

import numpy as np

from analytics.history.fill import filled_from
from analytics.ship.hull import Hull
from analytics.studies.advice.consumption import fit_consumption
from analytics.studies.hull.record import make_record
from analytics.voyages.phases import Track, split
from simulator.hindcast import hindcast
from simulator.history import rows_of
from simulator.physics import KNOT_MS, Conditions, drive, fuel_kg_h
from simulator.weather import Weather
from tests.support import profile_of


def with_hindcast(world, rows=None):
    return filled_from(rows_of(world, 3600) if rows is None else rows, [hindcast(world)])


def hindcast_alone(world, rows):
    return filled_from(rows[["start_s", "duration_s", "flags"]], [hindcast(world)])


def with_activity(rows, name):
    return rows.assign(activity=split(Track(rows, profile_of(name).ports), False)[1])


def model_of(rows, name):
    return fit_consumption(rows, make_record(rows, profile_of(name), Hull(), []), [])


def minutes_of(world, rows):
    """The middle of each row of a model."""
    return ((rows["day"].to_numpy() * 86400 - world.start_s) // 60).astype(int)


def _kg_h(world, at, stw_kn, draft_m, hull_at, depth_m):
    truth, ship = world.truth, world.ship
    weather = Weather(truth["wind"][at], truth["sea"][at], truth["swell"][at], np.zeros(len(at)))
    course, hull = np.exp(1j * np.radians(truth["cog_deg"][at])), 1 + truth["hull_resistance_pct"][hull_at] / 100
    conditions = Conditions(weather, course, draft_m, hull, truth["fins_out"][at], depth_m=depth_m)
    shaft_kw = drive(ship, stw_kn * KNOT_MS * np.ones(len(at)), conditions, truth["engine_mode"][at] == 0)[1]
    return fuel_kg_h(ship, shaft_kw, truth["shaft_gen_power_kw"][at])


def true_t_day(world, at, stw_kn, draft_m=None, hull_at=None):
    """In the weather of these minutes, at another speed; and if given at another draft and day, in deep water.

    It is a ratio to what was truly burnt then, so the bunkers and the engine are as they were.
    """
    truth = world.truth
    as_sailed = truth["draft_mean_m"][at], at, truth["water_depth_m"][at]
    changed = as_sailed if draft_m is None else (draft_m, hull_at, np.inf)
    ratio = _kg_h(world, at, stw_kn, *changed) / _kg_h(world, at, truth["stw_kn"][at], *as_sailed)
    return float(np.mean(truth["me_fuel_kg"][at] * ratio) * 24 / 1000)


def true_line_t_day(world, model, weather, line):
    """Of a line of the speed table. Under way the gauges read low, by the squat."""
    at, own = (
        minutes_of(world, weather),
        minutes_of(world, model.rows[model.rows["loading"] == model.loadings[line["loading"]]]),
    )
    draft_m = np.median(world.truth["draft_mean_m"][own])
    return true_t_day(
        world, at[world.truth["phase"][at] == 2], line["speed_kn"], draft_m, minutes_of(world, model.rows)[-1]
    )


def true_saving_t(world, passage, longer):
    at = np.arange(passage.full_away, passage.end_of_passage, 10)
    stw_kn, days = world.truth["stw_kn"][at], (passage.end_of_passage - passage.full_away) / 1440
    return days * (true_t_day(world, at, stw_kn) - longer * true_t_day(world, at, stw_kn / longer))
