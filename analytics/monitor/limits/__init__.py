"""Models of what a ship should burn, and their prediction limits."""

__all__: list[str] = []
