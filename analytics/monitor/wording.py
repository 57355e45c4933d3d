"""An alert in a chief engineer's words: how much, since when, which link, and what to check first."""

import numpy as np

from analytics.fuel.figures import beaufort
from analytics.history.times import compact, spoken
from analytics.monitor.alerts import Alert
from analytics.monitor.causes import Diagnosis
from analytics.monitor.findings import Finding
from analytics.monitor.hours import start_s
from analytics.monitor.kinds import title
from analytics.ship.particulars import Particulars
from analytics.stats.arrays import median
from daq.words import translatable

CAUSES = translatable(
    {
        "engine": (
            "the engine or its fuel",
            "Check for a fuel leak or a new batch of fuel, then exhaust temperatures and scavenge pressure.",
        ),
        "flow_meter": (
            "the fuel flow meter",
            "Compare the flow meter with a tank sounding, and check that its bypass is shut.",
        ),
        "fuel_change": (
            "a change of fuel that has not been entered",
            "If the fuel was changed then, enter it in the Logbook: the CO2 figures depend on it.",
        ),
        "torque_meter": (
            "the torque meter",
            "Compare shaft power with the fuel index, and check the meter's zero at the next stop.",
        ),
        "generator": (
            "the generator's engine",
            "Check its fuel pipes for a leak, then its exhaust temperatures, injectors and turbocharger.",
        ),
        "plant": (
            "the generators' fuel, or their common supply",
            "Check for a new batch of fuel or a leak in the supply.",
        ),
        "hotel": ("more consumers running", "Look for pumps, fans, compressors or reefers that run needlessly."),
        "boiler": ("more steam used or lost", "Check tank heating, steam traps and the dump valve, then the burner."),
        "hull": (
            "hull or propeller",
            "Check trim and depth under the keel; if it lasts, have hull and propeller inspected.",
        ),
        "speed_log": ("the speed log", "Compare the log with GPS on reciprocal courses, and clean its sensor."),
        "weather": ("the weather", "Nothing to do on board."),
        "swell": ("a swell from ahead", "Nothing to do on board."),
        "loading": ("a change of loading", "Nothing to do if the draft has changed."),
        "anemometer": ("the anemometer", "Check its supply and cable, and that it turns freely."),
        "draft_gauges": ("the draft gauges", "Check their supply, and purge their lines."),
        "gps": ("the GPS", "Check the receiver and its cable."),
    }
)


def fuel_kg_h(hours: np.ndarray) -> np.ndarray:
    """As it was burnt, and not at ISO's heating value."""
    return np.exp(np.where(np.isnan(hours["fuel"]), hours["curve_fuel"], hours["fuel"]) - hours["heating"])


def _condition(name: str, value: float, high: bool) -> str:
    if name == "wind_ms":
        return translatable(f"high wind (force {beaufort(value)})")
    if name == "speed_kn":
        return translatable(f"{'high' if high else 'low'} speed ({value:.1f} kn)")
    if name == "draft":
        return translatable(f"{'high' if high else 'low'} draft ({np.exp(value):.1f} m)")
    return translatable(f"{'high' if high else 'low'} load ({np.exp(value):,.0f} kW)")


def _unusual(recent: np.ndarray, usual: np.ndarray) -> list[str]:
    found = []
    for name in ("speed_kn", "draft", "wind_ms", "power"):
        now, before = median(recent[name]), usual[name][~np.isnan(usual[name])]
        if len(before) > 10 and not np.isnan(now):
            low, high = np.quantile(before, [0.05, 0.95])
            if now > high + 0.1 * (high - low) or (now < low - 0.1 * (high - low) and name != "wind_ms"):
                found.append(_condition(name, float(now), now > high))
    return found


def _cost(finding: Finding, ship: Particulars) -> tuple[dict[str, float], str]:
    """For a day, as figures and in words."""
    fuel_t_day = float(median(fuel_kg_h(finding.recent)) * -np.expm1(-finding.size) * 24 / 1000)
    if np.isnan(fuel_t_day):
        return {}, ""
    co2_t_day = fuel_t_day * ship.fuel.types[ship.fuel.type or "HFO"].co2_t_per_t
    figures = {"fuel_t_day": round(fuel_t_day, 2), "co2_t_day": round(co2_t_day, 2)}
    words = translatable(f"{abs(fuel_t_day):.1f} t of fuel and {abs(co2_t_day):.1f} t of CO2")
    if ship.fuel.price_per_t:
        figures["cost_per_day"] = round(fuel_t_day * ship.fuel.price_per_t)
        money = f"{abs(round(figures['cost_per_day'], -1)):,} {ship.fuel.currency}"
        return figures, ": " + translatable(f"{words}, about {money}, {'more' if finding.size > 0 else 'less'} a day")
    return figures, ": " + translatable(f"{words} {'more' if finding.size > 0 else 'less'} a day")


def likely_cause(causes: list[str]) -> str:
    either = causes[0]
    for other in causes[1:]:
        either = translatable(f"{either}, or else {other}")
    return translatable(f"Likely cause: {either}.")


def deviation_alert(finding: Finding, diagnosis: Diagnosis, hours: np.ndarray, ship: Particulars) -> Alert:
    """``hours`` are all that are kept, up to now."""
    link, pattern, (kind, causes, doubt) = finding.link, finding.pattern, diagnosis
    now_s, since_s = int(hours["time_s"][-1]), round(finding.onset_s)
    pct = round(100 * float(np.expm1(finding.size)), 1)  # as it is stored, so that title and message round alike
    unusual = _unusual(finding.recent, hours[hours["time_s"] < finding.recent["time_s"][0]])
    if pattern == "weather" and not any("wind" in condition for condition in unusual):
        unusual.append(_condition("wind_ms", float(median(finding.recent["rough_ms"])), True))
    costs, cost = ({}, "") if causes[0] in ("speed_log", "torque_meter", "fuel_change") else _cost(finding, ship)
    what, since = title(link), spoken(since_s)
    size = translatable(f"{abs(pct):.0f} % {'above' if pct > 0 else 'below'}")
    opening = translatable(
        {
            "step": f"{what} has been {size} expected since {since}",
            "brief": f"{what} was {size} expected for some hours from {since}, and is back to normal",
            "drift": f"{what} has drifted to {size} what it was before {since}",
            "weather": f"{what} has been {size} what it is in a calm since {since}",
        }
    )[pattern]
    sentences = (
        f"{opening}{cost}.",
        likely_cause([CAUSES[cause][0] for cause in causes]),
        doubt,
        translatable(f"Unusual: {', '.join(unusual)}." if unusual else "Conditions were as usual."),
        CAUSES[causes[0]][1],
    )
    id_, message = f"{compact(now_s)}-{link}-{pattern}", " ".join(filter(None, sentences))
    figures = {"deviation_pct": pct, "unusual": unusual} | costs
    return Alert(id_, now_s, since_s, kind or "notice", link, pattern, causes, message, figures)


def silent_alert(cause: str, link: str, recent: np.ndarray, kind: str) -> Alert:
    now_s, since_s, name = int(recent["time_s"][-1]), start_s(recent), CAUSES[cause][0]
    message = translatable(
        f"{name[0].upper()}{name[1:]}: no reading, or one stuck value, under way since {spoken(since_s)}. "
        "The limits do without it where they can. Check its supply and its cable."
    )
    return Alert(f"{compact(now_s)}-{cause.replace('_', '-')}", now_s, since_s, kind, link, "silent", [cause], message)
