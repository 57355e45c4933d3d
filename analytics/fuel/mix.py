"""Which fuels a consumer burnt in each row.

A meter that is named after a fuel comes first, then a changeover valve's signal, then the crew's entries, and last
the profile. The type "" is heavy fuel oil that nobody has stated.
"""

import numpy as np
import pandas as pd

from analytics.history.columns import column, flagged, metered
from analytics.ship.entries import Entry
from analytics.ship.fuels import FUEL_TYPES
from analytics.ship.particulars import Fuel, Particulars
from daq.channels import part_sign
from daq.errors import InputError

Shares = dict[str, np.ndarray]
_ROUNDING = 0.005  # of a whole: parts that come this near to it are all that there is


def fuel_types(rows: pd.DataFrame, ship: Particulars, entries: list[Entry], consumer: str) -> Shares:
    """For each type of fuel, its share of each row's mass."""
    shares = _by_entries(rows, ship.fuel, entries, consumer)
    shares = _by_valves(rows, ship.fuel, consumer, shares)
    return _by_meters(rows, ship.fuel, consumer, shares)


def typed_parts(rows: pd.DataFrame, fuel: Fuel, channel: str) -> dict[str, str]:
    """The columns such as ``me_fuel_kg.mgo`` or ``ae_fuel_kg.lng_2_supply``, each with its fuel."""
    words = {name: name.partition(".")[2].split("_") for name in rows if name.startswith(f"{channel}.")}
    found = {name: next(filter(None, map(fuel.named, part)), None) for name, part in words.items()}
    return {name: of_type for name, of_type in sorted(found.items()) if of_type}


def unnamed_share(rows: pd.DataFrame, consumer: str) -> np.ndarray | None:
    """Of each row's fuel, what a dead valve signal, a dead meter of one fuel or "other" fuel leaves to a guess."""
    whole, valve = f"{consumer}_fuel_kg", f"{consumer}_fuel_valve"
    unknown = np.any([flagged(rows, f"{why}:{valve}") for why in ("stale", "void", "range")], axis=0)
    if flagged(rows, f"stale:{whole}.").any():
        dead = np.any([flagged(rows, f"stale:{whole}.{name.lower()}") for name in FUEL_TYPES], axis=0)
        unknown |= dead & np.isnan(metered(rows, whole)[0])
    if f"{whole}.other" not in rows:
        return 1.0 * unknown if unknown.any() else None
    whole_kg = column(rows, whole)
    other = np.nan_to_num(column(rows, f"{whole}.other") / np.where(whole_kg > 0, whole_kg, np.nan))
    return np.maximum(np.clip(other, 0, 1), unknown)


def _by_entries(rows: pd.DataFrame, fuel: Fuel, entries: list[Entry], consumer: str) -> Shares:
    start_s, duration_s = column(rows, "start_s"), column(rows, "duration_s")
    first_s, last_s = start_s.min(initial=np.inf), (start_s + duration_s).max(initial=-np.inf)
    current, types = fuel.type_of(consumer) or "", fuel.types
    shares = {current: np.ones(len(rows))}
    for entry in (entry for entry in entries if entry.kind == "fuel" and entry.consumer in (None, consumer)):
        if entry.fuel not in types:
            raise InputError(
                f"entry {entry.number} names the fuel {entry.fuel}: add [fuel.factors.{entry.fuel}] to the profile."
            )
        if entry.time_s <= first_s:
            shares = {entry.fuel: shares[current]}
        elif entry.time_s < last_s:
            after = np.clip((start_s + duration_s - entry.time_s) / duration_s, 0, 1)
            shares[current] = shares[current] - after
            shares[entry.fuel] = shares.get(entry.fuel, 0.0) + after
        current = entry.fuel
    return shares


def _by_valves(rows: pd.DataFrame, fuel: Fuel, consumer: str, otherwise: Shares) -> Shares:
    """While a valve is shut its fuel is not burnt, whatever an entry says: the profile's is."""
    valves = typed_parts(rows, fuel, f"{consumer}_fuel_valve")
    if not valves:
        return otherwise
    usual, opened = fuel.type_of(consumer) or "", {}
    for name in dict.fromkeys(valves.values()):
        of_fuel = rows[[valve for valve, of_type in valves.items() if of_type == name]]
        opened[name] = of_fuel.mean(axis=1).to_numpy(float)
    total = np.nansum(list(opened.values()), axis=0)
    shares = {name: np.nan_to_num(share) / np.maximum(total, 1) for name, share in opened.items()}
    rest = np.maximum(1 - total, 0)
    for name, share in otherwise.items():
        signalled = ~np.isnan(opened.get(name, np.full(len(rows), np.nan)))
        shares[name] = shares.get(name, 0.0) + rest * share * ~signalled
        instead = "" if name == usual else usual
        shares[instead] = shares.get(instead, 0.0) + rest * share * signalled
    return shares


def _by_meters(rows: pd.DataFrame, fuel: Fuel, consumer: str, otherwise: Shares) -> Shares:
    whole = f"{consumer}_fuel_kg"
    parts = typed_parts(rows, fuel, whole)
    if not parts:
        return otherwise
    net_kg: Shares = {}
    for name in (name for name in sorted(rows) if name.startswith(f"{whole}.")):
        of_type = parts.get(name, "")
        net_kg[of_type] = net_kg.get(of_type, 0.0) + part_sign(name) * np.nan_to_num(metered(rows, name)[0])
    net_kg = {name: np.maximum(kg, 0) for name, kg in net_kg.items()}
    rest_kg, whole_kg = net_kg.pop("", 0.0), metered(rows, whole)[0]
    typed_kg = np.sum(list(net_kg.values()), axis=0)
    # A whole with a meter of its own may hold more than its parts, but only rows of the same time can show that.
    beyond_kg = np.nan_to_num(whole_kg - typed_kg)
    same_time = ~flagged(rows, f"catchup:{whole}") & ~flagged(rows, f"spread:{whole}") & ~np.isnan(column(rows, whole))
    rest_kg = np.maximum(rest_kg, beyond_kg * (same_time & (beyond_kg > _ROUNDING * whole_kg)))
    known = (typed_kg > 0) & ~np.isnan(whole_kg)
    total_kg = np.where(known, typed_kg + rest_kg, np.inf)
    shares = {name: kg / total_kg for name, kg in net_kg.items()}
    for name, share in otherwise.items():
        shares[name] = shares.get(name, 0.0) + share * np.where(known, rest_kg / total_kg, 1)
    return shares
