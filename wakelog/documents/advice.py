"""The reports on the decisions."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from analytics.fuel.figures import Figures
from analytics.stats.persistent import Interval
from analytics.studies.advice.wording import told, told_money
from analytics.studies.hull.study import Ship
from wakelog.documents.document import BAND, BLUE, GREY, INK, Blocks, Document, Plot, Section, Table, fixed, shown
from wakelog.documents.hull import trim_blocks
from wakelog.documents.hull_plots import condition_plot
from wakelog.documents.labels import route

_BRACKETS = "brackets hold 95 % intervals"
_MODEL = (
    "The main engine's fuel is fitted to the ship's own days of steady steaming, against speed, draft, wind, waves and "
    "the hull's condition over time. Wind and waves add resistance by published formulas, scaled to this ship. No "
    "figure is given for a speed well outside those that she has sailed at."
)


def _ranged(interval: Interval | None, decimals: int = 1) -> str | None:
    return told(interval, "", decimals) if interval else None


def _money(interval: Interval | None) -> str | None:
    return told_money(interval, "") if interval else None


def _document(title: str, ship: str, figures: Figures, sections: dict[str, Blocks]) -> Document:
    sections |= {"What to keep in mind": figures["notes"]}
    filled = [Section(heading, blocks) for heading, blocks in sections.items() if blocks]
    return Document(title, f"{ship} · {_BRACKETS}", figures["answer"], filled)


def cleaning_document(figures: Figures, ship: Ship) -> Document:
    sections: dict[str, Blocks] = {}
    if figures["choices"]:
        headers = [
            "Clean on",
            "Days to wait",
            "Fuel lost until then, t",
            f"Dearer than the best, {figures['currency']}",
        ]
        lines = [
            [
                one["date"] + (" (the docking)" if one["at_docking"] else ""),
                one["delay_days"],
                _ranged(one["fuel_lost_t"], 0),
                _money(one["dearer"]),
            ]
            for one in figures["choices"]
        ]
        sections["Now or later"] = [
            Table(headers, lines, "Each line goes on to clean at the best times afterwards, and counts their cost."),
            f"The ship is taken to be under way for {figures['fouling']['sailing_share']:.0%} of the time, as in "
            "the last 90 days. Fouling is taken to grow evenly, to go with a cleaning, and to come back as fast.",
        ]
    if ship.condition:
        sections["The hull's condition"] = [condition_plot(ship.condition, [e.described() for e in ship.record.events])]
    return _document("When to clean the hull", ship.record.ship.ship.name, figures, sections)


def trim_document(figures: Figures, ship: Ship) -> Document:
    savings = [
        [
            fixed(cell["draft_m"], 1),
            fixed(cell["usual_trim_m"], 1),
            _ranged(cell["best_trim_m"]),
            _ranged(cell["saving_t_day"], 2),
            _money(cell["saving_per_day"]),
        ]
        for cell in figures["drafts"]
        if cell["best_trim_m"]
    ]
    headers = ["Draft, m", "Usual trim, m", "Best trim, m", "Saves, t a day", f"{figures['currency']} a day"]
    sections: dict[str, Blocks] = {
        "What it saves": [Table(headers, savings, "For each day under way at that draft.")] if savings else [],
        "The evidence": trim_blocks(figures["drafts"], ship) if figures["drafts"] else [],
    }
    return _document("The best trim", ship.record.ship.ship.name, figures, sections)


def _speed_curves(lines: list[Figures], axes: Any) -> None:
    for weather in dict.fromkeys(line["weather"] for line in lines):
        own = pd.DataFrame(
            [line["fuel_t_day"] | {"kn": line["speed_kn"]} for line in lines if line["weather"] == weather]
        )
        (curve,) = axes.plot(own["kn"], own["value"], "o-", markersize=3, label=weather)
        axes.fill_between(own["kn"], own["lower"], own["upper"], color=curve.get_color(), alpha=0.12, linewidth=0)
    axes.set(xlabel="speed, kn", ylabel="main engine, t a day")
    axes.legend()


def _by_speed(lines: list[Figures], cell: Any, caption: str) -> Table:
    weathers = list(dict.fromkeys(line["weather"] for line in lines))
    cells = {(line["speed_kn"], line["weather"]): cell(line) for line in lines}
    speeds_kn = sorted({line["speed_kn"] for line in lines})
    rows = [[fixed(kn, 1), *(cells.get((kn, weather)) for weather in weathers)] for kn in speeds_kn]
    return Table(["Speed, kn", *map(str.capitalize, weathers)], rows, caption)


def speed_document(figures: Figures, ship: str) -> Document:
    sections: dict[str, Blocks] = {}
    for loading in dict.fromkeys(line["loading"] for line in figures["lines"]):
        lines = [line for line in figures["lines"] if line["loading"] == loading]
        caption = (
            f"The main engine's tonnes a day, by speed {figures['speed']}. A dash is more than she has ever burnt."
        )
        blocks: Blocks = [_by_speed(lines, lambda line: _ranged(line["fuel_t_day"]), caption)]
        if figures["price_per_t"]:
            caption = f"The same in {figures['currency']} a day, at {figures['price_per_t']:,g} for a tonne."
            blocks.append(_by_speed(lines, lambda line: _money(line["cost_per_day"]), caption))
        blocks.append(Plot(partial(_speed_curves, lines), "Each force has the seas and headings that she met at it."))
        draft_m = lines[0]["draft_m"]
        sections[loading.capitalize() + ("" if np.isnan(draft_m) else f", at {draft_m:.1f} m")] = blocks
    return _document("Speed and consumption", ship, figures, sections | {"Method": [_MODEL] if sections else []})


def passage_document(figures: Figures, ship: str) -> Document:
    if not (arrivals := figures["arrivals"]):
        return _document("A planned passage", ship, figures, {})
    burnt = [
        [
            one["arrival_utc"],
            fixed(one["sog_kn"], 1),
            _ranged(one["fuel_t"]),
            _money(one["cost"]),
            _ranged(one["co2_t"], 0),
            _ranged(one["cii"], 2),
            one["cii_rating"],
        ]
        for one in arrivals
    ]
    saved = [[one["later_h"], _ranged(one["saving_t"]), _money(one["saving"])] for one in arrivals[1:]]
    currency = figures["currency"]
    sections: dict[str, Blocks] = {
        "The passage": [Table(["Arrival", "Speed, kn", "Fuel, t", currency, "CO₂, t", "CII", "Rating"], burnt)],
        "What arriving later saves": [
            Table(
                ["Hours later", "Fuel, t", currency],
                saved,
                "Less the auxiliaries' fuel in those hours. Hire is not counted.",
            )
        ]
        * bool(saved),
        "Method": [
            _MODEL,
            "No forecast is used. The intervals hold the weather and currents of stretches as long as this one in her "
            "own log. A saving is surer than a total, since both speeds meet much the same weather.",
        ],
    }
    return _document("A planned passage", ship, figures, sections)


def waiting_document(figures: Figures, ship: str) -> Document:
    lines = [
        [
            one["number"],
            route(one),
            fixed(one["wait_h"], 1),
            fixed(one["speed_kn"], 1),
            fixed(one["slower_kn"], 1),
            one["lacking"] or _ranged(one["saving_t"]),
            _money(one["saving"]),
        ]
        for one in figures["voyages"]
    ]
    headers = ["Voyage", "Route", "Waited, h", "Sailed at, kn", "Would have done, kn", "Saving, t", figures["currency"]]
    method = (
        "Each passage is sailed again in the same weather, slower by enough to use up the wait, but no slower than the "
        "ship has sailed. The auxiliaries run for as long either way. It takes a berthing time that was known at "
        "departure, and a charter that allows it, so it is the most that could have been saved."
    )
    sections: dict[str, Blocks] = {"Voyages that ended in a wait": [Table(headers, lines)], "Method": [method, _MODEL]}
    return _document("Hurrying to wait", ship, figures, sections if lines else {})


def _terms(terms: Figures) -> Table:
    sea = f"wind sea up to {terms['wave_m']:g} m, swell up to {terms['swell_m']:g} m"
    lines = {
        "Speed": f"{terms['speed_kn']:g} kn, less {terms['about_kn']:g} kn",
        "Main engine": f"{terms['fuel_t_day']:g} t a day, plus {terms['about_pct']:g} %",
        "Good weather": f"up to force {terms['beaufort']}, {'any sea' if terms['ignore_sea'] else sea}"
        + (", no adverse current" if terms["no_adverse_current"] else ""),
        "Shortest spell": f"{terms['least_hours']:g} hours on end",
        "Current": "taken out of the speed where it is known" if terms["current_factor"] else "not allowed for",
        "Weather by": "the hindcast alone"
        if terms["hindcast_only"]
        else "the ship's log, and a hindcast for what it lacks",
    }
    return Table(["Term", "As applied"], list(lines.items()))


def _passage_hours(figures: Figures, axes: Any) -> None:
    hours = pd.DataFrame(figures["hours"])
    starts = hours["time_utc"].str.rstrip("Z").to_numpy("datetime64[s]")
    edges, terms = np.r_[starts, np.datetime64(figures["to_utc"].rstrip("Z"))], figures["terms"]
    limits = {
        "sog_kn": ("over ground, kn", terms["speed_kn"] - terms["about_kn"]),
        "fuel_t_day": ("t a day", terms["fuel_t_day"] * (1 + terms["about_pct"] / 100)),
        "beaufort": ("wind force", terms["beaufort"]),
    }
    for panel, (name, (label, limit)) in zip(axes, limits.items(), strict=True):
        good = np.r_[hours["good"], False].astype(float)
        panel.fill_between(edges, good, step="post", color=BAND, linewidth=0, transform=panel.get_xaxis_transform())
        values = hours[name].to_numpy(float)
        panel.step(edges, np.r_[values, values[-1]], where="post", color=GREY if name == "beaufort" else BLUE)
        panel.axhline(limit, color=INK, linestyle="--", linewidth=0.8)
        panel.set_ylabel(label)


def warranty_document(figures: Figures, voyage: Figures, ship: str) -> Document:
    sections: dict[str, Blocks] = {"The terms": [_terms(figures["terms"])]}
    if figures["good_h"]:
        lines = {
            "From and to": f"{shown(figures['from_utc'])} to {shown(figures['to_utc'])}",
            "Distance, nm": f"{figures['distance_nm']:,.1f}",
            "Good-weather speed over the ground, kn": f"{figures['sog_kn']:.2f}",
            "Current with her, kn": None if figures["current_kn"] is None else f"{figures['current_kn']:+.2f}",
            "Performance speed, kn": _ranged(figures["speed_kn"], 2),
            "Good-weather consumption, t a day": _ranged(figures["fuel_t_day"], 2),
            "Time lost, h": _ranged(figures["time_lost_h"]),
            f"Its hire, {figures['currency']}": _money(figures["time_cost"]),
            "Fuel over the allowance, t": _ranged(figures["excess_t"]),
            f"Its cost, {figures['currency']}": _money(figures["fuel_cost"]),
        }
        sections["The calculation"] = [
            Table(["Figure", "Value"], list(lines.items()), "Below zero, she did better than the warranty's limit."),
            "Time lost is the distance at the performance speed, less the same at the least warranted speed. The fuel "
            "over the allowance is the first of those times at the good-weather consumption, less the second at the "
            "most warranted consumption. Nothing is set off between the two.",
        ]
    counted = [["good weather", fixed(figures["good_h"], 1)]]
    counted += [[f"left out: {why}", fixed(hours, 1)] for why, hours in figures["left_out_h"].items()]
    sections["The passage"] = [
        Plot(partial(_passage_hours, figures), "Good weather is shaded. Dashed lines are the limits.", (3, 1), 4.6),
        Table(["Counted as", "Hours"], counted),
    ]
    headers = ["From", "Hours", "Speed, kn", "Current, kn", "t a day", "Force", "Sea, m", "Swell, m", "Counted"]
    every = [
        [
            hour["time_utc"],
            *(fixed(hour[name], 2) for name in ("hours", "sog_kn", "current_kn", "fuel_t_day")),
            hour["beaufort"],
            fixed(hour["wave_m"], 2),
            fixed(hour["swell_m"], 2),
            "yes" if hour["good"] else f"no: {hour['left_out']}",
        ]
        for hour in figures["hours"]
    ]
    sections = sections | {"What to keep in mind": [], "Every hour": [Table(headers, every)]}
    return _document(f"Voyage {voyage['number']} against its warranty", f"{ship} · {route(voyage)}", figures, sections)
