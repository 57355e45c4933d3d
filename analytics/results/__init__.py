"""The derived store, and bringing it up to date."""

__all__: list[str] = []
