"""The engine report's drawings."""

from typing import Any

import numpy as np

from analytics.fuel.figures import Figures
from analytics.monitor.components.indicators import INDICATORS
from analytics.monitor.components.readings import base, numbered
from analytics.studies.engine.study import Study
from analytics.studies.engine.summary import all_regimes
from wakelog.documents.document import BAND, BLUE, GREEN, GREY, INK, ORANGE, RED

_COLOURS = (BLUE, ORANGE, GREEN, RED, GREY)
_MOST_DOTS = 4000
FLOWS = {
    "shaft": "Shaft",
    "exhaust": "Exhaust",
    "cooler": "Air cooler",
    "jacket": "Jacket water",
    "lube": "Lubricating oil",
    "jacket_and_lube": "Jacket and oil, by difference",
    "radiation": "Radiation",
}


def _colour(at: int) -> str:
    return _COLOURS[at % len(_COLOURS)]


def _load_scale(figures: Figures) -> tuple[float, str]:
    return (100 / figures["mcr_kw"], "Load, % of MCR") if figures["mcr_kw"] else (1.0, "Brake power, kW")


def load_diagram(study: Study, axes: Any) -> None:
    figures, hours, (diagram, side) = study.figures, study.hours, axes
    diagram.get_gridspec().set_width_ratios([3, 1])
    side.sharey(diagram)
    for at, regime in enumerate(all_regimes(figures)):
        own = np.flatnonzero(hours["regime"] == at)
        own, colour, points = own[:: len(own) // _MOST_DOTS + 1], _colour(at), regime["operating_points"]
        diagram.plot(hours["rpm"][own], hours["power_kw"][own], ".", ms=2, color=colour, alpha=0.3, rasterized=True)
        if "coefficient" in regime:
            rpm = np.linspace(0.97 * regime["rpm_range"][0], 1.02 * regime["rpm_range"][1])
            diagram.plot(rpm, regime["coefficient"] * rpm ** regime["exponent"], color=colour, label=regime["name"])
        else:
            diagram.plot([], [], ".", color=colour, label=regime["name"])
        rings = ([point[key] for point in points] for key in ("rpm", "power_kw", "range_kw"))
        diagram.errorbar(*rings, fmt="o", ms=5, color=colour, mfc="white", capsize=2, zorder=5)
        if regime["name"] in study.plots["densities"]:
            grid_kw, density = study.plots["densities"][regime["name"]]
            side.plot(1000 * density * regime["steady_h"], grid_kw, color=colour)
    mcr_kw, mcr_rpm = figures["mcr_kw"], figures["mcr_rpm"]
    if mcr_kw and mcr_rpm:
        share = np.linspace(np.clip(diagram.get_xlim()[0] / mcr_rpm, 0.3, 0.75), 1)
        diagram.plot(share * mcr_rpm, mcr_kw * share**3, "--", color=GREY, label="propeller law through MCR")
        limit = np.minimum(share, share**2 / 0.967)  # a two-stroke's usual torque and mean pressure limits
        edge_rpm, edge_kw = np.r_[share, 1.05, 1.05] * mcr_rpm, np.r_[limit, 1, share[0] ** 3] * mcr_kw
        diagram.plot(edge_rpm, edge_kw, color=INK, lw=0.8, label="typical limits")
        diagram.plot(mcr_rpm, mcr_kw, "D", color=INK, ms=4)
        diagram.annotate("MCR", (mcr_rpm, mcr_kw), (0, 5), textcoords="offset points", ha="center")
    else:  # a stray hour must not squeeze the rest into a corner
        low, high = np.nanquantile(hours["rpm"], [0.005, 0.995])
        diagram.set(xlim=(0.94 * low, 1.05 * high), ylim=(0.8 * np.quantile(hours["power_kw"], 0.005), None))
    diagram.set(xlabel="Shaft speed, rpm", ylabel="Brake power, kW")
    diagram.yaxis.set_major_formatter("{x:,.0f}")
    diagram.legend(loc="upper left")
    side.set(xlabel="Hours per 1,000 kW", xlim=(0, None))
    side.tick_params(labelleft=False)


def sensors(study: Study, chosen: list[Figures], axes: Any) -> None:
    scale, label = _load_scale(study.figures)
    for ax, sensor in zip(np.ravel(axes), chosen, strict=False):
        drawn = study.plots["sensors"][sensor["channel"]]
        ax.plot(scale * drawn["power_kw"], drawn["values"], ".", ms=2, color=GREY, alpha=0.6, rasterized=True)
        for power_kw, values in drawn["lines"]:
            kept = np.linspace(0, len(values) - 1, 60).astype(int)
            load, values = scale * power_kw[kept], values[kept]
            band = sensor["tolerance"] * (1 if sensor["tolerance_unit"] == "K" else values / 100)
            ax.fill_between(load, values - band, values + band, color=BAND, lw=0, zorder=0.6)
            ax.plot(load, values, color=BLUE)
        ax.set(title=sensor["sensor"][0].upper() + sensor["sensor"][1:], xlabel=label, ylabel=unit(sensor["unit"]))
    for ax in np.ravel(axes)[len(chosen) :]:
        ax.remove()


def unit(text: str) -> str:
    return "°C" if text == "C" else text


def air_flow(study: Study, ax: Any) -> None:
    scale, label = _load_scale(study.figures)
    step = len(study.hours["hours"]) // _MOST_DOTS + 1
    load, flow_kg_s = scale * study.hours["power_kw"][::step], study.hours["air_flow_kg_s"][::step]
    ax.plot(load, flow_kg_s, ".", ms=2, color=BLUE, alpha=0.5, rasterized=True, label="steady hours")
    if "air_flow_kg_s" in (usual := study.plots["baseline"] or {}):
        ax.plot(scale * usual["power_kw"], usual["air_flow_kg_s"], "o--", ms=4, color=INK, lw=0.8, label="baseline")
    ax.set(xlabel=label, ylabel="Air flow, kg/s")
    ax.legend()


def _flow_diagram(ax: Any, title: str, bands: list[tuple[str, float, float | None, str]]) -> None:
    """One stream that fans out into bands as wide as their shares. Each is a name, share, baseline and colour."""
    x = np.linspace(0, 1, 30)
    bend = np.clip((x - 0.15) / 0.7, 0, 1)
    bend = bend**2 * (3 - 2 * bend)
    top = end = 0.0
    for name, share, usual, colour in bands:
        room = max(share, 12.0) + 2  # for the label
        upper = top + (end + (room - share) / 2 - 1 - top) * bend
        ax.fill_between(x, upper, upper + share, color=colour, alpha=0.75, lw=0.4, edgecolor=colour)
        against = "" if usual is None else f"  ({usual:.1f})"
        ax.text(1.03, upper[-1] + share / 2, f"{name} {share:.1f} %{against}", va="center", fontsize=8.5)
        top, end = top + share, end + room
    ax.fill_between([-0.14, 0], 0, 100, color=INK, lw=0)
    ax.text(-0.07, 50, "Fuel", color="white", rotation=90, ha="center", va="center")
    ax.set(title=title, xlim=(-0.14, 2.5), ylim=(max(end, 100), -3))
    ax.axis("off")


def balances(point: Figures, axes: Any) -> None:
    for ax, kind in zip(axes, ("energy", "exergy"), strict=True):
        if not (found := point[kind]):
            ax.remove()
            continue
        usual = (point["baseline"] or {}).get(kind) or {}
        bands = [
            (label, found["flows_pct"][name], usual.get("flows_pct", {}).get(name), GREEN if name == "shaft" else BLUE)
            for name, label in FLOWS.items()
            if name in found["flows_pct"]
        ]
        bands += [
            (f"Destroyed in {name}", share, usual.get("destroyed_pct", {}).get(name), ORANGE)
            for name, share in found.get("destroyed_pct", {}).items()
        ]
        _flow_diagram(ax, f"{kind.capitalize()}: {found['fuel_kw']:,.0f} kW", bands)


def trend_kinds(trends: list[Figures]) -> list[str]:
    measured = {base(name) for period in trends for name in period["departures"]}
    return [kind for kind in ("fuel", "compression", "approach", "turbine") if kind in measured]


def trends(periods: list[Figures], axes: Any) -> None:
    edges = np.array([[period[key][:-1] for key in ("from_utc", "to_utc")] for period in periods], "datetime64[s]")
    times, kinds = edges[:, 0] + (edges[:, 1] - edges[:, 0]) / 2, trend_kinds(periods)
    for ax, kind in zip(np.ravel(axes), kinds, strict=False):
        indicator = INDICATORS[kind]
        tolerance = indicator.tolerance * (100 if indicator.relative else 1)
        ax.axhspan(-tolerance, tolerance, color=BAND, lw=0, zorder=0.6)
        names = sorted({name for period in periods for name in period["departures"] if base(name) == kind})
        for name in names:
            values = [period["departures"].get(name, np.nan) for period in periods]
            ax.plot(times, values, "o-", ms=3, label=numbered("", name.partition(".")[2]).strip())
        ax.set(title=indicator.meaning.capitalize(), ylabel="%" if indicator.relative else "K")
        ax.tick_params(axis="x", labelsize=7.5)
        ax.margins(y=0.2)
        if len(names) > 1:
            ax.legend(ncols=len(names))
    for ax in np.ravel(axes)[len(kinds) :]:
        ax.remove()
