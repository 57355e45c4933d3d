"""The engine from period to period."""

from typing import Any

import numpy as np
import pandas as pd

from analytics.fuel.figures import Figures
from analytics.monitor.components import readings as r
from analytics.monitor.components.baseline import Baseline
from analytics.monitor.components.diagnose import departures_of, diagnose
from analytics.monitor.components.findings import findings
from analytics.monitor.components.indicators import INDICATORS
from analytics.monitor.components.readings import Readings
from analytics.ship.particulars import Particulars
from analytics.studies.engine import history
from analytics.studies.engine.points import complete, sound_balance
from daq.log.format import iso

_MOST_PERIODS = 24


def trends(
    measured: Readings, hours: Readings, fits: list[Any], baseline: Baseline | None, ship: Particulars
) -> list[Figures]:
    """By the shortest calendar period that keeps the table short."""
    times = pd.to_datetime(hours["time_s"] - 1, unit="s")
    choices = (times.to_period(length).asi8 for length in "WMQY")
    periods = next((periods for periods in choices if np.ptp(periods) < _MOST_PERIODS), times.year.to_numpy())
    curve_kw = np.full(len(periods), np.nan)
    for at, fit in enumerate(fits):
        own = hours["regime"] == at
        curve_kw[own] = fit.power_kw(hours["rpm"][own]) if fit else np.nan
    table = []
    for period in np.unique(periods):
        own = periods == period
        raw, sound = r.select(measured, own), r.select(hours, own)
        found = sound_balance(r.mean(complete(sound)), ship)[0] or {}
        causes = diagnose(raw, baseline, ship) if own.sum() >= history.LEAST_ROWS else []
        trusted = {name: values for name, values in raw.items() if all(name not in c.sensors[:1] for c in causes)}
        departures = departures_of(trusted, baseline) if baseline else {}
        table.append(
            {
                "from_utc": iso(raw["time_s"][0] - 3600 * raw["hours"][0]),
                "to_utc": iso(raw["time_s"][-1]),
                "steady_h": raw["hours"].sum(),
                "power_kw": r.median_of_most(raw["power_kw"]),
                "heavy_running_pct": 100 * r.median_of_most(raw["power_kw"] / curve_kw[own] - 1),
                "sfoc_iso_g_kwh": r.median_of_most(r.sfoc_iso_g_kwh(sound, ship)),
                "energy_closure_pct": found.get("energy", {}).get("closure_pct"),
                "destroyed_pct": (found.get("exergy") or {}).get("destroyed_pct"),
                "departures": {
                    name: size * kind.tolerance * (100 if kind.relative else 1)
                    for name, size in departures.items()
                    if (kind := INDICATORS[r.base(name)])
                },
                "findings": [finding["subject"] for finding in findings(causes, raw, ship)],
            }
        )
    return table
