"""``simulate``: a history with its ground truth, an owner's table, or live instruments."""

import time
from pathlib import Path
from typing import Annotated

import typer

from daq.errors import InputError, suggest
from daq.log.format import day_files, iso
from daq.timebase import Timebase, is_simulated
from wakelog.commands.context import Context, say
from wakelog.typed import moment_s

Ship = Annotated[str, typer.Option(help="Which ship: see docs/simulator.md.")]
Days = Annotated[float, typer.Option(min=0.05, max=3700, help="How long.")]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same weather and voyages.")]
Start = Annotated[str | None, typer.Option(metavar="DATE", help="The first day.")]
Faults = Annotated[list[str] | None, typer.Option("--fault", help='Such as "extra_fuel day=30 size=0.1 days=2".')]


def register(app: typer.Typer) -> None:
    simulate = typer.Typer(
        no_args_is_help=True, help="A simulated ship: a history, an owner's table, or live instruments."
    )
    simulate.command()(history)
    simulate.command()(table)
    simulate.command()(live)
    app.add_typer(simulate, name="simulate")


def check_folder(context: Context) -> None:
    taken = day_files(context.data / "log") or (context.data / "profile.toml").exists()
    if taken and not is_simulated(context.data):
        raise InputError(f"{context.data}: holds a real ship's data. Give the simulation its own --data.")


def known_ship(ship: str) -> str:
    from simulator.fleet import SHIPS

    if ship not in SHIPS:
        raise InputError(f"--ship: there is no {ship!r}.{suggest(ship, SHIPS)}")
    return ship


def history(
    ctx: typer.Context,
    ship: Ship = "ferry",
    days: Days = 365,
    seed: Seed = 1,
    start: Start = "2025-01-01",
    fault: Faults = None,
    period: Annotated[
        int | None, typer.Option(metavar="S", help="Length of a row: 300, 3600 or 86400. By default the ship's own.")
    ] = None,
    waves: Annotated[bool, typer.Option("--waves", help="The ship has a wave radar.")] = False,
) -> None:
    """Write a log, its profile, and the truth that the sensors only approach."""
    from simulator.bunkers import bunker_book
    from simulator.calm import calm_rows
    from simulator.faults import parse_fault
    from simulator.fleet import SHIPS
    from simulator.history import write_history
    from simulator.profile import particulars
    from simulator.world import simulate

    context: Context = ctx.obj
    check_folder(context)
    if day_files(context.data / "log"):
        raise InputError(f"{context.data}: has a log already. Give an empty --data.")
    period = SHIPS[known_ship(ship)].period_s if period is None else period
    if period < 60 or period % 60 or 86400 % period:
        raise InputError("--period must be whole minutes that divide a day.")
    start_s = moment_s(start or "", "--start") // period * period
    world = simulate(SHIPS[ship], start_s, days, seed, [parse_fault(text) for text in fault or ()])
    Timebase().mark_simulated(context.data)
    batch = write_history(world, context.data, period, waves=waves)
    calm_rows(world, period).to_csv(context.data / "truth" / "calm.csv", index=False, float_format="%.4f")
    if not (world.ship.plant and world.ship.plant.dual_fuel):  # the simulated tanks hold one fuel
        bunker_book(world).to_csv(context.data / "truth" / "bunkers.csv", index=False)
    (context.data / "profile.toml").write_text(particulars(world.ship))
    print(f"{batch.added:,} rows, profile.toml and truth/ written to {context.data}.")


def table(
    file: Annotated[Path, typer.Argument(help="The CSV file to write.")],
    ship: Ship = "ferry",
    days: Days = 365,
    seed: Seed = 1,
    start: Start = "2025-01-01",
    fault: Faults = None,
) -> None:
    """Write hourly records as another system would export them, to practise an import on."""
    from simulator.faults import parse_fault
    from simulator.fleet import SHIPS
    from simulator.owner import owners_table
    from simulator.world import simulate

    if file.exists():
        raise InputError(f"{file}: exists already, and is left as it is.")
    start_s = moment_s(start or "", "--start") // 3600 * 3600
    world = simulate(SHIPS[known_ship(ship)], start_s, days, seed, [parse_fault(text) for text in fault or ()])
    records = owners_table(world)
    file.write_text(records.to_csv(index=False))
    print(f"{len(records):,} hourly records of a simulated {ship} written to {file}.")


def live(
    ctx: typer.Context,
    ship: Ship = "ferry",
    days: Days = 30,
    seed: Seed = 1,
    start: Start = None,
    fault: Faults = None,
    speed: Annotated[float, typer.Option(min=1, max=3600, help="How many times faster than real time.")] = 1,
    duration: Annotated[float | None, typer.Option(metavar="S", help="Stop after this many real seconds.")] = None,
) -> None:
    """Serve NMEA and Modbus on pseudo-terminals and loopback, and write a profile that reads them."""
    from simulator.engine_room import write_tables
    from simulator.faults import parse_fault
    from simulator.fleet import SHIPS
    from simulator.instruments import Instruments
    from simulator.profile import particulars
    from simulator.world import simulate
    from wakelog.services import stop_on_signals

    context: Context = ctx.obj
    check_folder(context)
    now_s = moment_s(start, "--start") if start else time.time()
    vessel, faults = SHIPS[known_ship(ship)], [parse_fault(text) for text in fault or ()]
    world = simulate(vessel, 0, days, seed, faults)
    # Begin just before the first departure: nobody wants to wait out a port stay.
    world.start_s = int(now_s) // 60 * 60 - 60 * (world.passages[0].departure - 2)
    timebase = Timebase(speed, time.time(), now_s)
    timebase.mark_simulated(context.data)
    write_tables(vessel, context.data)
    stop = stop_on_signals()
    with Instruments(world, timebase, context.data / "dev") as instruments:
        (context.data / "profile.toml").write_text(particulars(vessel) + instruments.sources())
        say(f"Instruments are live from {iso(now_s)}. In another terminal: wakelog --data {context.data} run")
        stop.wait(duration or timebase.real_s(days * 86400))
