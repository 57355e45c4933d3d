"""A header's words as ideas and a unit, by the trade's words in vocabulary.toml."""

import re
import tomllib
import unicodedata
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from daq.units import quantity

BLENDS = ("b10", "b20", "b24", "b30", "b50", "b100")
FUELS = (*"hfo vlsfo ulsfo lfo mgo mdo lng methanol ethanol ethane ammonia lpg propane butane bio".split(), *BLENDS)
_LONGEST_PHRASE = 5
_SHORTEST_MISSPELT, _LIKENESS = 6, 85  # letters, and per cent: one slip in seven letters
_LONGEST_TEXT = 200


@dataclass(frozen=True)
class Ideas:
    found: frozenset[str]
    unknown: tuple[str, ...]
    numbers: tuple[str, ...]  # of an engine or a meter
    grade: str  # a fuel's name as it was written: IFO 180 and HSFO are both "hfo"


@cache
def vocabulary() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))


@cache
def _spellings(section: str) -> dict[str, str]:
    entries = vocabulary()[section].items()
    return {re.sub(r"\s", "", spelling): idea for idea, spellings in entries for spelling in spellings.split(",")}


def _words(text: str) -> list[str]:
    text = unicodedata.normalize("NFKD", text[:_LONGEST_TEXT].replace("ø", "o").replace("ß", "ss"))
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text)
    return re.findall(r"[^\W\d_]+|\d+", text.lower())


def _compound(word: str) -> list[str] | None:
    """The ideas of known words that are written as one: shaftpower, Wellenleistung."""
    known = _spellings("words")
    if word in known:
        return [known[word]]
    shortest = 3 if word.isascii() else 1  # Chinese has no spaces, and short words
    for cut in range(len(word) - shortest, 0, -1):
        is_word = word[:cut] in known and (cut >= shortest or word[:cut] in ("me", "ae"))
        if is_word and (rest := _compound(word[cut:])):
            return [known[word[:cut]], *rest]
    return None


def _misspelt(word: str) -> list[str] | None:
    from rapidfuzz import fuzz, process

    known = _spellings("words")
    near = len(word) >= _SHORTEST_MISSPELT and process.extractOne(
        word, list(known), scorer=fuzz.ratio, score_cutoff=_LIKENESS
    )
    return [known[near[0]]] if near else None


@lru_cache(4096)
def concepts(text: str) -> Ideas:
    words, known = _words(text), _spellings("words")
    found, unknown, grade = set(), [], ""
    numbers: list[str] = []
    while words:
        size = next((n for n in range(min(_LONGEST_PHRASE, len(words)), 1, -1) if "".join(words[:n]) in known), 1)
        word, words = "".join(words[:size]), words[size:]
        if word.isdecimal():
            if len(word) < 9 and 0 < int(word) < 100 and len(numbers) < 3:  # a machine's number, in any script
                numbers.append(str(int(word)))
        elif ideas := (len(word) <= 40 and _compound(word)) or _misspelt(word):
            found |= set(" ".join(ideas).split())
            grade = word if set(ideas) & set(FUELS) else grade
        else:
            unknown.append(word)
    return Ideas(frozenset(found - {"neutral"}), tuple(unknown), tuple(numbers), grade)


@lru_cache(4096)
def as_unit(text: str) -> str | None:
    """The unit as a map spells it, if the text is one."""
    text = text.strip("[]() ")
    plain = re.sub(r"[ _]per[ _]", "/", text.lower()).replace("³", "3").replace("º", "°")
    plain = re.sub(r"\s", "", plain)
    known = _spellings("units")
    if text == "Nm":  # a newton metre or a mile: the channel will tell
        return text
    if plain.rstrip(".") in known or plain in known:
        return known.get(plain) or known[plain.rstrip(".")]
    amount, _, per = plain.partition("/")
    unit = f"{known.get(amount, amount)}/{per}" if per else plain
    if quantity(unit):
        return unit if per else re.sub(r"\s", "", text)
    return next((name for name in vocabulary()["units"] if name.lower() == plain), None)


def split_unit(header: str) -> tuple[str, str | None]:
    """A header without its unit, and the unit: in brackets, or as its last words."""
    header = unicodedata.normalize("NFKC", header[:_LONGEST_TEXT].replace("º", "°"))
    for found in reversed(list(re.finditer(r"[(\[]([^()\[\]]+)[)\]]", header))):
        for piece in (found[1], *found[1].split(",")):
            if unit := as_unit(piece):
                return f"{header[: found.start()]} {found[1].replace(piece, '')} {header[found.end() :]}", unit
    starts = [
        found.end() for found in re.finditer(r"^|[\s_,.-]+|(?<=[a-z])(?=[A-Z])|(?<=[a-z])/(?=[a-zA-Z]{2})", header)
    ]
    for start in starts[-4:]:
        tail = re.sub(r"(?<=[a-z])Per(?=[A-Z])", "/", header[start:])
        # One letter at a header's end is more often a side or a place than a unit.
        letters, before = tail.strip(".").lower(), concepts(header[:start])
        may_be = len(letters) > 1 or letters in "tmhcl%°" or (letters == "w" and "power" in before.found)
        if not may_be or tail == "PS" or "running" in concepts(header).found - before.found:
            continue
        for spelling in (tail, re.sub(r"[_ ](per[_ ])?", "/", tail, flags=re.I), tail.replace("_", " ")):
            if unit := as_unit(spelling):
                return header[:start], unit
    return header, None
