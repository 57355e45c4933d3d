"""The engine study as a report."""

from functools import partial
from typing import Any

from analytics.fuel.figures import Figures
from analytics.studies.engine.study import Study
from analytics.studies.engine.summary import all_regimes, baseline_text, load_text
from wakelog.documents import engine_plots as plots
from wakelog.documents.document import Blocks, Document, Plot, Section, Table, fixed

_PLOTTED_SENSORS = 4


def _day(utc: str) -> str:
    return utc[:10].replace("-", "\u2011")  # hyphens that no line breaks at


def _table(headers: list[str], rows: list[list[Any]], caption: str = "") -> Table:
    """Without the columns that this ship cannot fill."""
    kept = [at for at in range(len(headers)) if any(row[at] is not None for row in rows)]
    return Table([headers[at] for at in kept], [[row[at] for at in kept] for row in rows], caption)


def _findings(figures: Figures) -> Blocks:
    blocks: Blocks = []
    if found := figures["findings"]:
        rows = [
            [
                rank,
                " ".join(filter(None, (finding["message"], finding["evidence"]))),
                finding["advice"],
                finding["since_utc"] and _day(finding["since_utc"]),
                fixed(finding["fuel_t_day"], 2),
            ]
            for rank, finding in enumerate(found, 1)
        ]
        caption = (
            f"Over the last {figures['judged']['steady_h']:.0f} steady hours"
            + (f", against {baseline_text(figures['baseline'])}" if figures["baseline"] else "")
            + ". A component's fuel is estimated from the work that it loses; a sensor burns none."
        )
        blocks.append(_table(["Rank", "Finding", "What to do", "Since", "Fuel, t a day"], rows, caption))
    if heat := figures["recoverable_heat"]:
        rows = [
            ["Exhaust gas, down to the stack's limit", "steam", fixed(heat["exhaust_kw"])],
            ["Compressed air, down to 100 °C", "feed water", fixed(heat["scavenge_air_kw"])],
            ["Jacket water", "fresh water, heating", fixed(heat["jacket_kw"])],
        ]
        caption = "The mean over the operating points. What the ship recovers already is not taken off."
        blocks.append(Table(["Heat that could be recovered", "Good for", "kW"], rows, caption))
    return blocks


def _profile(study: Study) -> Blocks:
    figures, steady = study.figures, study.figures["steady_state"]
    if not all_regimes(figures):
        return []
    blocks: Blocks = [
        f"The engine ran for {steady['running_h']:,.0f} hours, {steady['transient_pct']:.0f} % of them transient or "
        f"under a tenth of full load. Of {steady['voyages']} voyages, {steady['rejected_voyages']} "
        f"({steady['rejected_h']:,.0f} hours) fitted a propeller curve too poorly to shape one, as happens when one "
        "rpm is held throughout. Their hours still count for the operating points."
    ]
    if held := figures["fixed_rpm"]:
        blocks.append(
            f"For {held['steady_h']:,.0f} steady hours the shaft turned at a fixed {held['rpm']:.0f} rpm while the "
            "pitch set the power. No propeller curve is fitted to them."
        )
    caption = (
        "The load diagram. Dots are steady hours; rings are the most frequent operating points, with their ranges."
    )
    blocks.append(Plot(partial(plots.load_diagram, study), caption, (1, 2), 4.0))
    rows = [
        [
            curve["name"],
            f"{curve['coefficient']:.5g} × rpm^{curve['exponent']:.3f}"
            + ("" if curve["exponent_fitted"] else " (assumed)"),
            fixed(curve["draft_m"], 1),
            curve["voyages"],
            fixed(curve["steady_h"]),
            "{mean:+z.1f} ± {sd:.1f}".format(**curve["quality_of_fit_pct"]),
            fixed(curve["light_running_pct"], 1),
        ]
        for curve in figures["propeller_curves"]
    ]
    headers = [
        "Curve",
        "Brake power, kW",
        "Draft, m",
        "Voyages",
        "Steady hours",
        "Quality of fit, %",
        "Light running, %",
    ]
    caption = (
        "Voyages are those that shaped the curve; hours are all that lie "
        "nearest to it. Quality of fit is the mean and the "
        "spread of the rows' distance below their curve. Light running is how far above its rated rpm the engine would "
        "reach MCR on that curve; below zero, the propeller is heavy."
    )
    blocks += [_table(headers, rows, caption)] if rows else []
    rows = [
        [
            regime["name"],
            fixed(point["pct_mcr"], 1),
            *(fixed(point[key]) for key in ("power_kw", "range_kw")),
            fixed(point["rpm"], 1),
            fixed(point["share_pct"]),
            *(fixed(of.get("sfoc_iso_g_kwh"), 1) for of in (point, point["baseline"] or {})),
        ]
        for regime in all_regimes(figures)
        for point in regime["operating_points"]
    ]
    headers = ["Curve", "% of MCR", "kW", "± kW", "rpm", "% of its hours", "g/kWh at ISO", "Baseline, g/kWh"]
    return blocks + ([_table(headers, rows, "The most frequent operating points.")] if rows else [])


