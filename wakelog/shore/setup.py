"""Makes an office, and enrols, renews and revokes its ships."""

import getpass
import ipaddress
import json
import re
import secrets
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from sqlalchemy import update

from daq.errors import InputError
from daq.toml import load
from wakelog.install import give_to, install_services, run_command, write_file
from wakelog.network import is_loopback
from wakelog.profile import shipped
from wakelog.shore import authority, tables
from wakelog.shore.accounts import Accounts, Actor, user_name
from wakelog.shore.authority import Authority
from wakelog.shore.database import Database
from wakelog.shore.settings import (
    MAX_RECEIVERS,
    SYSTEM_BROKER,
    SYSTEM_BROKER_CONF,
    SYSTEM_DATA,
    SYSTEM_PROFILE,
    AuthoritySettings,
    Office,
)
from wakelog.uplink import enrolment

SHIP_DAYS = 6 * 365  # from one docking to the next, and a year to spare
OFFICE_DAYS = 790  # with its backdating, within the 825 days that Apple's browsers accept


@dataclass(frozen=True)
class Plan:
    host: str
    bind: str | None
    port: int
    websocket_port: int
    page_port: int
    admin: str
    receivers: int
    database: str | None
    database_password_file: Path | None
    old_authority: Path | None


def _in_url(host: str) -> str:
    return f"[{host}]" if ":" in host else host


def _usual_bind(host: str) -> str:
    if is_loopback(host):
        return host.replace("localhost", "127.0.0.1")
    return "::" if ":" in host else "0.0.0.0"


def _check_host(host: str) -> None:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        if not re.fullmatch(r"(?!-)[A-Za-z0-9-]{1,63}(\.[A-Za-z0-9-]{1,63}){0,9}", host):
            raise InputError(f"{host!r} is not a host's name or address. Give it with no scheme and no port.") from None


def _sections(plan: Plan, bind: str, broker_folder: str) -> dict[str, dict[str, Any]]:
    near = "localhost" if bind in ("0.0.0.0", "::", "127.0.0.1") else _in_url(plan.host)
    shore: dict[str, Any] = {"broker": f"mqtts://{near}:{plan.port}", "ca_file": "ca.crt"}
    shore |= {"cert_file": "office.crt", "key_file": "office.key", "database": plan.database}
    shore |= {"database_password_file": plan.database_password_file and str(plan.database_password_file.absolute())}
    if plan.receivers > 1:
        shore |= {"receivers": plan.receivers, "share": secrets.token_hex(12)}
    secure = not is_loopback(plan.host)
    page: dict[str, Any] = {"listen": f"{_in_url(bind)}:{plan.page_port}", "hosts": [plan.host]}
    page["url"] = f"{'https' if secure else 'http'}://{_in_url(plan.host)}:{plan.page_port}"
    page |= {"cert_file": "page.crt", "key_file": "page.key"} if secure else {}
    own = {"folder": "authority", "broker_folder": broker_folder, "host": plan.host}
    own_ports = {"port": plan.port, "websocket_port": plan.websocket_port}
    sections = {"shore": shore, "page": page, "login": {"required": True}, "authority": own | own_ports}
    return {name: {key: value for key, value in keys.items() if value is not None} for name, keys in sections.items()}


def _broker_conf(plan: Plan, bind: str, folder: Path, alone: bool) -> str:
    text = "\n".join(shipped(f"config/mosquitto/{name}.conf").read_text() for name in ("wakelog", "websocket"))
    ports = {"8883": plan.port, "8884": plan.websocket_port}
    text = re.sub(r"(?m)^# For (ships|/etc).*\n", "", text)
    text = re.sub(r"(?m)^listener (\d+) .*", lambda found: f"listener {ports[found[1]]} {bind}", text)
    text = text.replace(str(SYSTEM_BROKER), str(folder)).replace("ipv4", "ipv6" if ":" in bind else "ipv4")
    return f"{text}\npersistence_location {folder}/\nuser {getpass.getuser()}\n" if alone else text


