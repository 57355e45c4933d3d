"""``office``: setting one up, and keeping its ships, users and database."""

import getpass
import os
import re
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.clock import DAY_S
from daq.errors import InputError
from wakelog.commands.context import AsTable, Context, Output, TableFormat, deliver, format_of, printable, say

if TYPE_CHECKING:
    from wakelog.shore.accounts import Accounts, Actor
    from wakelog.shore.fleet import Fleet


class Role(StrEnum):
    viewer = "viewer"
    analyst = "analyst"
    admin = "admin"


Imo = Annotated[str, typer.Argument(metavar="IMO", help="The ship's IMO number.")]
Days = Annotated[float | None, typer.Option(min=0, max=11000, help="How long the certificate lasts.")]
Groups = Annotated[list[str] | None, typer.Option("--group", metavar="NAME", help="May be repeated.")]
WebSocket = Annotated[bool, typer.Option("--websocket", help="For a ship from which only web traffic may leave.")]
Broker = Annotated[str | None, typer.Option(metavar="URL", help="If she reaches the broker at another address.")]
EnrolmentFile = Annotated[Path | None, typer.Option("--output", "-o", help="By default IMO.enrolment.")]


def register(app: typer.Typer) -> None:
    office = typer.Typer(no_args_is_help=True, help="Set up an office, and keep its ships, users and database.")
    for command in (setup, enrol, renew, revoke, receive, user, group, token, audit, move):
        office.command()(command)
    app.add_typer(office, name="office")


def _me() -> "Actor":
    from wakelog.shore.accounts import Actor

    return Actor(os.environ.get("SUDO_USER") or getpass.getuser(), "command line")


@contextmanager
def _accounts(context: Context) -> Iterator["Accounts"]:
    from wakelog.shore.accounts import Accounts

    with closing(context.fleet()) as fleet:
        yield Accounts(fleet.database)


def _imo(text: str) -> str:
    digits = re.sub(r"^imo\s*", "", text.strip(), flags=re.I)
    if not re.fullmatch(r"[0-9]{7}", digits):
        raise InputError(f"{text!r} is not an IMO number, which has seven digits.")
    return digits


def _enrolled(fleet: "Fleet", text: str) -> dict[str, object]:
    if not (found := fleet.ships(_imo(text))):
        raise InputError(f"the office knows no ship {text}.")
    return found[0]


def setup(
    ctx: typer.Context,
    host: Annotated[str, typer.Argument(help="The name or address by which ships and browsers reach this machine.")],
    admin: Annotated[str, typer.Option(metavar="NAME", help="The first user.")] = "admin",
    bind: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="By default all, unless HOST is loopback.")
    ] = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The broker's.")] = 8883,
    websocket_port: Annotated[int, typer.Option(min=1, max=65535)] = 8884,
    page_port: Annotated[int, typer.Option(min=1, max=65535)] = 8751,
    receivers: Annotated[int, typer.Option(min=1, max=8, help="Processes that share the messages.")] = 1,
    database: Annotated[str | None, typer.Option(metavar="URL", help="PostgreSQL in place of SQLite.")] = None,
    database_password_file: Path | None = None,
    authority: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep the ca.crt and ca.key in it.")] = None,
) -> None:
    """Make an office: its authority, its broker's settings, its profile and its first user.

    With --data, all goes into that folder. Without, it is installed as root and started.
    """
    from wakelog.shore.setup import Plan, set_up

    if ctx.obj.given_profile:
        raise InputError("setup writes the profile itself, so it takes no -c. Choose its folder with --data.")
    plan = Plan(
        host, bind, port, websocket_port, page_port, admin, receivers, database, database_password_file, authority
    )
    for line in set_up(plan, ctx.obj.given_data, _me()):
        print(line, flush=True)


def enrol(
    ctx: typer.Context,
    imo: Imo,
    groups: Groups = None,
    websocket: WebSocket = False,
    broker: Broker = None,
    days: Days = None,
    output: EnrolmentFile = None,
) -> None:
    """Enrol a ship, and write the one file that her installer takes on board."""
    from wakelog.shore import setup
    from wakelog.shore.accounts import Accounts

    context: Context = ctx.obj
    imo, office = _imo(imo), context.needed_office()
    if sum(int(digit) * (7 - at) for at, digit in enumerate(imo[:6])) % 10 != int(imo[6]):
        say(f"The check digit of {imo} is wrong. If it is a slip, take her out again: wakelog office revoke {imo}")
    path, broker = output or Path(f"{imo}.enrolment"), broker or (setup.websocket_url(office) if websocket else None)
    with closing(context.fleet()) as fleet:
        for name in groups or ():
            Accounts(fleet.database).change_group(_me(), name, [imo], [])
        changed = setup.enrol(
            fleet.database, office, imo, path, broker, setup.SHIP_DAYS if days is None else days, _me()
        )
    print(f"Wrote {path}. It holds her secret key. On board, run: wakelog -c PROFILE join {path.name}")
    if changed:
        for line in setup.tell_the_broker(office):
            print(line)