def _sensors(study: Study) -> Blocks:
    sensors, twins = study.figures["sensor_quality"], study.figures["twins"]
    if not sensors:
        return []
    rows = [
        [
            sensor["sensor"],
            *(fixed(sensor[key], 3 if sensor["unit"] == "bar" else 1) for key in ("rms_error", "hourly_rms_error")),
            "K" if sensor["unit"] == "C" else sensor["unit"],
            None if sensor["unit"] == "C" else fixed(sensor["rms_error_pct"], 1),
            f"± {sensor['tolerance']:g} {sensor['tolerance_unit']}",
            fixed(sensor["outside_tolerance_pct"], 1),
            ", ".join(map(str, sensor["windows_pct"])),
        ]
        for sensor in sensors
    ]
    headers = ["Sensor", "RMS error", "Of hours", "Unit", "Error, %", "Tolerance", "Rows outside, %", "Windows, %"]
    caption = (
        "Scatter about each sensor's own smooth line against load, at ISO conditions. It does not show a steady "
        "offset, and a change in the engine during the period adds to it. An error that is much smaller for whole "
        "hours than for rows is noise, or the steps of a totaliser. Windows are "
        "the shares of the rows that each line is smoothed over."
    )
    worst = sorted(sensors, key=lambda sensor: -sensor["outside_tolerance_pct"])[:_PLOTTED_SENSORS]
    grid = (2, 2) if len(worst) > 2 else (1, len(worst))
    told = "The sensors that stray most" if len(sensors) > len(worst) else "Readings"
    blocks: Blocks = [
        _table(headers, rows, caption),
        Plot(partial(plots.sensors, study, worst), f"{told}, with smooth line and tolerance.", grid, 0.6 + 2 * grid[0]),
    ]
    rows = [
        [
            pair["sensor"],
            " less ".join(name.partition(".")[2] for name in pair["channels"]),
            fixed(pair["difference"], 1),
            fixed(pair["allowed"]),
            pair["unit"],
            "alike" if pair["alike"] else "DIFFERENT",
        ]
        for pair in twins
    ]
    headers = ["Twin sensors", "Units", "Difference", "Allowed", "Unit", "Verdict"]
    return blocks + (
        [
            Table(
                headers,
                rows,
                "Turbochargers and coolers against their twins, lately. A difference "
                "that a finding above explains is no finding of its own.",
            )
        ]
        if rows
        else []
    )


def _air(study: Study) -> Blocks:
    air = study.figures["air_flow"]
    if not (air and air["mean_kg_s"]):
        return []
    sources = [
        (air["from_table_h"], f"come from the {air['table']}"),
        (air["from_baseline_h"], "from the baseline's flow at that scavenge pressure, as no clean map applies to them"),
        (air["unknown_h"], "have no air flow"),
    ]
    told = "; ".join(f"{hours:,.0f} hours {source}" for hours, source in sources if hours >= 0.5)
    blocks: Blocks = [
        f"The engine takes {air['mean_kg_s']:.1f} kg of air a second on average: {told}.",
        Plot(partial(plots.air_flow, study), "Air flow of all turbochargers together.", height_in=2.4),
    ]
    keys = ("efficiency", "map_efficiency", "rms_difference")
    rows = [
        [check["unit"] or "all", *(fixed(check[key], 3) for key in keys), fixed(check["above_map_maximum_pct"])]
        for check in air["compressors"]
        if check["map_efficiency"]
    ]
    headers = [
        "Compressor",
        "Efficiency by temperatures",
        "By the map",
        "RMS difference",
        "Hours above the map's best, %",
    ]
    caption = "The efficiency cross-check, over the whole period. Sound thermometers may differ from the map by 0.02."
    return blocks + ([Table(headers, rows, caption)] if rows else [])


