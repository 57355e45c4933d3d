"""``study weather``."""

from typing import Annotated

import typer

from wakelog.commands.context import Context, From, Output, To
from wakelog.commands.publish import Format, publish
from wakelog.typed import period_s


def command(
    ctx: typer.Context,
    start: From = None,
    end: To = None,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same figures.")] = 0,
    form: Format = None,
    output: Output = None,
) -> None:
    """What the weather cost, and the CII and EEOI corrected for it."""
    from analytics.studies.weather.study import weather_study
    from wakelog.documents.weather import weather_document

    context: Context = ctx.obj
    from_s, to_s = period_s(start, end)
    with context.results() as store:
        study = weather_study(context.data, store, context.profile, from_s, to_s, seed)
    name = context.profile.ship.name
    publish(context, "weather", study.figures, lambda: weather_document(study, name), form, output)
