"""A cause in a chief engineer's words, with the fuel that is at stake."""

from math import isnan, log, nan
from typing import Any

import numpy as np

from analytics.monitor.components import readings as r
from analytics.monitor.components.diagnose import COMPONENTS, OR_ELSE, Cause
from analytics.monitor.components.indicators import INDICATORS, described
from analytics.monitor.components.readings import Readings, base
from analytics.physics import thermodynamics
from analytics.physics.engine import iso3046_factors
from analytics.physics.thermodynamics import GAS_CONSTANT, ISO_C, ZERO_K
from analytics.ship.particulars import Particulars
from daq.channels import lookup

Finding = dict[str, Any]
# component: its name, what else would read the same, and what to do
_WORDS = {
    "compressor": ("compressor", "its outlet thermometer", "Wash the compressor, and inspect its filter and diffuser."),
    "cooler": ("air cooler", "its outlet thermometer", "Clean the air side, then vent and check the water side."),
    "turbine": ("turbine", "its thermometers", "Clean the turbine, and inspect its nozzle ring."),
    "block": (
        "engine block",
        "the flow meter or the torque meter",
        "Check the fuel's analysis and the torque meter's zero; take indicator cards, and check the injectors.",
    ),
    "cooler_air_side": ("air cooler", "its manometer", "Clean the air side and the water mist catcher."),
    "air_filter": ("air filter", "its manometer", "Clean or change the filter."),
    "exhaust_duct": ("exhaust duct", "its manometer", "Blow the economiser's soot, and check the dampers."),
}
_GAS_HEAT_KJ_KG_K = 1.06  # of exhaust gas, at constant pressure
_USUAL_AIR_KG_KWH = 8.0  # only for sizing a finding, where the air flow is not known


def _size(cause: Cause) -> float:
    """The sign's departure, as a share or in kelvin."""
    return cause.size * INDICATORS[COMPONENTS[cause.kind].sign].tolerance


def _fuel_share(cause: Cause, point: Readings, ship: Particulars) -> float:
    """Of the present consumption. A component's lost work is valued at the fuel whose exergy equals it."""

    def read(channel: str, default: float = nan) -> float:
        return float(r.nearest(point, channel, cause.subject, default)[0])

    size, air_c = _size(cause), read("engine_air_temp_c", ISO_C)
    excess = size / (1 + size)
    if cause.kind == "block":
        return excess
    units = len(r.units(point, r.OF_COOLERS if "cooler" in cause.kind else r.OF_TURBOCHARGERS)) if cause.subject else 1
    if cause.kind == "cooler":  # warmer air costs what warmer coolant would
        return float(iso3046_factors(ISO_C, ISO_C + size / units, 1000, ship.engine.mechanical_efficiency)[2]) - 1
    if cause.kind == "compressor":
        outlet_k = read("compressor_out_temp_c") + ZERO_K
        entropy = log(outlet_k / (outlet_k - excess * (outlet_k - air_c - ZERO_K)))
    elif cause.kind == "turbine":
        inlet_k, outlet_k = read("turbine_in_temp_c") + ZERO_K, read("turbine_out_temp_c") + ZERO_K
        entropy = -_GAS_HEAT_KJ_KG_K * np.log(max(0.1, 1 + excess * (inlet_k - outlet_k) / outlet_k))
    else:
        channel = {"cooler_air_side": "cooler_drop_mmwc", "air_filter": "filter_drop_mmwc"}.get(cause.kind)
        at_bar = 1 + read("scav_pressure_bar", 0) * (cause.kind == "cooler_air_side")
        entropy = GAS_CONSTANT * excess * read(channel or "back_pressure_mmwc") * thermodynamics.BAR_PER_MMWC / at_bar
    air_kg_s = read("air_flow_kg_s", _USUAL_AIR_KG_KWH * read("power_kw") / 3600) / units
    fuel_exergy_kw = thermodynamics.fuel_exergy_ratio() * read("fuel_kg_h") * read("lcv_kj_kg") / 3600
    return air_kg_s * (air_c + ZERO_K) * entropy / fuel_exergy_kw if fuel_exergy_kw > 0 else nan


def _evidence(cause: Cause) -> str:
    """The largest departure of each kind."""
    largest = {base(name): size for name, size in sorted(cause.evidence.items(), key=lambda item: abs(item[1]))}
    return ", ".join(described(kind, largest[kind]) for kind in dict.fromkeys(map(base, cause.evidence)))


