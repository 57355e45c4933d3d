"""The tanks as tables: what remains on board and how far it goes, and each balance from one sounding to the next."""

import json
from math import inf
from pathlib import Path
from typing import Any

from analytics.fuel.batches import batches
from analytics.fuel.figures import Figures, add_up, burnt_t, mean
from analytics.fuel.ledger import Sums
from analytics.fuel.reconcile import sounding_scale
from analytics.fuel.tanks import WINDOW, Balance, between_soundings, book, drawn_t, joined, sludge_t, sounding_sd_t
from analytics.history.read import read_period
from analytics.history.times import spoken
from analytics.results.store import Store
from analytics.results.tanks import soundings_at_sea, stored_balances, sums_between
from analytics.ship.entries import OF_TANKS, Entry, standing_entries
from analytics.ship.particulars import CONSUMERS, Fuel
from daq.clock import DAY_S
from daq.log.format import iso

ALL = "all"
SDS = 2  # an uncertainty is this many standard deviations, which holds 95 % of sound gaps
_RATE_S, _LEAST_RATE_S = 14 * DAY_S, 6 * 3600  # of sailing, for the daily use
_RUN_S = 90 * DAY_S  # of balances, whose gaps are added up
_BEHIND_S = 6 * 3600  # a log that ends this long before an entry is worth a remark
TANK_COLUMNS = (
    "fuel time_utc on_board_t uncertainty_t sounded_utc sea_t_day range_days range_nm alone_days "
    "gap_since_utc gap_t gap_uncertainty_t remarks"
).split()
BALANCE_COLUMNS = (
    "fuel from_utc time_utc before_t delivered_t debunkered_t burnt_t sludge_t book_t sounded_t gap_t uncertainty_t "
    "verdict entries remarks"
).split()


def _no_meter(consumers: list[str]) -> str:
    return f"no meter counts the {' or the '.join(CONSUMERS[name] for name in consumers)}" if consumers else ""


def _remarks(balance: Balance) -> list[str]:
    said = [
        balance.unchecked,
        _no_meter(balance.unmetered),
        balance.from_power_t >= 0.05 and f"{balance.from_power_t:,.1f} t are worked out from power",
        balance.estimated_t >= 0.05 and f"{balance.estimated_t:,.1f} t are estimated for time with no reading",
        balance.moved_t and "the opposite gap in another fuel points to a change that was not entered",
    ]
    return [remark for remark in said if isinstance(remark, str) and remark]


def balance_records(store: Store, from_s: float = -inf, to_s: float = inf) -> list[Figures]:
    records, earlier = [], dict[str, list[Balance]]()
    for balance in stored_balances(store):
        before = earlier.setdefault(balance.fuel, [])
        if from_s <= balance.time_s < to_s:
            record: Figures = {name: getattr(balance, name, None) for name in BALANCE_COLUMNS}
            uncertainty_t = SDS * balance.sd_t(sounding_scale(before[1 - WINDOW :]))
            record |= {
                "from_utc": iso(balance.from_s),
                "time_utc": iso(balance.time_s),
                "uncertainty_t": uncertainty_t,
                "verdict": "within"
                if abs(balance.gap_t) <= uncertainty_t
                else "over"
                if balance.gap_t > 0
                else "short",
                "entries": " ".join(map(str, sorted([*balance.entries, *balance.notes]))),
                "remarks": "; ".join(_remarks(balance)) or None,
            }
            if balance.unchecked:
                record |= dict.fromkeys(("burnt_t", "sludge_t", "book_t", "gap_t", "uncertainty_t", "verdict"))
            records.append(record)
        before.append(balance)
    return records


def _sailing(store: Store) -> Sums:
    """The latest sea passages. A month at anchor says nothing of how far the fuel will take the ship."""
    sums: Sums = {}
    for (text,) in store.db.execute("SELECT json_extract(json, '$.sums.sailing') FROM voyages ORDER BY time_s DESC"):
        sums = add_up([sums, json.loads(text)])
        if sums["span_s"] >= _RATE_S:
            break
    return sums


def _for_a_day(sums: Sums, fuel: Fuel) -> Sums:
    """Each consumer's fuels, by the time that its own meter covers. Empty if the ship's drive is not known."""
    if sums.get(f"{fuel.driven_by}_s", 0) < _LEAST_RATE_S:
        return {}
    return {
        f"{consumer}_kg.{name}": 1000 * tonnes * DAY_S / sums[f"{consumer}_s"]
        for (consumer, name), tonnes in burnt_t(sums).items()
    }


