"""A fuel's factors through time, as its delivery notes change them.

A delivery mixes by mass with what a sounding found just before it. With no such sounding it takes the old fuel's place.
"""

import numpy as np

from analytics.ship.entries import Entry
from analytics.ship.fuels import FUEL_TYPES, FuelType, PerTonne, per_tonne, stated
from analytics.ship.particulars import Fuel
from daq.clock import DAY_S

_ON_A_NOTE = ("grade", "lcv_kj_kg", "co2_t_per_t", "wtt_g_mj", "bio_pct", "bio_wtw_g_mj", "bio_lcv_kj_kg")
_JUST_BEFORE_S = 3 * DAY_S  # an older sounding says little of what was left


def as_delivered(fuel: FuelType, note: Entry) -> FuelType:
    given = {name: value for name in _ON_A_NOTE if (value := getattr(note, name)) is not None}
    return stated(fuel, given) if given else fuel


def batches(name: str, fuel: Fuel, entries: list[Entry], consumer: str = "me") -> list[tuple[Entry | None, PerTonne]]:
    """The factors before any delivery, and then those of what is on board after each that changes them."""
    usual = fuel.burnt_in(fuel.types[name], consumer)
    found: list[tuple[Entry | None, PerTonne]] = [(None, per_tonne(usual))]
    left_t, left_s, delivered = 0.0, 0, False
    for entry in (entry for entry in entries if entry.fuel == name):
        if entry.kind == "sounding":
            left_t, left_s = entry.amount or 0.0, entry.time_s
        elif entry.kind == "bunker" and entry.amount:
            left_t *= entry.time_s - left_s <= _JUST_BEFORE_S
            batch = as_delivered(usual, entry)
            delivered |= batch is not usual
            if delivered:
                old, new, share = found[-1][1], per_tonne(batch), left_t / (left_t + entry.amount)
                mixed = PerTonne(*(b + share * (a - b) for a, b in zip(old, new, strict=True))) if share else new
                found.append((entry, mixed))
            left_t, left_s = left_t + entry.amount, entry.time_s
    return found


def factors_at(time_s: np.ndarray, name: str, fuel: Fuel, entries: list[Entry], consumer: str = "me") -> PerTonne:
    """Each factor is one number, or one for each time if a delivery changes it."""
    found = batches(name, fuel, entries, consumer)
    at = np.searchsorted([note.time_s for note, _ in found if note], time_s, "right")
    if not len(at) or at.min() == at.max():
        return found[at.max(initial=0)][1]
    return PerTonne(*np.array([factors for _, factors in found])[at].T)


def class_at(name: str, time_s: float, fuel: Fuel, entries: list[Entry]) -> str:
    """The fuel's class in a filing, by its last delivery's grade. Empty for a blend or a fuel of one's own."""
    known = fuel.types.get(name)
    if not known or known.bio_pct:
        return ""
    notes = [entry for entry in entries if entry.kind == "bunker" and entry.fuel == name and entry.time_s <= time_s]
    known = as_delivered(known, notes[-1]) if notes else known
    listed = FUEL_TYPES.get(known.counts_as)
    return known.counts_as if listed and (name == known.counts_as or known.co2_t_per_t == listed.co2_t_per_t) else ""
