"""From deviations to alerts that say why."""

__all__: list[str] = []
