"""``study generators``."""

import typer

from wakelog.commands.context import Context, From, Output, To
from wakelog.commands.publish import Format, publish
from wakelog.typed import period_s


def command(ctx: typer.Context, form: Format = None, output: Output = None, start: From = None, end: To = None) -> None:
    """The generators side by side, their needless running, and the hotel's and the boiler's use."""
    from analytics.results import queries
    from analytics.studies.generators import generator_study
    from wakelog.documents.generators import generator_document

    context: Context = ctx.obj
    with context.results() as store:
        rows = queries.rows(context.data, store, *period_s(start, end))
    study, name = generator_study(rows, context.profile), context.profile.ship.name
    publish(context, "generators", study, lambda: generator_document(study, rows, name), form, output)
