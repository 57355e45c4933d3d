"""Which cause a deviation points to, from how the other links and sensors moved with it."""

from typing import NamedTuple

import numpy as np

from analytics.monitor.alerts.explain import median, middle
from analytics.monitor.limits.features import AT
from analytics.monitor.limits.model import Model

ROUGH_WIND_MS, ROUGH_SEA_M = 10.8, 2.5  # force 6

_SWELL_S = 5 * 86400  # no swell lasts longer
_BY_LOADING = 0.35  # laden against ballast, at one speed
_CALL_S = 8 * 3600  # long enough to work cargo


class Diagnosis(NamedTuple):
    causes: list[str]
    alarming: bool
    doubt: str = ""


def is_rough(blocks: np.ndarray) -> np.ndarray:
    return (blocks[:, AT["rough_ms"]] >= ROUGH_WIND_MS) | (blocks[:, AT["wave_m"]] >= ROUGH_SEA_M)


def _moved(model: Model | None, recent: np.ndarray, usual: np.ndarray) -> float:
    if model is None:
        return np.nan
    return middle(model.residuals(recent)) - middle(model.residuals(usual))


def _sd(model: Model | None) -> float:
    return model.sd if model else np.inf


def _change(name: str, recent: np.ndarray, usual: np.ndarray) -> float:
    return median(recent, name) - median(usual, name)


def diagnose(
    model: Model, deviation: float, recent: np.ndarray, usual: np.ndarray, others: dict[str, Model | None]
) -> Diagnosis:
    if model.link == "engine":
        # A torque meter that reads low makes the engine look worse and the hull better, by the same share.
        hull, total = (_moved(others.get(link), recent, usual) / deviation for link in ("propulsion", "ship"))
        fuel_causes = ["engine", "flow_meter"] if deviation > 0 else ["flow_meter", "engine"]
        # The hull's own errors are some per cent, so only a step well beyond them can show that.
        if (
            "power" in model.terms
            and abs(deviation) > 2.5 * _sd(others.get("ship"))
            and -1.4 < hull < -0.7
            and abs(total) < 0.3
        ):
            return Diagnosis(["torque_meter", fuel_causes[0]], True, "Fuel for the speed has not changed.")
        return Diagnosis(fuel_causes, True, "Only a tank sounding can tell these two apart.")

    exponent = model.coefficients[1]
    log_over_gps = [middle(blocks[:, AT["stw"]] - blocks[:, AT["sog"]]) for blocks in (recent, usual)]
    by_log = -exponent * (log_over_gps[0] - log_over_gps[1]) / deviation if model.terms[0] == "stw" else np.nan
    by_speed = -exponent * _change(model.terms[0], recent, usual) / deviation
    blind = [what for what, name in (("wind", "wind_ms"), ("draft", "draft")) if np.isnan(median(recent, name))]
    # Weather, current and cargo take speed away at much the same power. A fault adds fuel at the same speed.
    times_s = np.r_[usual[-len(usual) // 2 :, AT["time_s"]], recent[:, AT["time_s"]]]
    if (
        "draft" in blind
        and abs(deviation) < _BY_LOADING
        and np.diff(times_s).max() > _CALL_S + 3600 * recent[:, AT["hours"]].max()
    ):
        return Diagnosis(
            ["loading", "hull"], False, "The ship has lain still, and with no draft measured wakelog cannot tell which."
        )
    if blind and (by_speed > 0.3 or abs(deviation) < 0.2):
        causes = ["weather" if "wind" in blind else "loading", "hull" if deviation > 0 else "loading"]
        return Diagnosis(
            list(dict.fromkeys(causes)), False, f"With no {' or '.join(blind)} measured, wakelog cannot tell which."
        )
    if by_log > 0.6:
        return Diagnosis(["speed_log", "hull"], True, "The log and the GPS have moved apart; a current does that too.")
    if model.link == "ship" and others.get("engine") is None:
        causes = (
            ["hull", "engine"] if by_speed > 0.5 else ["engine", "hull"] if deviation > 0 else ["flow_meter", "hull"]
        )
        return Diagnosis(causes, True, "With neither power nor rpm measured, wakelog cannot tell which.")
    if model.terms[0] == "sog":
        return Diagnosis(["hull", "weather"], abs(deviation) > 0.2, "With no speed log, a current looks the same.")
    lasted_s = np.ptp(recent[:, AT["time_s"]])
    if deviation > 0 and by_log < 0.3 and lasted_s < _SWELL_S and np.isnan(median(recent, "wave_m")):
        doubt = "No waves are measured, so look outside first: if a heavy swell runs, enter it in the Logbook."
        return Diagnosis(["hull", "swell"], True, doubt)
    return Diagnosis(["hull", "speed_log"], deviation > 0)
