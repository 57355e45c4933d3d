"""A trial as a report."""

from itertools import combinations
from typing import Any

import numpy as np

from analytics.fuel.figures import Figures
from wakelog.documents.document import BLUE, GREY, INK, ORANGE, RED, Blocks, Document, Plot, Section, Table

_MOST_BARS, _MOST_LABELS, _MOST_PAIRS = 20, 8, 3
_HALVES = np.array([-0.5, 0.5])
_METHODS = {
    "lenth": "With no run to spare for measuring the noise, it is taken from the small effects, by Lenth's method.",
    "residuals": "The noise is what the effects leave unexplained: differences between replicates, and terms left out.",
    None: "There are too few runs to measure the noise, so no effect is tested.",
}


def trial_document(figures: Figures, name: str) -> Document:
    effects, names = figures["effects"], [factor["name"] for factor in figures["factors"]]
    level = f"{100 * (1 - figures['alpha']):g} %"
    table = Table(
        ["Term", "Effect", f"From ({level})", "To", "p", "Significant"],
        [
            [e["term"], *(_tidy(e[key], figures) for key in ("effect", "lower", "upper")), _p(e), _verdict(e)]
            for e in effects
        ],
        "An effect is the mean at the high level less that at the low."
        + " Clearly means that it also passes the test of all terms at once."
        * any(e["significant_among_all"] for e in effects),
    )
    runs = Table(
        ["Run", *names, figures["response"]],
        [[run["run"], *map(str, run["setting"].values()), run["response"]] for run in figures["runs"]],
    )
    plots: Blocks = [_main_effects(figures), *([_interactions(figures)] if len(names) > 1 else [])]
    return Document(
        f"Trial: {figures['response']}",
        f"{name} · responses from the {figures['source']}",
        figures["answer"],
        [
            Section(
                "Which effects stand out", [_METHODS[figures["method"]], _pareto(figures), _daniel(figures), table]
            ),
            Section("How the factors act", plots),
            Section("The runs", [runs]),
        ],
    )


def _tidy(value: float, figures: Figures) -> float:
    """Without the arithmetic's own rounding."""
    return 0.0 if abs(value) < 1e-7 * abs(figures["mean"]) else value


def _p(effect: Figures) -> str | None:
    return None if effect["significant"] is None else "< 0.001" if effect["p"] < 0.001 else f"{effect['p']:.3f}"


def _verdict(effect: Figures) -> str | None:
    return "clearly" if effect["significant_among_all"] else {True: "yes", False: "no"}.get(effect["significant"])


def _pareto(figures: Figures) -> Plot:
    effects = figures["effects"][:_MOST_BARS]

    def draw(axes: Any) -> None:
        colours = [BLUE if e["significant"] else GREY for e in effects]
        axes.barh(range(len(effects)), [abs(e["effect"]) for e in effects], color=colours, height=0.7)
        axes.set_yticks(range(len(effects)), [e["term"] for e in effects])
        if figures["method"]:
            error = max(e["standard_error"] for e in effects)
            axes.axvline(figures["critical_t"] * error, color=RED, label="margin of error")
            axes.axvline(figures["simultaneous_t"] * error, color=RED, linestyle=":", label="for all terms at once")
            axes.legend(loc="lower right")
        axes.invert_yaxis()
        axes.grid(False, axis="y")
        axes.set_xlabel(f"size of the effect on {figures['response']}")

    return Plot(
        draw, "Pareto chart: the largest effects, with the significant in blue.", height_in=1.2 + 0.2 * len(effects)
    )


def _daniel(figures: Figures) -> Plot:
    effects = figures["effects"]

    def draw(axes: Any) -> None:
        middle = np.mean([min(e["effect"] for e in effects), effects[0]["effect"]])
        for n, effect in enumerate(effects):
            at = (effect["effect"], effect["normal_score"])
            axes.plot(*at, "o", markersize=5, color=BLUE if effect["significant"] else GREY)
            if n < _MOST_LABELS and effect["significant"] is not False:
                side: Figures = {"xytext": (-7, 0), "ha": "right"} if at[0] > middle else {"xytext": (7, 0)}
                axes.annotate(effect["term"], at, textcoords="offset points", va="center", fontsize=8, **side)
        if figures["method"]:
            scores = np.array([-1.1, 1.1]) * max(e["normal_score"] for e in effects)
            axes.plot(scores * effects[0]["standard_error"], scores, color=INK, linewidth=0.8)
        axes.set(xlabel=f"effect on {figures['response']}", ylabel="normal score")

    return Plot(draw, "Daniel's plot: effects that are only noise lie along the line.", height_in=3.2)


def _levels(factor: Figures) -> list[str]:
    return [str(factor["low"]), str(factor["high"])]


def _effect(figures: Figures, *factors: Figures) -> float:
    """Plots are drawn from the effects and not from plain means, which a missing run would tilt."""
    names = {factor["name"] for factor in factors}
    return next((effect["effect"] for effect in figures["effects"] if set(effect["factors"]) == names), 0.0)


def _main_effects(figures: Figures) -> Plot:
    def draw(axes: Any) -> None:
        panels = np.atleast_1d(axes)
        for panel, factor in zip(panels, figures["factors"], strict=True):
            panel.plot([0, 1], figures["mean"] + _HALVES * _effect(figures, factor), "o-", color=BLUE)
            panel.axhline(figures["mean"], color=GREY, linewidth=0.8)
            panel.set_xticks([0, 1], _levels(factor))
            panel.set(xlabel=factor["name"], xlim=(-0.4, 1.4))
            if panel is not panels[0]:
                panel.sharey(panels[0])
                panel.tick_params(labelleft=False)
        panels[0].autoscale(axis="y")
        panels[0].set_ylabel(figures["response"])

    return Plot(
        draw,
        "Main effects: the response at each level, with the other factors balanced.",
        (1, len(figures["factors"])),
        2.4,
    )


def _interactions(figures: Figures) -> Plot:
    pairs = sorted(combinations(figures["factors"], 2), key=lambda p: -abs(_effect(figures, *p)))
    pairs = pairs[:_MOST_PAIRS]

    def draw(axes: Any) -> None:
        for panel, (across, lines) in zip(np.atleast_1d(axes), pairs, strict=True):
            for level, half, colour in zip(_levels(lines), _HALVES, (BLUE, ORANGE), strict=True):
                own = figures["mean"] + half * _effect(figures, lines)
                own = own + _HALVES * (_effect(figures, across) + 2 * half * _effect(figures, across, lines))
                panel.plot([0, 1], own, "o-", color=colour, label=f"{lines['name']} = {level}")
            panel.set_xticks([0, 1], _levels(across))
            panel.set(xlabel=across["name"], xlim=(-0.3, 1.3))
            panel.legend(loc="lower left", bbox_to_anchor=(0, 1), fontsize=8)
        np.atleast_1d(axes)[0].set_ylabel(figures["response"])

    return Plot(draw, "The largest interactions of two factors. Parallel lines mean none.", (1, len(pairs)))
