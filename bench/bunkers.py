"""The tanks' alerts on simulated ships: planted faults, and years with none."""

from collections import Counter
from dataclasses import replace

import numpy as np

from analytics.fuel.ledger import Ledger
from analytics.fuel.reconcile import reconcile
from analytics.fuel.tanks import balances
from analytics.monitor.alerts import ALARMS
from analytics.results.tank_alerts import tank_alerts
from analytics.ship.entries import Entry
from bench import report
from bench._limits import alarms, watch
from daq.clock import DAY_S
from daq.log.format import parse_iso
from simulator.bunkers import bunker_book
from simulator.faults import Fault
from simulator.fleet import SHIPS
from simulator.history import rows_of
from simulator.world import simulate
from tests.support import START_S, profile_of

DAYS, CREWS = 365, 4  # a ship's year is used with several crews' books
FIRST_SEED = 64200  # not used while the method was chosen
SOUND_METER_SD = 0.004  # the lasting error of a meter that counts as sound
FAULTS = {  # what is planted, the cause that must be named, and within how many days
    "short": ("2 % short delivery", "short_delivery", 14),
    "step": ("3 % meter error", "flow_meter", 60),
    "drift": ("meter drifts to 3 % in 60 days", "flow_meter", 120),
    "leak": ("leak of 5 % of consumption", "loss", 60),
}


def ships(first_seed):
    for seed, name in enumerate((name for name in SHIPS if name != "dual-fuel"), first_seed):
        world = simulate(SHIPS[name], START_S, DAYS, seed)
        yield name, world, rows_of(world, 3600)


def entries_of(world, every_days):
    lines = enumerate(bunker_book(world, every_days).itertuples(), 1)
    return [Entry(line.kind, parse_iso(line.time_utc), line.tonnes, line.fuel, number=n) for n, line in lines]


def books(world, ledger, ship, entries):
    at_sea = {e.time_s: bool(world.truth["phase"][(e.time_s - START_S) // 60] == 2) for e in entries}
    return balances(entries, ledger.sums, at_sea, ship.fuel)


def crews_year(sailed, rows, ship, crew, every_days):
    """The sound balances, and for each fault its onset and its balances. The profile says nothing of sludge."""
    world, rng = replace(sailed, seed=1000 * sailed.seed + crew), np.random.default_rng([sailed.seed, crew])
    day, meter = rng.uniform(60, 240), f"{ship.fuel.driven_by}_fuel_kg"
    rows = rows.filter(regex=r"^(start_s|duration_s|flags|\w+_fuel_kg)$")
    rows = rows.assign(**{meter: rows[meter] * (1 + rng.normal(0, SOUND_METER_SD))})
    onset_s, ledger, entries = START_S + day * DAY_S, Ledger(rows, ship, []), entries_of(world, every_days)
    error = rng.choice([-0.03, 0.03])

    def with_error(grown):
        return books(world, Ledger(rows.assign(**{meter: rows[meter] * (1 + error * grown)}), ship, []), ship, entries)

    leak_t_day = 0.05 * rows.filter(like="fuel").sum(axis=1).mean() * 24 / 1000
    short, leaky = (
        entries_of(replace(world, faults=[fault]), every_days)
        for fault in (Fault("short_delivery", day, 0.02), Fault("leak", day, leak_t_day))
    )
    short_s = next(a.time_s for a, b in zip(short, entries, strict=False) if a != b)  # the sounding after it
    return books(world, ledger, ship, entries), {
        "short": (short_s, books(world, ledger, ship, short)),
        "step": (onset_s, with_error(rows["start_s"] >= onset_s)),
        "drift": (onset_s, with_error(((rows["start_s"] - onset_s) / (60 * DAY_S)).clip(0, 1))),
        "leak": (onset_s, books(world, ledger, ship, leaky)),
    }


def judge(sound, faulty):
    """The false alerts of the year, and for each fault the alerts that followed it in time."""
    findings, raised = reconcile(sound, []), {}
    for fault, (from_s, found) in faulty.items():
        found = [balance for balance in found if balance.time_s <= from_s + FAULTS[fault][2] * DAY_S]
        first = sum(balance.time_s < from_s for balance in found)
        since = reconcile(found, [finding for finding in findings if finding.raised_s < from_s], first)
        raised[fault] = [
            (a, (a.raised_s - from_s) / DAY_S) for a in tank_alerts(found, {"HFO": since}, []) if a.raised_s >= from_s
        ]
    return tank_alerts(sound, {"HFO": findings}, []), raised


def tell(judged, targets):
    for fault, (what, cause, days) in FAULTS.items():
        cases = [raised[fault] for _, raised in judged]
        named = [next((after for a, after in case if cause in a.causes), None) for case in cases]
        named = [after for after in named if after is not None]
        met = len(named) >= 0.9 * len(cases) if targets and fault in ("short", "step") else None
        target = ">= 9 in 10" * (met is not None)
        report(f"{what}: an alert names it within {days} days", f"{len(named)} of {len(cases)}", target, met)
        first = sum(any(a.causes[0] == cause for a, _ in case) for case in cases)
        report("  named first; any alert; median days", f"{first}; {sum(map(bool, cases))}; {np.median(named):.0f}")
    false = [alert for alerts, _ in judged for alert in alerts]
    met = len(false) < len(judged) if targets else None
    report(f"false alerts a year, in {len(judged)} years", f"{len(false) / len(judged):.2f}", "< 1" * targets, met)
    report("  of them alarms", f"{sum(alert.kind in ALARMS for alert in false) / len(judged):.2f}")
    for cause, count in Counter(alert.causes[0] for alert in false).most_common():
        report(f"  {cause}", count)


def gas_and_oil(seeds):
    """The engine link of the dual-fuel ship, beside that of the same ship and weather on one fuel."""
    dual, changes, raised = SHIPS["dual-fuel"], 0, Counter()
    for seed in seeds:
        for name, ship in (("dual", dual), ("one", replace(dual, plant=replace(dual.plant, dual_fuel=False)))):
            rows = rows_of(simulate(ship, START_S, 90, seed), 3600)
            raised[name] += sum(alarm.link == "engine" for alarm in alarms(watch(rows, profile_of("dual-fuel"))))
            if name == "dual":
                at_sea = rows[rows["sog_kn"].rolling(7, center=True).min() > 10]
                changes += np.count_nonzero(np.diff(at_sea["me_fuel_kg.lng"] > at_sea["me_fuel_kg.mgo"]))
    report(f"engine alarms with {changes} changes of gas and oil; on one fuel", f"{raised['dual']}; {raised['one']}")


def run(first_seed=FIRST_SEED):
    judged = {1: [], 7: []}
    for name, world, rows in ships(first_seed):
        for every_days, years in judged.items():
            years += [judge(*crews_year(world, rows, profile_of(name), crew, every_days)) for crew in range(CREWS)]
    for every_days, years in judged.items():
        print(f"-- sounded every {every_days} days, and before and after each delivery")
        tell(years, targets=every_days == 1)
    gas_and_oil(range(first_seed, first_seed + 4))
