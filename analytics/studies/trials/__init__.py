"""Two-level factorial trials: their plans, their responses and their effects."""

__all__: list[str] = []
