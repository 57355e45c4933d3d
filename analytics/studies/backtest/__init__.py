"""How well the limits and alarms would have done on this ship's own log."""

__all__: list[str] = []