def _of_component(cause: Cause) -> tuple[str, str, str]:
    what, or_else, advice = _WORDS[cause.kind]
    name, size = r.numbered(what, cause.subject), _size(cause)
    opening = {
        "compressor": f"has lost {100 * size / (1 + size):.0f} % of its efficiency",
        "turbine": f"has lost {-100 * size:.0f} % of its efficiency",
        "cooler": f"leaves its air {size:.0f} K warmer than it should",
        "block": f"takes {100 * size:.1f} % more fuel than it should",
    }.get(cause.kind, f"resists the flow {100 * size:.0f} % more than it should")
    if cause.confirmed:
        return name, opening, advice
    return name, f"{opening} (or else the fault is in {or_else})", f"Rule out {or_else} first. {advice}"


def _of_sensor(cause: Cause, point: Readings) -> tuple[str, str, str]:
    if cause.kind == "unexplained":
        kind, _, unit = cause.subject.partition(".")
        name = r.numbered(INDICATORS[kind].meaning, unit)
        return name, "has left its baseline, and no single cause fits", "Check the sensors there, then the component."
    if cause.kind == "silent":
        names = [r.sensor_name(name) for name in cause.sensors]
        more = f" and {len(names) - 3} more" if len(names) > 3 else ""
        verb = "gives" if len(names) == 1 else "give"
        return ", ".join(names[:3]) + more, f"{verb} no reading under way", "Check supply and cable."
    if cause.kind == "closure":
        advice = "Check the profile's map, number of turbochargers and pump flows, then the flow and torque meters."
        return "the energy balance", cause.detail, advice
    name, advice = r.sensor_name(cause.subject), "Compare it with a local instrument, then calibrate or renew it."
    if cause.kind == "twins":
        return name, cause.detail, "Swap the two sensors: if the difference stays, inspect the components."
    if cause.kind == "offset":
        true = float(point[cause.subject][0]) - cause.size
        size = f"{abs(cause.size):.0f} K"
        if not r.is_thermometer(cause.subject):
            unit = lookup(r.channel_of(cause.subject)).unit
            size = f"{100 * abs(cause.size) / true:.1f} %" if true > 0 else f"{abs(cause.size):.3g} {unit}"
        opening = f"reads about {size} too {'high' if cause.size > 0 else 'low'}"
        opening += f", which would mean {cause.detail}" if cause.detail else ""
        or_else = OR_ELSE.get(base(cause.subject), "a slight change in the engine")
        return name, opening + ("" if cause.confirmed else f" (or else it is {or_else})"), advice
    others = " or ".join(r.sensor_name(other) for other in cause.sensors[1:])
    opening = {
        "stuck": "is stuck on one value",
        "noisy": "jumps from reading to reading by more than its tolerance",
        "impossible": f"{f'(or else {others}) ' if others else ''}is wrong: the readings would mean {cause.detail}",
    }[cause.kind]
    return name, opening, advice


def findings(causes: list[Cause], hours: Readings, ship: Particulars) -> list[Finding]:
    """Ranked by the fuel at stake. A sensor burns none, so sensors follow, the surest first."""
    point = r.mean(hours)
    shares = {cause.key: _fuel_share(cause, point, ship) for cause in causes if cause.kind in COMPONENTS}
    if "block" in shares:  # the components' part of the excess is theirs
        shares["block"] = max(0.0, 2 * shares["block"] - float(np.nansum(list(shares.values()))))
    found = []
    for cause in causes:
        component = cause.kind in COMPONENTS
        name, opening, advice = _of_component(cause) if component else _of_sensor(cause, point)
        fuel_t_day = shares.get(cause.key, nan) * float(r.get(point, "fuel_kg_h")[0]) * 24 / 1000
        cost_per_day = fuel_t_day * (ship.fuel.price_per_t or nan)
        headline = f"{name[0].upper()}{name[1:]} {opening}"
        if not isnan(fuel_t_day):
            headline += f": roughly {float(f'{fuel_t_day:.2g}'):g} t of fuel"
            headline += (
                " a day" if isnan(cost_per_day) else f" ({round(cost_per_day, -1):,.0f} {ship.fuel.currency}) a day"
            )
        found.append(
            {
                "id": cause.key,
                "kind": cause.kind if component or cause.kind in ("twins", "unexplained") else "sensor",
                "subject": name,
                "unit": (cause.subject if component else cause.subject.partition(".")[2]) or None,
                "channels": [r.channel_of(sensor) for sensor in cause.sensors],
                "offset": cause.size if cause.kind == "offset" else None,
                "confirmed": cause.confirmed,
                "fuel_t_day": None if isnan(fuel_t_day) else fuel_t_day,
                "cost_per_day": None if isnan(cost_per_day) else cost_per_day,
                "message": f"{headline}.",
                "evidence": f"Against the baseline: {_evidence(cause)}." if cause.evidence else None,
                "advice": advice,
            }
        )
    return sorted(found, key=lambda f: (-(f["fuel_t_day"] or 0), f["kind"] not in COMPONENTS, not f["confirmed"]))
