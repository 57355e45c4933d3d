"""Each sensor's scatter about its own robust LOWESS against load, and twins against each other."""

from itertools import combinations
from typing import Any

import numpy as np
from statsmodels.nonparametric.smoothers_lowess import lowess

from analytics.monitor.components import readings as r
from analytics.monitor.components.readings import Readings, base
from analytics.ship.particulars import Particulars
from daq.channels import lookup

WINDOWS = np.arange(10, 85, 5) / 100
_LEAST_ROWS, _STRETCHES = 12, 8
_AS_GOOD, _PLOTTED_ROWS = 1.05, 1200
_CHOOSING_ROWS, _FITTING_ROWS = 500, 3000  # more rows change the curve by less than its own line's width


def _smoother(x: np.ndarray, y: np.ndarray, window: float) -> tuple[np.ndarray, np.ndarray]:
    with np.errstate(all="ignore"):
        line = lowess(y, x, frac=max(window, min(1, 6 / len(x))), it=2, delta=0.02 * np.ptp(x))
    line = line[np.isfinite(line[:, 1])]
    return (line[:, 0], line[:, 1]) if len(line) else (x[:1], np.median(y, keepdims=True))


def _thinned(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, most)).astype(int)


def smooth(x: np.ndarray, y: np.ndarray) -> tuple[tuple[np.ndarray, np.ndarray], float]:
    """The line, and its window: the widest that predicts held-out rows within 5 % as well as the best does."""
    sample = _thinned(len(x), _CHOOSING_ROWS)
    # Held out by stretches of time: a row's neighbours share its errors, and would favour the narrowest window.
    stretch = np.arange(len(sample)) * _STRETCHES // len(sample)
    fitted, held = sample[stretch % 2 == 0], sample[stretch % 2 == 1]
    errors = np.array([abs(y[held] - np.interp(x[held], *_smoother(x[fitted], y[fitted], w))).mean() for w in WINDOWS])
    window = float(WINDOWS[errors <= _AS_GOOD * errors.min()][-1])
    sample = _thinned(len(x), _FITTING_ROWS)
    return _smoother(x[sample], y[sample], window), window


def tolerance_of(name: str, ship: Particulars) -> float:
    own, channel = ship.engine.tolerance, r.channel_of(name)
    return own.get(channel) or own.get(base(channel)) or r.SENSORS[base(name)][1]


def _unit(name: str) -> str:
    return "kg/h" if name == "fuel_kg_h" else lookup(name).unit


def sensor_quality(
    readings: Readings, name: str, groups: list[np.ndarray], ship: Particulars
) -> tuple[dict[str, Any], dict[str, Any]] | None:
    """Its figures, and what a plot needs. Each of ``groups`` is smoothed by itself, on each side of the blowers."""
    power_kw, values, blown = readings["power_kw"], r.at_iso(readings, name, ship), r.blown(readings, ship)
    smoothed, lines, windows = np.full(len(values), np.nan), [], []
    for group in groups:
        for side in (blown, ~blown):
            if len(rows := group[side[group] & ~np.isnan(values[group])]) >= _LEAST_ROWS:
                line, window = smooth(power_kw[rows], values[rows])
                smoothed[rows] = np.interp(power_kw[rows], *line)
                lines.append(line)
                windows.append(round(100 * window))
    rows = np.flatnonzero(~np.isnan(smoothed))
    if not len(rows):
        return None
    errors, tolerance, thermometer = (values - smoothed)[rows], tolerance_of(name, ship), r.is_thermometer(name)
    allowed = np.full(len(rows), tolerance) if thermometer else tolerance / 100 * abs(smoothed[rows])
    error, level = float(np.sqrt((errors**2).mean())), float(abs(smoothed[rows]).mean())
    by_row = {"time_s": readings["time_s"][rows], "hours": readings["hours"][rows], "error": errors}
    hourly = r.means(by_row, r.hour_starts(by_row))["error"]
    figures = {
        "channel": r.channel_of(name),
        "sensor": r.sensor_name(name).removeprefix("the "),
        "unit": _unit(name),
        "rows": len(rows),
        "windows_pct": windows,
        "rms_error": error,
        "rms_error_pct": 100 * error / level if level else None,
        "hourly_rms_error": float(np.sqrt((hourly**2).mean())),
        "tolerance": tolerance,
        "tolerance_unit": "K" if thermometer else "%",
        "outside_tolerance_pct": 100 * float((abs(errors) > allowed).mean()),
        # A change in the engine moves neighbouring rows alike; a loose wire does not.
        "noisy": bool(np.median(abs(np.diff(errors)) - allowed[1:]) > 0),
    }
    shown = rows[_thinned(len(rows), _PLOTTED_ROWS)]
    return figures, {"power_kw": power_kw[shown], "values": values[shown], "lines": lines}


def twins(hours: Readings, ship: Particulars) -> list[dict[str, Any]]:
    """Turbochargers and coolers in parallel see the same pressures, so they should read alike."""
    found = []
    for channel in (*r.OF_TURBOCHARGERS, *r.OF_COOLERS):
        for first, second in combinations(sorted(name for name in hours if name.startswith(f"{channel}.")), 2):
            difference, level = (
                r.median_of_most(hours[first] - hours[second]),
                r.median_of_most(hours[first] + hours[second]) / 2,
            )
            thermometer, tolerance = r.is_thermometer(channel), tolerance_of(first, ship)
            if not np.isnan(difference) and (thermometer or level > 0):
                difference *= 1 if thermometer else 100 / level
                found.append(
                    {
                        "channels": [first, second],
                        "sensor": r.SENSORS[channel][0],
                        "difference": difference,
                        "unit": "K" if thermometer else "%",
                        "allowed": 2 * tolerance,  # each may be at its own limit
                        "alike": abs(difference) <= 2 * tolerance,
                    }
                )
    return found
