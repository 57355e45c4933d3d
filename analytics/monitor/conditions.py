"""Alerts that need no test: a sensor that has fallen silent, and weather that costs fuel."""

import numpy as np

from analytics.monitor.alerts import Alert
from analytics.monitor.findings import Finding
from analytics.monitor.hours import Batch, bits, last_hours, start_s
from analytics.monitor.model import WEATHER_TERMS, Model
from analytics.monitor.wording import silent_alert
from analytics.stats.arrays import median

# feature: its instrument, the link that suffers, and whether its loss asks for action
_SENSORS = {
    "fuel": ("flow_meter", "engine", "sensor"),
    "power": ("torque_meter", "propulsion", "sensor"),
    "stw": ("speed_log", "propulsion", "sensor"),
    "sog": ("gps", "ship", "sensor"),
    "wind_ms": ("anemometer", "propulsion", "notice"),
    "draft": ("draft_gauges", "propulsion", "notice"),
}
_ANY_SENSOR = bits(list(_SENSORS))
_KNOWN_H = 24.0
GALE_MS, EASED_MS = 13.9, 10.8  # force 7, and under force 6
_WEATHER_COST = 0.05


def silent_sensors(batch: Batch, at: int, open_alerts: dict[str, Alert]) -> list[Alert]:
    """Raises one for a sensor that has been missing for two hours, and ends it when it has been back for two."""
    known = batch.known[max(0, at - 3) : at + 1].tolist()
    if len(known) < 4 or not (open_alerts or (known[0] | known[1]) & ~(known[2] | known[3]) & _ANY_SENSOR):
        return []
    hours, changed = batch.hours[batch.span(at)], []
    for name, (cause, link, kind) in _SENSORS.items():
        heard = [bool(features & bits([name])) for features in known]
        if name == "sog" and name not in open_alerts and hours["false_fix"][-2:].any():
            continue  # spoofing has its own notice
        if name in open_alerts and all(heard[2:]):
            changed.append(open_alerts.pop(name))
            changed[-1].close(batch.time_s[at], "back to normal")
        elif name not in open_alerts and any(heard[:2]) and not any(heard[2:]):
            before = last_hours(hours[:-2], _KNOWN_H, 3)
            if before["hours"].sum() >= _KNOWN_H / 4 and np.isnan(before[name]).mean() < 0.2:
                open_alerts[name] = silent_alert(cause, link, hours[-2:], kind)
                changed.append(open_alerts[name])
    return changed


def weather_cost(model: Model, hours: np.ndarray) -> Finding | None:
    """What a gale adds by the ship's own model, if that is worth a notice."""
    recent = last_hours(hours, 3)
    of_weather = np.isin(model.terms, WEATHER_TERMS)
    centre = np.array([model.centre.get(term, 0.0) for term in model.terms])
    cost = median((model.regressors(recent) + centre)[:, of_weather].dot(model.coefficients[of_weather]))
    if median(recent["rough_ms"]) >= GALE_MS and cost >= _WEATHER_COST:
        return Finding(model.link, "weather", start_s(recent), cost, recent, hours[: -len(recent)])
    return None
