"""Causes, fouling, swell and voyage limits on the simulator. WAKELOG_SEEDS=N,M picks the seeds from N up to M."""

import os
from collections import Counter

import numpy as np

from analytics.monitor.monitor import Monitor
from analytics.voyages import model
from bench import report
from bench._limits import alarms, in_batches, watch
from bench.voyages import ended_voyages
from simulator.faults import parse_fault
from simulator.fleet import HELD_OUT, SHIPS
from simulator.history import rows_of
from simulator.world import simulate
from tests.support import START_S, profile_of

SEEDS = range(*map(int, os.environ.get("WAKELOG_SEEDS", "731,736").split(",")))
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
        rows = _rows(name, FAULT_DAY + FOLLOWED_DAYS, seed, f"{fault} day={FAULT_DAY}")
        monitor = monitor or watch(rows[:done], ship)
        trial = Monitor(ship, monitor.state())
        trial.push(rows[: done + days * 288], [], rows["start_s"][done])
        new = [a for a in trial.alerts.values() if a.raised_s > START_S + FAULT_DAY * 86400]
        if cause == "weather":
            told = new + trial.open_alerts() + monitor.open_alerts()
            yield cause, any(a.causes[0] == "weather" for a in told) and not alarms(trial)
        else:
            new = sorted((a for a in new if a.pattern != "weather"), key=lambda a: a.raised_s)
            yield cause, bool(new) and cause in new[0].causes


def _fouling_pct_when_told(name, ship, seed):
    world = simulate(SHIPS[name], START_S, 330, seed, [parse_fault("fouling size=0.05 day=0")])
    rows = rows_of(world, 3600)
    for monitor in in_batches(rows, ship, range(1000, len(rows), 1000)):
        for a in monitor.alerts.values():
            if a.pattern == "drift" and "hull" in a.causes:
                return world.truth["hull_resistance_pct"][(a.raised_s - START_S) // 60 - 1]
    return np.inf


def _swell_alarms(name, seed):
    sound, swell = (
        watch(_rows(name, 50, seed, *faults), profile_of(name)) for faults in ((), ["swell day=40 days=2 size=3"])
    )
    return len(alarms(swell)) > len(alarms(sound))


def run():
    right, fouling, voyages = Counter(), [], []
    for name in ("ferry", "tanker"):
        ship = profile_of(name)
        for seed in SEEDS:
            voyages += _voyage_errors(_rows(name, DAYS, seed), ship) if name == "ferry" else []
            right.update(cause for cause, named in _named_causes(name, ship, seed) if named)
    for cause, fault in FAULTS.items():
        runs = 2 * len(SEEDS)
        report(f"cause named: {fault}", f"{right[cause]} of {runs}", ">= 90 %", right[cause] >= 0.9 * runs)
    swells = []
    for name in HELD_OUT:
        for seed in SEEDS:
            fouling.append(_fouling_pct_when_told(name, profile_of(name), seed))
            swells.append(_swell_alarms(name, seed))
    early, runs = sum(pct < 6 for pct in fouling), len(fouling)
    report(
        f"fouling told before 6 % (median at {np.median(fouling):.1f} %)", f"{early} of {runs}", "all", early == runs
    )
    report("runs in which two days of 3 m swell raised an alarm", f"{sum(swells)} of {runs}", "none", not any(swells))
    error, within = np.mean(voyages, axis=0)
    report(f"ferry voyages after the first 60: MAPE, of {len(voyages)}", f"{error:.1%}", "<= 4 %", error <= 0.04)
    report("ferry voyages: inside their limits", f"{within:.1%}", "92 to 98 %", 0.92 <= within <= 0.98)
