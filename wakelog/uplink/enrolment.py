"""The one file that an installer takes on board, and how it goes into the ship's profile."""

import json
import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

from pydantic import Field

from daq.errors import InputError
from daq.files import marked_encoding, read_bytes
from daq.toml import MAX_BYTES, Section, load
from wakelog.install import give_to, write_file
from wakelog.network import Connection
from wakelog.profile import Profile, shipped
from wakelog.uplink.connection import check_own_certificate, new_client

_FOR_A_NEW_LINK = {"rows": True, "packed": True, "daily_budget_kb": 1000}  # where the profile has no word of its own


class Enrolment(Section):
    version: Literal[1]
    imo: str = Field(pattern=r"^[0-9]{7}$")
    broker: str
    ca: str
    certificate: str
    key: str = Field(repr=False)


def as_text(imo: str, broker: str, ca: str, certificate: str, key: str) -> str:
    try:
        Connection(broker=broker, ca_file=Path())
    except ValueError:
        raise InputError(f'{broker!r} is not an address such as "wss://office.example:443/mqtt".') from None
    pems = "".join(
        f'{name} = """\n{pem}"""\n' for name, pem in (("ca", ca), ("certificate", certificate), ("key", key))
    )
    return (
        "# On board, run: sudo wakelog -c /etc/wakelog/ship.toml join THIS_FILE\n"
        "# It holds the ship's secret key. Delete every copy afterwards.\n"
        f'version = 1\nimo = "{imo}"\nbroker = {json.dumps(broker)}\n{pems}'
    )


def join(path: Path, profile_path: Path, proxy: str | None) -> Profile:
    """Nothing is changed unless all of it fits."""
    given, folder = load(path, Enrolment), profile_path.parent
    source = profile_path if profile_path.exists() else shipped("config/ship.toml")
    profile, raw = load(source, Profile), read_bytes(source, MAX_BYTES)
    if profile.ship.imo not in (None, given.imo):
        raise InputError(
            f"{path}: is for the ship {given.imo}, but {profile_path} is the profile of {profile.ship.imo}."
        )
    files = {"ca_file": "ca.crt", "cert_file": f"{given.imo}.crt", "key_file": f"{given.imo}.key"}
    contents = dict(zip(files.values(), (given.ca, given.certificate, given.key), strict=True))
    keys: dict[str, Any] = {"broker": given.broker, **files, "needs_receiver": True}
    keys |= ({"proxy": proxy} if proxy else {}) | ({} if profile.uplink else _FOR_A_NEW_LINK)
    text = re.sub(r"\r\n?", "\n", raw.decode(marked_encoding(raw) or "utf-8")).rstrip("\x1a")
    text = _with_keys(_with_keys(text, "ship", {"imo": given.imo}), "uplink", keys)
    contents[profile_path.name] = text
    with TemporaryDirectory() as name:
        for file, content in contents.items():
            write_file(Path(name, file), content, secret=True)
        try:
            uplink = load(Path(name, profile_path.name), Profile).uplink
            assert uplink
            new_client(Connection(broker=uplink.broker, **{key: getattr(uplink, key) for key in files}), "check")
            check_own_certificate(uplink, given.imo)
        except InputError as error:
            raise InputError(f"{path}: cannot be joined: {str(error).replace(name, str(folder))}") from None
    for file, content in contents.items():
        write_file(folder / file, content, secret=file.endswith(".key"))
    give_to("wakelog", folder / files["key_file"])
    return load(profile_path, Profile)


def _with_keys(text: str, section: str, keys: dict[str, Any]) -> str:
    """The user's own lines and remarks stay as they are."""
    if not (heading := re.search(rf"(?m)^[ \t]*\[[ \t]*{section}[ \t]*\].*\n?", text)):
        return _with_keys(f"{text.rstrip()}\n\n[{section}]\n", section, keys)
    following = re.compile(r"(?m)^[ \t]*\[\[?[ \t]*[a-z]").search(text, heading.end())
    end = following.start() if following else len(text)
    body = re.sub(rf"(?m)^[ \t]*({'|'.join(keys)})[ \t]*=.*\n?", "", text[heading.end() : end])
    lines = "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
    return f"{text[: heading.end()].rstrip()}\n{lines}{body}{text[end:]}"
