"""What the weather cost: the study, and the figure for each voyage."""

__all__: list[str] = []
