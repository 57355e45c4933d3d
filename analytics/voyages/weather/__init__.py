"""What the weather cost on each voyage."""

__all__: list[str] = []
