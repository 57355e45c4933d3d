"""A simulated ship's tanks, with the delivery notes and soundings that her crew would enter.

The tanks fall by what the engines truly burn, and by the sludge that the purifiers take out. What is written down
has errors of its own: of the barge, of each batch's density, of the tank tables, of the tape, and now and then a slip.
"""

import numpy as np
import pandas as pd

from daq.log.format import iso
from simulator.weather import STEP_S
from simulator.world import World

_DAY, _HOUR = 86400 // STEP_S, 3600 // STEP_S
_FULL_DAYS, _REORDER_SHARE = 45, 0.55  # of the ship's mean consumption; she bunkers in port once she is below that
_TANKS = 4
# Standard deviations.
_BARGE, _DENSITY, _TABLES = 0.002, 0.0015, 0.003
_TAPE_IN_PORT, _TAPE_AT_SEA = 0.003, 0.008  # of a tank's capacity, for each tank that is not empty
_SLIPS, _SLIP_SIZES = 0.01, (0.02, 0.08)  # of the soundings; and of the capacity
SLUDGE_SHARES = (0.005, 0.011)


def bunker_book(world: World, every_days: int = 1) -> pd.DataFrame:
    """Entries as ``wakelog event import`` reads them, with the truth beside them in ``true_t``.

    The tanks are sounded at noon, and before and after each delivery. All fuel is of one type.
    """
    rng, truth = np.random.default_rng([world.seed, 17]), world.truth
    burning_t = sum(truth[name] for name in ("me_fuel_kg", "ae_fuel_kg", "boiler_fuel_kg") if name in truth)
    taken_t = burning_t * STEP_S / 3.6e6 * (1 + rng.uniform(*SLUDGE_SHARES))
    capacity_t = _FULL_DAYS * _DAY * float(np.mean(taken_t)) / 0.9
    leak_t_day = sum(fault.effect(world.day) for fault in world.faults if fault.kind == "leak")
    gone_t = np.r_[0, np.cumsum(taken_t + leak_t_day / _DAY)]
    shortfalls = {fault.day: fault.size for fault in world.faults if fault.kind == "short_delivery"}
    tables = 1 + rng.normal(0, _TABLES, _TANKS)
    filled_t, density, lines = 0.85 * capacity_t, 1 + rng.normal(0, _DENSITY), []

    def write(step: int, kind: str, tonnes: float, true_t: float, **more: object) -> None:
        time_utc = iso(world.start_s + step * STEP_S)
        lines.append({"time_utc": time_utc, "kind": kind, "fuel": "HFO", "tonnes": round(tonnes, 1)} | more)
        lines[-1]["true_t"] = round(true_t, 1)

    def sound(step: int) -> None:
        """One tank is emptied after another, and each is read against its own table."""
        level_t, each_t = filled_t - gone_t[step], capacity_t / _TANKS
        in_tanks_t = np.clip(level_t - each_t * np.arange(_TANKS), 0, [*[each_t] * (_TANKS - 1), np.inf])
        tape = _TAPE_AT_SEA if truth["phase"][step] else _TAPE_IN_PORT
        read_t = (in_tanks_t * tables + (in_tanks_t > 0) * rng.normal(0, tape * each_t, _TANKS)).sum() * density
        slip_t = (rng.random() < _SLIPS) * rng.choice([-1, 1]) * rng.uniform(*_SLIP_SIZES) * capacity_t
        write(step, "sounding", max(0.0, read_t + slip_t), level_t)

    steps = len(gone_t) - 1
    stays = {
        a.arrival + _HOUR // 2: b.departure
        for a, b in zip(world.passages, world.passages[1:], strict=False)
        if b.departure - a.arrival > 2 * _HOUR and b.departure < steps
    }
    busy_until, calls = -1, sorted(stays)
    for step in sorted({*range(_DAY // 2, steps, every_days * _DAY), *stays}):
        level_t = filled_t - gone_t[step]
        next_call = next((call for call in calls if call > step), steps)
        needed_t = 1.15 * (gone_t[next_call] - gone_t[step])
        if step in stays and level_t < max(_REORDER_SHARE * capacity_t, needed_t):
            sound(step)
            busy_until = min(step + 8 * _HOUR, stays[step] - 1)
            noted_t = round(max(0.9 * capacity_t, needed_t) - level_t, 1)
            short = sum(shortfalls.pop(day) for day in list(shortfalls) if day <= world.day[step])
            true_t = noted_t * (1 + rng.normal(0, _BARGE) - short)
            density = (density * level_t + (1 + rng.normal(0, _DENSITY)) * true_t) / (level_t + true_t)
            filled_t += true_t
            note = {"bdn": f"SIM-{len(lines)}", "grade": "RMG380", "sulphur_pct": round(rng.uniform(0.42, 0.5), 2)}
            note |= {"density_kg_m3": round(rng.uniform(940, 990), 1), "price_per_t": round(rng.uniform(480, 580))}
            write(busy_until - _HOUR // 4, "bunker", noted_t, true_t, **note)
            sound(busy_until)
        elif step not in stays and step > busy_until:
            sound(step)
    return pd.DataFrame(lines)
