"""The engine study against the simulator's truth, its alerts, and its speed."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from analytics.monitor.components.readings import from_rows
from analytics.monitor.components.watch import EngineWatch
from analytics.monitor.features import features
from analytics.studies.engine.study import study
from bench import _engine_truth as truth
from bench import report
from simulator.history import rows_of
from wakelog.documents.engine import engine_document as document

FAULTS = {
    "compressor size=0.1": "compressor.1",
    "cooler size=0.1 channel=2": "cooler.2",
    "bias channel=compressor_out_temp_c.1 size=10": "offset.compressor_out_temp_c.1",
    "bias channel=cooler_air_out_temp_c.2 size=10": "offset.cooler_air_out_temp_c.2",
    "bias channel=turbine_in_temp_c.1 size=-20": "offset.turbine_in_temp_c.1",
}
YEAR_S = 365 * 86400


def _at_most(what, values, limit, unit="%"):
    worst = float(np.max(values))
    report(what, f"{worst:.2f} {unit}", f"<= {limit} {unit}", worst <= limit)


def _alerts(rows, profile):
    alerts = {}
    watch = EngineWatch(profile, alerts)
    watch.feed(from_rows(rows, profile, []), features(rows, profile, [])[1])
    watch.advance(np.inf)
    return list(alerts.values())


def _healthy(profile, learning):
    curves, noon, air, energy, exergy, found, raised = [], [], [], [], [], 0, 0
    for seed in range(1, 7):
        world = truth.world_of(180, seed)
        rows = rows_of(world)
        fine, coarse = truth.studied(world, profile, rows), truth.studied(world, profile, period_s=86400)
        for errors, result in ((curves, fine), (noon, coarse)):
            given = result.figures["propeller_curves"]
            errors += [truth.curve_error_pct(world, curve) for curve in given]
            errors += [np.inf] * ({curve["loading"] for curve in given} != {"laden", "ballast"})
            found += sum(len(of["findings"]) for of in (result.figures, *result.figures["trends"]))
        air.append(truth.air_errors_pct(world, fine).max())
        energy += truth.closures_pct(fine, "energy")
        exergy += truth.closures_pct(fine, "exergy")
        raised += len(_alerts(rows, profile)) + len(_alerts(rows, learning))
    _at_most("laden and ballast curves, worst of 6 ships of 180 days", curves, 2)
    _at_most("the same from noon rows", noon, 5)
    _at_most("air flow, worst hour", air, 3)
    _at_most(f"energy balance, worst of {len(energy)} operating points", energy, 2)
    _at_most("exergy balance", exergy, 2)
    report("findings on these healthy engines, in any period", found, "0", not found)
    report("their alerts, with a table and with a learnt baseline", raised, "0", not raised)


def _planted_points(profile):
    errors = []
    for seed, orders in enumerate(((74, 81), (80, 70), (66, 77)), 1):
        world = truth.world_of(60, seed, ship=truth.with_orders(*orders))
        errors += [
            truth.point_error_pct_mcr(world, c) for c in truth.studied(world, profile).figures["propeller_curves"]
        ]
    _at_most(f"planted operating points, worst of {len(errors)}", errors, 2, "% of MCR")


def _planted_faults(profile, learning):
    first, told, delays_h, air, trials = 0, 0, [], [], 0
    for seed, ship in ((11, profile), (12, learning), (13, profile)):
        for fault, expected in FAULTS.items():
            world = truth.world_of(45, seed, [f"{fault} day=32"])
            rows = rows_of(world)
            found, alerts = truth.studied(world, ship, rows), _alerts(rows, ship)
            trials += 1
            first += [finding["id"] for finding in found.figures["findings"]][:1] == [expected]
            told += {alert.figures["finding"] for alert in alerts} == {expected}
            delays_h += [
                (world.truth["phase"][32 * 1440 : (a.raised_s - world.start_s) // 60] == 2).sum() / 60
                for a in alerts[:1]
            ]
            air.append(np.nanquantile(truth.air_errors_pct(world, found), 0.95))
    report("planted faults ranked first", f"{first} of {trials}", "all", first == trials)
    report("planted faults that raise their own alert and no other", f"{told} of {trials}", "all", told == trials)
    report("sailing hours from fault to alert, median and most", f"{np.median(delays_h):.0f}, {max(delays_h):.0f}")
    _at_most("air flow with these faults, 95th percentile of hours, worst", air, 3)


def _speed(profile):
    world = truth.world_of(365, 1)
    year, seconds = rows_of(world), {}
    departures_s = [world.start_s + 60 * passage.departure for passage in world.passages]
    for count in (1, 10):
        rows = pd.concat([year.assign(start_s=year["start_s"] + n * YEAR_S) for n in range(count)], ignore_index=True)
        began = time.process_time()
        document(study(rows, profile, [], [s + n * YEAR_S for n in range(count) for s in departures_s])).html()
        seconds[count] = time.process_time() - began
    _at_most("a year of five-minute rows, study and report, CPU", [seconds[1]], 30, "s")
    _at_most("ten years, over one", [seconds[10] / seconds[1]], 12, "times")
    began = time.process_time()
    _alerts(year, profile)
    report("a year of component and sensor alerts, CPU", f"{time.process_time() - began:.2f} s")


def run():
    with tempfile.TemporaryDirectory() as folder:
        profile, learning = truth.profile_in(Path(folder)), truth.profile_in(Path(folder), without=["baseline"])
        _healthy(profile, learning)
        _planted_points(profile)
        _planted_faults(profile, learning)
        _speed(profile)
