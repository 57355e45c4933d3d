"""``study trim``."""

import typer

from wakelog.commands.context import Context, From, Output, To
from wakelog.commands.decide import (
    FUEL_PRICE,
    Price,
    amounts,
    logged_rows,
    record_of,
)
from wakelog.commands.publish import Format, publish
from wakelog.typed import period_s

FORM = (FUEL_PRICE,)


def command(
    ctx: typer.Context,
    fuel_price: Price = None,
    start: From = None,
    end: To = None,
    form: Format = None,
    output: Output = None,
) -> None:
    """The best trim and what it saves, where the ship's own data shows one."""
    from analytics.studies.advice.trim import trim_advice
    from analytics.studies.hull.study import prepare
    from wakelog.documents.advice import trim_document

    context: Context = ctx.obj
    money = amounts(fuel_price=fuel_price)
    ship = prepare(record_of(context, logged_rows(context, period_s(start, end)), money))
    figures = trim_advice(ship)
    publish(context, "trim", figures, lambda: trim_document(figures, ship), form, output)