def set_up(plan: Plan, folder: Path | None, by: Actor) -> Iterator[str]:
    """All in ``folder``; or with none in this system's own places, and started."""
    profile, data = (folder / "office.toml", folder) if folder else (SYSTEM_PROFILE, SYSTEM_DATA)
    home, broker = profile.parent, folder.resolve() / "broker" if folder else SYSTEM_BROKER
    bind = plan.bind or _usual_bind(plan.host)
    for host in (plan.host, bind):
        _check_host(host)
    user_name(plan.admin)
    if len({plan.port, plan.websocket_port, plan.page_port}) < 3:
        raise InputError("the broker, its WebSocket and the page each need a port of their own.")
    if profile.exists() and profile.read_bytes() != shipped("config/office.toml").read_bytes():
        raise InputError(f"{profile}: exists already, and is left as it is. To set up anew, move it away first.")
    if not folder and not SYSTEM_BROKER_CONF.parent.is_dir():
        raise InputError(
            "install Mosquitto first: apt-get install mosquitto. Or give --data, to keep all in one folder."
        )
    if (broker / "ca.crt").exists() and not (plan.old_authority or (home / "authority/ca.key").exists()):
        raise InputError(f"{broker}: has an authority that ships may trust. Give its folder with --authority.")
    sections = _sections(plan, bind, "broker" if folder else str(broker))
    try:
        office = Office.model_validate(sections, context={"folder": home.resolve()})
    except ValidationError as error:
        raise InputError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
    adopted = plan.old_authority and Authority(plan.old_authority)
    if not folder:
        yield from (line for line in install_services(Path("/"), shore=True) if line.startswith(("Wrote", "Ran")))

    with closing(Database(data, office.shore)) as database:
        if adopted:
            write_file(home / "authority/ca.key", adopted.key_pem, secret=True)
            write_file(home / "authority/ca.crt", adopted.pem)
        elif not (home / "authority/ca.key").exists():
            authority.new_authority(home / "authority")
        # An older office's ACL may shut out ships, which must stay out.
        acl, usual = broker / "acl", shipped("config/mosquitto/acl").read_text()
        old = acl.read_text() if acl.exists() else ""
        write_file(acl, old if usual in old else f"{usual}\n{old}", secret=True)
        conf = broker / "mosquitto.conf" if folder else SYSTEM_BROKER_CONF
        write_file(conf, _broker_conf(plan, bind, broker, alone=bool(folder)))
        renew_own(database, office, home, OFFICE_DAYS, by)
        password = Accounts(database).set_user(by, plan.admin, "admin", None, new_password=True)
    lines = [
        f"[{name}]\n" + "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in keys.items())
        for name, keys in sections.items()
    ]
    examples = shipped("config/office.toml").read_text().partition("\n#[mail]")
    write_file(profile, "\n".join([*lines, "".join(examples[1:]).lstrip()]))
    load(profile, Office)
    yield f"Wrote {profile} and {conf}.\nBack up {home / 'authority'}: without it no ship can be enrolled or renewed."
    yield f"Sign in at {office.page.url}/ as {plan.admin}, with this password, which is shown only now: {password}"
    if folder:
        yield f"Start the broker and the office:\n  mosquitto -c {conf}\n  wakelog --data {folder} shore"
        return
    give_to("mosquitto", broker, *broker.iterdir())
    give_to("wakelog", data, *data.iterdir(), *home.glob("office*.key"), home / "page.key")
    yield from map(run_command, ("systemctl restart mosquitto", "systemctl restart wakelog-shore"))


def _settings(office: Office) -> AuthoritySettings:
    if office.authority is None:
        raise InputError("this office's profile has no [authority]. `wakelog office setup --authority DIR` adopts one.")
    return office.authority


def renew_own(database: Database, office: Office, home: Path, days: float, by: Actor) -> None:
    """The certificates of the broker, the page and the receivers."""
    settings = _settings(office)
    issuer, until_utc = Authority(settings.folder), {}
    receivers = ["office", *(f"office-{number}" for number in range(2, MAX_RECEIVERS + 1))]
    for name in ("broker", "page", *receivers):
        made = issuer.for_client(name, days) if name in receivers else issuer.for_server(name, settings.host, days)
        folder = settings.broker_folder if name == "broker" else home
        write_file(folder / f"{name}.key", made.key, secret=True)
        write_file(folder / f"{name}.crt", made.certificate)
        write_file(folder / "ca.crt", issuer.pem)
        until_utc = {"the office and its broker": made.until_utc, "the authority": issuer.until_utc}
    with database.transaction(writes=True) as db:
        for name, until in until_utc.items():
            database.put(db, tables.certificates, name=name, until_utc=until)
        Accounts(database).record(by, "certificates made", f"the office's own, for {days:g} days", db)


def enrol(database: Database, office: Office, imo: str, path: Path, broker: str | None, days: float, by: Actor) -> bool:
    """Writes the ship's file. Returns whether the broker must read its ACL again."""
    settings = _settings(office)
    issuer, acl = Authority(settings.folder), settings.broker_folder / "acl"
    if path.exists():
        raise InputError(f"{path}: exists already, and is left as it is. Choose another name with -o.")
    name = authority.present_name(acl, imo)
    made, broker = issuer.for_client(name, days), broker or f"mqtts://{_in_url(settings.host)}:{settings.port}"
    write_file(path, enrolment.as_text(imo, broker, issuer.pem, made.certificate, made.key), secret=True)
    with database.transaction(writes=True) as db:
        database.put(db, tables.ships, imo=imo, retired=None)
        database.put(db, tables.certificates, name=imo, until_utc=made.until_utc)
        Accounts(database).record(by, "ship enrolled", f"{imo}, as {name}, until {made.until_utc[:10]}", db)
    return authority.allow(acl, imo)


def websocket_url(office: Office) -> str:
    return f"wss://{_in_url(_settings(office).host)}:{_settings(office).websocket_port}/mqtt"


def revoke(database: Database, office: Office, imo: str, by: Actor) -> None:
    authority.deny(_settings(office).broker_folder / "acl", imo)
    with database.transaction(writes=True) as db:
        db.execute(update(tables.ships).filter_by(imo=imo).values(retired=1, certificate_until_utc=None))
        Accounts(database).record(by, "ship revoked", imo, db)


def tell_the_broker(office: Office, restart: bool = False) -> Iterator[str]:
    if _settings(office).broker_folder != SYSTEM_BROKER:
        yield (
            "Now restart the broker and `wakelog shore`."
            if restart
            else "This holds once the broker is sent SIGHUP, or restarted."
        )
    else:
        commands = ["systemctl restart mosquitto", "systemctl restart wakelog-shore"]
        yield from map(run_command, commands if restart else ["systemctl reload mosquitto"])
