"""``resend`` and ``send-history``."""

from contextlib import closing
from typing import Annotated

import typer

from daq.errors import InputError
from wakelog.commands.context import Context, From, To, say
from wakelog.typed import period_s


def register(app: typer.Typer) -> None:
    app.command()(resend)
    app.command()(send_history)


def resend(
    ctx: typer.Context,
    from_seq: Annotated[
        int, typer.Option("--from", metavar="SEQ", min=1, max=10**12, help="The first that is missing.")
    ],
    to_seq: Annotated[
        int, typer.Option("--to", metavar="SEQ", min=1, max=10**12, help="The last.", show_default=False)
    ] = 10**12,
) -> None:
    """Send messages again, to fill a hole that the office has found."""
    from wakelog.uplink.outbox import Outbox, outbox_path

    context: Context = ctx.obj
    if not outbox_path(context.data).exists():
        raise InputError(f"{context.data}: has no outbox. Give the ship's data folder with --data.")
    with closing(Outbox(context.data)) as outbox:
        status, count = outbox.status(), outbox.resend(from_seq, to_seq)
    if not count:
        raise InputError(
            f"the outbox holds seq {status['first_seq'] or 0} to {status['last_seq']}, and none of those asked for."
        )
    if from_seq < status["first_seq"]:
        say(f"Messages before seq {status['first_seq']} are no longer kept.")
    print(f"{count:,} messages of stream {outbox.stream} will be sent again by `watch`.")


def send_history(ctx: typer.Context, start: From = None, end: To = None) -> None:
    """Put past days, voyages and alerts in the outbox. Nothing that it already holds goes twice."""
    from wakelog.uplink.collect import Collector
    from wakelog.uplink.outbox import Outbox

    context: Context = ctx.obj
    if not context.needed_profile().uplink:
        raise InputError(f"{context.profile_path}: has no [uplink].")
    with context.results() as store, closing(Outbox(context.data)) as outbox:
        count = Collector(context.data, store, context.profile, outbox).send_history(*period_s(start, end))
    print(f"{count:,} messages, about {count * 0.8:,.0f} kB, will be sent by `watch`.")
