"""The hull study against the simulator's truth, and its speed."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from analytics.ship.entries import add_entry
from analytics.ship.particulars import Fuel
from analytics.studies.hull import effects, sisters
from analytics.studies.hull.fuel_model import case_table
from analytics.studies.trials.effects import analyse
from analytics.studies.trials.plan import Factor
from bench import report
from daq.log.format import day_files, parse_iso
from simulator.history import write_history
from simulator.profile import particulars
from tests.hull_truth import entry, half_width, inside, logged, sailed, true_change_pct
from wakelog.cli import build

SEEDS = range(1, 11)
DAYS, POLISHED, DOCKED, IDLE_DOCKING = 1095, 240, 480, 900
FOULING = ["fouling size=0.02", "propeller size=0.02", f"docking day={DOCKED}"]
FITTED = [*FOULING, f"polishing day={POLISHED}", f"device day={DOCKED} size=0.04"]
ENTRIES = [entry("cleaning", POLISHED), entry("docking", DOCKED), entry("retrofit", DOCKED)]


def _jump_pct(world, day):
    return true_change_pct(world, day - 0.01, day + 0.01)


def _sisters():
    """Returns one of the ships, to be timed on."""
    found, cases, asked, unentered = {}, [], [], []
    for seed in SEEDS:
        world, other = sailed(DAYS, seed, FITTED), sailed(DAYS, seed + 100, FOULING)
        ship = logged(world, ENTRIES)
        sister = logged(other, [entry("docking", DOCKED), entry("docking", IDLE_DOCKING)])
        polishing, both = effects.event_effects(ship.record, ship.condition)
        docking, idle = effects.event_effects(sister.record, sister.condition)
        (device,) = sisters.retrofits((ship.record, ship.condition), (sister.record, sister.condition))
        for name, effect, truth in (
            ("polishing", polishing, _jump_pct(world, POLISHED)),
            ("docking with the device", both, _jump_pct(world, DOCKED)),
            ("sister's docking", docking, _jump_pct(other, DOCKED)),
            ("docking that changed nothing", idle, 0.0),
            ("device, against the sister", device, -4.0),
            (
                "fouling at the end",
                effects.fouling(ship.record, ship.condition, None),
                true_change_pct(world, 481, DAYS),
            ),
        ):
            found.setdefault(name, []).append((effect, truth))
        after = [one.table[one.table["day"] > ENTRIES[-1].time_s / 86400] for one in (sister, ship)]
        cases += [inside(case["change_pct"], -4.0) for case in case_table(*after, ship.record.drafts_m)["cases"]]
        asked += [bool(effects.unrecorded_step(one.condition)) for one in (ship, sister)]
        unentered.append(effects.unrecorded_step(logged(other, period_s=3600).condition))
        found.setdefault("drift", []).extend([ship.log.drifts, sister.log.drifts])

    drifts, hits = found.pop("drift"), []
    for name, pairs in found.items():
        own = [inside(effect["power_pct"], truth) for effect, truth in pairs]
        width = np.mean([half_width(effect["power_pct"]) for effect, _ in pairs])
        mean, truth = np.mean([[effect["power_pct"]["value"], truth] for effect, truth in pairs], axis=0)
        report(f"{name}: true {truth:+.1f} %, found", f"{mean:+.1f} ± {width:.1f}, {sum(own)} inside")
        hits += own
    report("true effects inside their 95 % intervals", f"{sum(hits)} of {len(hits)}", "85 %", np.mean(hits) >= 0.85)
    widest = max(half_width(effect["power_pct"]) for effect, _ in found["device, against the sister"])
    report("the device's widest half-width, in points", f"{widest:.1f}", "under 4", widest < 4)
    widths = np.array([half_width(effect["power_pct"]) for pairs in found.values() for effect, _ in pairs])
    report("all half-widths under 4 points; the widest", f"{sum(widths < 4)} of {len(widths)}; {widths.max():.1f}")
    report("sisters' case tables with the true 4 % inside", f"{sum(cases)} of {len(cases)}")
    for name, target, wanted in (("device, against the sister", "10", 10), ("docking that changed nothing", "0", 0)):
        praised = sum(effect["verdict"] == "better" for effect, _ in found[name])
        report(f"{name}: called better", f"{praised} of {len(SEEDS)}", target, praised == wanted)
    report("sound speed logs said to drift", f"{sum(drifts)} of {len(drifts)}")
    near = [step and abs(parse_iso(step["time_utc"]) - ENTRIES[1].time_s) < 15 * 86400 for step in unentered]
    report("a docking with no entry, asked about within 15 days", f"{sum(map(bool, near))} of {len(near)}")
    report("  asked about where all events are entered", f"{sum(asked)} of {len(asked)}")
    return world


def _drift():
    drifts, blamed = [], []
    for seed in SEEDS[:5]:
        world = sailed(365, seed, ["drift channel=stw_kn day=120 size=-0.04 ramp=150"])
        ship = logged(world)
        drifts.append(ship.log.drifts)
        blamed.append(
            inside(effects.fouling(ship.record, ship.condition, None)["power_pct"], true_change_pct(world, 0, 365))
        )
    report("a log that loses 4 % in a year: detected", f"{sum(drifts)} of {len(drifts)}")
    report("  true fouling inside its interval", f"{sum(blamed)} of {len(blamed)}")


def _trials():
    """Sixteen runs, with three effects of 3, 2 and 2 times a run's noise."""
    rng, factors = np.random.default_rng(1), [Factor(name, -1, 1) for name in "abcd"]
    signs = np.array([[1 if run >> at & 1 else -1 for at in range(4)] for run in range(16)])
    planted, idle = [], []
    for _ in range(500):
        y = (3 * signs[:, 0] - 2 * signs[:, 1] + 2 * signs[:, 0] * signs[:, 2]) / 2 + rng.standard_normal(16)
        for line in analyse(factors, signs, y, 0.05, None, True)["effects"]:
            (planted if line["term"] in ("a", "b", "a × c") else idle).append(line["significant"])
    report("unreplicated trials: planted effects called significant", f"{np.mean(planted):.1%}")
    report("  idle effects called significant", f"{np.mean(idle):.1%}", "5 % at most", np.mean(idle) <= 0.05)


def _speed(world):
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder)
        write_history(world, data)
        (data / "profile.toml").write_text(particulars(world.ship))
        for one in ENTRIES:
            add_entry(data, one, Fuel(), one.time_s)
        start_s = time.process_time()
        pd.concat([pd.read_csv(path) for path in day_files(data / "log")])
        read_s = time.process_time() - start_s
        command = ["--data", folder, "study", "hull", "--format", "json", "-o", str(data / "hull.json")]
        build()(command, standalone_mode=False)
        study_s = time.process_time() - start_s - read_s
    measured = f"{study_s:.1f} / {read_s:.1f} s = {study_s / read_s:.1f}"
    report("study hull on three years, over reading them with pandas", measured, "10 at most", study_s <= 10 * read_s)


def run():
    _speed(_sisters())
    _drift()
    _trials()
