"""Connections to the broker, for ship and office alike. The only module that sets up paho.

Its own thread and its queue are not used: an exception ends the one silently, and a restart empties the
other. A session gets a new client, and is driven by ``Client.loop`` from a thread that we supervise.
"""

import base64
import logging
import random
import re
import sqlite3
import ssl
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any
from urllib.parse import urlsplit

from paho.mqtt.client import Client, WebsocketConnectionError
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from daq.errors import InputError
from daq.files import read_bytes
from wakelog.network import Connection, read_secret

log = logging.getLogger(__name__)

_VERSION_5_S = 5.0
# In DER, as ssl cannot read a certificate from a file. A name may go on: 9074729.2 is that ship's second.
_IMO_AS_COMMON_NAME = re.compile(rb"\x06\x03\x55\x04\x03[\x0c\x13](?:\x07|[\x09-\x0c](?=[0-9]{7}\.))([0-9]{7})")
_NOT_AFTER = re.compile(rb"\x30[\x1e\x20\x22][\x17\x18][\x0d\x0f][0-9]{12,14}Z[\x17\x18][\x0d\x0f]([0-9]{12,14})Z")
_FOR_EVER_S = 0xFFFFFFFF
_RECEIVE_MOST = 1000
_CONNECT_S = 30.0  # a satellite's round trip is long, and TLS needs several


class Hangup(ConnectionError):
    """The broker closed the connection, or refused this version of MQTT, before saying yes."""


def new_client(settings: Connection, client_id: str, *, version_5: bool = False, lasting: bool = False) -> Client:
    client = Client(
        CallbackAPIVersion.VERSION2,
        client_id,
        clean_session=None if version_5 else not lasting,
        protocol=MQTTProtocolVersion.MQTTv5 if version_5 else MQTTProtocolVersion.MQTTv311,
        reconnect_on_failure=False,
        manual_ack=lasting,
        transport="websockets" if settings.websocket_path else "tcp",
    )
    client.connect_timeout = _CONNECT_S
    if settings.websocket_path:
        client.ws_set_options(settings.websocket_path)
    if settings.proxy:
        import socks

        proxy = urlsplit(settings.proxy)
        client.proxy_set(
            proxy_type=socks.HTTP,
            proxy_addr=proxy.hostname,
            proxy_port=proxy.port or 80,
            proxy_rdns=True,  # behind a proxy, the ship may be unable to look up a name
            proxy_username=settings.proxy_username,
            proxy_password=settings.proxy_password_file and read_secret(settings.proxy_password_file),
        )
    if settings.username:
        client.username_pw_set(
            settings.username, read_secret(settings.password_file) if settings.password_file else None
        )
    if settings.tls:
        for path in filter(None, (settings.ca_file, settings.cert_file, settings.key_file)):
            read_bytes(path, 1 << 22)  # ssl's own error does not name the file
        try:
            context = ssl.create_default_context(cafile=settings.ca_file)
            if settings.cert_file:
                context.load_cert_chain(settings.cert_file, settings.key_file, password="")
        except ssl.SSLError as error:
            raise InputError(
                f"ca_file, cert_file or key_file is not a PEM file that fits, with no password ({error.reason})."
            ) from None
        client.tls_set_context(context)
    return client


def _own_certificate(settings: Connection) -> bytes:
    """Empty if there is none that can be read: new_client says what is wrong with the file."""
    text = read_bytes(settings.cert_file, 1 << 22) if settings.cert_file else b""
    pem = re.search(rb"-----BEGIN CERTIFICATE-----([^-]+)", text)
    with suppress(ValueError):
        return base64.b64decode(pem[1]) if pem else b""
    return b""


def certificate_until_s(settings: Connection) -> int | None:
    found = _NOT_AFTER.search(_own_certificate(settings))
    if not found:
        return None
    digits = found[1].decode() if len(found[1]) == 14 else f"20{found[1].decode()}"
    return int(datetime.strptime(digits, "%Y%m%d%H%M%S").replace(tzinfo=UTC).timestamp())


