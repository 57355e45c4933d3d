"""The crew's page in other languages, from gettext's PO catalogues.

A template asks for its own words, with ``%(name)s`` for values. An alert is stored in English, as the office and the
exports need it, so it is translated when shown: each clause is matched to a pattern with ``{0}`` for its values, and
``{0!s}`` for a name that the user gave. Numbers and names are carried over, and what fits no pattern stays in English.
"""

import logging
import re
from collections.abc import Iterable
from contextvars import ContextVar
from functools import lru_cache
from pathlib import Path

import polib

log = logging.getLogger(__name__)
SHIPPED = Path(__file__).parent / "locale"
SENTENCE_END = re.compile(r"(?<=\.)(?<!No\.) ")
SLOT = re.compile(r"\{\d+(?:!s)?\}")
_VALUES = re.compile(rf"{SLOT.pattern}|%\(\w+\)s|%")
_PROSE = re.compile(r"[a-z] [a-z]")  # as a value with no translation, it shows that the pattern was another's
_THOUSANDS = re.compile(r"(?<=\d),(?=\d{3}\b)")  # a comma, which is the decimal mark in many languages
_THIN_SPACE = "\u202f"
_MOST_BYTES, _LONGEST_SENTENCE = 1 << 21, 600


def _keeps_the_values(english: str, translated: str) -> bool:
    no_stray_brace = not re.search("[{}]", SLOT.sub("", translated))
    return no_stray_brace and sorted(_VALUES.findall(english)) == sorted(_VALUES.findall(translated))


def _pattern(english: str) -> re.Pattern[str]:
    return re.compile("(.+?)".join(map(re.escape, SLOT.split(english))))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


class Language:
    def __init__(self, code: str, name: str, notice: str = "", entries: Iterable[polib.POEntry] = ()) -> None:
        self.code, self.name, self.notice = code, name, notice
        entries = [entry for entry in entries if entry.msgstr]
        self._words = {entry.msgid: entry.msgstr for entry in entries}
        self.script_words = {
            entry.msgid: entry.msgstr for entry in entries if any(at.endswith(".js") for at, _ in entry.occurrences)
        }
        surest_first = sorted(filter(SLOT.search, self._words), key=lambda english: -len(SLOT.sub("", english)))
        self._patterns = [(_pattern(english), english) for english in surest_first]
        self._remembered = lru_cache(2000)(self._text)

    def translate(self, text: str, /, **values: object) -> str:
        if values:
            return self._words.get(text, text) % values
        return self.digits(self._remembered(text)) if self._words and text else text

    def digits(self, text: str) -> str:
        return _THOUSANDS.sub(_THIN_SPACE, text) if self._words else text

    def _text(self, text: str) -> str:
        if text in self._words:
            return self._words[text]
        sentences = SENTENCE_END.split(text)
        return " ".join(self._clause(one[:-1]) + "." if one.endswith(".") else self._clause(one) for one in sentences)

    def _clause(self, text: str) -> str:
        if len(text) > _LONGEST_SENTENCE:
            return text
        if ": " in text:
            return ": ".join(map(self._clause, text.split(": ")))
        if found := self._whole(text):
            return found
        if found := self._whole(text[:1].lower() + text[1:]):
            return capitalised(found)
        return ", ".join(self._whole(item) or item for item in text.split(", "))

    def _whole(self, text: str) -> str | None:
        if text in self._words:
            return self._words[text]
        for pattern, english in self._patterns:
            if match := pattern.fullmatch(text):
                slots = list(zip(SLOT.findall(english), match.groups(), strict=True))
                values = [value if "!s" in slot else self._clause(value) for slot, value in slots]
                left = (value for slot, value in slots if "!s" not in slot and value in values)
                if not any(map(_PROSE.search, left)):
                    return self._words[english].format(*values)
        return None


ENGLISH = Language("en", "English")
SHOWN_IN: ContextVar[Language] = ContextVar("language", default=ENGLISH)


def _read(path: Path) -> Language:
    if path.stat().st_size > _MOST_BYTES:
        raise ValueError(f"is over {_MOST_BYTES >> 20} MiB")
    catalogue, sound = polib.pofile(path.read_text("utf-8-sig")), []
    for entry in catalogue.translated_entries():
        if _keeps_the_values(entry.msgid, entry.msgstr):
            sound.append(entry)
        else:
            log.warning("%s, line %d: is not used, as its values differ from the English ones.", path, entry.linenum)
    header = catalogue.metadata
    return Language(path.stem, header.get("X-Language-Name") or path.stem, header.get("X-Notice", ""), sound)


def languages(data: Path) -> dict[str, Language]:
    """By their codes. A catalogue in the data folder's ``locale`` replaces a shipped one of the same name."""
    found = {ENGLISH.code: ENGLISH}
    for path in (*sorted(SHIPPED.glob("*.po")), *sorted((data / "locale").glob("*.po"))):
        try:
            found[path.stem] = _read(path)
        except (OSError, ValueError) as error:
            log.warning("%s: is not used, as it cannot be read as a PO catalogue in UTF-8: %s", path, error)
    return found
