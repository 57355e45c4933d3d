"""What one column may be: by its header, the notes about it, its file's name, and its values."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from daq.channels import lookup
from daq.tables.mapping import ColumnMap
from daq.tables.vocabulary import BLENDS, FUELS, Ideas, concepts, split_unit, vocabulary
from daq.units import quantity

CONSUMERS = {"me", "ae", "boiler", "incinerator", "inert_gas"}
_IDEA_OF = {"mass": "mass", "volume": "mass", "power": "power", "rotation": "rpm", "speed": "speed", "torque": "torque"}
_IDEA_OF |= {"temperature": "temperature", "Bft": "force", "Douglas": "force", "kWh": "energy", "MWh": "energy"}
_IDEA_OF |= {"nm": "distance", "h": "hour"}
_MOST_IN_A_REPORT = 700  # miles or tonnes
_SIGNAL_K = re.compile(r"(navigation|propulsion|environment|steering)\.[a-z]")
_SI = {"kn": "m/s", "m/s": "m/s", "deg": "rad", "rpm": "rps", "nm": "m", "C": "K", "hPa": "Pa", "kW": "W"}


@dataclass
class Meaning:
    channel: str
    rank: int  # of the rule that fits, the surest first
    ideas: Ideas
    unit: str | None
    header: str = ""
    values: np.ndarray = field(default_factory=lambda: np.zeros(0))
    keys: dict[str, Any] = field(default_factory=dict)  # for the map
    comment: str | None = None
    question: str | None = None

    @property
    def fuel(self) -> str:
        found = [fuel for fuel in FUELS if fuel in self.ideas.found]
        found = [fuel for fuel in found if fuel in BLENDS] or found  # "VLSFO B30" is the blend
        return found[0] if len(found) == 1 else ""

    @property
    def device(self) -> str:
        """Which engine, shaft or meter."""
        sides = [] if self.channel.startswith("draft") else [s for s in ("port", "stbd") if s in self.ideas.found]
        return "_".join([*sides, *self.ideas.numbers])

    @property
    def flow(self) -> str:
        of_fuel = self.channel.endswith("fuel_kg")
        return next((way for way in ("net", "return", "supply") if of_fuel and way in self.ideas.found), "")


@cache
def _rules() -> list[tuple[str, int, frozenset[str], frozenset[str]]]:
    """Each channel's name, and each of its rules' rank, the ideas that it needs, and those that it allows."""
    rules = []
    for channel, about in vocabulary()["channels"].items():
        allowed = {*" ".join([*about["is"], about.get("may", "")]).split(), "ship", "name", "stbd", "port"}
        allowed |= set(FUELS) if "fuel" in allowed else set()
        rules += [
            (channel, rank, frozenset(needs.split()), frozenset(allowed)) for rank, needs in enumerate(about["is"])
        ]
    return rules


def fits(unit: str | None, channel: str) -> bool:
    with suppress(ValueError):
        ColumnMap.model_validate({"from": "-", "unit": unit, "density": "fuel_density_kg_m3"}).convert(lookup(channel))
        return True
    return False


def meaning_of(text: str, unit: str | None = None, lenient: bool = False) -> Meaning | None:
    """The rule that explains most of the text's ideas. ``lenient`` is for a sentence, which has other words too."""
    words, own_unit = split_unit(text)
    if unit and own_unit and own_unit != unit and quantity(own_unit) != quantity(unit):
        words = text  # it was a word of the name after all
    unit = unit or own_unit
    ideas = concepts(re.sub(r"\d[.,]\d+ ?%?", "", words))  # a fuel's sulphur is no engine's number
    said = ideas.found | ({"fuel"} if ideas.found & set(FUELS) else set())
    implied = {_IDEA_OF.get(unit or "") or _IDEA_OF.get(quantity(unit or "") or "", "")} | {
        "torque" if unit == "Nm" else ""
    }
    vague = set(vocabulary()["vague"].split())
    found = [
        ((len(needs & said), len(needs), -rank), Meaning(channel, rank, ideas, unit))
        for channel, rank, needs, allowed in _rules()
        if needs <= said | implied and said <= allowed | implied and (needs & said or not ideas.unknown)
        if not (
            ideas.unknown
            and not lenient
            and len(needs & said) < 2
            and needs <= vague | implied
            and needs & said <= vague
        )
        if (said or needs & {"rpm", "power", "force", "distance", "torque"}) and fits(unit, channel)
    ]
    if not found and unit and len(unit) == 1 and unit not in "%h" and (plain := meaning_of(words, None, lenient)):
        return plain if plain.channel.endswith("_deg") else None  # Course (T)
    return max(found, key=lambda pair: pair[0])[1] if found else None


