"""Hands one letter to a mail server or a webhook. Raises OSError unless it was taken."""

import hashlib
import hmac
import http.client
import json
import smtplib
import ssl
import urllib.error
import urllib.request
from contextlib import closing, suppress
from email.message import EmailMessage
from email.utils import formatdate
from typing import Any
from urllib.parse import urlsplit

from wakelog.network import read_secret
from wakelog.shore.reading import Record
from wakelog.shore.settings import Mail, Recipient

_TIMEOUT_S = 20
_MAIL_PORTS = {"smtp": 25, "smtp+starttls": 587, "smtps": 465}


def name_of(recipient: Recipient) -> str:
    """A webhook's path is often its password, so only a fingerprint of it is stored or shown."""
    if recipient.webhook is None:
        return recipient.mail or ""
    return f"{urlsplit(recipient.webhook).netloc} {hashlib.sha256(recipient.webhook.encode()).hexdigest()[:8]}"


def send(letter: Record, recipient: Recipient, mail: Mail | None) -> None:
    # The same for each attempt, so that the other end can drop a repeat after a crash between sending and noting it.
    key = hashlib.sha256(f"{letter['id']} {name_of(recipient)}".encode()).hexdigest()[:32]
    if recipient.mail and mail:
        _mail(letter, key, recipient.mail, mail)
    elif recipient.webhook:
        _call(letter, key, recipient.webhook, recipient)


def _mail(letter: Record, key: str, address: str, mail: Mail) -> None:
    message = EmailMessage()
    message["From"], message["To"], message["Date"] = mail.sender, address, formatdate(usegmt=True)
    # Python would decode a ship's name that looks like an encoded word, line breaks and all.
    message["Subject"] = "".join(filter(str.isprintable, letter["subject"])).replace("=?", "= ?")
    message["Message-ID"], message["Auto-Submitted"] = f"<{key}@{mail.sender.partition('@')[2]}>", "auto-generated"
    message.set_content("\n\n".join(filter(None, (letter["text"], letter.get("url")))), cte="quoted-printable")
    server, context = urlsplit(mail.server), ssl.create_default_context(cafile=mail.ca_file)
    place = (server.hostname or "", server.port or _MAIL_PORTS[server.scheme], mail.sender.partition("@")[2])
    with closing(
        smtplib.SMTP_SSL(*place, timeout=_TIMEOUT_S, context=context)
        if server.scheme == "smtps"
        else smtplib.SMTP(*place, timeout=_TIMEOUT_S)
    ) as smtp:
        if server.scheme == "smtp+starttls":
            smtp.starttls(context=context)
        if mail.username and mail.password_file:
            if not (password := read_secret(mail.password_file)).isascii():
                raise OSError(f"{mail.password_file}: a mail password must be plain ASCII")
            smtp.login(mail.username, password)
        smtp.send_message(message)
        with suppress(OSError):  # it has been taken, however the farewell goes
            smtp.quit()


class _NoRedirect(urllib.request.HTTPRedirectHandler):
    """urllib would follow one as a GET with no body, and report success."""

    def redirect_request(self, *_: Any) -> None:
        return None


def _call(letter: Record, key: str, url: str, recipient: Recipient) -> None:
    # Chat services read <...> in a text as a link or a call to everyone.
    body = json.dumps(letter | {"text": letter["text"].replace("<", "‹").replace(">", "›")}).encode()
    headers = {"Content-Type": "application/json", "Idempotency-Key": key, "User-Agent": "wakelog"}
    if recipient.secret_file:
        signature = hmac.new(read_secret(recipient.secret_file).encode(), body, "sha256").hexdigest()
        headers["X-Wakelog-Signature"] = f"sha256={signature}"
    try:
        urllib.request.build_opener(_NoRedirect).open(
            urllib.request.Request(url, body, headers), timeout=_TIMEOUT_S
        ).close()
    except urllib.error.HTTPError as error:
        error.close()
        raise OSError(f"it answers with status {error.code}") from None
    except urllib.error.URLError as error:
        raise OSError(str(error.reason)) from None
    except http.client.HTTPException:
        raise OSError("its answer is not HTTP") from None
