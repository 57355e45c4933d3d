"""``acquire``, ``watch``, ``run``, ``shore`` and ``demo``: the commands that keep running."""

import os
import sys
from typing import Annotated

import typer

from daq.errors import InputError
from daq.timebase import Timebase
from wakelog.commands.context import Context, say
from wakelog.commands.simulate import Faults, Ship

Duration = Annotated[float | None, typer.Option(metavar="S", min=0, help="Stop after this many seconds.")]


def register(app: typer.Typer) -> None:
    for command in (demo, acquire, watch, run, shore):
        app.command()(command)
    app.command(hidden=True)(demo_fleet)


def acquire(ctx: typer.Context) -> None:
    """The logger: instruments to rows."""
    from daq.acquire.service import Logger
    from wakelog.services import Watchdog, command_line, stop_on_signals

    context: Context = ctx.obj
    stop = stop_on_signals()
    importing = command_line("-c", context.profile_path, "--data", context.data, "import")  # for a watched folder
    logger = Logger(context.needed_profile(), context.data, Timebase.of(context.data), importing)
    say(f"Logging to {context.data / 'log'}.")
    logger.run(stop, Watchdog())


def watch(ctx: typer.Context) -> None:
    """The analytics, the page and the uplink."""
    from wakelog.services import Watchdog, share_one_heap, stop_on_signals

    share_one_heap()
    context: Context = ctx.obj
    stop, profile = stop_on_signals(), context.profile

    from wakelog.page.app import crew_app
    from wakelog.page.server import serving
    from wakelog.watch import Watch

    sys.setswitchinterval(0.001)  # the page shares the interpreter with the analysis, and must not wait for it
    context.recover_imports()
    service = Watch(context.data, profile, context.profile_path, stop)
    with serving(crew_app(service), profile.page) as url:
        say(f"The page is at {url}")
        service.run(Watchdog())


def run(ctx: typer.Context) -> None:
    """Both services, for use without systemd. One that dies is started again."""
    from wakelog.services import children, spawn, stop_on_signals

    context: Context = ctx.obj
    if not context.needed_profile().sources:
        raise InputError(f"{context.profile_path}: has no [[source]]. `wakelog watch` alone shows imported data.")
    stop, options = stop_on_signals(), ("-c", context.profile_path, "--data", context.data)
    names = ["acquire", "watch"]
    with children() as running:
        running += [spawn(*options, name) for name in names]
        while not stop.wait(0.5):
            for at, child in enumerate(running):
                if child.poll() == 2 and names[at] == "acquire":
                    raise typer.Exit(2)  # it has said why
                if child.poll() is not None and not stop.wait(10 if child.returncode == 2 else 1):
                    say(f"{names[at]} ended with status {child.returncode}, and is started again.")
                    running[at] = spawn(*options, names[at])


def shore(
    ctx: typer.Context,
    broker: Annotated[str | None, typer.Option(metavar="URL", help="In place of an office profile (-c).")] = None,
    listen: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Where the fleet page is served.")] = None,
    receiver: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, max=8, help="Be only this one of several receivers, with no page unless --listen."
        ),
    ] = None,
) -> None:
    """The office's receiver and fleet page."""
    from pydantic import ValidationError

    from wakelog.network import Page
    from wakelog.services import stop_on_signals
    from wakelog.shore.service import run_office
    from wakelog.shore.settings import Office

    context: Context = ctx.obj
    stop = stop_on_signals()
    if (broker and context.given_profile) or not (broker or context.office_path):
        raise InputError(
            "give either the office's profile with -c, or --broker. `wakelog office setup` makes an office."
        )
    try:
        office = Office.model_validate({"shore": {"broker": broker}}) if broker else context.needed_office()
        page = office.page.model_copy(update={"listen": Page(listen=listen).listen}) if listen else office.page
    except ValidationError as error:
        raise InputError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
    data, profile = (context.data, None) if broker else (context.office_data, context.office_path)
    run_office(data, office, profile, page if listen or not receiver else None, receiver, stop, say)


def demo(
    ctx: typer.Context,
    port: Annotated[int, typer.Option(min=1, max=65535, help="Of the ship's page.")] = 8750,
    duration: Duration = None,
    ship: Ship = "ferry",
    fault: Faults = None,
) -> None:
    """A simulated ship with a history, live through the real drivers, with page, broker and office.

    Its data goes to a temporary folder, unless --data is given. Faults count their days from the history's start.
    """
    from wakelog.commands.simulate import check_folder, known_ship
    from wakelog.demo import run_demo

    context: Context = ctx.obj
    if context.given_data:
        check_folder(context)
    run_demo(context.given_data, port, duration, known_ship(ship), fault or [])


def demo_fleet(ctx: typer.Context, broker: str) -> None:
    """The demo's other ships, in a process of their own so that they cannot delay its instruments."""
    from wakelog.services import stop_on_signals

    stop = stop_on_signals()
    os.nice(3)

    from wakelog.demo_fleet import run_fleet

    run_fleet(ctx.obj.data / "fleet", broker, Timebase.of(ctx.obj.data), stop)
