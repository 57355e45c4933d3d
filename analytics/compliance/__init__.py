"""The figures that the regulations ask for."""

__all__: list[str] = []
