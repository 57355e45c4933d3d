"""``init``, ``check``, ``probe``, ``passphrase`` and ``install``."""

import re
import sys
import time
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from urllib.parse import quote

import typer

from daq.errors import InputError
from daq.files import read_bytes
from wakelog.commands.context import Context, printable, say

if TYPE_CHECKING:
    from daq.acquire.station import Station
    from wakelog.network import Connection


class RegisterTable(StrEnum):
    holding = "holding"
    input = "input"
    coil = "coil"
    discrete = "discrete"


def register(app: typer.Typer) -> None:
    for command in (init, check, probe, passphrase, install):
        app.command()(command)


def init(
    profile: Annotated[Path, typer.Argument(help="The file to write, such as ship.toml.")],
    office: Annotated[bool, typer.Option("--office", help="The office's profile, for `shore`.")] = False,
) -> None:
    """Write a commented profile to fill in."""
    from wakelog.profile import shipped

    if profile.exists():
        raise InputError(f"{profile}: exists already, and is left as it is.")
    profile.parent.mkdir(parents=True, exist_ok=True)
    profile.write_bytes(shipped(f"config/{'office' if office else 'ship'}.toml").read_bytes())
    print(f"Wrote {profile}. Edit it, then run: wakelog -c {profile} {'shore' if office else 'check --listen 10'}")
    say(f"More examples are in {shipped('config')}.")


def check(
    ctx: typer.Context,
    listen: Annotated[
        float, typer.Option(metavar="S", min=0, help="Also listen to every source for S seconds, and try the broker.")
    ] = 0,
) -> None:
    """Check the profile, and list what each missing figure or sensor would add."""
    from daq.acquire.station import Station
    from daq.timebase import Timebase

    context: Context = ctx.obj
    if context.profile_path and re.search(rb"(?m)^\s*\[shore\]", read_bytes(context.profile_path, 1 << 20)):
        return _check_office(context.profile_path)
    profile = context.needed_profile()
    if profile.uplink:
        from wakelog.uplink.connection import check_own_certificate, new_client

        new_client(profile.uplink, "check")  # reads the certificates and the password
        check_own_certificate(profile.uplink, profile.ship.imo)
    station = Station(profile, Timebase.of(context.data), lambda _: None)  # loads libraries, and reads certificates
    sources = f"{len(profile.sources)} {'source' if len(profile.sources) == 1 else 'sources'}"
    print(printable(f"{context.profile_path} is valid: {profile.ship.name}, {sources}."))
    channels = {item.channel for source in profile.sources for item in source.inputs}
    if any(source.protocol in ("nmea", "signalk", "folder") for source in profile.sources):
        channels |= {"sog_kn", "stw_kn", "rel_wind_speed_ms"}  # only listening can tell
    healthy = True
    if listen and profile.sources:
        heard, healthy = _listen(station, context, listen)
        channels = heard | {item.channel for source in profile.sources for item in source.inputs}
    if listen and profile.uplink:
        _try_broker(profile.uplink)
    lacking = (["a [[source]] would add live logging"] if not profile.sources else []) + profile.unlocks(
        channels if profile.sources else None
    )
    print("\n" + "\n".join(f"- {line}" for line in lacking) if lacking else "Nothing is missing.")
    if not healthy:
        raise typer.Exit(1)


def _check_office(path: Path) -> None:
    from daq.toml import load
    from wakelog.shore.settings import Office
    from wakelog.uplink.connection import new_client

    new_client(load(path, Office).shore, "check")
    print(printable(f"{path} is a valid profile for an office."))


def _try_broker(settings: "Connection") -> None:
    """No fault of the ship's if it fails: in port there may be no link."""
    from wakelog.uplink.connection import connect, hang_up, new_client

    client = new_client(settings, "wakelog-check")
    try:
        connect(client, settings, 60)
        client.disconnect()
        print("\nuplink: the broker lets this ship connect. The Instruments view shows whether it takes her messages.")
    except OSError as error:
        print(printable(f"\nuplink: not reached: {error}"))
    finally:
        hang_up(client)


