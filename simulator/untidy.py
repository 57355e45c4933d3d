"""What real ships do and tidy ones do not: fuel that changes unlogged, wild hours, outages of the logger."""

import numpy as np

from simulator.ships import Habits, Leg
from simulator.weather import lag, wander

GAS_OIL_FOR_HEAVY_FUEL = 40.2 / 42.7  # tonnes for the same heat
_OCEAN_M = 3000.0


def orders(rng: np.random.Generator, habits: Habits, leg: Leg, minutes: int) -> np.ndarray:
    """The ordered rpm or knots. Most changes are small, to keep a time of arrival."""
    low, high = leg.setting
    ordered, now, setting = np.empty(minutes), 0, rng.uniform(low, high)
    while now < minutes:
        ordered[now:] = setting
        now += 60 + int(rng.exponential(habits.order_h * 60))
        trimmed = np.clip(setting + rng.normal(0, 0.2 * (high - low)), low, high)
        setting = trimmed if rng.random() < 0.7 else rng.uniform(low, high)
    return ordered


def depth_m(leg: Leg, run_nm: np.ndarray, leg_nm: float) -> np.ndarray:
    """A shelf with banks off each port, and the ocean between."""
    out = np.minimum(run_nm / leg.start.shelf_nm, np.maximum(leg_nm - run_nm, 0) / leg.end.shelf_nm)
    shelf_m = (1.5 * max(leg.draft_m) + 8 + 35 * out) * (1 + 0.2 * np.sin(run_nm / 7))
    return np.minimum(shelf_m + 300 * np.maximum(out - 1, 0), _OCEAN_M)


def on_gas_oil(rng: np.random.Generator, leg: Leg, run_nm: np.ndarray) -> np.ndarray:
    """The crew change over some miles outside an emission control area, and log nothing."""
    leaving_nm, entering_nm = (
        port.gas_oil_nm and port.gas_oil_nm + rng.uniform(5, 50) for port in (leg.start, leg.end)
    )
    return (run_nm < leaving_nm) | (run_nm[-1] - run_nm < entering_nm)


def engines_running(habits: Habits, load: np.ndarray) -> np.ndarray:
    """A pair is started above 85 % of what the running ones give, and stopped when the rest could do with 75 %."""
    if habits.engines < 4:
        return np.full(len(load), float(habits.engines))
    load = lag(load, 0.1)
    wanted = np.where(load > 0.85 / 2, 1.0, np.where(load < 0.75 / 2, 0.5, np.nan))
    decided = np.maximum.accumulate(np.where(np.isnan(wanted), 0, np.arange(len(load))))
    return habits.engines * np.nan_to_num(wanted[decided], nan=1.0)


def engine_level(rng: np.random.Generator, habits: Habits, departures: list[int], steps: int) -> np.ndarray:
    """On the fuel for the power. About once a fortnight, new bunkers come into use within a day of leaving port."""
    bunkers, last = np.ones(steps), -np.inf
    for departure in departures:
        if departure - last > 14 * 1440:
            bunkers[departure + int(rng.uniform(0, 1440)) :] = 1 + habits.bunker_spread * rng.standard_normal()
            last = departure
    # The service tank mixes the old fuel with the new.
    return lag(bunkers, 6) * (1 + habits.engine_wander * wander(rng, steps, 150))


def wild_hours(rng: np.random.Generator, share: float, steps: int) -> np.ndarray:
    """On a sensor's reading: air in the meter, a tank that is topped up through it, bubbles under the log."""
    factor = np.ones(steps)
    for start in rng.integers(0, steps, rng.poisson(share * steps / 60)):
        factor[start : start + rng.integers(20, 80)] = 1 + rng.choice([-1, 1]) * rng.uniform(0.08, 0.5)
    return factor


def outages(rng: np.random.Generator, habits: Habits, start_s: np.ndarray) -> np.ndarray:
    """Which rows were never logged."""
    lost, days = np.zeros(len(start_s), bool), np.ptp(start_s) / 86400
    for from_s in rng.uniform(start_s[0], start_s[-1], rng.poisson(days / habits.gap_days)):
        lost |= (start_s >= from_s) & (start_s < from_s + 3600 * rng.lognormal(1.2, 1.0))
    return lost