def renew(
    ctx: typer.Context,
    imo: Annotated[str | None, typer.Argument(metavar="[IMO]", help="A ship; else the office's own.")] = None,
    websocket: WebSocket = False,
    broker: Broker = None,
    days: Days = None,
    output: EnrolmentFile = None,
) -> None:
    """Make new certificates. The old ones hold until they lapse, so a ship changes over when she can."""
    from wakelog.shore import setup

    context: Context = ctx.obj
    office = context.needed_office()
    with closing(context.fleet()) as fleet:
        if imo and _enrolled(fleet, imo)["retired"]:
            raise InputError(f"{imo} was revoked. `wakelog office enrol` takes her in again.")
        if imo:
            if not output and Path(f"{_imo(imo)}.enrolment").exists():
                output = Path(f"{_imo(imo)}-{time.strftime('%Y-%m-%d')}.enrolment")
            return enrol(ctx, imo, None, websocket, broker, days, output)
        assert context.office_path
        setup.renew_own(
            fleet.database, office, context.office_path.parent, setup.OFFICE_DAYS if days is None else days, _me()
        )
    print(
        "Renewed the certificates of the broker, the receivers and the page.",
        *setup.tell_the_broker(office, True),
        sep="\n",
    )


def revoke(ctx: typer.Context, imo: Imo) -> None:
    """Shut out a ship that was sold, or whose key was lost. Her data stays, and she can be enrolled again."""
    from wakelog.shore import setup

    context: Context = ctx.obj
    office = context.needed_office()
    with closing(context.fleet()) as fleet:
        if not _enrolled(fleet, imo)["retired"]:
            setup.revoke(fleet.database, office, _imo(imo), _me())
    print(f"Every certificate of {_imo(imo)} is revoked.", *setup.tell_the_broker(office), sep="\n")


def receive(
    ctx: typer.Context,
    imo: Annotated[str, typer.Argument(metavar="IMO", help="The ship that sent it. It can touch no other's data.")],
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="From `wakelog send-file`.")],
) -> None:
    """Take in what a ship with no link has sent by file. Taking a file twice does no harm."""
    from daq.timebase import Timebase
    from wakelog.shore.accounts import Accounts
    from wakelog.shore.reading import ship_of
    from wakelog.uplink.parcel import read_parcel

    context: Context = ctx.obj
    with closing(context.fleet()) as fleet:
        if any(ship["retired"] for ship in fleet.ships(imo)):
            raise InputError(f"{imo} was revoked. `wakelog office enrol` takes her in again.")
        for path in files:
            items, causes = read_parcel(path), []
            for number, (topic, _) in enumerate(items, 1):
                if ship_of(topic) != imo:
                    raise InputError(
                        f"{path}, item {number}: is for {ship_of(topic) or 'no ship'}, not {imo}. None is taken."
                    )
            for at in range(0, len(items), 100):
                batch = [(topic, payload, False) for topic, payload in items[at : at + 100]]
                refused = fleet.take(batch, Timebase.of(context.office_data).wall_s(), by_file=True)
                causes += [f"item {at + batch.index(arrival) + 1}: {cause}" for arrival, cause in refused]
            Accounts(fleet.database).record(_me(), "file received", f"{imo}: {path.name}, {len(items)} items")
            if causes:
                raise InputError(
                    f"{path}, {causes[0]}. Of {len(items):,} items, {len(causes):,} are set aside and the rest taken."
                )
            print(printable(f"{path}: {len(items):,} messages and bundles taken."))
        for of_bundles in (False, True):
            for hole in fleet.holes(imo, of_bundles)[:10]:
                options = f"{' --bundles' if of_bundles else ''} --from {hole['from_seq']} --to {hole['to_seq']}"
                say(f"An earlier file is missing. If it is lost, run on board: wakelog resend{options}")


