"""The main engine: operating profile, sensor quality, air flow, energy and exergy, and what departs from baseline."""

__all__: list[str] = []
