"""Subscribes to an OPC UA server's variables. It never writes one, nor calls a method.

A server tells only of changes. So each variable's last value is sampled every ``every_s``, for as long as the
subscription shows that it is alive.
"""

import asyncio
import logging
import time
from collections import deque
from collections.abc import AsyncIterator, Coroutine, Iterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from asyncua import Client, Node, ua
from asyncua.crypto import security_policies
from asyncua.crypto.uacrypto import x509_from_der
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization

from daq.address import Address
from daq.credentials import secret
from daq.drivers.base import MAX_RETRY_S, Driver, Question, Wiring
from daq.errors import InputError
from daq.files import read_bytes
from daq.payloads import Values, as_number
from daq.settings import Access, Source

logging.getLogger("asyncua").setLevel(logging.CRITICAL)  # we report faults once

_POLICIES = {  # the weakest first
    policy.URI: policy
    for policy in (
        security_policies.SecurityPolicyBasic256Sha256,
        security_policies.SecurityPolicyAes128Sha256RsaOaep,
        security_policies.SecurityPolicyAes256Sha256RsaPss,
    )
}
_MENDS = {
    "BadCertificateUntrusted": "Have the server trust our cert_file",
    "BadSecurityChecksFailed": "Have the server trust our cert_file, and check both clocks",
    "BadUserAccessDenied": "Check username and password_file, and that the server trusts our cert_file",
    "BadIdentityTokenRejected": "Check username and password_file",
}
_TIMEOUT_S = 10.0
_KEEPALIVE_S = 2.0
_MAX_MESSAGE_BYTES = 16 << 20
_SHOWN = 500
_DER = serialization.Encoding.DER


def _certificate(raw: bytes) -> x509.Certificate:
    return x509.load_pem_x509_certificate(raw) if b"-----BEGIN" in raw else x509.load_der_x509_certificate(raw)


def _run(work: Coroutine[Any, Any, Any]) -> Any:
    """asyncua has many kinds of error, and none of them may end the logger."""
    try:
        return asyncio.run(work)
    except ua.UaStatusCodeError as error:
        name = ua.StatusCode(error.code).name
        raise OSError(f"the server says {name}. {_MENDS.get(name, '')}".strip(" .")) from None
    except TimeoutError:
        raise OSError("the server does not answer") from None
    except (OSError, InputError):
        raise
    except (Exception, asyncio.CancelledError) as error:
        raise OSError(f"the exchange with the server failed: {str(error) or type(error).__name__}") from None


class Connector:
    def __init__(self, address: Address, access: Access) -> None:
        self._url = f"opc.tcp://{address.host_and_port}{address.path}"
        self._username, self._password = access.username, secret(access.password_file)
        self._keys: tuple[bytes, bytes, bytes] | None = None  # our certificate and key, and the server's certificate
        self._uri = "urn:wakelog"
        files = [path for path in (access.cert_file, access.key_file, access.server_cert_file) if path]
        if files and len(files) < 3:
            raise InputError("give cert_file, key_file and server_cert_file together. `wakelog probe` saves the last.")
        if files:
            ours, key, theirs = (read_bytes(path, 1 << 20) for path in files)
            try:
                load = (
                    serialization.load_pem_private_key if b"-----BEGIN" in key else serialization.load_der_private_key
                )
                key = load(key, None).private_bytes(
                    _DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
                )
                self._keys = (_certificate(ours).public_bytes(_DER), key, _certificate(theirs).public_bytes(_DER))
            except (ValueError, TypeError):
                raise InputError(
                    "cert_file, key_file or server_cert_file is not a PEM or DER file that fits, with no password."
                ) from None
            try:
                names = _certificate(ours).extensions.get_extension_for_class(x509.SubjectAlternativeName).value
                self._uri = names.get_values_for_type(x509.UniformResourceIdentifier)[0]
            except (x509.ExtensionNotFound, IndexError):
                raise InputError(
                    f"{files[0]}: OPC UA needs a URI as its subjectAltName: see docs/sources.md."
                ) from None

    @asynccontextmanager
    async def session(self) -> AsyncIterator[Client]:
        offered, client = await endpoints(self._url), _client(self._url)
        client.application_uri = self._uri
        if self._username:
            client.set_user(self._username)
            client.set_password(self._password or "")
        if self._keys:
            ours, key, theirs = self._keys
            secure = [endpoint for endpoint in offered if endpoint.SecurityPolicyUri in _POLICIES]
            if not secure:
                raise OSError("the server offers no security policy from Basic256Sha256 up")
            best = max(secure, key=lambda e: (e.SecurityMode, list(_POLICIES).index(e.SecurityPolicyUri)))
            if not (best.ServerCertificate or b"").startswith(theirs):
                raise OSError("the server's certificate is not the one in server_cert_file")
            await client.set_security(_POLICIES[best.SecurityPolicyUri], ours, key, None, theirs, best.SecurityMode)
        elif not any(endpoint.SecurityMode == ua.MessageSecurityMode.None_ for endpoint in offered):
            raise OSError("the server wants a certificate: give cert_file, key_file and server_cert_file")
        async with client:
            yield client


