"""The tanks' findings as alerts, in a chief engineer's words."""

from collections.abc import Callable
from dataclasses import replace

from analytics.fuel.reconcile import LASTING, Finding
from analytics.fuel.tanks import Balance
from analytics.history.times import compact, spoken
from analytics.monitor.alerts import Alert
from analytics.monitor.wording import likely_cause
from analytics.ship.entries import Entry
from analytics.ship.particulars import CONSUMERS
from daq.clock import DAY_S
from daq.log.format import iso
from daq.words import translatable

LINK = "tanks"
_LAPSE_S = 14 * DAY_S  # a single gap needs no more attention after this
_QUIET_S = 60 * DAY_S  # between two notices of changeovers that were not entered
_MISDATED_SHARE = 0.5  # no supplier is short by this much
_CAUSES = {  # by pattern, and by whether fuel is missing
    ("delivery", True): "short_delivery",
    ("delivery", False): "wrong_entry",
    ("once", True): "loss",
    ("once", False): "wrong_entry",
    ("steady", True): "loss",
    ("steady", False): "flow_meter",
    ("meter", True): "flow_meter",
    ("meter", False): "flow_meter",
}
_WORDS = translatable(
    {
        "short_delivery": (
            "a short delivery",
            "Sound again, compare the density with a sample, and protest in writing.",
        ),
        "loss": (
            "a loss: a leak, an overflow, or fuel that passes no meter",
            "Check the overflow, drain and sludge tanks, the purifiers and the meters' bypasses.",
        ),
        "flow_meter": ("the flow meter", "Check its bypass, its zero and the density that it is set to."),
        "wrong_entry": ("an entry that is missing or wrong", "Check the times and tonnes of deliveries and soundings."),
    }
)


def _opening(finding: Finding, balance: Balance) -> str:
    tonnes = f"{abs(finding.tonnes):,.1f} ± {2 * finding.sd_t:,.1f}"
    amount = translatable(f"{tonnes} t {'less' if finding.tonnes < 0 else 'more'} {balance.fuel}")
    if finding.pattern == "delivery":
        notes = " and ".join(map(str, balance.notes))
        return translatable(
            f"The tanks took {amount} than the {balance.delivered_t:,.1f} t delivered by entry {notes}, "
            f"which is {100 * abs(finding.share):.1f} %."
        )
    opening = translatable(f"The tanks hold {amount} than deliveries and meters account for")
    if finding.pattern == "once":
        return translatable(
            f"{opening}. The gap arose between {spoken(finding.since_s)} and {spoken(finding.onset_s)}."
        )
    if finding.pattern == "steady":
        return translatable(f"{opening}, since {spoken(finding.since_s)}. That is {abs(finding.t_day):.1f} t a day.")
    return translatable(
        f"{opening}, since {spoken(finding.since_s)}. It is as if the meter of the {CONSUMERS[finding.consumer]} "
        f"read {abs(_meter_error_pct(finding)):.1f} % {'high' if finding.tonnes > 0 else 'low'}."
    )


def _meter_error_pct(finding: Finding) -> float:
    """Against the true flow, where the finding's share is of the counted one."""
    return 100 * finding.share / max(1 - finding.share, 0.01)


