"""What a hindcast with realistic errors gives, on the simulated ships that were kept out of development.

WAKELOG_SEEDS=N,M picks the seeds from N up to M.
"""

import os
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from analytics.history.columns import column, per_hour
from analytics.history.fill import filled_from
from analytics.monitor.kinds import HULL
from analytics.studies.backtest.faults import Fault
from analytics.studies.backtest.replay import Replay
from analytics.studies.backtest.study import limits_held
from analytics.studies.sensors import check_sensors
from bench import report
from bench._limits import sailing
from bench.weather import MEASURED
from simulator.fleet import HELD_OUT, SHIPS
from simulator.hindcast import hindcast
from simulator.history import rows_of
from simulator.physics import KNOT_MS, Conditions, drive, fuel_kg_h
from simulator.weather import Weather
from simulator.world import simulate
from tests.grid_support import grib, write_track
from tests.support import START_S, profile_of

SEEDS = range(*map(int, os.environ.get("WAKELOG_SEEDS", "701,703").split(",")))
DAYS = 270
STEPS = [Fault("hull", size_pct, 0, (72,)) for size_pct in (6, 10)]
SENSOR_FAULTS = {
    ("anemometer", "turned"): {"rel_wind_angle_deg": lambda rows: (rows["rel_wind_angle_deg"] + 15) % 360},
    ("anemometer", "reads high"): {"rel_wind_speed_ms": lambda rows: 1.2 * rows["rel_wind_speed_ms"]},
    ("speed_log", "reads low"): {"stw_kn": lambda rows: 0.96 * rows["stw_kn"]},
}


def _by_true_physics_pct(ship, rows, verdicts):
    """The mean error of the simulator's own formulas, fed what the monitor is fed, with the last week's level."""

    def vector(size, direction):
        return column(rows, size) * np.exp(1j * np.radians(column(rows, direction)))

    seas = (vector(f"{sea}_height_m", f"{sea}_dir_deg") for sea in ("wave", "swell"))
    weather = Weather(vector("true_wind_speed_ms", "true_wind_dir_deg"), *seas, 0)
    course, fins = np.exp(1j * np.radians(column(rows, "cog_deg"))), np.nan_to_num(column(rows, "fins_out"))
    depth_m = np.nan_to_num(column(rows, "water_depth_m"), nan=1e6)
    at = Conditions(weather, course, column(rows, "draft_mean_m"), 1.0, fins, depth_m=depth_m)
    speed_ms = (0.8 * column(rows, "stw_kn") + 0.2 * column(rows, "stw_by_current_kn")) * KNOT_MS
    generator_kw = np.nan_to_num(column(rows, "shaft_gen_power_kw"))
    running = np.nan_to_num(column(rows, "me_running") / ship.habits.engines, nan=1).clip(0.1, 1)
    with np.errstate(all="ignore"):
        kg_h = fuel_kg_h(ship, drive(ship, speed_ms, at, generator_kw > 0)[1], generator_kw, running)
        off = pd.Series(np.log(kg_h / per_hour(rows, "me_fuel_kg")))[rows["start_s"].isin(verdicts["time_s"])]
    per_h = 3600 // ship.period_s
    return 100 * abs(off - off.rolling(168 * per_h, min_periods=1).median().shift(12 * per_h)).mean()


def _three_day_changes(verdicts):
    """Of a sound hull's residuals, against the fifteen days before."""
    residuals = np.log(verdicts["actual"] / verdicts["expected"]) + verdicts["level"]
    hourly = residuals.groupby(verdicts["time_s"] // 3600).mean()
    return (hourly.rolling(72).median() - hourly.rolling(360, min_periods=120).median().shift(72)).dropna()


def _sensors(rows, weather, told):
    alone = filled_from(rows[["start_s", "duration_s", "flags"]], [weather])
    study = check_sensors(filled_from(rows, [weather]), alone)
    for sensor in ("anemometer", "speed_log"):
        told[f"sound {sensor} called faulty"] += [bool(set(p["findings"]) - {"current"}) for p in study[sensor]]
    for (sensor, finding), change in SENSOR_FAULTS.items():
        periods = check_sensors(filled_from(rows.assign(**change), [weather]), alone)[sensor]
        told[f"{sensor} {finding}: found"] += [finding in period["findings"] for period in periods]


def _ship(name, told):
    ship, found = profile_of(name), defaultdict(list)
    for seed in SEEDS:
        world = simulate(SHIPS[name], START_S, DAYS, seed)
        rows, weather = rows_of(world), hindcast(world)
        _sensors(rows, weather, told)
        at_sea, filled = sailing(rows), filled_from(rows, [weather])
        bare, replay = (Replay(each, at_sea, ship, []) for each in (rows, filled))
        for key, each in (("bare", bare), ("filled", replay)):
            found[key].append(each.verdicts.query("link == 'ship'"))
        found["physics"].append(_by_true_physics_pct(world.ship, filled, found["filled"][-1]))
        found["changes"] += _three_day_changes(
            replay.verdicts[replay.verdicts["link"] == replay.link_for(STEPS[0])]
        ).tolist()
        found["trials"] += replay.trials(STEPS)
        found["alarms"] += [alarm for alarm in replay.alarms if alarm.link in HULL]
        found["days"].append(replay.watched_days)
    bare, filled = (limits_held(pd.concat(found[key]))[0] for key in ("bare", "filled"))
    error_pct = filled["mean_error_pct"]
    report(f"{name}: mean error of fuel for the speed", f"{error_pct:.1f} %", "<= 3 %", error_pct <= 3)
    report("  with no hindcast", f"{bare['mean_error_pct']:.1f} %")
    report("  of the simulator's own physics, from the same readings", f"{np.mean(found['physics']):.1f} %")
    report("  rows inside the limits", f"{filled['inside_pct']:.1f} %")
    for step in STEPS:
        caught = [trial.delay_h <= 72 for trial in found["trials"] if trial.fault == step]
        target = (">= 80 %", np.mean(caught) >= 0.8) if step.size_pct == 6 else ()
        report(f"  hull +{step.size_pct} % in 3 sailing days, of {len(caught)}", f"{np.mean(caught):.0%}", *target)
    changes = np.array(found["changes"])
    best = np.mean(changes + np.log(1.06) > np.quantile(changes, 0.98))
    report("  +6 % over a threshold that the sound hull passes 2 % of the time", f"{best:.0%}")
    report("  false alarms of the hull", f"{len(found['alarms'])} in {sum(found['days']):.0f} days")


def _global_file():
    with TemporaryDirectory() as folder:
        data, path = write_track(Path(folder) / "ship"), Path(folder) / "global.grib"
        fields = [({"shortName": name}, lambda _, lat, lon: 2 + np.sin(lat + lon)) for name in ("10u", "10v", "swh")]
        with path.open("wb") as file:
            for hour in range(13):
                file.write(grib(2, np.linspace(90, -90, 721), np.arange(1440) / 4, fields, [hour]))
        command = [sys.executable, "-c", MEASURED, "--data", data, "import", path]
        seconds, peak_kib = map(float, subprocess.run(command, capture_output=True, check=True).stdout.split()[-2:])
    report("39 global GRIB fields of a quarter degree: CPU s, peak MiB", f"{seconds:.1f}, {peak_kib / 1024:.0f}")


def run():
    told = defaultdict(list)
    for name in HELD_OUT:
        _ship(name, told)
    for what, periods in told.items():
        report(f"{what}, in periods of up to 30 days at sea", f"{sum(periods)} of {len(periods)}")
    _global_file()
