"""Simulated ships with a hindcast, and the truth of each decision by the simulator's own physics."""

import numpy as np

from analytics.history.fill import filled_from
from analytics.ship.hull import Hull
from analytics.studies.advice.consumption import fit_consumption
from analytics.studies.hull.record import make_record
from analytics.voyages.phases import Track, split
from daq.log.format import iso, parse_iso
from simulator.hindcast import hindcast
from simulator.history import rows_of
from simulator.physics import KNOT_MS, Conditions, drive, fuel_kg_h
from simulator.weather import Weather
from tests.support import profile_of


def with_hindcast(world, rows=None):
    return filled_from(rows_of(world, 3600) if rows is None else rows, [hindcast(world)])


def hindcast_alone(world, rows):
    return filled_from(rows[["start_s", "duration_s", "flags"]], [hindcast(world)])


def with_voyages(rows, name):
    """The rows with their activity, and the voyages that ended, as the product splits them."""
    cycles, activity = split(Track(rows, profile_of(name).ports), False)
    start_s, voyages = rows["start_s"].to_numpy(), []
    for cycle in (cycle for cycle in cycles if cycle.arrived and cycle.arrival < len(rows)):
        at_sea = cycle.departure + np.flatnonzero(activity[cycle.departure : cycle.arrival] == "passage")
        if len(at_sea):
            edges = {"departure": cycle.departure, "full_away": at_sea[0], "end_of_passage": at_sea[-1] + 1}
            times = {f"{edge}_utc": iso(start_s[at]) for edge, at in (edges | {"arrival": cycle.arrival}).items()}
            voyages.append({"number": len(voyages) + 1, "id": "", "from_port": None, "to_port": None} | times)
    return rows.assign(activity=activity), voyages


def passage_of(world, voyage):
    minute = (parse_iso(voyage["departure_utc"]) - world.start_s) / 60
    return min(world.passages, key=lambda passage: abs(passage.departure - minute))


def true_wait_h(world, passage):
    return (world.truth["sog_kn"][passage.end_of_passage : passage.arrival] == 0).sum() / 60


def model_of(rows, name):
    return fit_consumption(rows, make_record(rows, profile_of(name), Hull(), []), [])


def minutes_of(world, rows):
    """The middle of each row of a model."""
    return ((rows["day"].to_numpy() * 86400 - world.start_s) // 60).astype(int)


def _kg_h(world, at, stw_kn, draft_m, hull_at, depth_m, off_trim_m=0.0):
    truth, ship = world.truth, world.ship
    weather = Weather(truth["wind"][at], truth["sea"][at], truth["swell"][at], np.zeros(len(at)))
    course, hull = np.exp(1j * np.radians(truth["cog_deg"][at])), 1 + truth["hull_resistance_pct"][hull_at] / 100
    conditions = Conditions(weather, course, draft_m, hull, truth["fins_out"][at], 1.0, off_trim_m, depth_m)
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


def true_trim(world, cell, best_m):
    """The best trim at a cell's draft, and the tonnes a day that the advised trim saves against the usual one.

    ``best_m`` is the size of the planted fault.
    """
    truth, (low_m, high_m) = world.truth, cell["drafts_m"]
    gauged_m = truth["draft_mean_m"] - 0.0012 * truth["stw_kn"] ** 2
    at = np.flatnonzero((truth["phase"] == 2) & (gauged_m > low_m) & (gauged_m < high_m))[::97]
    draft_m = truth["draft_mean_m"][at]
    true_m = 0.3 + 0.25 * (world.ship.design_draft_m - np.median(draft_m)) + best_m
    as_sailed = world, at, truth["stw_kn"][at], draft_m, at, truth["water_depth_m"][at]
    burnt = truth["me_fuel_kg"][at] * 0.024 / _kg_h(*as_sailed, truth["extra_trim_m"][at] - best_m)
    usual, advised = (_kg_h(*as_sailed, m - true_m) for m in (cell["usual_trim_m"], cell["best_trim_m"]["value"]))
    return true_m, float(np.mean(burnt * (usual - advised)))


def with_idle_trim(world, rows):
    """The gauges show another trim on each voyage, which does nothing."""
    voyage = np.searchsorted([world.start_s + 60 * passage.arrival for passage in world.passages], rows["start_s"])
    trim_m = np.random.default_rng(world.seed).uniform(-1.8, 1.8, len(world.passages) + 1)[voyage]
    return rows.assign(draft_aft_m=rows["draft_aft_m"] + trim_m / 2, draft_fore_m=rows["draft_fore_m"] - trim_m / 2)