def _alert(finding: Finding, balance: Balance) -> Alert:
    missing = finding.tonnes < 0
    causes = list(dict.fromkeys(_CAUSES[name, missing] for name in (finding.pattern, finding.rival) if name))
    if finding.pattern == "delivery" and abs(finding.share) > _MISDATED_SHARE:
        causes = ["wrong_entry"]
    kind = {"flow_meter": "sensor", "wrong_entry": "notice"}.get(causes[0], "consumption_high")
    doubt = ""
    if balance.unmetered and finding.pattern != "delivery" and missing:
        names = " or the ".join(name for consumer, name in CONSUMERS.items() if consumer in balance.unmetered)
        kind, doubt = "notice", translatable(f"No meter counts the fuel of the {names}, which may have taken it.")
    cause = likely_cause([_WORDS[cause][0] for cause in causes])
    message = " ".join(filter(None, (_opening(finding, balance), cause, doubt, _WORDS[causes[0]][1])))
    pct = {"meter": _meter_error_pct(finding), "delivery": 100 * finding.share}.get(finding.pattern)
    figures = {"deviation_pct": pct and round(pct, 1), "consumer": finding.consumer, "missing": missing}
    if causes[0] in ("short_delivery", "loss"):
        figures["lost_t"] = round(-finding.tonnes, 1)
    id_ = f"{compact(finding.raised_s)}-{LINK}-{balance.fuel.lower()}"
    return Alert(id_, finding.raised_s, finding.since_s, kind, LINK, finding.pattern, causes, message, figures)


def _changeover(balance: Balance, booked_as: str) -> Alert:
    message = translatable(
        f"{-balance.moved_t:,.1f} t of {balance.fuel} have gone since {spoken(balance.from_s)}, and the tanks of "
        f"{booked_as} leave room for as much. Likely cause: a change of fuel that has not been entered, or else a "
        "loss. If the fuel was changed, enter it in the Logbook: the CO2 figures depend on it."
    )
    id_ = f"{compact(balance.time_s)}-{LINK}-changeover"
    return Alert(id_, balance.time_s, balance.from_s, "notice", LINK, "once", ["fuel_change", "loss"], message)


def _outcome(end: Finding) -> str:
    return "back to normal" if end.pattern in LASTING and not end.settles else "not borne out by later soundings"


def tank_alerts(
    balances: list[Balance],
    findings: dict[str, list[Finding]],
    entries: list[Entry],
    engine_alarm_stands: Callable[[int], bool] = lambda _: False,
) -> list[Alert]:
    accepted_s = {entry.alert: entry.time_s for entry in entries if entry.kind == "accept"}
    by_end = {(balance.fuel, balance.time_s): balance for balance in balances}
    alerts: list[Alert] = []

    def add(alert: Alert, ends: list[tuple[int, str]]) -> None:
        if alert.pattern not in LASTING:
            later_s = next((b.time_s for b in balances if b.time_s >= alert.raised_s + _LAPSE_S), None)
            ends += [(later_s, "lapsed after two weeks")] if later_s else []
        if alert.id in accepted_s:
            ends.append((max(accepted_s[alert.id], alert.raised_s), "accepted as the new normal"))
        if ends:
            alert.close(*min(ends))
        alerts.append(alert)

    for name, finding in sorted(((n, f) for n, found in findings.items() for f in found), key=lambda p: p[1].raised_s):
        if not finding.matters or finding.undoes or finding.settles:
            continue
        alert = _alert(finding, by_end[name, finding.onset_s])
        for surer in (later for later in findings[name] if later.settles == finding.raised_s and not later.undoes):
            told = _alert(surer, by_end[name, surer.onset_s])
            figures = told.figures | {"settled_utc": iso(surer.raised_s)}
            alert = replace(told, id=alert.id, raised_s=alert.raised_s, figures=figures)
        if finding.pattern in LASTING:  # one fault is one alarm, though it grows, or shows in a second fuel
            still = (a for a in alerts if a.pattern in LASTING and (a.cleared_s or 2**40) > finding.raised_s)
            if any(all(a.figures[key] == alert.figures[key] for key in ("consumer", "missing")) for a in still):
                continue
            if alert.causes[0] == "flow_meter" and engine_alarm_stands(finding.raised_s):
                alert.kind = "notice"
        add(alert, [(later.raised_s, _outcome(later)) for later in findings[name] if later.undoes == finding.raised_s])
    told_s = -_QUIET_S
    for balance in (balance for balance in balances if balance.moved_t < 0):
        if balance.time_s >= told_s + _QUIET_S:
            told_s = balance.time_s
            add(_changeover(balance, next(b.fuel for b in balances if b.moved_t == -balance.moved_t)), [])
    return alerts
