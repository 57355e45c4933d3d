"""A trial's findings in a few plain sentences."""

from typing import Any

_MOST_TOLD = 5


def _number(value: float, figures: int = 4) -> str:
    return f"{float(f'{value:.{figures}g}'):,.10g}"


def _told(line: dict[str, Any], figures: dict[str, Any]) -> str:
    size = f"{_number(abs(line['effect']), 3)} ± {_number(line['upper'] - line['effect'], 2)}"
    if len(line["factors"]) > 1:
        return (
            f"{' and '.join(line['factors'])} interact, by {size}: the effect of each depends on how the rest are set."
        )
    factor = next(factor for factor in figures["factors"] if factor["name"] == line["term"])
    verb = "raises" if line["effect"] > 0 else "lowers"
    return f"Changing {line['term']} from {factor['low']} to {factor['high']} {verb} it by {size}."


def answer(figures: dict[str, Any]) -> list[str]:
    used = sum(run["response"] is not None for run in figures["runs"])
    response, best = figures["response"], figures["best"]
    sentences = [f"Over {used} runs the mean of {response} is {_number(figures['mean'])}."]
    significant = [line for line in figures["effects"] if line["significant"]]
    if figures["method"] is None:
        sentences.append("There are too few runs to tell an effect from noise. Sail the plan a second time.")
    elif best is None:
        sentences.append(
            f"No factor stands out from the noise at the {100 * figures['alpha']:g} % level, so no setting is shown "
            "to be better than another. More replicates would show smaller effects."
        )
    else:
        setting = ", ".join(f"{name} = {level}" for name, level in best["setting"].items() if level is not None)
        change = f" ({best['against_mean_pct']:+.1f} %)" if best["against_mean_pct"] is not None else ""
        sentences[0] += f" It is {figures['goal']}, at {_number(best['predicted'])}{change}, with {setting}."
        sentences += [_told(line, figures) for line in significant[:_MOST_TOLD]]
        if len(significant) > _MOST_TOLD:
            sentences.append(f"Further significant effects, all smaller: {len(significant) - _MOST_TOLD}.")
        if idle := [name for name, level in best["setting"].items() if level is None]:
            sentences.append(f"No effect is shown for {', '.join(idle)}.")
    return sentences + figures["notes"]
