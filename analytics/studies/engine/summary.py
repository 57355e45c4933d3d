"""The study's frame: how far it got and why, what it assumed, and its opening sentences."""

import numpy as np
import pandas as pd

from analytics.fuel.figures import Figures
from analytics.monitor.components import readings as r
from analytics.monitor.components.readings import Readings
from analytics.ship.particulars import Particulars
from analytics.studies.engine.balance import ESSENTIAL, RADIATION
from daq.log.format import iso

_BOILER_EFFICIENCY = 0.85


def outline(readings: Readings, running: np.ndarray, calm: np.ndarray, ship: Particulars) -> Figures:
    """Every key, so that a study that stops early has the same shape."""
    time_s, hours = readings["time_s"], readings["hours"]
    running_h, steady_h = hours[running].sum(), hours[calm].sum()
    return {
        "answer": [],
        "ship": ship.ship.name,
        "from_utc": iso(time_s[0] - 3600 * hours[0]) if len(time_s) else None,
        "to_utc": iso(time_s[-1]) if len(time_s) else None,
        "mcr_kw": ship.ship.mcr_kw,
        "mcr_rpm": ship.ship.mcr_rpm,
        "steady_state": {
            "running_h": running_h,
            "steady_h": steady_h,
            "transient_pct": 100 * (1 - steady_h / running_h) if running_h else None,
        },
        **{name: [] for name in ("findings", "propeller_curves", "voyages", "sensor_quality", "twins", "trends")},
        **dict.fromkeys(("fixed_rpm", "air_flow", "baseline", "judged")),
    }


def all_regimes(figures: Figures) -> list[Figures]:
    return figures["propeller_curves"] + ([figures["fixed_rpm"]] if figures["fixed_rpm"] else [])


def all_points(figures: Figures) -> list[Figures]:
    return [point for regime in all_regimes(figures) for point in regime["operating_points"]]


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def _stages(figures: Figures, readings: Readings, ship: Particulars) -> list[Figures]:
    has = {r.base(name) for name in r.known(readings)}
    points, settings = all_points(figures), ship.engine

    def lacking(*channels: str) -> list[str]:
        return [f"{r.sensor_name(name)} ({r.channel_of(name)})" for name in channels if name not in has]

    def unless(given: object, need: str) -> list[str]:
        return [] if given else [need]

    profile = unless(not np.isnan(readings["power_kw"]).all(), "a torque meter (shaft_power_kw or engine_power_kw)")
    profile += unless("rpm" in has, "the shaft's speed (shaft_rpm)")
    air = unless(settings.compressor_map, "a compressor map (engine.compressor_map)")
    air += lacking("tc_rpm", "scav_pressure_bar", "engine_air_temp_c")
    flowing = bool(figures["air_flow"] and figures["air_flow"]["mean_kg_s"])
    balances = unless(flowing, "the air flow") + lacking(*ESSENTIAL)
    closure = lacking("jacket_in_temp_c", "lube_in_temp_c", "lube_out_temp_c")
    closure += [f"engine.{key}" for key in ("jacket_flow_m3_h", "lube_flow_m3_h") if not getattr(settings, key)]
    balanced = any(point["exergy"] for point in points)
    stages = (
        ("operating profile", bool(points), profile, "more hours of steady running"),
        ("sensor quality", bool(figures["sensor_quality"]), lacking("fuel_kg_h"), "more hours of steady running"),
        ("air flow", flowing, air, "sound readings that lie on the compressor's table"),
        ("energy and exergy", balanced, balances, "sound readings from all of its sensors at an operating point"),
        (
            "closure of the balances",
            any(point["energy"] and point["energy"]["closure_pct"] is not None for point in points),
            unless(balanced, "the balances") + closure,
            "sound readings from the jacket's and the oil's thermometers",
        ),
    )
    return [
        {"stage": name, "done": done, "needs": [] if done else needs or [rest]} for name, done, needs, rest in stages
    ]


def _assumptions(figures: Figures, readings: Readings, rows: pd.DataFrame, ship: Particulars) -> list[str]:
    has = {r.base(name) for name in r.known(readings)}
    balanced, fuel = any(point["energy"] for point in all_points(figures)), ship.fuel.type or "HFO"
    settings = ship.engine
    lcv = f"{ship.fuel.types[fuel].lcv_kj_kg:,.0f} kJ/kg for {fuel}{'' if ship.fuel.type else ', which is assumed'}"
    stated = (
        (
            not ship.ship.mcr_kw,
            "With no ship.mcr_kw, loads are in kW, and limits are shares of the highest usual power.",
        ),
        ("fuel_lcv_kj_kg" not in rows, f"The heating value is that of the fuel's type: {lcv}."),
        ("engine_air_temp_c" not in has, "The engine room is at 25 °C, so readings are not corrected for it."),
        ("coolant_temp_c" not in has, "The coolant is at 25 °C, so readings are not corrected for it."),
        ("engine_air_pressure_hpa" not in has, "The engine room is at 1,000 hPa."),
        (
            settings.compressor_map and not settings.turbochargers and r.units(readings, r.OF_TURBOCHARGERS) == [""],
            "The engine has one turbocharger. If it has more, set engine.turbochargers.",
        ),
        (balanced and "filter_drop_mmwc" not in has, "The air filters have no pressure drop."),
        (balanced and "cooler_drop_mmwc" not in has, "The air coolers have no pressure drop."),
        (balanced and "back_pressure_mmwc" not in has, "The turbines have no back pressure."),
        (
            balanced and "exhaust_pressure_bar" not in has,
            f"The exhaust receiver has {r.EXHAUST_OVER_SCAVENGE:.0%} of the scavenge pressure; this only moves "
            "destruction between block and turbine.",
        ),
        (balanced and "cooler_water_out_temp_c" not in has, "The coolant warms by 10 K in the air coolers."),
        (
            balanced and "jacket_out_temp_c" not in has,
            f"Jacket water leaves at its thermostat's {settings.jacket_thermostat_c:g} °C.",
        ),
        (balanced, f"Radiation takes {RADIATION:.1%} of the fuel's heat, and the fuel's exergy is that of heavy oil."),
    )
    return [sentence.replace("%", " %") for applies, sentence in stated if applies]


