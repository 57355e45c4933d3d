"""The figures of a curve, and the readings and balances at each of its operating points."""

import numpy as np

from analytics.fuel.figures import Figures
from analytics.monitor.components import readings as r
from analytics.monitor.components.baseline import Baseline
from analytics.monitor.components.readings import Readings
from analytics.ship.particulars import Particulars
from analytics.studies.engine import balance, curves


def sound_balance(point: Readings, ship: Particulars) -> tuple[Figures | None, tuple[str, str] | None]:
    found = balance.balance(point, ship)
    broken = balance.broken_law(found) if found else None
    return None if broken else found, broken


def complete(hours: Readings) -> Readings:
    """Those with every essential reading, if there are any, so that all means are of the same hours."""
    whole = np.ones(len(hours["hours"]), bool)
    for name, values in hours.items():
        whole &= ~np.isnan(values) | (r.base(name) not in (*balance.ESSENTIAL, "air_flow_kg_s"))
    return r.select(hours, whole) if whole.any() else hours


def at_point(point: Figures, hours: Readings, baseline: Baseline | None, ship: Particulars) -> Figures:
    near = abs(hours["power_kw"] - point["power_kw"]) <= point["range_kw"]
    chosen = complete(r.select(hours, near))
    mean, mcr_kw = r.mean(chosen), ship.ship.mcr_kw
    found, broken = sound_balance(mean, ship)
    usual = baseline.at(float(mean["power_kw"][0])) if baseline else None
    usual_balance = (usual and sound_balance(usual, ship)[0]) or {}
    if broken and r.blown(mean, ship)[0]:
        broken = "a pressure from the auxiliary blowers that is not measured", ""
    return point | {
        "pct_mcr": mcr_kw and 100 * point["power_kw"] / mcr_kw,
        "range_pct_mcr": mcr_kw and 100 * point["range_kw"] / mcr_kw,
        "rpm": r.get(mean, "rpm")[0],
        "hours": hours["hours"][near].sum(),
        "sfoc_iso_g_kwh": r.sfoc_iso_g_kwh(mean, ship)[0],
        "air_flow_kg_s": r.get(mean, "air_flow_kg_s")[0],
        "iso_readings": {r.channel_of(name): r.at_iso(mean, name, ship)[0] for name in sensors_in_order(mean)},
        **(found or dict.fromkeys(("energy", "exergy", "recoverable_heat_kw"))),
        "withheld": broken and {"reason": broken[0], "channel": r.channel_of(broken[1]) or None},
        "baseline": usual
        and {
            "sfoc_iso_g_kwh": r.sfoc_iso_g_kwh(usual, ship)[0],
            "air_flow_kg_s": r.get(usual, "air_flow_kg_s")[0],
            **{name: usual_balance.get(name) for name in ("energy", "exergy")},
        },
    }


def sensors_in_order(readings: Readings) -> list[str]:
    """Those that follow the load, in the order of the gas path."""
    order = [name for name in r.SENSORS if name not in r.AMBIENT]
    return sorted((name for name in readings if r.base(name) in order), key=lambda n: (order.index(r.base(n)), n))


def regime_figures(regime: curves.Regime, readings: Readings, points: list[Figures], ship: Particulars) -> Figures:
    rpm, power_kw = readings["rpm"][regime.rows], readings["power_kw"][regime.rows]
    figures: Figures = {
        "name": regime.name,
        "voyages": regime.voyages,
        "steady_h": readings["hours"][regime.rows].sum(),
    }
    if fit := regime.fit:
        misfit_pct = 100 * (1 - power_kw / fit.power_kw(rpm))  # equation 12
        mcr_kw, mcr_rpm = ship.ship.mcr_kw, ship.ship.mcr_rpm
        figures |= {
            "loading": regime.loading,
            "coefficient": fit.coefficient,
            "exponent": fit.exponent,
            "exponent_fitted": regime.voyages > 0,
            "rpm_range": np.quantile(rpm, [0.01, 0.99]),
            "draft_m": r.median_of_most(readings["draft_m"][regime.rows]),
            "quality_of_fit_pct": {"mean": misfit_pct.mean(), "sd": misfit_pct.std()},
            "light_running_pct": mcr_kw
            and mcr_rpm
            and 100 * ((mcr_kw / fit.coefficient) ** (1 / fit.exponent) / mcr_rpm - 1),
        }
    else:
        figures["rpm"] = np.median(rpm)
    return figures | {
        "operating_points_kw": [point["power_kw"] for point in points],
        "operating_points_pct_mcr": [point["pct_mcr"] for point in points] if ship.ship.mcr_kw else None,
        "operating_points": points,
    }
