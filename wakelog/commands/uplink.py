"""``join``, ``resend``, ``send-history`` and ``send-file``."""

from contextlib import closing
from math import inf
from pathlib import Path
from typing import Annotated

import typer

from daq.errors import InputError
from wakelog.commands.context import Context, From, To, printable, say
from wakelog.typed import period_s


def register(app: typer.Typer) -> None:
    for command in (join, resend, send_history, send_file):
        app.command()(command)


def join(
    ctx: typer.Context,
    file: Annotated[Path, typer.Argument(help="From `wakelog office enrol` or `renew`.")],
    proxy: Annotated[str | None, typer.Option(metavar="URL", help="The ship's web proxy, if she must use one.")] = None,
) -> None:
    """Connect this ship to her office: put its file's keys beside the profile, and write [uplink]."""
    from wakelog.uplink import enrolment

    context: Context = ctx.obj
    if context.profile_path is None:
        raise InputError("give the ship's profile with -c.")
    uplink = enrolment.join(file, context.profile_path, proxy).uplink
    assert uplink
    rows = "Her rows go too." if uplink.rows else "To send her rows too, add rows = true under [uplink]."
    print(printable(f"{context.profile_path} now reports to {uplink.broker}. {rows}"))
    print(printable(f"Delete {file}, and restart wakelog. `wakelog check --listen 1` tries the link."))


def resend(
    ctx: typer.Context,
    from_seq: Annotated[
        int, typer.Option("--from", metavar="SEQ", min=1, max=10**12, help="The first that is missing.")
    ],
    to_seq: Annotated[
        int, typer.Option("--to", metavar="SEQ", min=1, max=10**12, help="The last.", show_default=False)
    ] = 10**12,
    bundles: Annotated[bool, typer.Option("--bundles", help="Bundles of rows, which have their own count.")] = False,
) -> None:
    """Send messages again, to fill a hole that the office has found."""
    from wakelog.uplink.outbox import Outbox, outbox_path

    context: Context = ctx.obj
    if bundles:
        return _resend_bundles(context, from_seq, to_seq)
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


def _resend_bundles(context: Context, from_seq: int, to_seq: int) -> None:
    from wakelog.uplink.bundler import Bundler, bundles_path

    if not bundles_path(context.data).exists():
        raise InputError(f"{context.data}: has sent no rows. Give the ship's data folder with --data.")
    with closing(Bundler(context.data, context.profile)) as bundler:
        if not (count := bundler.mark(from_seq, to_seq, sent=False)):
            raise InputError(
                f"none of those bundles is kept. To send all rows anew, delete {bundles_path(context.data)}."
            )
    print(f"{count:,} bundles of stream {bundler.stream} will be sent again by `watch` or `send-file`.")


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


def send_file(
    ctx: typer.Context,
    file: Annotated[Path, typer.Argument(help="The file to write, for `wakelog office receive`.")],
) -> None:
    """For a ship with no link: write all that the office lacks to one file, and count it as sent."""
    from analytics.results import journal, queries
    from daq.live import ships_time_s
    from daq.timebase import Timebase
    from wakelog.uplink.bundler import Bundler
    from wakelog.uplink.collect import Collector
    from wakelog.uplink.messages import topic_root
    from wakelog.uplink.outbox import Outbox
    from wakelog.uplink.parcel import write_parcel

    context: Context = ctx.obj
    data, profile = context.data, context.needed_profile()
    if file.exists():
        raise InputError(f"{file}: exists already, and may not have reached the office. Choose another name.")
    now_s, root = ships_time_s(data, Timebase.of(data)), topic_root(profile.ship.imo, profile.ship.name)
    with context.results() as store, closing(Outbox(data)) as outbox, closing(Bundler(data, profile)) as bundler:
        journal.record_raised(data, store)
        collector, done_s = Collector(data, store, profile, outbox), queries.done_by_s(data, store, now_s)
        collector.send_history(-inf, now_s)
        outbox.add(collector.last_summary(done_s) if done_s else [])
        bundler.survey(now_s)
        with_rows = not profile.uplink or profile.uplink.rows
        messages, bundles = write_parcel(file, root, outbox, bundler if with_rows else None)
        is_whole = not outbox.status()["backlog"] and not (with_rows and bundler.status()["days_left"])
    if not messages + bundles:
        return print("The office lacks nothing, so no file is written.")
    print(
        printable(f"Wrote {file}: {messages:,} messages and {bundles:,} bundles, {file.stat().st_size / 1000:,.0f} kB.")
    )
    print(printable(f"In the office, run: wakelog office receive {root.rpartition('/')[2]} {file.name}"))
    if bundler.problem or not is_whole:
        say(bundler.problem or "There is more than fits in one file. Run this again.")
