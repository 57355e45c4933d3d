"""``backtest``, which is also ``study backtest``."""

import typer

from daq.clock import DAY_S
from daq.errors import InputError
from wakelog.commands.context import Context, From, Output, To, progress_bar
from wakelog.commands.publish import Format, publish
from wakelog.typed import period_s

_USUAL_S = 2 * 366 * DAY_S


def command(ctx: typer.Context, form: Format = None, output: Output = None, start: From = None, end: To = None) -> None:
    """Plant faults in a copy of the log, and show how many the alarms catch. With no --from, the last two years."""
    from analytics.history.columns import flagged
    from analytics.results import queries
    from analytics.ship.entries import standing_entries
    from analytics.studies.backtest.study import backtest
    from wakelog.documents.backtest import backtest_document

    context: Context = ctx.obj
    from_s, to_s = period_s(start, end)
    with context.results() as store:
        from_s = from_s if start else min(to_s, store.get("done_s", 0)) - _USUAL_S
        rows = queries.rows(context.data, store, from_s, to_s)
    if not len(rows):
        raise InputError(f"{context.data}: its log has no rows in that period.")
    sailing = (rows["phase"] == "sailing").to_numpy() & ~flagged(rows, "gap")
    with progress_bar() as show:
        found = backtest(
            rows, sailing, context.profile, standing_entries(context.data), lambda share: show("Backtesting", share)
        )
    publish(
        context, "backtest", found.figures, lambda: backtest_document(found, context.profile.ship.name), form, output
    )