def _listen(station: "Station", context: Context, listen_s: float) -> tuple[set[str], bool]:
    from daq.channels import rate_name
    from daq.live import read_live

    live, counts = read_live(context.data), {}
    if live and live["running"]:
        say("The logger is running and holds the ports, so these are its values.")
        sources, values = live["sources"], live["values"]
    else:
        station.sources()
        station.start()
        until_s = time.monotonic() + listen_s
        while time.monotonic() < until_s:
            time.sleep(0.1)
            station.work()
        station.stop()
        sources, values = station.sources(), station.values()
        counts = {
            name: [(meter.name, meter.totaliser.reading) for meter in origin.meters if meter.totaliser]
            for name, origin in station.origins.items()
        }
    for source in sources:
        problem = f": {source['problem']}" if source["problem"] else ""
        print(
            printable(
                f"\n{source['name']}: {source['state']}, {source['per_s'] or 0:.1f}/s, "
                f"{source['errors']} errors{problem}"
            )
        )
        if source["sentences"]:
            print(printable("  " + " ".join(source["sentences"])))
        for name, reading in counts.get(source["name"], ()):
            print(f"  {name + ', totaliser':<28}{'no reading' if reading is None else f'{reading:,.3f}':>14}")
        for name, live_value in values.items():
            if live_value["source"] == source["name"]:
                print(f"  {name:<28}{live_value['value']:>14,.3f}{'  stale' if live_value['stale'] else ''}")
        origin = station.origins.get(source["name"])
        counted = {name for name, _ in counts.get(source["name"], ())}
        inputs = origin.source.inputs if origin else []
        for name in dict.fromkeys(item.channel for item in inputs):
            if name not in counted and name not in values and rate_name(name) not in values:
                print(f"  {name:<28}{'no value':>14}")
    if wholes := {name: value for name, value in values.items() if value["source"] is None}:
        print("\nfor the whole ship:", *(f"  {name:<28}{v['value']:>14,.3f}" for name, v in wholes.items()), sep="\n")
    return {name.replace("_kg_h", "_kg") for name in values}, all(source["state"] == "ok" for source in sources)


def probe(
    url: Annotated[str, typer.Argument(help="Such as serial:///dev/ttyUSB0, tcp://HOST:PORT or opc.tcp://HOST.")],
    address: Annotated[int | None, typer.Option(min=0, max=65535, help="Read this Modbus register instead.")] = None,
    device_id: Annotated[int, typer.Option(min=0, max=255)] = 1,
    table: RegisterTable = RegisterTable.holding,
    listen: Annotated[float, typer.Option(metavar="S", min=0.1, max=600, help="Seconds, at each baud rate.")] = 2.5,
    protocol: Annotated[str | None, typer.Option(help="Where the url does not say: lines or modbus-server.")] = None,
    under: Annotated[str | None, typer.Option(help="Only this OPC UA node, MQTT topic or Signal K path.")] = None,
    replies_as: Annotated[int | None, typer.Option(min=0, max=255, help="The id in a Modbus device's replies.")] = None,
    username: str | None = None,
    password_file: Path | None = None,
    token_file: Path | None = None,
    ca_file: Path | None = None,
    cert_file: Path | None = None,
    key_file: Path | None = None,
    server_cert_file: Annotated[Path | None, typer.Option(help="OPC UA's. It is saved here if it is absent.")] = None,
) -> None:
    """Show what is at an address: baud rate and sentences, a register in every type, or nodes, topics and paths."""
    from daq.address import parse_address
    from daq.drivers.base import Question, module_of
    from daq.settings import PROTOCOLS, Access

    try:
        place = parse_address(url if "://" in url else f"serial://{quote(str(Path(url).absolute()))}")
    except ValueError as error:
        raise InputError(str(error)) from None
    fitting = [name for name, known in PROTOCOLS.items() if place.scheme in known.schemes.split()]
    protocol = protocol or (fitting[0] if address is None else "modbus")
    if protocol not in fitting:
        raise InputError(f"{url}: is not an address for {protocol}. With it, --protocol is {' or '.join(fitting)}.")
    access = Access(
        username=username,
        password_file=password_file,
        token_file=token_file,
        ca_file=ca_file,
        cert_file=cert_file,
        key_file=key_file,
        server_cert_file=server_cert_file,
    )
    question = Question(place, access, listen, device_id, replies_as, table, address, under)
    try:
        for line in module_of(protocol).probe(question):
            print(printable(line.replace("\n", " ")))
    except (OSError, InputError) as error:
        raise InputError(f"{url}: {getattr(error, 'strerror', None) or error}") from None


def passphrase() -> None:
    """Turn the crew's passphrase into the line that goes under [page]."""
    from wakelog.passphrase import hashed

    asked = sys.stdin.isatty()
    words = (
        typer.prompt("Passphrase", hide_input=True, confirmation_prompt=True, err=True)
        if asked
        else sys.stdin.readline()
    )
    print(f'passphrase_hash = "{hashed(words.strip())}"')


def install(
    shore: Annotated[
        bool, typer.Option("--shore", help="The office's receiver instead of the ship's services.")
    ] = False,
    root: Annotated[Path, typer.Option(help="Write the files under this folder, and start nothing.")] = Path("/"),
) -> None:
    """Install and start the systemd services, with their user. Run it again after an upgrade."""
    from wakelog.install import install_services

    for line in install_services(root, shore):
        print(line)
