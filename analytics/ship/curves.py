"""A curve in a profile: a list of points."""

from typing import Any

from pydantic import PositiveFloat

Curve = list[tuple[PositiveFloat, PositiveFloat]]


def is_curve(points: list[Any]) -> list[Any]:
    if points and len({point[0] for point in points}) < max(2, len(points)):
        raise ValueError("a curve needs two points or more, each with a first number of its own.")
    return sorted(points)
