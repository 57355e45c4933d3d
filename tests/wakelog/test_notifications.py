"""Mail and webhooks, against a real SMTP server and a local receiver."""

import hmac
import json
import ssl
import threading
import time
from contextlib import closing, contextmanager
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult
from sqlalchemy import select

from daq.log.format import iso, parse_iso
from daq.timebase import Timebase
from tests.office_support import alert, message, plain_office, run
from tests.support import Mosquitto, free_port, until
from wakelog.shore import authority, post, tables
from wakelog.shore.notifier import stuck_letters
from wakelog.shore.settings import Mail, Recipient

TUESDAY_S = parse_iso("2025-01-14T12:00:00Z")


@contextmanager
def mail_server(port, **options):
    class Box(list):
        async def handle_DATA(self, server, session, envelope):
            self.append((envelope.rcpt_tos, message_from_bytes(envelope.content, policy=policy.default)))
            return "250 OK"

    server = Controller(box := Box(), "127.0.0.1", port, server_hostname="localhost", ready_timeout=60, **options)
    server.start()
    try:
        yield box
    finally:
        server.stop()


@contextmanager
def webhook():
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            server.calls += [(self.headers, body)] * (server.status == 200)
            self.send_response(server.status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.calls, server.status = [], 200
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def test_each_is_told_once_through_an_outage_and_restarts(tmp_path, start_warm, database):
    data, mail_port, now = tmp_path / "office", free_port(), iso(TUESDAY_S)
    with Mosquitto(tmp_path / "broker") as broker, webhook() as hook:
        settings = (
            f'silent_after_h = 0.0005\n[page]\nurl = "https://office.example/"\n'
            f'[mail]\nserver = "smtp://127.0.0.1:{mail_port}"\nsender = "wakelog@office.example"\n'
            '[[notify]]\nmail = "all@office.example"\n'
            '[[notify]]\nmail = "charterer@office.example"\ngroups = ["chartered"]\nevents = ["alarm", "digest"]\n'
            f'[[notify]]\nwebhook = "http://127.0.0.1:{hook.server_port}/s3cret"\nsecret_file = "secret"\n'
        )
        with closing(plain_office(data, database, settings, broker.url)) as fleet:
            (data / "secret").write_text("key\n")
            Timebase(1, time.time(), TUESDAY_S).mark_simulated(data)
            run("--data", data, "office", "group", "chartered", "1")
            name = "Ω =?utf-8?q?=0ABcc:x@other.example?=\r\nBcc: y@other.example <!channel>"
            days = [
                message(imo, "day", 9 + n, f"2025-01-{n:02}T00:00:00Z", me_fuel_t=10.0 * n)
                for imo in "12"
                for n in (6, 7, 13, 14)
            ]
            fleet.take(
                [*days, alert("1", 1, now, lost_t=2.5), alert("1", 2, now, "quiet", kind="notice")],
                TUESDAY_S,
                by_file=True,
            )
            old = alert("2", 2, "2024-01-01T00:00:00Z", "old", state="cleared")
            fleet.take([old, alert("2", 1, now, ship=name)], TUESDAY_S)
            with fleet.database.transaction(writes=True) as db:
                fleet.database.put(db, tables.certificates, name="1", until_utc="2025-03-01T00:00:00Z")
                fleet.database.put(db, tables.certificates, name="2", until_utc="2026-03-01T00:00:00Z")

            def unsent():
                return fleet.database.rows(select(tables.letters).filter_by(sent_utc=None))

            hook.status = 302
            shore = start_warm("shore", "--data", data, "--receiver", 1)
            until(lambda: len(stuck_letters(fleet.database)) == 3 and len(unsent()) == 12, 120)
            shore.terminate(), shore.wait()
            assert "s3cret" not in shore.log.read_text() + str(unsent())
            hook.status = 200
            with mail_server(mail_port) as box:
                shore = start_warm("shore", "--data", data, "--receiver", 1)
                until(lambda: not unsent(), 180)
                shore.kill(), shore.wait()
                start_warm("shore", "--data", data, "--receiver", 1)
                later = [
                    alert("1", 3, now, state="acknowledged"),
                    alert("1", 1, now),
                    alert("1", 4, now, "last", message="Last."),
                ]
                fleet.take(later, TUESDAY_S, by_file=True)
                until(lambda: len(hook.calls) >= 6 and len(box) >= 9 and not unsent(), 120)

    letters = [json.loads(body) for _, body in hook.calls]
    assert sorted(letter["id"] for letter in letters) == [
        *("alarm-1-a1", "alarm-1-last", "alarm-2-a1"),
        *("certificate-1-2025-03-01T00:00:00Z", "digest-2025-01-06", f"silent-2-{now}"),
    ]
    assert all(
        h["X-Wakelog-Signature"] == f"sha256={hmac.new(b'key', body, 'sha256').hexdigest()}" for h, body in hook.calls
    )
    assert not any("<" in letter["text"] for letter in letters)
    assert len({mail["Message-ID"] for _, mail in box}) == len(box) == 9 and not any(mail["Bcc"] for _, mail in box)
    everyone, charterer = (
        "".join(m.get_content() for to, m in box if to == [f"{who}@office.example"]) for who in ("all", "charterer")
    )
    assert "Main engines: 400.0 t, from 4 ship-days" in everyone and "CO2: not enough data" in everyone
    assert (
        "Main engines: 200.0 t" in charterer
        and "https://office.example/ships/1" in charterer
        and "(2)" not in charterer
    )
    assert "Lost to open alarms: 2.5 t" in charterer and "Nothing has come from Ω" in everyone


@pytest.mark.parametrize("scheme", ["smtp+starttls", "smtps"])
def test_mail_goes_over_tls_with_a_password_and_only_to_a_server_that_is_trusted(tmp_path, scheme):
    authority.new_authority(tmp_path)
    made = authority.Authority(tmp_path).for_server("mail", "127.0.0.1", 1)
    (tmp_path / "mail.pem").write_text(made.certificate + made.key)
    (tmp_path / "password").write_text("s3cret\n")
    context, port = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH), free_port()
    context.load_cert_chain(tmp_path / "mail.pem")
    options = {"ssl_context": context, "auth_require_tls": False} if scheme == "smtps" else {"tls_context": context}
    options["authenticator"] = lambda *given: AuthResult(success=given[-1] == (b"office", b"s3cret"), handled=False)
    settings = Mail(
        server=f"{scheme}://127.0.0.1:{port}",
        sender="a@office.example",
        username="office",
        password_file=tmp_path / "password",
    )
    letter, recipient = {"id": "x", "subject": "S", "text": "T"}, Recipient(mail="b@office.example")
    with mail_server(port, auth_required=scheme != "smtps", **options) as box:
        with pytest.raises(OSError, match="certificate verify failed"):
            post.send(letter, recipient, settings)
        post.send(letter, recipient, settings.model_copy(update={"ca_file": tmp_path / "ca.crt"}))
    assert [mail["Subject"] for _, mail in box] == ["S"]
