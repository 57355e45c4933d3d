"""The ledger's columns for the entries that MEPC.355(78) lets the CII adjust for."""

import numpy as np
import pandas as pd

from analytics.fuel.batches import factors_at
from analytics.history.columns import column, ends_s
from analytics.ship.entries import Entry
from analytics.ship.particulars import Particulars


def refusal(entry: Entry, ship: Particulars, entries: list[Entry]) -> str | None:
    """Why an ``exclude`` or ``deduct`` entry is not applied."""
    if entry.reason == "ice" and not ship.ship.ice_class:
        return "the profile gives no ice class"
    if entry.reason in ("sts", "boiler", "others") and ship.ship.type != "tanker":
        return "only tankers may claim it"
    if ship.shuttle_tanker and (entry.kind == "deduct" or entry.reason == "sts"):
        return "a shuttle tanker's factor takes its place"
    if entry.kind == "deduct":
        if entry.fuel not in ship.fuel.types:
            return "its fuel is not in the profile"
        for period in (other for other in entries if other.kind == "exclude" and not refusal(other, ship, [])):
            if period.time_s <= entry.time_s < period.time_s + 3600 * (period.amount or 0):
                return f"entry {period.number} adjusts for that time already"
    return None


def columns(
    rows: pd.DataFrame, ship: Particulars, entries: list[Entry], co2_kg: np.ndarray, miles: np.ndarray
) -> dict[str, np.ndarray]:
    claims = [entry for entry in entries if entry.kind in ("exclude", "deduct")]
    if not claims or rows.empty:
        return {}
    start_s, end_s = column(rows, "start_s"), ends_s(rows)
    excluded, transfer, cargo_co2_kg = np.zeros((3, len(rows)))
    for entry in claims:
        until_s = entry.time_s + 3600 * (entry.amount or 0) * (entry.kind == "exclude")
        if until_s < start_s[0] or entry.time_s >= end_s[-1] or refusal(entry, ship, claims):
            continue
        if entry.kind == "deduct":
            tonne = factors_at(np.array([entry.time_s]), entry.fuel or "", ship.fuel, entries)
            cargo_co2_kg[np.searchsorted(end_s, entry.time_s, "right")] += 1000 * (entry.amount or 0) * tonne.co2_t
        else:
            share = np.maximum(np.minimum(end_s, until_s) - np.maximum(start_s, entry.time_s), 0) / (end_s - start_s)
            of_kind = transfer if entry.reason == "sts" else excluded
            of_kind[:] = np.minimum(of_kind + share, 1)
    return {
        "excluded_co2_kg": co2_kg * excluded,
        "excluded_nm": miles * excluded,
        "transfer_co2_kg": co2_kg * np.minimum(transfer, 1 - excluded),
        "cargo_work_co2_kg": cargo_co2_kg,
    }
