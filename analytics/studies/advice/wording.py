"""Intervals, in tonnes and money and in words."""

from math import hypot

from analytics.stats.persistent import Interval

NO_PRICE = "For money, give --fuel-price or the profile's fuel.price_per_t."


def spanning(value: float, *others: float) -> Interval:
    return {"value": value, "lower": min(value, *others), "upper": max(value, *others)}


def times(interval: Interval, factor: float, plus: float = 0.0) -> Interval:
    return spanning(*(interval[key] * factor + plus for key in ("value", "lower", "upper")))


def product(one: Interval, other: Interval) -> Interval:
    """Of two figures with errors of their own. The second is above zero."""
    value = one["value"] * other["value"]
    below, above = (
        hypot((one[end] - one["value"]) * other["value"], (other[end] - other["value"]) * one["value"])
        for end in ("lower", "upper")
    )
    return {"value": value, "lower": value - below, "upper": value + above}


def priced(tonnes: Interval | None, price_per_t: float | None) -> Interval | None:
    return times(tonnes, price_per_t) if tonnes and price_per_t else None


def told(interval: Interval, unit: str, decimals: int = 1) -> str:
    value, lower, upper = (f"{round(interval[key], decimals) + 0:,.{decimals}f}" for key in ("value", "lower", "upper"))
    return f"{value} {unit} ({lower} to {upper})".replace("  ", " ")


def told_money(money: Interval, currency: str) -> str:
    """To two figures, which is all that the intervals allow."""
    return told({key: float(f"{amount:.2g}") for key, amount in money.items()}, currency, 0)


def worth(tonnes: Interval, money: Interval | None, currency: str) -> str:
    return told(tonnes, "t") + (f" or {told_money(money, currency)}" if money else "")


def unpriced(price_per_t: float | None) -> list[str]:
    return [] if price_per_t else [NO_PRICE]
