"""The engine study on simulated ships, in memory, and the truth to hold it against. Tests use it too."""

import tomllib
from dataclasses import replace

import numpy as np
from scipy.stats import gaussian_kde

from analytics.studies.engine.study import study
from analytics.studies.engine.summary import all_points
from simulator.engine_room import true_engine, write_tables
from simulator.faults import parse_fault
from simulator.history import rows_of
from simulator.profile import particulars
from simulator.ships import TANKER
from simulator.world import simulate
from wakelog.profile import Profile

START_S = 1735689600
TRANSMISSION = 0.99  # the tanker's


def profile_in(folder, ship=TANKER, without=()):
    write_tables(ship, folder)
    given = tomllib.loads(particulars(ship))
    for key in without:
        del given["engine"][key]
    return Profile.model_validate(given, context={"folder": folder})


def world_of(days, seed, faults=(), ship=TANKER):
    return simulate(ship, START_S, days, seed, [parse_fault(fault) for fault in faults])


def studied(world, profile, rows=None, period_s=300):
    departures_s = [world.start_s + 60 * passage.departure for passage in world.passages]
    return study(rows_of(world, period_s) if rows is None else rows, profile, [], departures_s)


def with_orders(laden_rpm, ballast_rpm):
    """A tanker that is always ordered the same two speeds, which plants two operating points."""
    rotations = tuple(
        (replace(laden, setting=(laden_rpm, laden_rpm)), replace(ballast, setting=(ballast_rpm, ballast_rpm)))
        for laden, ballast in TANKER.rotations
    )
    return replace(TANKER, rotations=rotations)


def true_running(world, loading):
    """The rpm and the brake power of each minute at sea, without any sensor."""
    truth = world.truth
    own = (truth["phase"] == 2) & ((truth["draft_mean_m"] > 11) == (loading == "laden")) & (truth["shaft_rpm"] > 65)
    return truth["shaft_rpm"][own], truth["shaft_power_kw"][own] / TRANSMISSION


def curve_error_pct(world, curve):
    """The worst over the speeds that the ship used, against a cubic through the true running."""
    rpm, power_kw = true_running(world, curve["loading"])
    speeds = np.quantile(rpm, [0.05, 0.5, 0.95])
    true_kw = np.mean(power_kw / rpm**3) * speeds**3
    return float(100 * abs(curve["coefficient"] * speeds ** curve["exponent"] / true_kw - 1).max())


def point_error_pct_mcr(world, curve):
    """Against the most frequent true load. Waves only add power, so that lies below the median."""
    loads_pct = 100 * np.asarray(true_running(world, curve["loading"])[1]) / world.ship.mcr_kw
    grid_pct = np.arange(20, 110, 0.1)
    true_pct = grid_pct[gaussian_kde(loads_pct[:: len(loads_pct) // 3000 + 1])(grid_pct).argmax()]
    return float(abs(curve["operating_points_pct_mcr"][0] - true_pct))


def air_errors_pct(world, found):
    """Of each whole steady hour."""
    hours, sums = found.hours, np.r_[0, np.cumsum(true_engine(world)["air_flow_kg_s"])]
    whole = hours["hours"] > 0.99
    ends = ((hours["time_s"][whole] - world.start_s) // 60).astype(int)
    return 100 * abs(hours["air_flow_kg_s"][whole] / ((sums[ends] - sums[ends - 60]) / 60) - 1)


def closures_pct(found, kind):
    return [abs(point[kind]["closure_pct"]) for point in all_points(found.figures)]
