"""The plots of the hull study."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from analytics.fuel.figures import Figures
from analytics.studies.hull.condition import Condition
from analytics.studies.hull.speed_log import LogCheck
from analytics.studies.hull.study import Ship
from daq.clock import DAY_S
from wakelog.documents.document import BAND, BLUE, GREY, INK, ORANGE, RED, Plot

_MOST_DOTS = 6000
_LONGEST_LINE = np.timedelta64(25, "D")  # no line is drawn across a longer gap
_DOTS: Figures = {"linestyle": "", "marker": ".", "markersize": 3}


def _times(day: Any) -> np.ndarray:
    return (np.asarray(day) * DAY_S).astype("int64").astype("datetime64[s]")


def _stamps(texts: list[str]) -> np.ndarray:
    return np.array([text.rstrip("Z") for text in texts], "datetime64[s]")


def _mark_events(axes: Any, events: list[Figures], named: bool = True) -> None:
    for event in events:
        at = _stamps([event["time_utc"]])[0]
        axes.axvline(at, color=INK, linewidth=0.8, linestyle=":")
        if named:
            place = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points", "xytext": (3, 0)}
            axes.annotate("\n".join(event["kinds"]), (at, 1), va="top", fontsize=8, **place)


def _legend(axes: Any) -> None:
    handles, labels = axes.get_legend_handles_labels()
    axes.figure.legend(handles, labels, loc="outside lower center", ncols=4, markerscale=2.5)


def condition_plot(condition: Condition, events: list[Figures]) -> Plot:
    def draw(axes: Any) -> None:
        days, first = condition.days, min(condition.trend.spans)
        origin, mean = condition.start(first), condition.mean(days)
        offset = condition.estimate(mean - origin).value
        level = days["level"] - condition.estimate(origin).value
        axes.plot(_times(days["day"]), 100 * np.expm1(level), color=GREY, alpha=0.6, label="a day", **_DOTS)
        for period, span in condition.trend.spans.items():
            day = np.linspace(*span, 30)
            found = [condition.estimate(condition.at(period, at) - mean) for at in day]
            line = pd.DataFrame([replace(e, value=e.value + offset).percent() for e in found])
            shown = "" if period == first else "_"
            axes.fill_between(_times(day), line["lower"], line["upper"], color=BAND, label=f"{shown}95 % interval")
            axes.plot(_times(day), line["value"], color=BLUE, linewidth=2, label=f"{shown}trend")
        axes.set_ylabel(f"{condition.basis} needed, % above the start")
        _mark_events(axes, events)
        _legend(axes)

    caption = (
        f"The {condition.basis} needed at one speed, allowing for loading and weather as far as they are measured."
    )
    return Plot(draw, f"{caption} Lower is better. The interval is of the trend against its own mean.", height_in=3.3)


def log_plot(check: LogCheck) -> Plot:
    def draw(axes: Any) -> None:
        axes.plot(_times(check.day), 100 * np.expm1(check.ratio), color=GREY, alpha=0.6, **_DOTS)
        axes.plot(_times(check.day), 100 * np.expm1(check.fitted), color=RED if check.drifts else BLUE, linewidth=2)
        axes.set_ylabel("log above GPS, %")

    return Plot(draw, "The speed log against GPS, day by day, and its trend. The scatter is currents.", height_in=2.2)


def trim_plot(condition: Condition, cells: list[Figures]) -> Plot:
    def draw(axes: Any) -> None:
        days = condition.days
        for panel, cell in zip(np.atleast_1d(axes), cells, strict=True):
            own = days[np.exp(days["log_draft"]).between(*cell["drafts_m"])]
            trim_m, pct = own["trim_m"].to_numpy(), 100 * own["with_trim"].to_numpy()
            panel.plot(trim_m, pct, color=GREY, alpha=0.6, **_DOTS)
            across_m = np.linspace(cell["from_trim_m"], cell["to_trim_m"], 40)
            panel.plot(across_m, np.polyval(np.polyfit(trim_m, pct, 2), across_m), color=BLUE, linewidth=2)
            if best := cell["best_trim_m"]:
                panel.axvspan(best["lower"], best["upper"], color=BAND, zorder=0)
            panel.set(title=f"{cell['loading']}, {cell['draft_m']:.1f} m", xlabel="trim by the stern, m")
        np.atleast_1d(axes)[0].set_ylabel(f"{condition.basis} above the trend, %")

    return Plot(draw, "Each day against its trim. The band is the best trim's 95 % interval.", (1, len(cells)))


def _series(axes: Any, series: Figures, events: list[Figures], colour: str, label: str, dots: bool = True) -> None:
    times = _stamps(series["time_utc"])
    if dots:
        axes.plot(times, series["value"], color=GREY, alpha=0.5, label="a day", **_DOTS)
    breaks = np.searchsorted(times, _stamps([event["time_utc"] for event in events]))
    breaks = np.union1d(breaks, 1 + np.flatnonzero(np.diff(times) > _LONGEST_LINE))
    for n, at in enumerate(np.split(np.arange(len(times)), breaks)):
        axes.plot(times[at], np.array(series["moving_mean"])[at], color=colour, label="_" if n else label)


def speed_loss_plot(series: Figures, events: list[Figures]) -> Plot:
    def draw(axes: Any) -> None:
        _series(axes, series, events, BLUE, "moving mean")
        axes.axhline(0, color=INK, linewidth=0.8)
        axes.set_ylabel("speed above the reference, %")
        _mark_events(axes, events)
        _legend(axes)

    return Plot(draw, "Performance values. Below zero is a loss of speed at the same power.")


def kpi_plot(figures: Figures, titles: dict[str, str]) -> Plot:
    def draw(axes: Any) -> None:
        panels, sister = np.atleast_1d(axes), figures["sister"]
        for panel, (name, title) in zip(panels, titles.items(), strict=True):
            kpi = figures["kpis"][name]
            _series(panel, kpi["series"], figures["events"], BLUE, "moving mean")
            for n, line in enumerate(period["line"] for period in kpi["periods"] if period["line"]):
                times, values = zip(*line, strict=True)
                panel.plot(_stamps(list(times)), values, "--", color=INK, label="_" if n else "trend")
            if sister and name in sister["kpis"]:
                _series(panel, sister["kpis"][name]["series"], sister["events"], ORANGE, "the sister", dots=False)
            panel.set_title(title)
            if panel is not panels[0]:
                panel.sharex(panels[0])
            _mark_events(panel, figures["events"], named=panel is panels[0])
        _legend(panels[0])

    caption = "Daily values, with moving means and trends that stop at each event."
    return Plot(draw, caption, (len(titles), 1), 0.4 + 2.0 * len(titles))


def cleaning_plot(ship: Ship) -> Plot | None:
    points = ship.record.points
    points = points.iloc[:: max(1, len(points) // _MOST_DOTS)]
    pairs = [
        (("rpm", "shaft rpm"), ("power_kw", "shaft power, kW")),
        (("stw_kn", "speed through water, kn"), ("fuel_t_day", "fuel, t/day")),
        (("sog_kn", "speed over ground, kn"), ("stw_kn", "speed through water, kn")),
    ]
    pairs = [(x, y) for x, y in pairs if (points[x[0]] + points[y[0]]).notna().any()]

    def draw(axes: Any) -> None:
        for panel, (x, y) in zip(np.atleast_1d(axes), pairs, strict=True):
            for stage, colour, label in ((1, GREY, "under a threshold"), (2, ORANGE, "outlier"), (0, BLUE, "kept")):
                own = points[points["stage"] == stage]
                panel.plot(own[x[0]], own[y[0]], ".", markersize=2, color=colour, label=label, rasterized=True)
            panel.set(xlabel=x[1], ylabel=y[1])
        _legend(np.atleast_1d(axes)[0])

    return Plot(draw, "An even sample of the rows, by what became of them.", (1, len(pairs)), 3.0) if pairs else None


def case_plot(cases: list[Figures], names: tuple[str, str]) -> Plot:
    calm = pd.DataFrame([case for case in cases if not case["wind_ms"]]).fillna({"loading": "any draft"})
    loadings = list(calm.groupby("loading"))

    def draw(axes: Any) -> None:
        for panel, (loading, own) in zip(np.atleast_1d(axes), loadings, strict=True):
            for column, name, colour in zip(("first_t_day", "second_t_day"), names, (ORANGE, BLUE), strict=True):
                panel.plot(own["stw_kn"], own[column], "o-", markersize=3, color=colour, label=name)
            panel.set(title=loading, xlabel="speed through water, kn", ylabel="fuel, t/day", xticks=own["stw_kn"])
        _legend(np.atleast_1d(axes)[0])

    return Plot(draw, "Fuel by each model, with its wind term at zero.", (1, len(loadings)), 2.7)
