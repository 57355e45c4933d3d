"""The live judgement: links, limits, tests, causes and an alarm's life."""

__all__: list[str] = []
