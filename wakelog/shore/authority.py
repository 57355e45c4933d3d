"""The office's own certificate authority, and the broker's list of who may write where.

A ship is revoked in the broker's ACL. Unlike a revocation list, that also holds on the WebSocket port and on a
connection that is already open, and it cannot lapse. If she is enrolled again, it is under a new name: 9074729.2.
"""

import ipaddress
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from daq.errors import InputError, needs_extra
from daq.files import read_bytes
from daq.log.format import iso
from wakelog.install import write_file

try:
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec
    from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID
except ImportError:
    raise needs_extra("a certificate authority", "office") from None

AUTHORITY_DAYS = 30 * 365
_BACKDATED = timedelta(days=30)  # for a PC whose clock is behind


class Issued(NamedTuple):
    certificate: str
    key: str
    until_utc: str


def _name(common: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, common)])


def _make(name: str, days: float, extensions: list[tuple[Any, bool]], issuer: "Authority | None") -> Issued:
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    until = now + timedelta(days=days)
    until = min(until, issuer.certificate.not_valid_after_utc) if issuer else until
    signer: Any = issuer.key if issuer else key
    draft = x509.CertificateBuilder(
        issuer.certificate.subject if issuer else _name(name),
        _name(name),
        key.public_key(),
        x509.random_serial_number(),
        now - _BACKDATED,
        until,
    )
    for extension, critical in extensions:
        draft = draft.add_extension(extension, critical)
    own_id = x509.SubjectKeyIdentifier.from_public_key(key.public_key())
    draft = draft.add_extension(
        x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()) if issuer else own_id, False
    )
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    return Issued(
        draft.sign(signer, hashes.SHA256()).public_bytes(pem).decode(),
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain).decode(),
        iso(until.timestamp()),
    )


def new_authority(folder: Path) -> None:
    signs_certificates = x509.KeyUsage(False, False, False, False, False, True, True, False, False)
    made = _make(
        "wakelog CA", AUTHORITY_DAYS, [(x509.BasicConstraints(True, 0), True), (signs_certificates, True)], None
    )
    write_file(folder / "ca.key", made.key, secret=True)
    write_file(folder / "ca.crt", made.certificate)


class Authority:
    def __init__(self, folder: Path) -> None:
        certificate, key = read_bytes(folder / "ca.crt", 1 << 20), read_bytes(folder / "ca.key", 1 << 20)
        try:
            self.certificate = x509.load_pem_x509_certificate(certificate)
            self.key = serialization.load_pem_private_key(key, None)
            if self.key.public_key() != self.certificate.public_key():
                raise ValueError
        except (ValueError, TypeError):
            raise InputError(f"{folder}: ca.crt and ca.key are not a pair of PEM files with no password.") from None
        self.pem, self.key_pem = certificate.decode("ascii", "replace"), key.decode("ascii", "replace")
        self.until_utc = iso(self.certificate.not_valid_after_utc.timestamp())

    def for_client(self, name: str, days: float) -> Issued:
        return _make(name, days, [(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.CLIENT_AUTH]), False)], self)

    def for_server(self, name: str, host: str, days: float) -> Issued:
        """Also for localhost, as which the office's receiver reaches the broker."""
        try:
            known_as: x509.GeneralName = x509.IPAddress(ipaddress.ip_address(host))
        except ValueError:
            known_as = x509.DNSName(host)
        names = x509.SubjectAlternativeName(dict.fromkeys([known_as, x509.DNSName("localhost")]))
        return _make(
            name, days, [(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), False), (names, False)], self
        )


def present_name(acl: Path, imo: str) -> str:
    """The name that the ship's certificate must have, to be let in."""
    denied = set(re.findall(r"(?m)^user (\S+)\ntopic deny wakelog/#$", acl.read_text()))
    name, number = imo, 1
    while name in denied:
        number += 1
        name = f"{imo}.{number}"
    return name


def allow(acl: Path, imo: str) -> bool:
    """Returns whether the ACL had to change."""
    name, text = present_name(acl, imo), acl.read_text()
    if name == imo or f"\nuser {name}\n" in text:
        return False
    write_file(acl, f"{text}\nuser {name}\ntopic write wakelog/+/{imo}/#\n", secret=True)
    return True


def deny(acl: Path, imo: str) -> None:
    write_file(acl, f"{acl.read_text()}\nuser {present_name(acl, imo)}\ntopic deny wakelog/#\n", secret=True)
