"""An alert in a chief engineer's words: how much, since when, which link, and what to check first."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from analytics.fuel.figures import beaufort
from analytics.history.times import compact, spoken
from analytics.monitor.limits.features import AT
from analytics.monitor.limits.history import HOURS, TIME
from analytics.ship.particulars import Particulars

ALARMS = ("consumption_high", "consumption_low", "sensor")
_LINKS = {
    "engine": "Fuel for the engine's output",
    "propulsion": "Shaft power for the speed",
    "ship": "Fuel for the speed",
}
CAUSES = {
    "engine": (
        "the engine or its fuel",
        "Check for a fuel leak or a new batch of fuel, then exhaust temperatures and scavenge pressure.",
    ),
    "flow_meter": (
        "the fuel flow meter",
        "Compare the flow meter with a tank sounding, and check that its bypass is shut.",
    ),
    "torque_meter": (
        "the torque meter",
        "Compare shaft power with the fuel index, and check the meter's zero at the next stop.",
    ),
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
_CONDITIONS = {"speed_kn": "speed", "draft": "draft", "wind_ms": "wind", "power": "load"}


@dataclass
class Alert:
    id: str
    raised_s: int
    since_s: int
    kind: str
    link: str
    pattern: str  # step, brief, drift, weather or silent
    causes: list[str]  # likeliest first
    message: str
    figures: dict[str, Any] = field(default_factory=dict)
    cleared_s: int | None = None
    outcome: str | None = None


def median(blocks: np.ndarray, name: str) -> float:
    return middle(blocks[:, AT[name]])


def middle(values: np.ndarray) -> float:
    """The median of what is known, NaN if nothing is; and several times faster than numpy's on short arrays."""
    values = np.sort(values)
    count = len(values) - int(np.isnan(values).sum())
    return float(values[(count - 1) // 2] + values[count // 2]) / 2 if count else np.nan


def _unusual(recent: np.ndarray, usual: np.ndarray) -> list[str]:
    found = []
    for name, word in _CONDITIONS.items():
        now, before = median(recent, name), usual[:, AT[name]][~np.isnan(usual[:, AT[name]])]
        if len(before) > 10 and not np.isnan(now):
            low, high = np.quantile(before, [0.05, 0.95])
            value = (
                f"force {beaufort(now)}"
                if name == "wind_ms"
                else f"{now:.1f} kn"
                if name == "speed_kn"
                else f"{np.exp(now):.1f} m"
                if name == "draft"
                else f"{np.exp(now):,.0f} kW"
            )
            if now > high + 0.1 * (high - low) or (now < low - 0.1 * (high - low) and name != "wind_ms"):
                found.append(f"{'high' if now > high else 'low'} {word} ({value})")
    return found


def deviation_alert(
    kind: str,
    link: str,
    pattern: str,
    causes: list[str],
    deviation: float,
    recent: np.ndarray,
    usual: np.ndarray,
    ship: Particulars,
    doubt: str = "",
) -> Alert:
    """``deviation`` is a logarithm. ``recent`` are the blocks that show it, and ``usual`` those before."""
    now_s, since_s = int(recent[-1, TIME]), round(recent[0, TIME] - recent[0, HOURS] * 3600)
    pct = 100 * float(np.expm1(deviation))
    fuel = next((value for name in ("fuel", "curve_fuel") if not np.isnan(value := median(recent, name))), np.nan)
    fuel_t_day = float(np.exp(fuel - median(recent, "heating")) * -np.expm1(-deviation) * 24 / 1000)
    figures: dict[str, Any] = {"deviation_pct": round(pct, 1), "unusual": _unusual(recent, usual)}
    if pattern == "weather" and not any("wind" in condition for condition in figures["unusual"]):
        figures["unusual"].append(f"high wind (force {beaufort(median(recent, 'rough_ms'))})")
    cost = ""
    if not np.isnan(fuel_t_day) and causes[0] not in ("speed_log", "torque_meter"):
        co2_t_day = fuel_t_day * ship.fuel.types[ship.fuel.type or "HFO"].co2_t_per_t
        figures |= {"fuel_t_day": round(fuel_t_day, 2), "co2_t_day": round(co2_t_day, 2)}
        cost = f": {abs(fuel_t_day):.1f} t of fuel and {abs(co2_t_day):.1f} t of CO2"
        if ship.fuel.price_per_t:
            figures["cost_per_day"] = round(fuel_t_day * ship.fuel.price_per_t)
            cost += f", about {abs(round(figures['cost_per_day'], -1)):,} {ship.fuel.currency},"
        cost += f" {'more' if pct > 0 else 'less'} a day"
    size = f"{abs(pct):.0f} % {'above' if pct > 0 else 'below'}"
    opening = {
        "step": f"has been {size} expected since {spoken(since_s)}",
        "brief": f"was {size} expected for some hours from {spoken(since_s)}, and is back to normal",
        "drift": f"has drifted to {size} the baseline, on average since {spoken(since_s)}",
        "weather": f"has been {size} what it is in a calm since {spoken(since_s)}",
    }[pattern]
    names = [CAUSES[cause][0] for cause in causes]
    sentences = [f"{_LINKS[link]} {opening}{cost}."]
    sentences.append(f"Likely cause: {', or else '.join(names)}.{f' {doubt}' if doubt else ''}")
    sentences.append(
        f"Unusual: {', '.join(figures['unusual'])}." if figures["unusual"] else "Conditions were as usual."
    )
    sentences.append(CAUSES[causes[0]][1])
    return Alert(
        f"{compact(now_s)}-{link}-{pattern}", now_s, since_s, kind, link, pattern, causes, " ".join(sentences), figures
    )


def silent_alert(cause: str, link: str, recent: np.ndarray, kind: str) -> Alert:
    now_s, since_s = int(recent[-1, TIME]), round(recent[0, TIME] - recent[0, HOURS] * 3600)
    name = CAUSES[cause][0]
    message = (
        f"{name[0].upper()}{name[1:]}: no reading, or one stuck value, under way since {spoken(since_s)}. "
        "The limits do without it where they can. Check its supply and its cable."
    )
    return Alert(f"{compact(now_s)}-{cause.replace('_', '-')}", now_s, since_s, kind, link, "silent", [cause], message)
