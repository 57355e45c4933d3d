"""Alarms, causes and voyage limits on the simulator. WAKELOG_SEEDS=N,M picks the seeds from N up to M."""

import os
from collections import Counter

import numpy as np

from analytics.monitor.limits.features import features
from analytics.monitor.monitor import Monitor
from analytics.voyages import model
from bench import report
from bench._limits import alarms, textbook, verdicts, watch
from bench.voyages import ended_voyages
from simulator.faults import parse_fault
from simulator.history import rows_of
from simulator.fleet import SHIPS
from simulator.world import simulate
from tests.support import START_S, profile_of

SEEDS = range(*map(int, os.environ.get("WAKELOG_SEEDS", "301,311").split(",")))
DAYS, FAULT_DAY, FOLLOWED_DAYS = 150, 60, 30
FAULTS = {
    "engine": "extra_fuel size=0.08",
    "hull": "hull size=0.2",
    "flow_meter": "drift channel=me_fuel_kg size=0.08 ramp=10",
    "speed_log": "drift channel=stw_kn size=-0.06 ramp=10",
    "weather": "storm days=5",
}


def _rows(name, days, seed, *faults):
    return rows_of(simulate(SHIPS[name], START_S, days, seed, [parse_fault(fault) for fault in faults]))


def _voyage_errors(rows, ship):
    earlier, found = [], []
    for figures in ended_voyages(rows, ship):
        now = model.observation(figures)
        if len(earlier) >= 60 and (predicted := model.predict(earlier, [now])):
            error_t = abs(predicted.expected_t[0] - now["y"])
            found.append((error_t / now["y"], error_t <= predicted.half_width_t[0]))
        earlier.append(now)
    return found


def _named_causes(name, ship, seed):
    """The first alert after the fault, weather aside, must name its cause or offer it among two."""
    monitor, done = None, FAULT_DAY * 288
    for cause, fault in FAULTS.items():
        days = 6 if cause == "weather" else FOLLOWED_DAYS
        table, steady = features(_rows(name, FAULT_DAY + FOLLOWED_DAYS, seed, f"{fault} day={FAULT_DAY}"), ship, [])
        if monitor is None:
            monitor = Monitor(ship)
            monitor.push(table[:done], steady[:done], [])
        trial = Monitor(ship, monitor.state())
        trial.push(table[done : done + days * 288], steady[done : done + days * 288], [])
        new = [a for a in trial.alerts.values() if a.raised_s > START_S + FAULT_DAY * 86400]
        if cause == "weather":
            told = new + trial.open_alerts() + monitor.open_alerts()
            yield cause, any(a.causes[0] == "weather" for a in told) and not alarms(trial)
        else:
            new = sorted((a for a in new if a.pattern != "weather"), key=lambda a: a.raised_s)
            yield cause, bool(new) and cause in new[0].causes


def _fouling_pct_when_told(name, ship, seed):
    world = simulate(SHIPS[name], START_S, 260, seed, [parse_fault("fouling size=0.05 day=0")])
    rows, monitor = rows_of(world), Monitor(ship)
    table, steady = features(rows, ship, [])
    for day in range(0, 260, 10):
        monitor.push(table[day * 288 : (day + 10) * 288], steady[day * 288 : (day + 10) * 288], [])
        for a in monitor.alerts.values():
            if a.pattern == "drift" and "hull" in a.causes and a.figures["deviation_pct"] > 0:
                return world.truth["hull_resistance_pct"][(a.raised_s - START_S) // 60 - 1]
    return np.inf


def run():
    false = sailing_days = 0
    right, fouling, voyages, inside = Counter(), [], [], []
    for name in ("ferry", "tanker"):
        ship = profile_of(name)
        for seed in SEEDS:
            rows = _rows(name, DAYS, seed)
            monitor = watch(rows, ship)
            table = verdicts(monitor)
            false += len(alarms(monitor))
            sailing_days += (table["link"] == "engine").sum() / 288
            judged = rows["start_s"].isin(table["time_s"][table["link"] == "ship"]).to_numpy()
            x, y = (
                np.column_stack([rows["stw_kn"] ** 3, rows["draft_mean_m"], rows["head_wind_ms"]]),
                rows["me_fuel_kg"].to_numpy(),
            )
            inside.append(
                (
                    table["inside"][table["link"] == "ship"].mean(),
                    textbook(x, y, judged & (judged.cumsum() < 2016), judged)[0],
                )
            )
            voyages += _voyage_errors(rows, ship) if name == "ferry" else []
            right.update(cause for cause, named in _named_causes(name, ship, seed) if named)
            fouling.append(_fouling_pct_when_told(name, ship, seed))
    runs, (ours, theirs) = 2 * len(SEEDS), np.mean(inside, axis=0)
    report(
        f"ship: inside (textbook OLS on the first week: {theirs:.0%})",
        f"{ours:.1%}",
        "92 to 98 %",
        0.92 <= ours <= 0.98,
    )
    rate = false / sailing_days * 90
    report(f"alarms with no fault, in 90 sailing days (of {sailing_days:.0f})", f"{rate:.2f}", "<= 1", rate <= 1)
    for cause, fault in FAULTS.items():
        report(f"cause named: {fault}", f"{right[cause]} of {runs}", ">= 90 %", right[cause] >= 0.9 * runs)
    early = sum(pct < 8 for pct in fouling)
    report(
        f"fouling told before 8 % (median at {np.median(fouling):.1f} %)", f"{early} of {runs}", "all", early == runs
    )
    error, within = np.mean(voyages, axis=0)
    report(f"ferry voyages after the first 60: MAPE, of {len(voyages)}", f"{error:.1%}", "<= 4 %", error <= 0.04)
    report("ferry voyages: inside their limits", f"{within:.1%}", "92 to 98 %", 0.92 <= within <= 0.98)