def user(
    ctx: typer.Context,
    name: Annotated[str | None, typer.Argument(help="With none, the users are listed.")] = None,
    role: Annotated[Role | None, typer.Option(help="A new user is a viewer.")] = None,
    groups: Groups = None,
    all_ships: Annotated[bool, typer.Option("--all-ships", help="In place of --group.")] = False,
    new_password: Annotated[bool, typer.Option("--new-password", help="For one who has lost his.")] = False,
    no_password: Annotated[
        bool, typer.Option("--no-password", help="For a new user who has a token or a proxy.")
    ] = False,
    remove: Annotated[bool, typer.Option("--remove", help="With his tokens.")] = False,
) -> None:
    """Add, change, remove or list users."""
    with _accounts(ctx.obj) as accounts:
        if name and remove:
            accounts.remove_user(_me(), name)
        elif name:
            known = accounts.user(name)
            given_role = role or (known.role if known else Role.viewer)
            all_ships = all_ships or (given_role == Role.admin and not groups)
            if (groups and all_ships) or not (groups or all_ships or known):
                raise InputError("say which ships the user may see: either --group NAME, or --all-ships.")
            if known and known.groups is not None and not (groups or all_ships):
                groups = list(known.groups)
            made = accounts.set_user(
                _me(), name, str(given_role), groups or None, new_password or not (known or no_password)
            )
            for unknown in sorted({name.lower() for name in groups or ()} - set(accounts.group_names())):
                say(f"The group {unknown} has no ship yet. `wakelog office group` lists and fills the groups.")
            if made:
                print(f"The password of {name}, which is shown only now: {made}")
        for found in accounts.users():
            print(f"{found.name:<30}{found.role:<10}{'all ships' if found.groups is None else ', '.join(found.groups)}")


def group(
    ctx: typer.Context,
    name: Annotated[str | None, typer.Argument(help="With none, the groups are listed.")] = None,
    ships: Annotated[list[str] | None, typer.Argument(metavar="[IMO]...")] = None,
    remove: Annotated[bool, typer.Option("--remove", help="Take these ships out, instead of adding them.")] = False,
) -> None:
    """Put ships in a group, take them out, or list the groups."""
    from wakelog.shore.accounts import Accounts

    with closing(ctx.obj.fleet()) as fleet:
        accounts = Accounts(fleet.database)
        if name and ships:
            accounts.change_group(_me(), name, [] if remove else ships, ships if remove else [])
            if not remove and (unknown := [imo for imo in ships if not fleet.ships(imo)]):
                say(f"The office knows no ship {', '.join(unknown)} yet. If it is a slip, repeat it with --remove.")
        for found, members in accounts.groups().items():
            if name is None or found == name.lower():
                print(f"{found}: {' '.join(members)}")


def token(
    ctx: typer.Context,
    name: Annotated[str | None, typer.Argument(metavar="[USER]", help="It has his role and ships.")] = None,
    label: Annotated[str | None, typer.Argument(help="What it is for. With none, the tokens are listed.")] = None,
    days: Annotated[float | None, typer.Option(min=0, max=11000, help="How long it lasts; by default a year.")] = None,
    revoke: Annotated[bool, typer.Option("--revoke")] = False,
) -> None:
    """Make, revoke or list tokens for programs."""
    from wakelog.shore.accounts import TOKEN_DAYS

    with _accounts(ctx.obj) as accounts:
        if name and label and revoke:
            accounts.revoke_token(_me(), name, label)
        elif name and label:
            print(accounts.new_token(_me(), name, label, DAY_S * (TOKEN_DAYS if days is None else days)))
        elif revoke:
            raise InputError("give the user and the label of the token to revoke.")
        else:
            for found in accounts.tokens():
                print(f"{found['user']:<30}{found['label']:<30}until {found['until_utc'][:10]}")


def audit(ctx: typer.Context, form: AsTable = None, output: Output = None) -> None:
    """Write the record of who did what, newest first."""
    from wakelog.documents.tables import encode
    from wakelog.shore import tables

    with _accounts(ctx.obj) as accounts:
        form = format_of(form, output, TableFormat.csv)
        deliver(b"".join(encode(form, "audit", tables.audit.columns.keys(), accounts.audit())), output)


def move(
    ctx: typer.Context,
    file: Annotated[Path | None, typer.Argument(help="By default the data folder's fleet.sqlite.")] = None,
) -> None:
    """Copy an SQLite office, whole, into the PostgreSQL database that the profile names."""
    from daq.files import try_lock
    from wakelog.shore.database import Database, sqlite_path
    from wakelog.shore.move import move_across

    context: Context = ctx.obj
    office, data = context.needed_office(), context.office_data
    if not office.shore.database:
        raise InputError(f"{context.office_path}: has no database under [shore] to move into.")
    if (lock := try_lock(data / "run" / "shore.lock")) is None:
        raise InputError(f"{data}: stop `shore` first. The broker keeps the ships' messages meanwhile.")
    with lock, closing(Database(data, office.shore)) as database:
        counts = move_across(file or sqlite_path(data), database, data)
    print(
        "Moved "
        + ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)
        + ". The file is unchanged."
    )
