"""A randomised two-level full factorial plan."""

from dataclasses import dataclass
from math import isfinite
from random import Random
from typing import Any

from daq.errors import InputError
from daq.log.format import iso

MAX_FACTORS = 7
RESERVED = ("run", "std_order", "replicate", "start_utc", "end_utc", "response", "note")
Level = float | str
_READ_AS_EMPTY = ("None", "NA", "N/A", "n/a", "NULL", "null", "NaN", "nan")


@dataclass(frozen=True)
class Factor:
    name: str
    low: Level
    high: Level

    def level(self, sign: float) -> Level:
        return self.high if sign > 0 else self.low


def _level(text: str) -> Level:
    try:
        number = float(text)
    except ValueError:
        return text
    return text if not isfinite(number) else int(number) if number.is_integer() else number


def parse_factor(text: str) -> Factor:
    name, _, rest = (part.strip() for part in text.partition("="))
    levels = [_level(part.strip()) for part in rest.split(",")]
    if not name or len(levels) != 2 or "" in levels or levels[0] == levels[1]:
        raise InputError(f"--factor {text!r}: write a name and two different levels, like trim_m=-0.5,0.5.")
    if name.lower() in RESERVED:
        raise InputError(f"--factor {text!r}: the plan has a column {name!r} of its own. Choose another name.")
    if any(level in _READ_AS_EMPTY for level in levels):
        raise InputError(f"--factor {text!r}: tables read that level as an empty cell. Call it off, or without.")
    return Factor(name, *levels)


def plan(
    factors: list[Factor], replicates: int, seed: int, start_s: int | None, run_s: int, settle_s: int
) -> list[dict[str, Any]]:
    """The runs in the order to sail them. Each replicate is shuffled by itself, so a trial cut short is still whole."""
    if not 1 <= len(factors) <= MAX_FACTORS:
        raise InputError(f"a trial takes 1 to {MAX_FACTORS} factors, each as --factor NAME=LOW,HIGH.")
    if len({"".join(factor.name.lower().split()) for factor in factors}) < len(factors):
        raise InputError("two factors have one name. Rename one of them.")
    random = Random(seed)
    runs: list[dict[str, Any]] = []
    for replicate in range(1, replicates + 1):
        for corner in random.sample(range(2 ** len(factors)), 2 ** len(factors)):
            from_s = None if start_s is None else start_s + len(runs) * (settle_s + run_s) + settle_s
            runs.append(
                {"run": len(runs) + 1, "std_order": corner + 1, "replicate": replicate}
                | {factor.name: factor.level(corner >> at & 1) for at, factor in enumerate(factors)}
                | {"start_utc": from_s and iso(from_s), "end_utc": from_s and iso(from_s + run_s)}
                | {"response": None, "note": None}
            )
    return runs
