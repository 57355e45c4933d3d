"""Soundings settle an alarm that cannot tell the engine from its flow meter.

If the engine burns what the meter counts, the tanks agree with the books. If the meter is wrong, they differ by its
error. The alarm itself stands either way.
"""

import re
from math import hypot
from typing import Any

from analytics.fuel.reconcile import Finding, share_of
from analytics.fuel.tanks import Balance
from analytics.history.times import spoken
from analytics.monitor.alerts import ALARMS
from analytics.monitor.wording import CAUSES
from analytics.results.store import Store
from daq.clock import DAY_S
from daq.log.format import iso
from daq.words import translatable

_LEAD = 9.0  # in z squared: one cause is then about a hundred times as likely as the other
_FITS_SDS = 3.5  # further from both, the tanks tell of something else
_SIZE_SHARE = 0.15  # how far an alarm's own size may be out
_KNOWN_AFTER_S = 2 * 3600  # the detector works by whole hours, so it knows of its alarms this much later
_BEFORE, _AFTER = 20, 40  # balances that are looked at, around the onset
_SOON_S = 7 * DAY_S  # a drift was much the same this long before it was raised
_COSTS = ("fuel_t_day", "co2_t_day", "cost_per_day", "lost_t")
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


def _verdict(store: Store, name: str, own: list[Balance], alert: dict[str, Any]) -> tuple[int, str, str] | None:
    """By the first sounding of one fuel that can tell."""
    # A step is set against the balances before it. A drift's full size is known only from when it was raised.
    is_step, pct = alert["pattern"] == "step", alert["figures"]["deviation_pct"]
    from_s = alert["since_s"] if is_step else alert["raised_s"]
    recent = [balance for balance in own if balance.time_s <= from_s][-_BEFORE:] if is_step else []
    counted_t = [0.0] * len(recent)
    found = [Finding(**saved) for saved in store.get("tank_findings", {}).get(name, [])]
    for balance in [balance for balance in own if balance.time_s > from_s][:_AFTER]:
        if not is_step and balance.from_s < from_s - _SOON_S:
            continue
        before_t = _counted_before_t(store, balance, from_s) if is_step and balance.from_s < from_s else 0.0
        recent.append(balance)
        counted_t.append(balance.burnt_by_t.get("me", 0) - before_t)
        share, sd = share_of(counted_t, recent, [f for f in found if f.pattern == "sounding" or f.onset_s <= from_s])
        error = pct / (100 + pct)
        z = {"engine": share / sd, "flow_meter": (share - error) / hypot(sd, _SIZE_SHARE * error)}
        likely, other = sorted(z, key=lambda cause: abs(z[cause]))
        if z[other] ** 2 - z[likely] ** 2 > _LEAD and abs(z[likely]) < _FITS_SDS:
            gap_t, doubt_t, error_t = (sum(counted_t) * x for x in (share, 2 * sd, error))
            told = translatable(f"the tanks hold {gap_t:+,.1f} ± {doubt_t:,.1f} t of {name} against the books")
            return balance.time_s, likely, translatable(f"{told}, where a faulty meter would give {error_t:+,.1f} t")
    return None


def settled(alert: dict[str, Any], store: Store) -> dict[str, Any]:
    if not is_undecided(alert) or (alert["figures"].get("deviation_pct") or -100) <= -100:
        return alert
    until_s = min(alert["cleared_s"] or 2**40, alert["raised_s"] + _LONGEST_S)
    query = "SELECT json FROM balances WHERE time_s > ? AND time_s <= ? ORDER BY time_s, number"
    by_fuel: dict[str, list[Balance]] = {}
    for saved in store.documents(query, alert["since_s"] - _LONGEST_S, until_s):
        by_fuel.setdefault(saved["fuel"], []).append(Balance(**saved))
    verdicts = [verdict for name, own in by_fuel.items() if (verdict := _verdict(store, name, own, alert))]
    if not verdicts:
        return alert
    time_s, cause, evidence = min(verdicts)
    (what, advice), figures = CAUSES[cause], alert["figures"] | {"settled_utc": iso(time_s)}
    opening = alert["message"].partition(" Likely cause:")[0]
    if cause == "flow_meter":  # no more was burnt, so it has cost nothing
        opening, figures = re.sub(r" UTC: .*", " UTC.", opening), figures | dict.fromkeys(_COSTS)
        advice = translatable("Until it is mended, the fuel and CO2 figures are out by as much.")
    shown = translatable(f"The sounding of {spoken(time_s)} shows that it is {what}")
    message = f"{opening} {shown}: {evidence}. {advice}"
    return alert | {"causes": [cause], "message": message, "figures": figures}
