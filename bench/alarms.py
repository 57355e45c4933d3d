"""The alarms' targets, by the backtest: on a real ship, and on the simulated ships that were kept out of development.

The real one is ship1, the workbooks of frahlg/UBC-NAME. WAKELOG_SEEDS=N,M picks the seeds from N up to M.
"""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from analytics.history.columns import per_hour
from analytics.studies.backtest.faults import FAULTS, HULL, MAIN, SMALL
from analytics.studies.backtest.replay import Replay
from analytics.studies.backtest.study import first_day_above_pct, limits_held, scores
from bench import report
from bench._limits import sailing
from daq.log.reader import read_log
from daq.tables.importer import import_tables
from daq.tables.mapping import ImportMap
from daq.toml import load
from simulator.fleet import HELD_OUT, SHIPS
from simulator.history import rows_of
from simulator.world import simulate
from tests.support import RECORDINGS, ROOT, START_S
from wakelog.profile import UNNAMED, Profile

SHIP = Profile.model_validate(UNNAMED)
SEEDS = range(*map(int, os.environ.get("WAKELOG_SEEDS", "701,703").split(",")))
RAMPS = [fault for fault in FAULTS if fault.rise_h]
TARGETS = {MAIN: 0.95, SMALL: 0.85, RAMPS[0]: 0.8, RAMPS[1]: 0.8, HULL: 0.8}


def ship1():
    with TemporaryDirectory() as folder:
        mapping = load(ROOT / "config/maps/fuel-monitor.toml", ImportMap)
        import_tables(sorted(RECORDINGS.glob("ship1/out_[!4].xlsx")), mapping, Path(folder), SHIP, lambda _: None)
        return read_log(Path(folder) / "log")


def hourly(rows):
    rows = rows[rows["flags"] == ""]
    groups = rows.groupby(rows["start_s"] // 3600 * 3600)
    means = groups[["sog_kn", "stw_kn", "shaft_rpm", "shaft_power_kw"]].mean()
    hours = means.join(groups[["me_fuel_kg"]].sum())[groups.size() == 12]
    return hours.reset_index().assign(duration_s=3600, flags="", clock="import")


def measure(name, logs, most_alarms, faulty_s=()):
    """``faulty_s`` are rows with a real fault, whose alarms are not false and whose errors are not the model's."""
    replays = [Replay(rows, sailing(rows), SHIP, []) for rows in logs]
    trials = [trial for replay in replays for trial in replay.trials(list(TARGETS))]
    for fault, least in TARGETS.items():
        score = scores([trial for trial in trials if trial.fault == fault])[0]
        share, what = score["caught"] / score["planted"], f"{fault.part} {fault.shape} +{fault.size_pct} %"
        report(
            f"{name}: {what} in {score['within_h']} h, of {score['planted']}",
            f"{share:.0%}",
            f">= {least:.0%}",
            share >= least,
        )
    alarms = [alarm for replay in replays for alarm in replay.alarms]
    false = [alarm for alarm in alarms if not any(abs(alarm.raised_s - time_s) <= 7200 for time_s in faulty_s)]
    days = sum(replay.watched_days for replay in replays)
    rate, real = 30 * len(false) / days, len(alarms) - len(false)
    report(
        f"{name}: alarms in 30 days, of {days:.0f}, besides {real} real",
        f"{rate:.2f}",
        f"<= {most_alarms}",
        rate <= most_alarms,
    )
    verdicts = pd.concat([replay.verdicts for replay in replays])
    sound = verdicts[~(verdicts["time_s"] // 3600).isin([time_s // 3600 for time_s in faulty_s])]
    for link, errors in zip(limits_held(verdicts), limits_held(sound), strict=True):
        what, pct = f"{name}: {link['link']} inside (mean error {errors['mean_error_pct']:.1f} %)", link["inside_pct"]
        report(what, f"{pct:.1f} %", "94 to 96 %", 94 <= pct <= 96)
    pct = first_day_above_pct(trials)
    report(f"{name}: first day of +10 % above the limits", f"{pct:.0f} %", ">= 80 %", pct >= 80)


def run():
    if (RECORDINGS / "ship1").exists():
        rows = ship1()
        power_kw = rows["shaft_power_kw"].to_numpy()
        # Twice, one of its two fuel meters fell out for some hours.
        half_s = rows["start_s"][sailing(rows) & (per_hour(rows, "me_fuel_kg") < 0.15 * power_kw) & (power_kw > 2000)]
        no_power = rows.drop(columns=[name for name in rows if name.startswith(("shaft_power", "shaft_torque"))])
        for name, log in (("ship1", rows), ("ship1, hourly", hourly(rows)), ("ship1, no power", no_power)):
            measure(name, [log], 1, half_s.tolist())
    else:
        print("ship1 skipped: set WAKELOG_RECORDINGS")
    for name in HELD_OUT:
        measure(name, [rows_of(simulate(SHIPS[name], START_S, 365, seed)) for seed in SEEDS], 0.2)
