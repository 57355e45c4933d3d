"""Soundings settle an alarm that cannot tell the engine from its flow meter.

If the engine burns what the meter counts, the tanks agree with the books. If the meter is wrong, they differ by its
error. The alarm itself stands either way.
"""

from math import hypot
from typing import Any

from analytics.fuel.tanks import Balance, joined
from analytics.history.times import spoken
from analytics.monitor.alerts import ALARMS
from analytics.monitor.wording import CAUSES
from analytics.results.store import Store
from daq.clock import DAY_S
from daq.log.format import iso

_LEAD = 9.0  # in z squared: one cause is then about a hundred times as likely as the other
_FITS_SDS = 3.5  # further from both, the tanks tell of something else
_SIZE_SHARE = 0.15  # how far an alarm's own size may be out
_KNOWN_AFTER_S = 2 * 3600  # the detector works by whole hours, so it knows of its alarms this much later
_LONGEST_S = 90 * DAY_S  # by then a sound meter's error has outgrown the soundings'


def is_undecided(alert: dict[str, Any]) -> bool:
    return alert["kind"] in ALARMS and alert["link"] == "engine" and set(alert["causes"]) == {"engine", "flow_meter"}


def alarm_stands(store: Store, time_s: int) -> bool:
    query = "SELECT json FROM alerts WHERE time_s <= ?1 AND (cleared_s IS NULL OR cleared_s > ?1)"
    return any(map(is_undecided, store.documents(query, time_s - _KNOWN_AFTER_S)))


def _counted_before_t(store: Store, first: Balance, onset_s: int) -> float:
    """What the main engine's meter counted in this balance before the fault began, by the days' share."""
    query = "SELECT time_s, IFNULL(json_extract(json, '$.me_kg'), 0) FROM days WHERE time_s > ? AND time_s < ?"
    days = store.rows(query, first.from_s - DAY_S, first.time_s)
    before, whole = (
        sum(kg * max(0, min(day_s + DAY_S, to_s) - max(day_s, first.from_s)) for day_s, kg in days)
        for to_s in (min(onset_s, first.time_s), first.time_s)
    )
    return first.burnt_by_t.get("me", 0) * before / whole if whole else 0.0


def _verdict(store: Store, chain: list[Balance], alert: dict[str, Any]) -> tuple[int, str, str] | None:
    """By the first sounding of one fuel that can tell."""
    pct = alert["figures"]["deviation_pct"]
    before_t, whole = _counted_before_t(store, chain[0], alert["since_s"]), None
    for balance in chain:
        if balance.unchecked or balance.unmetered not in ([], ["boiler"]):
            return None
        whole = joined([whole, balance]) if whole else balance
        gap_t, sd_t = whole.gap_t - whole.moved_t + whole.likely_sludge_t, whole.sd_t()
        error_t = (whole.burnt_by_t.get("me", 0) - before_t) * pct / (100 + pct)
        z = {"engine": gap_t / sd_t, "flow_meter": (gap_t - error_t) / hypot(sd_t, _SIZE_SHARE * error_t)}
        likely, other = sorted(z, key=lambda cause: abs(z[cause]))
        # A boiler with no meter only takes fuel away, so it can hide a meter that reads high, or pass for a low one.
        hidden = bool(balance.unmetered) and (likely == "engine") == (pct > 0) and abs(z[likely]) > 2
        if z[other] ** 2 - z[likely] ** 2 > _LEAD and abs(z[likely]) < _FITS_SDS and not hidden:
            found = f"the tanks hold {gap_t:+,.1f} ± {2 * sd_t:,.1f} t of {balance.fuel} against the books"
            return balance.time_s, likely, f"{found}, where a faulty meter would give {error_t:+,.1f} t"
    return None


def settled(alert: dict[str, Any], store: Store) -> dict[str, Any]:
    if not is_undecided(alert) or (alert["figures"].get("deviation_pct") or -100) <= -100:
        return alert
    until_s = min(alert["cleared_s"] or 2**40, alert["since_s"] + _LONGEST_S)
    query = "SELECT json FROM balances WHERE time_s > ? AND time_s <= ? ORDER BY time_s, number"
    chains: dict[str, list[Balance]] = {}
    for saved in store.documents(query, alert["since_s"], until_s):
        chains.setdefault(saved["fuel"], []).append(Balance(**saved))
    verdicts = [verdict for chain in chains.values() if (verdict := _verdict(store, chain, alert))]
    if not verdicts:
        return alert
    time_s, cause, evidence = min(verdicts)
    what, advice = CAUSES[cause]
    advice = advice if cause == "engine" else "Until it is mended, the fuel and CO2 figures are out by as much."
    opening = alert["message"].partition(" Likely cause:")[0]
    message = f"{opening} The sounding of {spoken(time_s)} shows that it is {what}: {evidence}. {advice}"
    return alert | {"causes": [cause], "message": message, "figures": alert["figures"] | {"settled_utc": iso(time_s)}}
