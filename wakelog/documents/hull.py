"""The hull study as a report."""

from math import isnan

from analytics.fuel.figures import Figures
from analytics.studies.hull.study import Ship
from wakelog.documents import hull_plots as plots
from wakelog.documents.document import Blocks, Document, Section, Table

_NAMES = {
    "const": "constant",
    "stw_kn": "STW",
    "stw_kn2": "STW²",
    "sog_kn": "SOG",
    "draft_mean_m": "draft",
    "draft_m": "draft",
    "true_wind_speed_ms": "wind",
    "trim_m": "trim",
    "rudder_deg": "rudder",
    "fuel_t_day": "fuel",
    "power_kw": "power",
    "rpm": "rpm",
}
_UNITS = {"kn": "kn", "kw": "kW", "day": "t/day", "rpm": "rpm", "m": "m"}
_KPIS = {
    "a": ("KPIa", "kW/rpm³, lower is better"),
    "b_ballast": ("KPIb, ballast", "kn per t/day, higher is better"),
    "b_laden": ("KPIb, laden", "kn per t/day, higher is better"),
    "b_any_draft": ("KPIb, at any draft", "kn per t/day, higher is better"),
}
_DESIGN = {
    "propulsive_efficiency": "Propulsive efficiency",
    "delivered_power_kw": "Delivered power, kW",
    "transport_efficiency": "Transport efficiency",
    "volumetric_froude": "Volumetric Froude number",
    "attained_eedi_g_t_nm": "Attained EEDI, g CO₂ per tonne and mile",
}


def hull_document(figures: Figures, ship: Ship) -> Document:
    sections = {
        "What the data cannot give": figures["lacking"],
        "Fouling and events": _condition(figures, ship),
        "Against the sister": _sister(figures),
        "The speed log": _speed_log(figures["speed_log"], ship),
        "Trim": trim_blocks(figures["trim"], ship),
        "Speed loss, in the manner of ISO 19030": _speed_loss(figures),
        "Cleaning the data": _cleaning(figures["cleaning"], ship),
        "Key performance indicators": _kpis(figures),
        "The fuel model": _regression(figures["regression"]),
        "Two periods compared": _cases(figures["comparison"], ("period 1", "period 2")),
        "Design figures": _design(figures["design"]),
    }
    return Document(
        f"Hull and propeller: {figures['ship']}",
        f"{figures['from_utc'][:10]} to {figures['to_utc'][:10]} · brackets hold 95 % intervals",
        figures["answer"],
        [Section(title, blocks) for title, blocks in sections.items() if blocks],
    )


def _ranged(interval: Figures | None, form: str = "+.1f") -> str | None:
    if interval is None:
        return None
    value, lower, upper = (interval[key] for key in ("value", "lower", "upper"))
    text = f"{value:{form}}" if isnan(lower) else f"{value:{form}} ({lower:{form}} to {upper:{form}})"
    return text.replace("-", "−").replace(" to ", "\xa0to\xa0")


def _span(dates: list[str]) -> str:
    return f"{dates[0][:10]} to {dates[1][:10]}".replace("-", "‑")


def _event(event: Figures) -> str:
    note = f" ({event['note']})" if event["note"] else ""
    return f"{event['time_utc'][:10]} {' and '.join(event['kinds'])}{note}"


def _effects(named: list[tuple[str, Figures]], figures: Figures, caption: str) -> Table:
    return Table(
        [
            "",
            "Finding",
            f"{figures['condition']['basis'].capitalize()}, %",
            "Fuel, t/day",
            f"{figures['currency']}/day",
        ],
        [
            [
                name,
                effect["verdict"],
                _ranged(effect["power_pct"]),
                _ranged(effect["fuel_t_day"]),
                _ranged(
                    effect["cost_per_day"] and {k: round(v, -1) for k, v in effect["cost_per_day"].items()}, "+,.0f"
                ),
            ]
            for name, effect in named
        ],
        f"{caption} Tonnes and money are for a day under way. They take "
        "the fuel burnt since (in the year after an event; "
        "for fouling, in the last 90 days) times p / (100 + p), where p is the effect in per cent.",
    )


def _condition(figures: Figures, ship: Ship) -> Blocks:
    found = figures["condition"]
    if ship.condition is None:
        return [f"Not enough data: {ship.lacking}."]
    source = found["speed_exponent_from"]
    named = [*((_event(event), event) for event in figures["events"]), ("Fouling now", figures["fouling"])]
    blocks: Blocks = [
        plots.condition_plot(ship.condition, figures["events"]),
        _effects(named, figures, "An event's effect is the jump in the trend."),
        f"This rests on {found['days']:,} days of steady steaming. {found['basis'].capitalize()} goes as speed "
        f"{'through water' if found['speed'] == 'stw' else 'over ground'} to the power {found['speed_exponent']:.2f}, "
        f"{'which is assumed, as the data does not show it' if source == 'assumed' else f'as found from {source}'}. "
        "The intervals allow for errors that last days or weeks.",
    ]
    if not figures["events"]:
        blocks.append("No docking, cleaning or retrofit is recorded in this time. Enter them with wakelog event.")
    if lines := [
        [_span([p["from_utc"], p["to_utc"]]), p["days"], _ranged(p["power_pct_year"])] for p in found["periods"]
    ]:
        blocks.append(Table(["Period", "Days used", "Growth, % a year"], lines))
    return blocks


