"""The weather study against the simulator's calm-weather truth; its time and memory; the voyages' ``weather_t``."""

import subprocess
import sys
import tempfile
import time
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

from analytics.fuel.ledger import Ledger
from analytics.history.fill import filled_from
from analytics.results import queries
from analytics.results.store import Store
from analytics.studies.weather.anemometer import calibrated
from analytics.voyages.phases import Track, split
from analytics.voyages.ports import Place
from analytics.voyages.summary import describe
from analytics.voyages.weather.running import RunningCost
from bench import report
from simulator.calm import calm_rows
from simulator.fleet import SHIPS
from simulator.hindcast import hindcast
from simulator.history import rows_of
from simulator.world import simulate
from tests.support import START_S, profile_of, simulated
from tests.weather_support import becalmed, force_errors, study_of, true_share_pct, without_waves

SEEDS = (1, 2, 3, 4)
# In a process of its own, so that the peak is the command's and not the simulator's.
MEASURED = """
import atexit, re, sys, time
from wakelog.cli import main
peak_kib = lambda: re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
atexit.register(lambda: print(time.process_time(), peak_kib()))
main()
"""


def run():
    _speed()
    _accuracy()
    _voyages("ferry")
    _voyages("container")


def _speed():
    with tempfile.TemporaryDirectory() as folder:
        simulated(Path(folder), "container", 730, period_s=86400, waves=True)
        command = [sys.executable, "-c", MEASURED, "--data", folder, "study", "weather", "--format", "page"]
        seconds, peak_kib = map(float, subprocess.run(command, capture_output=True, check=True).stdout.split())
    report(
        "two years of noon rows: analysis, five models, report; CPU s", f"{seconds:.1f}", "at most 20", seconds <= 20
    )
    report("  peak memory, MiB", f"{peak_kib / 1024:.0f}", "at most 400", peak_kib <= 400 * 1024)


def _forces(force):
    return "0 to 6" if force <= 6 else "7" if force == 7 else "8 and more"


def _accuracy():
    ship, errors = profile_of("container"), {}

    def note(what, most, error):
        if not np.isnan(error):  # no row truly had that force
            errors.setdefault((what, most), []).append(error)

    for seed in SEEDS:
        world = simulate(SHIPS["container"], START_S, 730, seed)
        for kind, period_s in (("noon rows", 86400), ("five-minute rows", 300)):
            rows, calm = rows_of(world, period_s, waves=True), calm_rows(world, period_s)
            true_pct, figures = true_share_pct(calm[calm["sailing"] > 0]), study_of(rows, ship)
            by_force = force_errors(figures, rows, calm)
            what = f"seed {seed}, {kind}: {figures['chosen']}'s share, and the truth, %"
            report(what, f"{figures['share_pct']:.1f}, {true_pct:.1f}")
            note(f"{kind}: error of the overall share, points", 2, figures["share_pct"] - true_pct)
            for force, error in by_force.items():
                note(f"{kind}: error at Beaufort {_forces(force)}, points", 4 if force <= 6 else 3, error)
            # Other rows than the study's, as the anemometer reads high.
            for force, error in force_errors(figures, calm, calm).items():
                note(f"{kind}: by the true wind, {_forces(force)}, points", 4 if force <= 6 else 3, error)
            if period_s == 300:
                mended, _ = calibrated(rows, filled_from(rows[["start_s", "duration_s", "flags"]], [hindcast(world)]))
                figures, kind = study_of(mended, ship), "calibrated by a hindcast"
                note(f"{kind}: error of the overall share, points", 2, figures["share_pct"] - true_pct)
                for by, binned in (("error at Beaufort", mended), ("by the true wind,", calm)):
                    for force, error in force_errors(figures, binned, calm).items():
                        note(f"{kind}: {by} {_forces(force)}, points", 4 if force <= 6 else 3, error)
            if period_s == 86400 or seed == SEEDS[0]:
                by_wind = study_of(without_waves(rows), ship)
                note("wind alone: error of the overall share, points", None, by_wind["share_pct"] - true_pct)
                unmoved = study_of(becalmed(rows, calm), ship)
                note("fuel that ignores the weather: factor less 1", 0.01, unmoved["correction_factor"] - 1)
    for (what, most), found in sorted(errors.items(), key=lambda item: item[0][0]):
        digits = 3 if most == 0.01 else 1
        span = f"{min(found):+.{digits}f} to {max(found):+.{digits}f}"
        report(what, span, f"within {most}" if most else "", most and max(map(abs, found)) <= most)


def _voyages(name):
    """The work that ``analyse`` does for ``weather_t``, on a year of five-minute rows."""
    ship, world = profile_of(name), simulate(SHIPS[name], START_S, 365, 1)
    rows, calm = rows_of(world, waves=True), calm_rows(world)
    track = Track(rows, ship.ports)
    cycles, activity = split(track, False)
    cycles = [cycle for cycle in cycles if cycle.arrived]
    ledger, places = Ledger(rows.assign(phase=activity, activity=activity), ship, []), (Place(), Place())
    voyages = [describe(rows, track, cycle, activity, places, ledger, ship, []) for cycle in cycles]
    with tempfile.TemporaryDirectory() as folder:
        Store.ensure(Path(folder))
        with closing(Store(Path(folder))) as store:
            began_s = time.process_time()
            cost = RunningCost(rows, activity, ship, [], partial(queries.weather_days, store))
            tonnes = [cost.figures(voyage)["weather_t"] for voyage in voyages]
            seconds = time.process_time() - began_s
    report(f"{name}: weather_t for {len(cycles)} voyages, CPU s", f"{seconds:.1f}", "at most 3", seconds <= 3)
    errors = []
    for cycle, given_t in zip(cycles, tonnes, strict=True):
        if given_t is not None:
            voyage = calm[cycle.departure : cycle.arrival]
            errors.append(1e5 * given_t / voyage["me_fuel_kg"].sum() - true_share_pct(voyage))
    what = f"  {len(errors)} have one; error in % of their fuel: mean, 95 % within"
    report(what, f"{np.mean(errors):+.1f}, {np.percentile(np.abs(errors), 95):.1f}")
