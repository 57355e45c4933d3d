"""``study speed``."""

import typer

from wakelog.commands.context import Context, From, Output, To
from wakelog.commands.decide import (
    FUEL_PRICE,
    Price,
    amounts,
    model_of,
    model_rows,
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
    """The ship's own speed and consumption table: laden and ballast, by wind force."""
    from analytics.studies.advice.speed_table import speed_table
    from wakelog.documents.advice import speed_document

    context: Context = ctx.obj
    money = amounts(fuel_price=fuel_price)
    figures = speed_table(model_of(context, model_rows(context, period_s(start, end)), money))
    publish(context, "speed", figures, lambda: speed_document(figures, context.profile.ship.name), form, output)
