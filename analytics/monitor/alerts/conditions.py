"""Alerts that need no test: a sensor that has fallen silent, and weather that costs fuel."""

import numpy as np

from analytics.monitor.alerts.explain import Alert, deviation_alert, middle, silent_alert
from analytics.monitor.limits.features import AT
from analytics.monitor.limits.history import HOURS, TIME, last_hours
from analytics.monitor.limits.model import Model
from analytics.ship.particulars import Particulars

# feature: its instrument, the link that suffers, and whether its loss asks for action
_SENSORS = {
    "fuel": ("flow_meter", "engine", "sensor"),
    "power": ("torque_meter", "propulsion", "sensor"),
    "stw": ("speed_log", "propulsion", "sensor"),
    "sog": ("gps", "ship", "sensor"),
    "wind_ms": ("anemometer", "propulsion", "notice"),
    "draft": ("draft_gauges", "propulsion", "notice"),
}
_SILENT_H, _KNOWN_H = 2.0, 24.0
_GALE_MS, _EASED_MS = 13.9, 10.8  # force 7, and under force 6
_WEATHER_COST = 0.05


def _clear(open_alerts: dict[str, Alert], name: str, now_s: float, outcome: str) -> Alert:
    alert = open_alerts.pop(name)
    alert.cleared_s, alert.outcome = int(now_s), outcome
    return alert


def silent_sensors(blocks: np.ndarray, open_alerts: dict[str, Alert]) -> list[Alert]:
    blocks = blocks[-40:]
    recent = last_hours(blocks, _SILENT_H, 2)
    before = last_hours(blocks[: -len(recent)], _KNOWN_H, 3)
    silent, missed = np.isnan(recent), np.isnan(before)
    changed = []
    for name, (cause, link, kind) in _SENSORS.items():
        if name in open_alerts:
            if not silent[:, AT[name]].any():
                changed.append(_clear(open_alerts, name, blocks[-1, TIME], "back to normal"))
        elif silent[:, AT[name]].all() and before[:, HOURS].sum() >= _KNOWN_H / 4 and missed[:, AT[name]].mean() < 0.2:
            open_alerts[name] = silent_alert(cause, link, recent, kind)
            changed.append(open_alerts[name])
    return changed


def heavy_weather(
    blocks: np.ndarray, model: Model | None, open_alerts: dict[str, Alert], ship: Particulars
) -> list[Alert]:
    recent = last_hours(blocks[-12:], 3)
    wind_ms = middle(recent[:, AT["rough_ms"]])
    if "weather" in open_alerts:
        return [] if wind_ms >= _EASED_MS else [_clear(open_alerts, "weather", blocks[-1, TIME], "the weather eased")]
    if model is None or not wind_ms >= _GALE_MS:
        return []
    cost = middle(model.weather_part(recent) + model.residuals(recent))
    if not cost >= _WEATHER_COST:
        return []
    open_alerts["weather"] = deviation_alert("notice", model.link, "weather", ["weather"], cost, recent, blocks, ship)
    return [open_alerts["weather"]]
