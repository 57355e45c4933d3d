"""The log as one table, with the side tables filled in."""

__all__: list[str] = []
