"""The engine's components and sensors, judged against what they read when they were sound."""

__all__: list[str] = []
