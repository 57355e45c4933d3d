"""The backtest's result in sentences."""

from typing import Any

from analytics.studies.backtest.faults import HULL, MAIN, SMALL, Fault

Record = dict[str, Any]
_PARTS = {"engine": "the engine's fuel", "hull": "the power for the speed"}


def score_of(trials: list[Record], fault: Fault) -> Record | None:
    """At the shortest of its times."""
    return next((t for t in trials if (t["part"], t["size_pct"], t["rise_h"]) == fault[:3]), None)


def _caught(score: Record) -> str:
    sentence = (
        f"A sudden rise of {score['size_pct']} % in {_PARTS[score['part']]} raised an alarm within "
        f"{score['within_h']:.0f} sailing hours in {score['caught']} of {score['planted']} trials"
    )
    return sentence + (f", typically after {score['median_delay_h']:.0f}." if score["caught"] else ".")


def answer(figures: Record) -> list[str]:
    if not figures["limits"]:
        whys = sorted({link["why"] for link in figures["links"].values()})
        return [f"Not enough data: no row could be judged ({'; '.join(whys)})."]
    alarms, inside = len(figures["alarms"]), [link["inside_pct"] for link in figures["limits"]]
    rate = "" if figures["alarms_per_30_days"] is None else f", or {figures['alarms_per_30_days']:.1f} in 30 days"
    share = " to ".join(dict.fromkeys(f"{pct:.0f}" for pct in (min(inside), max(inside))))
    sentences = [
        f"In {figures['sailing_days']:.0f} sailing days, the log as it is raised {alarms} consumption "
        f"{'alarm' if alarms == 1 else 'alarms'}{rate}, and {share} % of its rows lay inside the 95 % limits."
    ]
    scores = [score for fault in (MAIN, SMALL, HULL) if (score := score_of(figures["trials"], fault))]
    if not scores:
        return [*sentences, "Not enough data to plant faults: that needs some more sailing days."]
    sentences += map(_caught, scores)
    for part in dict.fromkeys(score["part"] for score in scores):
        if pct := figures["smallest_step_pct"][part]:
            sentences.append(f"The smallest step in {_PARTS[part]} that shows four times in five is {pct} %.")
        else:
            sentences.append(f"No planted step in {_PARTS[part]} can be said to show four times in five.")
    if figures["daily_reports"]:
        sentences.append("These are daily reports. Rows of an hour or less would show smaller faults, and sooner.")
    given = {term for link in figures["links"].values() for term in link["given"] or ()}
    if lacking := [name for term, name in (("sea", "wind"), ("draft", "draft")) if term not in given]:
        sentences.append(f"With no {' or '.join(lacking)} logged, most changes of the hull can only be notices.")
    return sentences