def _client(url: str) -> Client:
    client = Client(url, _TIMEOUT_S, watchdog_intervall=_TIMEOUT_S)
    client.name = client.description = "wakelog"
    client.session_timeout = 60_000  # ms; a small controller has few sessions, and a lost one must be freed
    client.max_messagesize = _MAX_MESSAGE_BYTES
    return client


async def endpoints(url: str) -> list[ua.EndpointDescription]:
    return await _client(url).connect_and_get_server_endpoints()


def _node(client: Client, name: str, namespaces: list[str]) -> Node:
    """Raises ValueError. A namespace's number may change when the server restarts; its URI does not."""
    if name.startswith("nsu="):
        uri, _, rest = name[4:].partition(";")
        if uri not in namespaces:
            raise ValueError(f"the server has no namespace {uri}")
        name = f"ns={namespaces.index(uri)};{rest}"
    try:
        return client.get_node(name)
    except ua.UaError:
        raise ValueError(f"{name!r} is not a node id, such as ns=2;s=Engine") from None


def number_of(data: ua.DataValue) -> float:
    """Raises ValueError that says why there is none. Uncertain is not good, and nor is a value set by hand."""
    status = data.StatusCode or ua.StatusCode()
    code = status.value & 0xFFFF0000  # the rest are flags
    if code >> 30 or code == ua.StatusCodes.GoodLocalOverride:
        raise ValueError(f"its status is {ua.StatusCode(code).name}")  # type: ignore[arg-type]
    if (number := as_number(data.Value.Value if data.Value else None)) is None:
        raise ValueError("its value is not a number")
    return number


class OpcUaDriver(Driver):
    def __init__(self, sources: list[Source], wiring: Wiring) -> None:
        super().__init__(sources, wiring)
        self._connector = Connector(self._address, self._source)

    def _session(self) -> None:
        _run(self._sample())

    async def _sample(self) -> None:
        every_s = self._timebase.real_s(self._source.every_s, 0.05)
        publish_s = min(every_s, _KEEPALIVE_S)
        self._numbers: dict[str, float | None] = {}
        self._names: dict[ua.NodeId, set[str]] = {}
        self._ended = False
        async with self._connector.session() as client:
            parameters = ua.CreateSubscriptionParameters(
                RequestedPublishingInterval=1000 * publish_s,
                RequestedLifetimeCount=round(30 * _KEEPALIVE_S / publish_s),
                RequestedMaxKeepAliveCount=round(_KEEPALIVE_S / publish_s),
            )
            # If the server picks another interval, asyncua would ask for a keep-alive in each minute.
            client.get_keepalive_count = lambda period: max(1, round(1000 * _KEEPALIVE_S / (period or 1000)))  # type: ignore[method-assign]
            subscription = await client.create_subscription(parameters, self)
            self._connected()
            began_s = due_s = retry_s = time.monotonic()
            pending = list(dict.fromkeys(tag.key for tag in self._source.tags))
            while not self._stopping.is_set():
                now_s = time.monotonic()
                if pending and now_s >= retry_s:  # a server that is starting up may not have its nodes yet
                    pending = await self._subscribe(client, subscription, pending, publish_s)
                    retry_s = now_s + self._timebase.real_s(MAX_RETRY_S)
                if self._ended or now_s - (subscription.last_publish_at or began_s) > _KEEPALIVE_S + _TIMEOUT_S:
                    raise OSError("the subscription has ended, or fallen silent")
                if now_s >= due_s and self._numbers:
                    due_s = max(due_s + every_s, now_s)
                    self._deliver(self.name, Values(dict(self._numbers)))
                await asyncio.sleep(min(0.2, every_s / 2))

    async def _subscribe(self, client: Client, subscription: Any, names: list[str], every_s: float) -> list[str]:
        """Returns those that failed."""
        namespaces, nodes, failed = await client.get_namespace_array(), {}, {}
        for name in names:
            try:
                nodes[name] = _node(client, name, namespaces)
                self._names.setdefault(nodes[name].nodeid, set()).add(name)
            except ValueError as error:
                failed[name] = str(error)
        if nodes:
            results = await subscription.subscribe_data_change(nodes.values(), sampling_interval=1000 * every_s)
            failed |= {
                n: f"the server says {r.name}" for n, r in zip(nodes, results, strict=True) if not isinstance(r, int)
            }
        for name, problem in failed.items():
            self._numbers[name] = None
            self._report(self.name, problem, name)
        return list(failed)

    def datachange_notification(self, node: Node, _value: Any, change: Any) -> None:
        for name in self._names.get(node.nodeid, ()):
            try:
                self._numbers[name] = number_of(change.monitored_item.Value)
                self._report(self.name, None, name)
            except ValueError as error:
                self._numbers[name] = None
                self._report(self.name, str(error), name)

    def status_change_notification(self, _status: Any) -> None:
        self._ended = True