def _balances(figures: Figures) -> Blocks:
    points = [(regime["name"], point) for regime in all_regimes(figures) for point in regime["operating_points"]]
    blocks: Blocks = [
        f"No balance is given at {load_text(point)} ({name}): the readings imply {point['withheld']['reason']}."
        for name, point in points
        if point["withheld"]
    ]
    points = [(f"{load_text(point)}, {name}", point) for name, point in points if point["energy"]]
    if not points:
        return blocks
    rows = [
        [
            name,
            fixed(point["air_flow_kg_s"], 1),
            fixed(point["energy"]["flows_pct"]["shaft"], 1),
            fixed(point["exergy"] and sum(point["exergy"]["destroyed_pct"].values()), 1),
            *(fixed(point[kind] and point[kind]["closure_pct"], 1) for kind in ("energy", "exergy")),
        ]
        for name, point in points
    ]
    headers = ["Operating point", "Air, kg/s", "Efficiency, %", "Exergy destroyed, %", "Energy KPI, %", "Exergy KPI, %"]
    blocks.append(Table(headers, rows, "Each KPI is the share of the fuel that its balance leaves unaccounted for."))
    for name, point in points:
        brackets = " The baseline's are in brackets." if (point["baseline"] or {}).get("energy") else ""
        blocks.append(Plot(partial(plots.balances, point), f"At {name}: shares of the fuel.{brackets}", (1, 2), 2.7))
    return blocks


def _trends(figures: Figures) -> Blocks:
    periods = figures["trends"]
    if len(periods) < 2:
        return []
    rows = [
        [
            _day(period["from_utc"]),
            *(fixed(period[key]) for key in ("steady_h", "power_kw")),
            *(fixed(period[key], 1) for key in ("heavy_running_pct", "sfoc_iso_g_kwh", "energy_closure_pct")),
            ", ".join(period["findings"]) or "none",
        ]
        for period in periods
    ]
    headers = [
        "From",
        "Steady hours",
        "Usual kW",
        "Above its curve, %",
        "g/kWh at ISO",
        "Energy unaccounted, %",
        "Findings",
    ]
    blocks: Blocks = [_table(headers, rows)]
    if count := len(plots.trend_kinds(periods)):
        grid = (2, 2) if count > 2 else (1, count)
        caption = "Departures from the baseline at the same load. The band is the tolerance."
        blocks.insert(0, Plot(partial(plots.trends, periods), caption, grid, 0.6 + 1.9 * grid[0]))
    return blocks


def _scope(figures: Figures) -> Blocks:
    rows = [
        [stage["stage"].capitalize(), "done" if stage["done"] else f"needs {'; '.join(stage['needs'])}"]
        for stage in figures["stages"]
    ]
    blocks: Blocks = [Table(["Stage", "State"], rows)]
    return blocks + (
        [Table(["Assumed"], [[text] for text in figures["assumptions"]])] if figures["assumptions"] else []
    )


def engine_document(study: Study) -> Document:
    figures = study.figures
    sections = {
        "Findings": _findings(figures),
        "Operating profile": _profile(study),
        "From period to period": _trends(figures),
        "Sensor quality": _sensors(study),
        "Air flow": _air(study),
        "Energy and exergy": _balances(figures),
        "How far the study goes": _scope(figures),
    }
    period = f" · {figures['from_utc'][:10]} to {figures['to_utc'][:10]}" if figures["from_utc"] else ""
    filled = [Section(title, blocks) for title, blocks in sections.items() if blocks]
    return Document("The main engine", figures["ship"] + period, figures["answer"], filled)
