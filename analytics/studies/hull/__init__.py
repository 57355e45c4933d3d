"""Hull and propeller over the years."""

__all__: list[str] = []
