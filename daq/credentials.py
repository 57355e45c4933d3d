"""Passwords, tokens and TLS certificates, from their files. No message here repeats what a file holds."""

import ssl
from pathlib import Path

from daq.errors import InputError
from daq.files import read_bytes


def secret(path: Path | None) -> str | None:
    return read_bytes(path, 1 << 20).decode("utf-8-sig", "replace").rstrip("\r\n") if path else None


def tls_context(ca_file: Path | None, cert_file: Path | None = None, key_file: Path | None = None) -> ssl.SSLContext:
    for path in filter(None, (ca_file, cert_file, key_file)):
        read_bytes(path, 1 << 22)  # ssl's own error does not name the file
    try:
        context = ssl.create_default_context(cafile=ca_file)
        if cert_file:
            context.load_cert_chain(cert_file, key_file, password="")
    except ssl.SSLError as error:
        raise InputError(
            f"ca_file, cert_file or key_file is not a PEM file that fits, with no password ({error.reason})."
        ) from None
    return context
