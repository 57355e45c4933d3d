"""The way to one value in a JSON message: ``engine.flow``, ``values[2]``, ``values[id=FO1].v``, ``["ME.Flow"]``."""

import json
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

ABSENT: Any = object()
Step = str | int | tuple[str, str]  # a key, a place in a list, or the entry in which a key has this text
_STEP = re.compile(r"""(?:^|\.)([^.\[\]]+)|\[(-?\d{1,9})\]|\["([^"]*)"\]|\['([^']*)'\]|\[([^\]=]+)=([^\]]*)\]""")
_SHOWN_DEPTH = 8


@lru_cache(maxsize=8192)
def parse_path(path: str) -> tuple[Step, ...]:
    """Raises ValueError that says how to write it."""
    text, at = re.sub(r"^\$(\.|(?=\[))", "", path), 0
    steps: list[Step] = []
    while at < len(text) or not steps:
        if not (found := _STEP.match(text, at)) or (found[5] or "").startswith("?"):
            raise ValueError(
                f'{path!r} is not a path, such as engine.flow, values[0].v or values[id=FO1].v or ["a.b"].'
            )
        key, place, quoted, single, name, wanted = found.groups()
        steps.append((name, wanted) if name else int(place) if place else key or quoted or single or "")
        at = found.end()
    return tuple(steps)


def as_text(value: Any) -> str:
    """As it stands in the message, less its quotes."""
    return value if isinstance(value, str) else "..." if isinstance(value, list | dict) else json.dumps(value)


def follow(document: Any, path: str) -> Any:
    """ABSENT if the message does not have it."""
    for step in parse_path(path):
        if isinstance(step, tuple):
            entries = (e for e in (document if isinstance(document, list) else [document]) if isinstance(e, dict))
            fitting = [entry for entry in entries if step[0] in entry and as_text(entry[step[0]]) == step[1]]
            document = fitting[-1] if fitting else ABSENT
        elif isinstance(step, int):
            document = (
                document[step] if isinstance(document, list) and -len(document) <= step < len(document) else ABSENT
            )
        else:
            document = document.get(step, ABSENT) if isinstance(document, dict) else ABSENT
    return document


def leaves(document: Any, path: str = "", depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Every value, with its path."""
    if depth >= _SHOWN_DEPTH or not isinstance(document, list | dict):
        yield path.removeprefix("."), document
    elif isinstance(document, list):
        for place, inner in enumerate(document):
            yield from leaves(inner, f"{path}[{place}]", depth + 1)
    else:
        for key, inner in document.items():
            yield from leaves(inner, path + (f".{key}" if re.fullmatch(r"[\w -]+", key) else f'["{key}"]'), depth + 1)