def check_own_certificate(settings: Connection, imo: str | None) -> None:
    """The broker takes a certificate's name for the client's, so another ship's would throw that ship off the link."""
    for name in _IMO_AS_COMMON_NAME.findall(_own_certificate(settings))[-1:]:
        if name.decode() != imo:
            raise InputError(
                f"{settings.cert_file}: is for the ship {name.decode()}, but ship.imo is {imo or 'not set'}."
            )


def connect(
    client: Client, settings: Connection, keepalive_s: int, *, lasting: bool = False, may_lack_5: bool = False
) -> None:
    """Returns once the broker has said yes. Raises OSError with a cause that a person can act on."""
    session: dict[str, Any] = {}
    if lasting and client.protocol == MQTTProtocolVersion.MQTTv5:
        session = {"clean_start": False, "properties": Properties(PacketTypes.CONNECT)}
        session["properties"].SessionExpiryInterval, session["properties"].ReceiveMaximum = _FOR_EVER_S, _RECEIVE_MOST
    answers: list[Any] = []
    client.on_connect = lambda _client, _data, _flags, reason, _properties: answers.append(reason)
    try:
        client.connect(*settings.address, keepalive_s, **session)
    except ssl.SSLCertVerificationError as error:
        cause = (
            f"the broker's certificate is refused: {error.verify_message.rstrip('.')}. "
            "Check ca_file, the host's name and the PC's date"
        )
        raise ConnectionError(cause) from None
    except ssl.SSLError as error:
        raise ConnectionError(f"TLS failed ({error.reason}). Check that the port speaks TLS, and cert_file") from None
    except WebsocketConnectionError:
        raise ConnectionError("no WebSocket was opened. Check the broker's port and path, and cert_file") from None
    except OSError as error:
        where = "{}, port {}".format(*settings.address)
        if settings.proxy:
            where += f", through the proxy {settings.proxy}"
        cause = error.strerror or str(error)
        raise ConnectionError(f"{where}: {cause}. The link or the broker is down, or the address is wrong") from None
    # Some brokers that lack MQTT 5 say nothing at all to it.
    deadline_s = time.monotonic() + (_VERSION_5_S if may_lack_5 else _CONNECT_S)
    while not answers and time.monotonic() < deadline_s:
        if client.loop(0.2) and not answers:
            raise Hangup(
                "the broker hung up. Check mqtt:// against mqtts://, and that cert_file comes from the broker's own CA"
            )
    if not answers:
        raise Hangup("the broker does not answer")
    if answers[0].is_failure:
        raise (Hangup if "protocol" in str(answers[0]).lower() else ConnectionError)(f"the broker says: {answers[0]}")


def hang_up(client: Client) -> None:
    if sock := client.socket():
        sock.close()


class Keeper:
    """Runs one session after another, backing off, and remembers how things stand."""

    def __init__(self, name: str, stop: threading.Event, longest_wait_s: float) -> None:
        self.connected = False
        self.errors = 0
        self.problem: str | None = None
        self._name, self._stop, self._longest_wait_s = name, stop, longest_wait_s
        self._wait_s = min(1.0, longest_wait_s)

    def working(self) -> None:
        if self.problem:
            log.info("%s: is back", self._name)
        self.problem, self._wait_s = None, min(1.0, self._longest_wait_s)

    def run(self, session: Callable[[], None], waiting: Callable[[], None] = lambda: None) -> None:
        while not self._stop.is_set():
            try:
                session()
            except Exception as error:  # whatever it was, the next session starts afresh
                expected = isinstance(error, OSError | InputError | sqlite3.OperationalError)
                problem = str(getattr(error, "strerror", None) or error) or type(error).__name__
                if problem != self.problem:
                    log.warning("%s: %s", self._name, problem, exc_info=not expected)
                self.errors, self.problem = self.errors + 1, problem
            self.connected = False
            waiting()
            # The jitter keeps a fleet from coming back all at once.
            self._stop.wait(self._wait_s * random.uniform(0.5, 1))
            self._wait_s = min(2 * self._wait_s, self._longest_wait_s)
