"""The office's profile."""

import ipaddress
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, field_validator, model_validator

from daq.toml import File, Section
from wakelog.network import Connection, Page, is_loopback, split_url

MAX_RECEIVERS = 8  # as many as the shipped ACL names
GROUP_PATTERN = r"^[a-z0-9][a-z0-9_-]{0,39}$"
Event = Literal["alarm", "silent", "digest", "certificate"]
Address = Annotated[str, Field(pattern=r"^[A-Za-z0-9.!#$%&'*+/=?^_{|}~-]+@[A-Za-z0-9.-]+$", max_length=254)]


class Shore(Connection):
    client_id: str = Field("wakelog-shore", min_length=1)  # names the lasting session
    topics: list[str] = Field(default_factory=lambda: ["wakelog/#"], min_length=1)
    database: str | None = None  # by default fleet.sqlite in the data folder
    database_password_file: File | None = None
    receivers: int = Field(1, ge=1, le=MAX_RECEIVERS)
    share: str | None = Field(None, pattern=r"^[A-Za-z0-9_-]{1,64}$", repr=False)  # the shared subscription's name
    silent_after_h: float = Field(24, gt=0, le=8760)

    @field_validator("database")
    @classmethod
    def _postgresql_url(cls, url: str) -> str:
        parts = urlsplit(url)
        if parts.password or "password" in parts.query:
            raise ValueError("put the password in a file named by database_password_file.")
        if parts.scheme not in ("postgresql", "postgres") or len(parts.path) < 2 or parts.port == 0:
            raise ValueError('write it like "postgresql://wakelog@localhost/wakelog", or leave it out for SQLite.')
        return url

    @model_validator(mode="after")
    def _several_need_a_share(self) -> Self:
        if self.receivers > 1 and not self.share:
            raise ValueError("several receivers need share: a name of some twenty random letters, kept secret.")
        return self

    def of_receiver(self, number: int) -> Self:
        """The broker knows each by its own name: office.crt is the first's certificate, office-2.crt the second's."""
        if number == 1:
            return self
        files = {"cert_file": self.cert_file, "key_file": self.key_file}
        own = {key: path.with_stem(f"{path.stem}-{number}") for key, path in files.items() if path}
        return self.model_copy(update=own | {"client_id": f"{self.client_id}-{number}"})


class FleetPageSettings(Page):
    listen: str = "127.0.0.1:8751"
    url: Annotated[str, AfterValidator(lambda url: _web_url(url).rstrip("/"))] | None = None  # for links in mail


def _web_url(url: str) -> str:
    split_url(url, ("http", "https"), "https://office.example/")
    if not url.isascii():
        raise ValueError("write an address's other letters in their ASCII form, as a browser copies it.")
    return url


class Login(Section):
    required: bool | None = None  # by default once there is a user, and always from beyond loopback
    session_h: float = Field(12, gt=0, le=24 * 90)
    proxy_header: str | None = Field(None, pattern=r"^[A-Za-z0-9-]{1,64}$")
    proxies: list[ipaddress.IPv4Network | ipaddress.IPv6Network] = Field(default_factory=list)

    @model_validator(mode="after")
    def _header_has_its_proxies(self) -> Self:
        if self.proxy_header and not self.proxies:
            raise ValueError("proxy_header needs proxies: the addresses that are trusted to set it.")
        return self


class Mail(Section):
    server: str
    sender: Address
    username: str | None = Field(None, pattern=r"^[ -~]+$")
    password_file: File | None = None
    ca_file: File | None = None

    @field_validator("server")
    @classmethod
    def _smtp_url(cls, url: str) -> str:
        split_url(url, ("smtp", "smtp+starttls", "smtps"), "smtp+starttls://mail.example:587")
        return url

    @model_validator(mode="after")
    def _password_is_safe(self) -> Self:
        parts = urlsplit(self.server)
        if bool(self.username) != bool(self.password_file):
            raise ValueError("username and password_file go together.")
        if self.username and parts.scheme == "smtp" and not is_loopback(parts.hostname or ""):
            raise ValueError("a password needs a server that starts with smtp+starttls:// or smtps://.")
        return self


class Recipient(Section):
    mail: Address | None = None
    webhook: Annotated[str, AfterValidator(_web_url)] | None = Field(None, repr=False)
    secret_file: File | None = None  # signs a webhook's body
    events: list[Event] = ["alarm", "silent", "digest", "certificate"]  # noqa: RUF012
    groups: list[Annotated[str, Field(pattern=GROUP_PATTERN)]] | None = Field(None, min_length=1)  # else every ship

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if bool(self.mail) == bool(self.webhook):
            raise ValueError("give either mail or webhook. Write one [[notify]] for each.")
        return self


class AuthoritySettings(Section):
    """What `wakelog office setup` made, for enrolling and renewing."""

    folder: File
    broker_folder: File
    host: str
    port: int = Field(8883, ge=1, le=65535)
    websocket_port: int = Field(8884, ge=1, le=65535)


class Office(Section):
    shore: Shore
    page: FleetPageSettings = Field(default_factory=FleetPageSettings)
    login: Login = Field(default_factory=Login)
    mail: Mail | None = None
    recipients: list[Recipient] = Field(default_factory=list, alias="notify", max_length=1000)
    authority: AuthoritySettings | None = None

    @model_validator(mode="after")
    def _mail_has_its_server(self) -> Self:
        if not self.mail and any(recipient.mail for recipient in self.recipients):
            raise ValueError("a [[notify]] with mail needs the section [mail].")
        return self


SYSTEM_PROFILE, SYSTEM_DATA = Path("/etc/wakelog/office.toml"), Path("/var/lib/wakelog-shore")
SYSTEM_BROKER, SYSTEM_BROKER_CONF = Path("/etc/mosquitto/wakelog"), Path("/etc/mosquitto/conf.d/wakelog.conf")
