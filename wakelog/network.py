"""The profile's ``[page]`` and ``[uplink]`` sections, which the office's profile shares."""

import ipaddress
from collections.abc import Iterable
from pathlib import Path
from typing import Self
from urllib.parse import SplitResult, urlsplit

from pydantic import Field, field_validator, model_validator

from daq.files import read_bytes
from daq.toml import File, Section

_BROKER_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}


class Page(Section):
    listen: str = "127.0.0.1:8750"
    hosts: list[str] = Field(default_factory=list)  # names under which the page is opened, besides addresses
    passphrase_hash: str | None = Field(None, pattern=r"^scrypt:[0-9a-f]{32}:[0-9a-f]{64}$", repr=False)
    cert_file: File | None = None  # with it, the page is served over HTTPS
    key_file: File | None = None

    @field_validator("listen")
    @classmethod
    def _host_and_port(cls, listen: str) -> str:
        host, _, port = listen.rpartition(":")
        if not host or not port.isdecimal() or int(port) > 65535:
            raise ValueError(f'{listen!r} is not an address and port, such as "127.0.0.1:8750".')
        return listen

    @property
    def address(self) -> tuple[str, int]:
        host, _, port = self.listen.rpartition(":")
        return host.strip("[]"), int(port)

    @model_validator(mode="after")
    def _key_has_its_certificate(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file.")
        return self


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def read_secret(path: Path) -> str:
    return read_bytes(path, 1 << 20).decode("utf-8-sig", "replace").rstrip("\r\n")


def split_url(url: str, schemes: Iterable[str], example: str) -> SplitResult:
    """Raises ValueError that says how to write it."""
    parts = urlsplit(url)
    if "@" in parts.netloc:  # and the url is not repeated, as it may hold the password
        raise ValueError("the address must not hold a user or a password.")
    if parts.scheme not in schemes or not parts.hostname or parts.port == 0 or not url.isprintable() or " " in url:
        raise ValueError(f'{url!r} is not an address such as "{example}".')
    return parts


class Connection(Section):
    broker: str
    username: str | None = None
    password_file: File | None = None
    ca_file: File | None = None
    cert_file: File | None = None
    key_file: File | None = None
    proxy: str | None = None
    proxy_username: str | None = None
    proxy_password_file: File | None = None

    @field_validator("broker")
    @classmethod
    def _mqtt_url(cls, url: str) -> str:
        parts = urlsplit(url)
        if "@" in url:  # and the url is not repeated, as it may hold the password
            raise ValueError("put the user in username, and the password in a file named by password_file.")
        if parts.scheme not in _BROKER_PORTS or not parts.hostname or parts.port == 0:
            raise ValueError(f'{url!r} is not a broker\'s address, such as "mqtts://broker.example:8883".')
        return url

    @field_validator("proxy")
    @classmethod
    def _proxy_url(cls, url: str) -> str:
        if "@" in url:
            raise ValueError("put the user in proxy_username, and the password in a file named by proxy_password_file.")
        split_url(url, ["http"], "http://proxy.example:3128")
        return url

    @property
    def tls(self) -> bool:
        return urlsplit(self.broker).scheme in ("mqtts", "wss")

    @property
    def websocket_path(self) -> str | None:
        parts = urlsplit(self.broker)
        return parts.path or "/mqtt" if parts.scheme in ("ws", "wss") else None

    @property
    def address(self) -> tuple[str, int]:
        parts = urlsplit(self.broker)
        return parts.hostname or "", parts.port or _BROKER_PORTS[parts.scheme]

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if not self.tls and (self.ca_file or self.cert_file):
            raise ValueError("certificates need a broker that starts with mqtts:// or wss://.")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file.")
        if self.password_file and not self.username:
            raise ValueError("password_file needs username.")
        if bool(self.proxy_username) != bool(self.proxy_password_file) or (self.proxy_username and not self.proxy):
            raise ValueError("proxy_username and proxy_password_file go together, and need proxy.")
        return self


class Uplink(Connection):
    every_s: int = Field(3600, ge=1, le=86400)
    keepalive_s: int = Field(3900, ge=5, le=65535)  # over an hour, so that hourly summaries do the pings' work
    rows: bool = False
    packed: bool = False  # summaries go compressed, which only an office that knows bundles can read
    daily_budget_kb: float | None = Field(None, ge=1)  # of all traffic; only rows are held back for it
    needs_receiver: bool = False  # a message that the broker has nobody to give to is kept, and sent again
