"""``study sensors``."""

import typer

from daq.errors import InputError
from wakelog.commands.context import Context, From, Output, To, say
from wakelog.commands.publish import Format, publish
from wakelog.typed import period_s


def command(ctx: typer.Context, form: Format = None, output: Output = None, start: From = None, end: To = None) -> None:
    """The anemometer and the speed log, checked against a hindcast."""
    from analytics.history.fill import beside
    from analytics.history.read import read_rows
    from analytics.studies.sensors import check_sensors
    from wakelog.documents.sensors import sensor_document

    context: Context = ctx.obj
    rows = read_rows(context.data, *period_s(start, end), say)
    if rows.empty:
        raise InputError(f"{context.data}: holds no rows{' in that period' * bool(start or end)}.")
    study, name = check_sensors(rows, beside(rows, context.data)), context.profile.ship.name
    publish(context, "sensors", study, lambda: sensor_document(study, name), form, output)