DRIVER = OpcUaDriver


def probe(question: Question) -> Iterator[str]:
    address, path = question.address, question.access.server_cert_file
    offered = _run(endpoints(f"opc.tcp://{address.host_and_port}{address.path}"))
    for endpoint in offered:
        logins = sorted({token.TokenType.name for token in endpoint.UserIdentityTokens})
        policy = (endpoint.SecurityPolicyUri or "").rpartition("#")[2]
        yield f"security {policy}, mode {endpoint.SecurityMode.name.rstrip('_')}, login {' or '.join(logins)}"
    with suppress(StopIteration, ValueError):
        certificate = x509_from_der(next(e.ServerCertificate for e in offered if e.ServerCertificate))
        thumbprint = certificate.fingerprint(hashes.SHA1()).hex()  # as OPC UA's own tools show it
        yield f"certificate {certificate.subject.rfc4514_string()}, SHA-1 {thumbprint}"
        if path and not path.exists():
            path.write_bytes(certificate.public_bytes(serialization.Encoding.PEM))
            yield f"Saved it as {path}. Compare its SHA-1 with the one that the server shows, and probe again."
            return
    yield from _run(_browse(Connector(address, question.access), question.under))


async def _browse(connector: Connector, under: str | None) -> list[str]:
    """Breadth first, so that a large server still shows its top."""
    lines: dict[tuple[str, ...], str] = {}
    async with connector.session() as client:
        namespaces = await client.get_namespace_array()
        try:
            top = _node(client, under, namespaces) if under else client.nodes.objects
        except ValueError as error:
            raise InputError(f"--under: {error}.") from None
        if under:
            lines[()] = await _described(top, under, await top.read_node_class())
        pending, seen = deque[tuple[tuple[str, ...], Node]]([((), top)]), {ua.NodeId(ua.ObjectIds.Server)}  # type: ignore[arg-type]
        while pending and len(lines) < _SHOWN:
            place, parent = pending.popleft()
            for child in (await parent.get_children_descriptions())[: _SHOWN - len(lines)]:
                if child.NodeId not in seen and child.NodeClass in (ua.NodeClass.Object, ua.NodeClass.Variable):
                    seen.add(child.NodeId)
                    node, name = client.get_node(child.NodeId), child.DisplayName.Text or child.BrowseName.Name
                    pending.append((here := (*place, f"{name} {node}"), node))
                    lines[here] = await _described(node, "  " * len(place) + name, child.NodeClass)
    more = [f"Only {_SHOWN} nodes are shown. Go deeper with --under NODE."] if len(lines) >= _SHOWN else []
    return [
        *(f"ns={n} is nsu={uri}" for n, uri in enumerate(namespaces) if n),
        *(lines[k] for k in sorted(lines)),
        *more,
    ]


async def _described(node: Node, name: str, kind: ua.NodeClass) -> str:
    line = f"{name:<32} node = {node.nodeid.to_string()!r}"
    if kind != ua.NodeClass.Variable:
        return line
    data = await node.read_data_value(raise_on_bad_status=False)
    value = data.Value.Value if data.Value else None
    shown = value.DisplayName.Text if isinstance(value, ua.EUInformation) else str(value)[:40]
    return f"{line}  {shown}  {(data.StatusCode or ua.StatusCode()).name}"