def _sister(figures: Figures) -> Blocks:
    sister = figures["sister"]
    if not sister:
        return []
    named = [(f"The sister's {_event(event)}", event) for event in sister["events"]]
    for retrofit in sister["retrofits"]:
        whose = "This ship's" if retrofit["ship"] == "this" else "The sister's"
        named.append((f"{whose} retrofit of {retrofit['time_utc'][:10]} by itself", retrofit))
    blocks: Blocks = [f"The sister is {sister['name']}."]
    if sister["speed_log"]["drifts"]:
        blocks.append("Her speed log has drifted, so her figures rest on GPS.")
    if named and figures["condition"]:
        caption = "A retrofit by itself is the change in the gap between the ships, which assumes that they foul alike."
        blocks.append(_effects(named, figures, caption))
    blocks.append("The case table also holds any difference between the two ships' meters, which no interval shows.")
    return blocks + _cases(sister["comparison"], ("the sister", "this ship"))


def _speed_log(found: Figures, ship: Ship) -> Blocks:
    if found["drifts"] is None:
        return [f"Not checked: that needs a speed log and GPS on 20 days under way, and there are {found['days']}."]
    changes = "; ".join(
        f"by {_ranged(change['reading_pct'])} % from {_span([change['from_utc'], change['to_utc']])}"
        for change in found["changes"]
    )
    if found["drifts"]:
        text = (
            f"The log drifts. Against GPS it changed {changes}. All speeds through water here are corrected for that."
        )
    else:
        text = f"No drift is proved. Against GPS the log changed {changes}."
    return [f"{text} A log that reads 1 % low looks like 3 % of fouling.", plots.log_plot(ship.log)]


def trim_blocks(cells: list[Figures], ship: Ship) -> Blocks:
    if not cells or ship.condition is None:
        return ["Not enough data: the best trim needs the drafts fore and aft, on 25 days or more."]
    telling = [cell for cell in cells if cell["speeds"] == "all" and cell["finding"].startswith(("optimum", "better"))]
    if not telling and not any(cell["power_pct"] for cell in cells):
        cells = [cell for cell in cells if cell["speeds"] == "all"]
    table = Table(
        ["Draft, m", "Speed, kn", "Days", "Trims sailed, m", "Finding", "Best trim, m", "Power against usual trim, %"],
        [
            [
                f"{cell['draft_m']:.1f}",
                f"{cell['from_kn']:.1f} to {cell['to_kn']:.1f}",
                cell["days"],
                f"{cell['from_trim_m']:+.1f} to {cell['to_trim_m']:+.1f}".replace("-", "−"),
                cell["finding"],
                _ranged(cell["best_trim_m"]),
                _ranged(cell["power_pct"]),
            ]
            for cell in cells
        ],
        "Trim is aft less fore, as the gauges read under way. Where it hardly varied, wakelog trial plan can test it.",
    )
    return [plots.trim_plot(ship.condition, telling[:4]), table] if telling else [table]


def _speed_loss(figures: Figures) -> Blocks:
    found = figures["speed_loss"]
    under_way, valid, calm, used = found["blocks"].values()
    blocks: Blocks = [
        f"Of {under_way:,} blocks under way, {valid:,} are valid, {calm:,} of those are in reference conditions, and "
        f"{used:,} are covered by the reference, which is {found['reference']}."
    ]
    if found["lacking"]:
        return [*blocks, f"Not enough data: {found['lacking']}."]
    indicators = found["indicators"]
    named = [
        ("Dry-docking performance", indicators["dry_docking_performance"]),
        ("In-service performance", indicators["in_service_performance"]),
        ("Maintenance trigger", indicators["maintenance_trigger"]),
        *((f"Maintenance effect: {_event(effect)}", effect) for effect in indicators["maintenance_effect"]),
    ]
    lines = [
        [name, _ranged(one["speed_pct"]), "; ".join(map(_span, one["reference"])), _span(one["evaluation"])]
        for name, one in named
        if one["speed_pct"]
    ]
    if found["series"]["value"]:
        blocks.append(plots.speed_loss_plot(found["series"], figures["events"]))
    if lines:
        caption = (
            f"Service counts from {found['counted_from']}. These compare means, so fouling that grew between the "
            "middles of the two periods is taken off a maintenance effect."
        )
        blocks.append(Table(["Indicator", "Speed, %", "Reference period", "Evaluation period"], lines, caption))
    blocks += [f"{name} is not given: {one['lacking']}." for name, one in named if one["lacking"]]
    return [*blocks, Table(["Where this departs from the standard"], [[text] for text in found["departures"]])]


