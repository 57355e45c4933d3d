"""The tanks' balances and findings in the store. They are worked on only when a sounding or an entry has changed."""

import json
from bisect import bisect_left
from dataclasses import asdict
from functools import lru_cache, partial

from analytics.fuel.figures import add_up
from analytics.fuel.ledger import Ledger, Sums
from analytics.fuel.reconcile import Finding, reconcile
from analytics.fuel.tanks import Balance, SumsBetween, balances, find_changeovers
from analytics.results.settle import alarm_stands
from analytics.results.store import Store
from analytics.results.tank_alerts import LINK, tank_alerts
from analytics.ship.entries import Entry
from analytics.ship.particulars import CONSUMERS, Particulars
from daq.clock import DAY_S

_KEPT = (
    *(f"{consumer}_{unit}" for consumer in CONSUMERS for unit in ("kg", "s")),
    "from_power_kg",
    "own_meter_kg",
    "assumed_kg",
)


def _of_fuel(sums: Sums) -> Sums:
    return {key: total for key, total in sums.items() if key.startswith(_KEPT)}


def _day_s(time_s: int) -> int:
    """Midnight belongs to the day that it ends."""
    return (time_s - 1) // DAY_S * DAY_S


def mark_stale(store: Store) -> None:
    store.set("tanks_stale", True)


def note_soundings(store: Store, ledger: Ledger, entries: list[Entry], from_s: float, to_s: float) -> None:
    """Keeps the fuel from the start of its day to each sounding. The days' own sums give the rest."""
    noted = []
    for time_s in sorted({e.time_s for e in entries if from_s < e.time_s <= to_s and e.kind == "sounding"}):
        lately = ledger.sums(max(_day_s(time_s), time_s - 3600), time_s)
        at_sea = lately.get("phase_s.sailing", 0) > lately["span_s"] / 2
        sums = {key: round(total, 3) for key, total in sorted(_of_fuel(ledger.sums(_day_s(time_s), time_s)).items())}
        noted.append((time_s, json.dumps({"at_sea": at_sea, "sums": sums})))
    if noted != store.rows("SELECT time_s, json FROM soundings WHERE time_s > ? ORDER BY time_s", from_s):
        store.forget("soundings", from_s + 1)
        store.put("soundings", noted)
        mark_stale(store)


def _noted(store: Store, from_s: float = 0) -> dict[int, dict]:
    query = "SELECT time_s, json FROM soundings WHERE time_s >= ?"
    return {time_s: json.loads(text) for time_s, text in store.rows(query, from_s)}


def soundings_at_sea(store: Store, from_s: float = 0) -> dict[int, bool]:
    """By their times. Those that the log has not reached yet are absent."""
    return {time_s: noted["at_sea"] for time_s, noted in _noted(store, from_s).items()}


def sums_between(store: Store, first_s: int) -> SumsBetween:
    """From one sounding to another, or to any midnight; none may be before ``first_s``."""
    noted = _noted(store, first_s)
    found = store.rows("SELECT time_s, json FROM days WHERE time_s >= ? ORDER BY time_s", _day_s(first_s))
    days_s = [day_s for day_s, _ in found]

    @lru_cache(8)
    def between(from_s: int, to_s: int) -> Sums:
        until_s = _day_s(to_s) if to_s in noted else to_s
        days = found[bisect_left(days_s, _day_s(from_s)) : bisect_left(days_s, until_s)]
        earlier = {key: -total for key, total in noted.get(from_s, {}).get("sums", {}).items()}
        sums = add_up([*(_of_fuel(json.loads(text)) for _, text in days), earlier, noted.get(to_s, {}).get("sums", {})])
        return {key: round(total, 2) for key, total in sorted(sums.items()) if total >= 0.01}

    return between


def stored_balances(store: Store) -> list[Balance]:
    return [Balance(**saved) for saved in store.documents("SELECT json FROM balances ORDER BY time_s, number")]


def stored_findings(store: Store) -> dict[str, list[Finding]]:
    return {name: [Finding(**saved) for saved in found] for name, found in store.get("tank_findings", {}).items()}


def bring_up_to_date(store: Store, ship: Particulars, entries: list[Entry]) -> None:
    if not store.get("tanks_stale"):
        return
    at_sea = soundings_at_sea(store)
    now = balances(entries, sums_between(store, min(at_sea)), at_sea, ship.fuel) if at_sea else []
    find_changeovers(now)
    before, earlier, findings = stored_balances(store), stored_findings(store), {}
    for name in sorted({balance.fuel for balance in now}):
        new, old = ([balance for balance in found if balance.fuel == name] for found in (now, before))
        changed_s = min(
            [min(a.time_s, b.time_s) for a, b in zip(new, old, strict=False) if a != b]
            + [balance.time_s for balance in (*new[len(old) :], *old[len(new) :])],
            default=new[-1].time_s + 1,
        )
        kept = [finding for finding in earlier.get(name, []) if finding.raised_s < changed_s]
        findings[name] = reconcile(new, kept, bisect_left([balance.time_s for balance in new], changed_s))
    store.forget("balances", 0)
    store.put("balances", [(b.entries[1], b.time_s, json.dumps(vars(b))) for b in now])
    store.set("tank_findings", {name: [vars(finding) for finding in found] for name, found in findings.items()})
    store.db.execute("DELETE FROM alerts WHERE json_extract(json, '$.link') = ?", (LINK,))
    alerts = tank_alerts(now, findings, entries, partial(alarm_stands, store))
    store.put("alerts", [(a.id, a.raised_s, a.cleared_s, json.dumps(asdict(a))) for a in alerts])
    store.set("tanks_stale", False)
