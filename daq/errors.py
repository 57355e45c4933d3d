"""The user's mistakes, kept apart from ours."""

import sys
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(Exception):
    """A file, setting or argument is wrong. The message names the place, the cause and the mend."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence to append to an error: the nearest choice, or all of them if they are few."""
    known = {choice.lower(): choice for choice in choices}
    near = get_close_matches(word.lower(), known, n=1, cutoff=0.6)
    if near:
        return f" Did you mean {known[near[0]]!r}?"
    return f" Choose from: {', '.join(known.values())}." if 0 < len(known) <= 25 else ""


def needs_extra(what: str, extra: str) -> InputError:
    """With this installation's own pip, as the services' is not on the path."""
    return InputError(
        f"{what} needs libraries that are not installed. Install them with: {sys.executable} -m pip install "
        f"'wakelog[{extra}]' (with no internet, add: --no-index --find-links wheels)"
    )