def trend(values: np.ndarray, fewest: int) -> str | None:
    """``rises`` for a totaliser, ``restarts`` for one that is often reset, and ``falls`` for a stock."""
    values = values[values > 0]
    steps = np.diff(values)
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    if rises >= fewest and falls <= 0.02 * rises:
        return "rises"
    if rises >= 2 * max(fewest, 5) and falls <= 0.25 * rises and (steps < -0.4 * values[:-1]).sum() >= 0.9 * falls:
        return "restarts"
    return "falls" if falls >= max(fewest, 4) and rises <= 0.2 * falls else None


def _wraps_at(counts: np.ndarray) -> int | None:
    """The round number past which a totaliser begins again, with no pause in its flow."""
    steps = np.diff(counts)
    top = min(top for top in (2**16, 2**32, *(10**n for n in range(4, 13)), np.inf) if top > counts.max())
    usual = np.quantile(steps[steps > 0], 0.95) if (steps > 0).any() else 0.0
    return int(top) if ((steps < -top / 2) & (steps + top <= 2 * usual)).any() else None


def settle_unit(meaning: Meaning, coarse: bool) -> None:
    """Uses the values for what the header leaves open. What they cannot tell becomes a question."""
    values, ideas, channel = meaning.values[np.isfinite(meaning.values)], meaning.ideas.found, lookup(meaning.channel)
    high, ask = np.quantile(abs(values), 0.9), f"What is the unit of {meaning.header!r}?"
    is_rate = "/" in (meaning.unit or "")
    if (channel.averaging == "amount" and not is_rate and meaning.channel != "steaming_h") or meaning.unit in (
        "kWh",
        "MWh",
    ):
        shape = trend(values, 1 if "counter" in ideas else 3 if "total" in ideas and not coarse else 8 if coarse else 5)
        if (
            coarse
            and not ideas & {"counter", "total"}
            and shape == "rises"
            and high < min(_MOST_IN_A_REPORT, 1.5 * values.min())
        ):
            shape = None  # some days that happen to rise
        if (
            shape == "falls"
            and meaning.channel == "me_fuel_kg"
            and not ideas & {"used", "flow", "counter", "me", "engine"}
        ):
            meaning.channel, meaning.comment = "fuel_rob_t", "it falls, as fuel on board does"
            return
        if shape == "restarts" and coarse:
            meaning.question = f"{meaning.header!r} adds up and starts again. Is there a column for each record's own?"
        elif shape in ("rises", "restarts") or ("counter" in ideas and not np.ptp(values)):
            meaning.keys["counter"] = True
            meaning.keys |= {"wraps_at": top} if (top := _wraps_at(values)) else {}
        elif meaning.channel == "me_fuel_kg" and not ideas & {"used", "flow", "fuel", "me", "engine"}:
            meaning.question = f"Is {meaning.header!r} fuel that was burnt, or bunkered, or on board?"
    if meaning.unit is not None:
        return
    if _SIGNAL_K.match(meaning.header) and channel.unit in _SI:
        meaning.unit, meaning.comment = (
            _SI[channel.unit] if not meaning.channel.startswith(("lat", "lon")) else None,
            "Signal K is in SI units",
        )
    elif channel.unit == "kn":
        meaning.comment = "no unit is stated; knots are assumed"
    elif meaning.channel.endswith("fuel_kg"):
        in_brackets = concepts(" ".join(re.findall(r"[(\[](.*?)[)\]]", meaning.header))).unknown  # a unit, maybe
        if coarse and high < 500 and not meaning.keys.get("counter") and not in_brackets:
            meaning.unit, meaning.comment = "t", "no unit is stated; reports give tonnes"
        else:
            meaning.question = ask
    elif meaning.channel.endswith("wind_speed_ms"):
        if high <= 12 and "speed" not in ideas and ("force" in ideas or coarse):
            meaning.unit = "Bft"
        else:
            meaning.question = ask
    elif meaning.channel.endswith("_height_m") and not ideas & {"height", "wave"}:
        if ideas & {"event", "force"} and high <= 9:
            meaning.unit = "Douglas"
        elif (values % 1 == 0).all():
            meaning.question = f'Is {meaning.header!r} in metres, or a sea state (unit = "Douglas")?'
    elif channel.unit == "kW":
        meaning.question = ask if 0 < high < 60 or "energy" in ideas else None
        meaning.comment = "no unit is stated; kW is assumed"
    elif meaning.channel == "fuel_density_kg_m3" and high < 2:
        meaning.unit = "kg/l"
    elif meaning.channel in ("lat_deg", "lon_deg") and high > 360:
        meaning.unit = "ddmm"
    elif meaning.channel == "air_pressure_hpa" and high < 2:
        meaning.unit = "bar"
    elif meaning.channel == "slip_pct" and 0 < high < 0.5:
        meaning.keys["scale"], meaning.comment = 100, "a fraction"
