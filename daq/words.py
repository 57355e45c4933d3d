"""Marks the words that the crew's page may show in another language. What is stored and sent stays English."""

from typing import TypeVar

Texts = TypeVar("Texts")


def translatable(texts: Texts) -> Texts:
    """Changes nothing. ``make catalogues`` collects the text, f-string or table of them that is written in the call."""
    return texts
