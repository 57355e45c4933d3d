"""The outlook's speed advice, and the filling of gaps, against the simulator's truth."""

import shutil
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from analytics.compliance.outlook import Outlook
from analytics.compliance.trail import Trail
from analytics.fuel.figures import burnt_t
from analytics.results.store import Store
from analytics.results.update import analyse
from bench import report
from simulator.fleet import SHIPS
from simulator.history import write_history
from simulator.world import simulate
from tests.support import START_S, profile_of

NAMES, SEED, KNOWN_DAYS, SLOWER = (
    ("ferry", "tanker", "container", "bulker", "product-tanker", "car-carrier"),
    211,
    150,
    0.9,
)


def slowed(ship):
    def slow(leg):
        return replace(leg, setting=tuple(SLOWER * order for order in leg.setting))

    return replace(ship, rotations=tuple(tuple(map(slow, legs)) for legs in ship.rotations))


def passage(world):
    """Mean knots and main-engine kg/h."""
    sailing = world.truth["phase"] == 2
    return np.array([world.truth[name][sailing].mean() for name in ("sog_kn", "me_fuel_kg")])


def fuel_t(data, ship):
    analyse(data, ship)
    with closing(Store(data)) as store:
        trail = Trail(data, store, ship, 2025)
    return sum(burnt_t(trail.sums).values()), sum(burnt_t(trail.as_logged).values())


def run():
    for name in NAMES:
        ship, world = profile_of(name), simulate(SHIPS[name], START_S, KNOWN_DAYS, SEED)
        speed, fuel = passage(simulate(slowed(SHIPS[name]), START_S, KNOWN_DAYS, SEED)) / passage(world)
        with tempfile.TemporaryDirectory() as folder:
            data = Path(folder)
            write_history(world, data, 3600)
            whole_t, _ = fuel_t(data, ship)
            with closing(Store(data)) as store:
                curve = Outlook(store, ship, [], store.get("done_s")).curve
            told = f"{1 - speed**curve.exponent:.1%}" if curve else "not told"
            report(f"{name}: fuel an hour saved at {1 - speed:.0%} less speed", told, f"truly {1 - fuel:.1%}")
            days = sorted(data.glob("log/2025/*.csv"))
            for first in range(10, KNOWN_DAYS - 5, 20):
                for path in days[first : first + 1 + first // 20 % 3]:
                    path.unlink()
            shutil.rmtree(data / "derived")
            filled_t, logged_t = fuel_t(data, ship)
            unfilled = f"unfilled {logged_t / whole_t - 1:+.1%}"
            report(f"{name}: fuel with seven gaps of 1 to 3 days filled", f"{filled_t / whole_t - 1:+.1%}", unfilled)
