"""The backtest's report."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from analytics.studies.backtest.answer import score_of
from analytics.studies.backtest.faults import HULL, MAIN, SMALL
from analytics.studies.backtest.study import VISIBLE_SHARE, Backtest
from wakelog.documents.document import (
    BAND,
    BLUE,
    GREY,
    ORANGE,
    RED,
    Document,
    Plot,
    Section,
    Table,
    fixed,
    shown,
    table_of,
)

Record = dict[str, Any]
_METHOD = (
    "Each fault is planted in a copy of the log, at moments spread evenly over the sailing time, and the monitor runs "
    "on from what it knew then. Hours are sailing hours. Only a consumption_high alarm of the right link counts as a "
    "catch: not a notice, and not an alarm that the untouched log raises too. An engine fault raises the fuel. A hull "
    "fault raises power, fuel and rpm at the same speed. The untouched log may hold real faults, so its alarms need "
    "not be false."
)


def _share(score: Record | None) -> float | None:
    return fixed(100 * score["caught"] / score["planted"]) if score else None


def _by_size(trials: list[Record], axes: Any) -> None:
    for ax, part in zip(axes, ("engine", "hull"), strict=True):
        steps = {t["size_pct"]: t for t in trials if (t["part"], t["shape"]) == (part, "step")}
        ax.bar([f"{size} %" for size in steps], [_share(score) for score in steps.values()], 0.6)
        ax.axhline(100 * VISIBLE_SHARE, color=GREY, ls="--", lw=0.8)
        ax.set(title=f"Steps of the {part}", ylabel="caught, %", ylim=(0, 102))


def _delays(found: Backtest, ax: Any) -> None:
    for fault in (SMALL, MAIN):
        if own := [trial for trial in found.trials if trial.fault[:3] == fault[:3]]:
            hours = np.linspace(0, own[0].fault.within_h[-1], 200)
            caught = [100 * np.mean([trial.delay_h <= hour for trial in own]) for hour in hours]
            ax.step(hours, caught, where="post", label=f"+{fault.size_pct} %")
    ax.set(xlabel="sailing hours after the step", ylabel="caught, %", ylim=(0, 102))
    ax.legend(loc="lower right")


def draw_deviation(verdicts: pd.DataFrame, ax: Any, hours: Any) -> None:
    """Rows and their limits, in per cent of the expected value."""
    actual, lower, upper = (100 * (verdicts[name] / verdicts["expected"] - 1) for name in ("actual", "lower", "upper"))
    ax.fill_between(hours, lower, upper, color=BAND, lw=0, label="95 % limits", rasterized=True)
    ax.plot(hours, actual, ".", ms=2 if len(actual) > 300 else 5, color=BLUE, label="rows", rasterized=True)
    ax.set(
        ylabel="over expected, %",
        ylim=(min(-5, 1.8 * lower.median()), max(1.8 * upper.median(), 1.3 * actual.quantile(0.97))),
    )


def _record(found: Backtest, axes: Any) -> None:
    for ax, (link, own) in zip(np.atleast_1d(axes), found.verdicts.groupby("link"), strict=True):
        days = own["duration_s"].cumsum() / 86400
        draw_deviation(own, ax, days)
        for alarm in (alarm for alarm in found.figures["alarms"] if alarm["link"] == link):
            ax.axvline(np.interp(pd.Timestamp(alarm["raised_utc"]).timestamp(), own["time_s"], days), color=RED, lw=1)
        ax.set_title(link)
    ax.set_xlabel("judged days")


def _example(found: Backtest, ax: Any) -> None:
    own = sorted((trial for trial in found.trials if trial.fault[:3] == MAIN[:3]), key=lambda trial: trial.delay_h)
    trial = own[len(own) // 2]
    before = found.verdicts[(found.verdicts["link"] == trial.link) & (found.verdicts["time_s"] < trial.start_s)]
    before = before[before["duration_s"][::-1].cumsum()[::-1] <= 3600 * trial.fault.within_h[-1]]
    both = pd.concat([before, trial.verdicts])
    draw_deviation(both, ax, (both["duration_s"].cumsum() - before["duration_s"].sum()) / 3600)
    ax.axvline(0, color=ORANGE, ls=":", label="planted")
    if np.isfinite(trial.delay_h):
        ax.axvline(trial.delay_h, color=RED, lw=1, label="alarm")
    ax.set_xlabel("judged hours")
    ax.legend(loc="upper left")


def _faults(found: Backtest) -> Section:
    trials = found.figures["trials"]
    rows = [
        [
            *(t["part"], t["link"], f"+{t['size_pct']} %" + (f" over {t['rise_h']} h" if t["rise_h"] else " at once")),
            *(fixed(t["within_h"]), t["planted"], t["caught"], _share(t), fixed(t["median_delay_h"], 1)),
        ]
        for t in trials
    ]
    table = Table(["Part", "Link", "Fault", "Within, h", "Planted", "Caught", "Caught, %", "Median delay, h"], rows)
    plots = (
        [
            Plot(partial(_example, found), "The trial of +10 % with the median delay."),
            Plot(partial(_delays, found), "How soon steps of the engine's fuel raised an alarm.", height_in=2.3),
        ]
        if score_of(trials, MAIN)
        else []
    )
    sizes = Plot(
        partial(_by_size, trials), "Each size at the longest of its times. The line is four in five.", (1, 2), 2.3
    )
    return Section("Planted faults", [table, *plots, sizes])


def _trade(figures: Record) -> Section:
    rows = [
        [
            setting["sensitivity"] + (" (now)" if setting["sensitivity"] == figures["sensitivity"] else ""),
            fixed(setting["alarms_per_30_days"], 2),
            *(_share(score_of(setting["trials"], fault)) for fault in (MAIN, SMALL, HULL)),
        ]
        for setting in figures["trade"]
    ]
    headers = ["Sensitivity", "Alarms in 30 days", "Engine +10 %, caught %", "Engine +5 %", "Hull +10 %"]
    return Section(
        "Catches against quiet",
        [
            "The profile's [alerts] sensitivity chooses one. This table is of the main engine and the hull.",
            Table(headers, rows),
        ],
    )


def backtest_document(found: Backtest, ship: str) -> Document:
    figures, links = found.figures, len(found.figures["limits"])
    sections = [_faults(found), _trade(figures)] if figures["trials"] else []
    if links:
        limits = {"link": "Link", "rows": "Rows", "inside_pct": "Inside, %", "mean_error_pct": "Mean error, %"}
        alarms = {"raised_utc": "Raised, UTC", "kind": "Kind", "message": "Message"}
        record = Plot(
            partial(_record, found), "The untouched log. Red lines are alarms.", (links, 1), 0.6 + 1.5 * links
        )
        sections += [
            Section(
                "The limits", [table_of(figures["limits"], limits | {"half_width_pct": "Median limits, ± %"}), record]
            ),
            Section("Alarms in the untouched log", [table_of(figures["alarms"], alarms)]),
        ]
    period = f"{ship}, {shown(figures['from_utc'])} to {shown(figures['to_utc'])} UTC"
    return Document("Backtest", period, figures["answer"], [*sections, Section("Method", [_METHOD])])
