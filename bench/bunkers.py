"""The tanks' alerts on simulated ships: planted faults, and years with none."""

import sqlite3
from collections import Counter
from dataclasses import replace

import numpy as np

from analytics.fuel.ledger import Ledger
from analytics.fuel.reconcile import reconcile
from analytics.fuel.tanks import balances
from analytics.results.store import Store
from analytics.results.tank_alerts import tank_alerts
from analytics.ship.entries import Entry
from bench import report
from daq.log.format import parse_iso
from simulator.bunkers import SLUDGE_SHARES, TankFaults, bunker_book
from simulator.fleet import SHIPS
from simulator.history import rows_of
from simulator.world import simulate
from tests.support import START_S, profile_of

DAYS, WITHIN_DAYS, BOOKS = 365, 60, 5  # a ship's year is used with several crews' books


def no_other_alerts():
    store = Store.__new__(Store)
    store.db = sqlite3.connect(":memory:")
    store.db.execute("CREATE TABLE alerts (time_s, cleared_s, json)")
    return store


def alerts_of(world, ledger, ship, book, until_s=np.inf):
    entries = [
        Entry(line.kind, parse_iso(line.time_utc), line.tonnes, line.fuel, number=number)
        for number, line in enumerate(book.itertuples(), 1)
        if parse_iso(line.time_utc) <= until_s
    ]
    at_sea = {e.time_s: bool(world.truth["phase"][(e.time_s - START_S) // 60]) for e in entries}
    found = balances(entries, ledger.sums, at_sea, ship.fuel)
    return tank_alerts(found, {"HFO": reconcile(found, [])}, entries, no_other_alerts())


def run(names=("ferry", "tanker", "container", *list(SHIPS)[3:8]), first_seed=9100, every_days=1):
    false, caught, named, tried, years, delays = Counter(), Counter(), Counter(), Counter(), 0, []
    for seed, name in enumerate(names, first_seed):
        sailed = simulate(SHIPS[name], START_S, DAYS, seed)
        rows, ship = rows_of(sailed, 3600), profile_of(name)
        ship = ship.model_copy(
            update={"fuel": ship.fuel.model_copy(update={"sludge_pct": 100 * np.mean(SLUDGE_SHARES)})}
        )
        for crew in range(BOOKS):
            world, rng = replace(sailed, seed=1000 * seed + crew), np.random.default_rng([seed, crew])
            day, lasting_error = rng.uniform(60, 240), 1 + rng.normal(0, 0.004)
            onset_s, sound = START_S + day * 86400, rows.assign(me_fuel_kg=rows["me_fuel_kg"] * lasting_error)
            ledger, book = Ledger(sound, ship, []), bunker_book(world, every_days=every_days)
            false.update(f"{a.causes[0]} ({a.kind})" for a in alerts_of(world, ledger, ship, book))
            years += 1

            error = 1 + rng.choice([-0.03, 0.03]) * (rows["start_s"] >= onset_s)
            faulty = Ledger(sound.assign(me_fuel_kg=sound["me_fuel_kg"] * error), ship, [])
            short = bunker_book(world, TankFaults(short_share=0.02, day=day), every_days)
            short_s = min(t for t in short["time_utc"][short["kind"] == "bunker"].map(parse_iso) if t >= onset_s)
            leak_t_day = 0.05 * (rows["me_fuel_kg"] + rows["ae_fuel_kg"]).mean() * 24 / 1000
            leaky = bunker_book(world, TankFaults(leak_t_day=leak_t_day, day=day), every_days)
            for cause, of_meters, of_crew, from_s, days in (
                ("short_delivery", ledger, short, short_s, 14),
                ("flow_meter", faulty, book, onset_s, WITHIN_DAYS),
                ("loss", ledger, leaky, onset_s, WITHIN_DAYS),
            ):
                raised = alerts_of(world, of_meters, ship, of_crew, from_s + days * 86400)
                raised = [a for a in raised if a.raised_s >= from_s]
                tried[cause] += 1
                caught[cause] += any(cause in a.causes for a in raised)
                named[cause] += any(cause == a.causes[0] for a in raised)
                named[f"any {cause}"] += bool(raised)
                delays += [(a.raised_s - from_s) / 86400 for a in raised[:1] if cause == "flow_meter"]
    for cause, what in (
        ("short_delivery", "2 % short delivery, within 14 days"),
        ("flow_meter", f"3 % meter error, within {WITHIN_DAYS} days"),
        ("loss", f"leak of 5 % of consumption, within {WITHIN_DAYS} days"),
    ):
        count, target = named[f"any {cause}"], cause != "loss"
        met = count >= 0.9 * tried[cause] if target else None
        report(f"{what}: alerts", f"{count} of {tried[cause]}", ">= 9 in 10" * target, met)
        report("  with that cause named; and named first", f"{caught[cause]}; {named[cause]}")
    report("median days to find the meter error", f"{np.median(delays):.0f}")
    report(f"false alerts a year, in {years} years", f"{false.total() / years:.2f}", "< 1", false.total() < years)
    for what, count in false.most_common():
        report(f"  {what}", count)
