"""Real parts for the office's tests and benchmarks: PostgreSQL, release 1, and an office made by its own command."""

import http.client
import io
import json
import os
import shutil
import signal
import subprocess
import sys
import tarfile
import tempfile
import threading
from contextlib import closing, contextmanager, redirect_stdout
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlencode

import pytest

from daq.toml import load
from tests.support import ROOT, Mosquitto, free_port, lacking, program, until
from wakelog.cli import _globals_first, build
from wakelog.shore.fleet import Fleet
from wakelog.shore.receiver import Receiver
from wakelog.shore.settings import Office as OfficeProfile

RELEASE_1 = "7af9d5af8e6e"


def run(*arguments):
    """The real command in this process, which saves the start of another. A user's mistake raises InputError."""
    with redirect_stdout(io.StringIO()) as said:
        build()(_globals_first(list(map(str, arguments))), standalone_mode=False)
    return said.getvalue()


def unpack_release_1(folder):
    archive = subprocess.run([program("git"), "archive", RELEASE_1], cwd=ROOT, capture_output=True)
    if archive.returncode:
        # Only a shallow clone has a good reason, so in CI any other fails.
        shallow = subprocess.run(["git", "rev-parse", "--is-shallow-repository"], cwd=ROOT, capture_output=True)
        (pytest.skip if shallow.stdout == b"true\n" else lacking)(f"this checkout lacks release 1, commit {RELEASE_1}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(folder)
    return ["env", f"PYTHONPATH={folder}", sys.executable, "-P", "-m", "wakelog"]


class Postgres:
    """A server of its own, on a free loopback port."""

    def __init__(self, durable=False):
        self.port, self._count, self._durable = free_port(), 0, durable
        self._as = {"user": "postgres", "cwd": "/"} if os.geteuid() == 0 else {}  # it refuses to run as root

    def __enter__(self):
        initdb, self.folder = program("initdb"), Path(tempfile.mkdtemp(prefix="wakelog-postgres-"))
        if self._as:
            shutil.chown(self.folder, "postgres")
        options = ["-U", "wakelog", "-A", "trust", "-E", "UTF8", "--locale=C", "--no-sync"]
        subprocess.run([initdb, "-D", self.folder, *options], check=True, capture_output=True, **self._as)
        return self.start()

    def start(self):
        options = ["-h", "127.0.0.1", "-p", str(self.port), "-k", "", *["-F"] * (not self._durable)]
        self.process = subprocess.Popen(
            [program("postgres"), "-D", self.folder, *options], stderr=subprocess.DEVNULL, **self._as
        )
        until(lambda: self._client("pg_isready").returncode == 0)
        return self

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        self.process.wait()

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder)

    def _client(self, name, *arguments):
        own = Path(program("initdb")).resolve().with_name(name)
        return subprocess.run(
            [own, "-h", "127.0.0.1", "-p", str(self.port), "-U", "wakelog", *arguments], capture_output=True
        )

    def new_database(self):
        self._count += 1
        self._client("createdb", f"office{self._count}").check_returncode()
        return f"postgresql://wakelog@127.0.0.1:{self.port}/office{self._count}"


class Office(Mosquitto):
    """Made by `wakelog office setup`. As a context it is the broker, under the settings that the command wrote."""

    def __init__(self, data, database=None, *options, host="localhost"):
        self.data, self.folder = data, data / "broker"
        ports = set()
        while len(ports) < 3:
            ports.add(free_port())
        self.port, self.websocket_port, self.page_port = ports
        ports = ["--port", self.port, "--websocket-port", self.websocket_port, "--page-port", self.page_port]
        said = self.run("office", "setup", host, *ports, *(["--database", database] if database else []), *options)
        self.password = said.partition("only now: ")[2].split()[0]

    def run(self, *arguments):
        return run("--data", self.data, *arguments)

    def reload(self):
        self._process.send_signal(signal.SIGHUP)

    def enrol(self, imo, ship, *options, proxy=None):
        """Enrols a ship, and joins her with the file."""
        file = ship / "enrolment"
        ship.mkdir(parents=True, exist_ok=True)
        self.run("office", "enrol", imo, "-o", file, *options)
        run("-c", ship / "profile.toml", "join", file, *(["--proxy", proxy] if proxy else []))
        file.unlink()


def plain_office(data, database=None, more="", broker="mqtt://127.0.0.1:1"):
    """A profile with no authority and no login. Returns its store."""
    data.mkdir(parents=True, exist_ok=True)
    setting = f'database = "{database}"\n' if database else ""
    (data / "office.toml").write_text(f'[shore]\nbroker = "{broker}"\n{setting}{more}')
    return Fleet(data, load(data / "office.toml", OfficeProfile).shore)


def message(imo, topic, seq, time_utc, **fields):
    """As ``Fleet.take`` wants it."""
    envelope = {"version": 1, "stream": "a", "seq": seq, "id": f"{topic}-{time_utc}", "time_utc": time_utc}
    return f"wakelog/v1/{imo}/{topic}", json.dumps(envelope | {"ship": f"Ship {imo}"} | fields).encode(), False


def alert(imo, seq, time_utc, name="a1", **fields):
    usual = {"alert": name, "state": "open", "kind": "consumption_high", "link": "engine", "raised_utc": time_utc}
    fields = usual | {"message": "Fuel is 9 % high. Look at the injectors."} | fields
    return message(imo, "alert", seq, time_utc, id=f"alert-{name}-{fields['state']}", **fields)


def ask(port, path, form=None, context=None, **headers):
    """One request to a page, as a POST if there is a form."""
    kind, options = (http.client.HTTPSConnection, {"context": context}) if context else (http.client.HTTPConnection, {})
    with closing(kind("localhost" if context else "127.0.0.1", port, timeout=300, **options)) as connection:
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        connection.request("GET" if form is None else "POST", path, None if form is None else urlencode(form), named)
        response = connection.getresponse()
        return SimpleNamespace(
            status=response.status, text=response.read().decode("utf-8", "replace"), headers=response.headers
        )


def store_of(data):
    return closing(Fleet(data, load(data / "office.toml", OfficeProfile).shore))


@contextmanager
def receiving(data):
    """The office's receiver, in this process."""
    stop = threading.Event()
    with store_of(data) as fleet:
        receiver = Receiver(data, fleet, load(data / "office.toml", OfficeProfile).shore, stop)
        thread = threading.Thread(target=receiver.run)
        thread.start()
        try:
            until(lambda: receiver.keeper.connected)
            yield fleet
        finally:
            stop.set()
            thread.join()
