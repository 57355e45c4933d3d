"""A simulated year of each ship against its ground truth."""

import pandas as pd

from analytics.fuel.ledger import Ledger
from analytics.voyages.phases import Track, split
from analytics.voyages.summary import describe, ends, voyage_figures
from bench import report
from simulator.fleet import SHIPS
from simulator.history import rows_of, true_voyages
from simulator.world import simulate
from tests.support import START_S, profile_of


def ended_voyages(rows, ship):
    track, ledger = Track(rows, ship.ports), Ledger(rows, ship, [])
    cycles, activity = split(track, False)
    for cycle in (cycle for cycle in cycles if cycle.arrived):
        yield voyage_figures(describe(rows, track, cycle, activity, ends(track, cycle, ship), ledger, ship, []), ship)


def run():
    for name in ("ferry", "tanker"):
        world = simulate(SHIPS[name], START_S, 365, 101)
        truth, found = true_voyages(world), pd.DataFrame(ended_voyages(rows_of(world), profile_of(name)))
        same = list(found["to_port"]) == list(truth["to_port"])
        report(f"{name}: voyages found, with their ports", f"{len(found)} of {len(truth)}", "all, and no more", same)
        moments = [column for column in truth if column.endswith("_utc")]
        off_s = max(abs(pd.to_datetime(found[m]) - pd.to_datetime(truth[m])).max().total_seconds() for m in moments)
        report(f"{name}: worst phase boundary", f"{off_s:.0f} s", "<= 300", off_s <= 300)
        for what in ("distance_nm", "me_fuel_t"):
            year, worst = found[what].sum() / truth[what].sum() - 1, abs(found[what] / truth[what] - 1).max()
            report(
                f"{name}: {what} of the year (worst voyage {worst:.2%})",
                f"{year:+.2%}",
                "within 0.5 %",
                abs(year) <= 0.005,
            )