def _cleaning(found: Figures, ship: Ship) -> Blocks:
    def amount(value: float, name: str) -> str:
        return f"{float(f'{value:.3g}'):,g} {_UNITS[name.rpartition('_')[2]]}"

    lines = [
        ["1. Thresholds", f"{_NAMES[one['name']]} above {amount(one['above'], one['name'])}", f"{one['pct']:.1f} %"]
        for one in found["thresholds"]
    ]
    for one in found["filters"]:
        rule = f"{_NAMES[one['secondary']]} within {one['k']:g} σ, in bins of {amount(one['bin'], one['primary'])}"
        lines.append(["2. Outliers", f"{rule} of {_NAMES[one['primary']]}", f"{one['pct']:.1f} %"])
    plot = plots.cleaning_plot(ship)
    return [
        f"Of {found['rows']:,} rows, the thresholds remove {found['thresholds_pct']:.1f} % and the outlier filters "
        f"{found['outliers_pct']:.1f} %, which leaves {found['kept']:,} for the indicators and the fuel model below.",
        Table(["Stage", "A row must have", "Share of all rows that fail"], lines, "A row can fail several tests."),
        *([plot] if plot else []),
    ]


def _kpis(figures: Figures) -> Blocks:
    found = {name: kpi for name, kpi in figures["kpis"].items() if kpi["periods"]}
    if not found:
        return ["Not enough data: KPIa needs shaft power and rpm, and KPIb speed and fuel, for three hours of a day."]
    limits = figures["thresholds"]
    lines = [
        [_KPIS[name][0], _span([p["from_utc"], p["to_utc"]]), p["days"], p["mean"], _ranged(p["trend_pct_year"])]
        for name, kpi in found.items()
        for p in kpi["periods"]
    ]
    text = "KPIa is power over rpm cubed. KPIb is speed over fuel a day, so it also rises when the ship slows down."
    if drafts := " and ".join(f"{draft_m:.2f} m ({name})" for name, draft_m in figures["reference_drafts_m"].items()):
        text += f" It takes drafts within {limits['draft_pct']:g} % of {drafts}, with the Admiralty correction."
    text += f" Wind, if measured, is at most {limits['wind_ms']:g} m/s, and rudder {limits['rudder_deg']:g}°."
    return [
        text,
        plots.kpi_plot(figures, {name: ": ".join(_KPIS[name]) for name in found}),
        Table(["Indicator", "Period", "Days", "Mean", "Trend, % a year"], lines),
    ]


def _regression(found: Figures) -> Blocks:
    model = found["model"]
    if model is None:
        return ["Not enough data: see above."]
    blocks: Blocks = [
        f"Fuel in t/day, over {model['count']:,} rows: R² is {model['r2_pct']:.1f} % and S {model['s']:.2f} t/day.",
        Table(
            ["Term", "Coefficient", "VIF"],
            [[_NAMES[c["term"]], _ranged(c["interval"], "+.4g"), c["vif"]] for c in model["coefficients"]],
            "Speed in knots, draft in metres, wind in m/s. The intervals come from leaving out weeks at a time.",
        ),
    ]
    if model["coefficients"][1]["value"] <= 0 or model["r2_pct"] < 30:
        blocks.append("Speed explains little of the fuel, as when one rpm is held. Do not predict with this model.")
    if found["correlations"]:
        names = list(found["correlations"])
        lines = [
            [_NAMES[a], *(f"{found['correlations'][a][b]:+.3f}".replace("-", "−") for b in names), found["vif"].get(a)]
            for a in names
        ]
        blocks.append(Table(["", *(_NAMES[name] for name in names), "VIF"], lines, "Correlations, and VIF among all."))
        lines = [
            [", ".join(_NAMES[term] for term in subset["terms"]), subset["r2_pct"], subset["cp"], subset["s"]]
            for subset in found["best_subsets"]
        ]
        caption = "Cp takes the rows as independent, which they are not, and so favours too many terms."
        blocks.append(Table(["Best subset of each size", "R², %", "Cp", "S, t/day"], lines, caption))
    return blocks


def _cases(found: Figures, names: tuple[str, str]) -> Blocks:
    opening = f"The model is fitted to {names[0]} ({_span(found['first'])}) and {names[1]} ({_span(found['second'])})."
    if not found["cases"]:
        return [f"{opening} Not enough data: {found['lacking']}."]
    lines = [
        [
            case["loading"] and f"{case['loading']}, {case['draft_m']:.2f} m",
            None if case["wind_ms"] is None else int(case["wind_ms"]),
            *(case[key] for key in ("stw_kn", "first_t_day", "second_t_day")),
            _ranged(case["change_pct"]),
        ]
        for case in found["cases"]
    ]
    headers = ["Draft", "Wind, m/s", "STW, kn", *(f"{name.capitalize()}, t/day" for name in names), "Change, %"]
    caption = (
        "These are means over each time, its fouling included, at speeds sailed in both. An interval needs 5 weeks."
    )
    return [opening, plots.case_plot(found["cases"], names), Table(headers, lines, caption)]


def _design(found: Figures) -> Blocks:
    if lines := [[title, found[key]] for key, title in _DESIGN.items() if found[key] is not None]:
        return [Table(["Figure", "Value"], lines), " ".join(found["notes"])]
    return ["With [hull.design] in the profile: propulsive efficiency, delivered power, transport efficiency and EEDI."]