def _by_the_book(store: Store, own: list[Entry], stocks: set[str], fuel: Fuel, scale: float) -> Figures:
    """``own`` are one fuel's entries."""
    last = max((at for at, entry in enumerate(own) if entry.kind == "sounding"), default=None)
    if last is None:
        return {"remarks": ["there is no sounding yet"]}
    sounding, done_s = own[last], store.get("done_s", 0)
    fullest_t = max([entry.amount or 0.0 for entry in own if entry.kind == "sounding"][-WINDOW:])
    at_sea = soundings_at_sea(store, sounding.time_s).get(sounding.time_s, True)
    sds_t = [sounding_sd_t(sounding.amount or 0.0, fullest_t, at_sea), 0.0]
    balance = between_soundings(sounding, own[last + 1 :], Entry("sounding", max(done_s, sounding.time_s)), sds_t)
    if sounding.time_s < done_s:
        sums = sums_between(store, sounding.time_s)(sounding.time_s, (done_s // DAY_S + 1) * DAY_S)
        book(balance, sums, stocks, {}, fuel)
    remarks = _remarks(balance)
    if own[-1].time_s > done_s + _BEHIND_S:
        remarks.append(f"what was burnt after {spoken(done_s)} is not logged" if done_s else "nothing is logged yet")
    if balance.book_t < 0 and not balance.unchecked:
        remarks.append("more was burnt than there was: a delivery or a change of fuel has not been entered")
    found = {"time_utc": iso(max(done_s, own[-1].time_s)), "sounded_utc": iso(sounding.time_s), "remarks": remarks}
    known = not balance.unchecked and balance.book_t >= 0
    return found | ({"on_board_t": balance.book_t, "uncertainty_t": SDS * balance.sd_t(scale)} if known else {})


def _as_logged(data: Path, fuel: Fuel, done_s: int) -> dict[str, Figures]:
    """What tank gauges or the last noon report say is on board."""
    rows, found = read_period(data, done_s - DAY_S, done_s), {}
    for column in (column for column in rows if column.startswith("fuel_rob_t.")):
        name, read = fuel.named(column.partition(".")[2]), rows[rows[column].notna()]
        if name and len(read):
            time_s = read["start_s"].iloc[-1] + read["duration_s"].iloc[-1]
            found[name] = {"time_utc": iso(time_s), "on_board_t": float(read[column].iloc[-1])}
    return {name: figures | {"remarks": ["as the log gives it, with no sounding"]} for name, figures in found.items()}


def _run_of_gaps(own: list[Balance], scale: float) -> Figures:
    """A small error of a meter is within each day's uncertainty, and shows only in their sum."""
    start = max((at + 1 for at, balance in enumerate(own) if balance.unchecked), default=0)
    run = [balance for balance in own[start:] if balance.time_s > own[-1].time_s - _RUN_S]
    if not run:
        return {}
    whole = joined(run)
    return {"gap_since_utc": iso(whole.from_s), "gap_t": whole.gap_t, "gap_uncertainty_t": SDS * whole.sd_t(scale)}


def _range(name: str, tonnes: float | None, day: Sums, stocks: set[str], fuel: Fuel, entries: list[Entry]) -> Figures:
    """At this fuel's own use, and if it alone had to give all the energy."""

    def lcv_kj_kg(of_fuel: str) -> float:
        return batches(of_fuel, fuel, entries)[-1][1].lcv_kj_kg

    with_sludge = 1 + sludge_t(name, 1, fuel)
    daily_t = with_sludge * sum(drawn_t(day, stocks, fuel).get(name, {}).values())
    if tonnes is None or name not in fuel.types:
        return {"sea_t_day": daily_t}
    alone_t = with_sludge * sum(t * lcv_kj_kg(burnt) for (_, burnt), t in burnt_t(day).items()) / lcv_kj_kg(name)
    return {"sea_t_day": daily_t, "range_days": tonnes / daily_t if daily_t else None, "alone_days": tonnes / alone_t}


def on_board(data: Path, store: Store, fuel: Fuel, now_s: float) -> list[Figures]:
    """One record for each fuel, and with several a last one for all. Entries dated after ``now_s`` do not count yet."""
    done_s, balances = store.get("done_s", 0), stored_balances(store)
    entries = [e for e in standing_entries(data) if e.kind in OF_TANKS and e.time_s <= max(now_s, done_s)]
    stocks = {entry.fuel or "" for entry in entries}
    found: dict[str, Figures] = {}
    for name in stocks:
        own = [balance for balance in balances if balance.fuel == name]
        scale = sounding_scale(own[-WINDOW:])
        found[name] = _by_the_book(store, [entry for entry in entries if entry.fuel == name], stocks, fuel, scale)
        found[name] |= _run_of_gaps(own, scale)
    if done_s and not any("sounded_utc" in figures for figures in found.values()):
        found |= _as_logged(data, fuel, done_s)
    if not found:
        return []
    sailing = _sailing(store)
    day = _for_a_day(sailing, fuel)
    unmetered = _no_meter([name for name in fuel.consumers if not sailing.get(f"{name}_s")])
    for name, figures in found.items():
        figures |= _range(name, figures.get("on_board_t"), day, set(found), fuel, entries) if day else {}
        figures["remarks"].append(unmetered if day else "the ship has not sailed enough to give a range")
    records = [{"fuel": name} | figures for name, figures in sorted(found.items())]
    records += [_of_all(records)] if len(records) > 1 else []
    return [_finished(record, mean(sailing, "sog_kn")) for record in records]


def _of_all(records: list[Figures]) -> Figures:
    def total(name: str) -> float | None:
        values: list[Any] = [record.get(name) for record in records]
        return None if None in values else sum(values)

    return {
        "fuel": ALL,
        **{name: total(name) for name in ("on_board_t", "sea_t_day")},
        "range_days": total("alone_days"),
        "remarks": ["the range is by energy, with every fuel burnt to the last tonne"],
    }


def _finished(record: Figures, sog_kn: float | None) -> Figures:
    days = record.get("range_days")
    record["range_nm"] = days * 24 * sog_kn if days is not None and sog_kn else None
    record["remarks"] = "; ".join(dict.fromkeys(filter(None, record["remarks"]))) or None
    return {name: record.get(name) for name in TANK_COLUMNS}