def _recoverable(figures: Figures, readings: Readings) -> Figures | None:
    """The mean over the operating points, by their hours."""
    points = [point for point in all_points(figures) if point["recoverable_heat_kw"]]
    if not points or any(finding["id"] == "closure" for finding in figures["findings"]):
        return None
    weights = [point["hours"] for point in points]
    heat = {
        f"{source}_kw": np.average([point["recoverable_heat_kw"][source] for point in points], weights=weights)
        for source in points[0]["recoverable_heat_kw"]
    }
    fuel_t_day = heat["exhaust_kw"] / _BOILER_EFFICIENCY / r.median_of_most(readings["lcv_kj_kg"]) * 86.4
    return heat | {"exhaust_as_boiler_fuel_t_day": fuel_t_day}


def load_text(point: Figures) -> str:
    return f"{point['pct_mcr']:.0f} % of MCR" if point["pct_mcr"] else f"{round(point['power_kw'], -1):,.0f} kW"


def baseline_text(baseline: Figures) -> str:
    if baseline["kind"] == "period":
        return f"its own running from {baseline['from_utc'][:10]} to {baseline['to_utc'][:10]}"
    return f"the table {baseline['file']}" if baseline["file"] else "the shop test's fuel curve"


def _verdict(figures: Figures) -> list[str]:
    found, judged = figures["findings"], figures["judged"]
    if found:
        since = f" Seen since about {found[0]['since_utc'][:10]}." if found[0]["since_utc"] else ""
        first = f"Look first at this. {found[0]['message']}{since} {found[0]['advice']}"
        return [first, *(f"Then: {finding['message'][0].lower()}{finding['message'][1:]}" for finding in found[1:3])]
    if not judged["indicators"]:
        why = "no baseline covers the present load and sensors" if figures["baseline"] else "it has no baseline yet"
        return [f"The engine's condition is not judged: {why}. A week of steady running with a fuel meter gives one."]
    what = (
        "The engine's specific fuel consumption is" if judged["indicators"] == ["fuel"] else "The engine's readings are"
    )
    return [
        f"Nothing needs attention. {what} no worse than {baseline_text(figures['baseline'])}, within tolerance, "
        f"over the last {judged['steady_h']:.0f} steady hours."
    ]


def _answer(figures: Figures, ship: Particulars) -> list[str]:
    sentences = _verdict(figures) if figures["judged"] else ["There is not enough data for a study of the engine."]
    usual = [
        f"{load_text(regime['operating_points'][0])} ({regime['name']})"
        for regime in all_regimes(figures)
        if regime["operating_points"]
    ]
    if usual:
        sentences.append(f"The engine runs most often at {_listed(usual)}.")
    if heat := figures["recoverable_heat"]:
        sentences.append(
            f"Cooling the exhaust to {ship.engine.stack_temp_c:g} °C would yield "
            f"{round(heat['exhaust_kw'], -1):,.0f} kW, as much as {heat['exhaust_as_boiler_fuel_t_day']:.1f} t of "
            "boiler fuel a day, less what an economiser takes already."
        )
    if stop := next((stage for stage in figures["stages"] if not stage["done"]), None):
        sentences.append(f"The study stops before the {stop['stage']}, which needs {_listed(stop['needs'])}.")
    return sentences


def concluded(figures: Figures, readings: Readings, rows: pd.DataFrame, ship: Particulars) -> Figures:
    voyages = figures["voyages"]
    rejected = [voyage for voyage in voyages if voyage["verdict"] == "rejected"]
    figures["steady_state"] |= {
        "voyages": len(voyages),
        "rejected_voyages": len(rejected),
        "rejected_h": sum(voyage["steady_h"] for voyage in rejected),
    }
    figures["recoverable_heat"] = _recoverable(figures, readings)
    figures["stages"] = _stages(figures, readings, ship)
    figures["assumptions"] = _assumptions(figures, readings, rows, ship)
    return figures | {"answer": _answer(figures, ship)}
