"""``study model``."""

import typer

from wakelog.commands.context import Context, From, Output, To
from wakelog.commands.publish import Format, publish
from wakelog.typed import period_s


def command(ctx: typer.Context, form: Format = None, output: Output = None, start: From = None, end: To = None) -> None:
    """The voyage model, the limits' track record, and what each docking or retrofit did."""
    from analytics.ship.entries import standing_entries
    from analytics.studies.voyage_model import study_model
    from wakelog.documents.model import model_document

    context: Context = ctx.obj
    with context.results() as store:
        study = study_model(store, standing_entries(context.data), *period_s(start, end))
    publish(context, "model", study, lambda: model_document(study, context.profile.ship.name), form, output)
