"""Helpers that several test modules share."""

import csv
import getpass
import io
import json
import os
import shutil
import socket
import subprocess
import sys
import time
import tomllib
import urllib.request
from pathlib import Path

import pynmea2
import pytest

from simulator.faults import parse_fault
from simulator.fleet import SHIPS
from simulator.history import write_history
from simulator.profile import particulars
from simulator.world import simulate
from tests import forked
from wakelog.profile import Profile

ROOT = Path(__file__).parent.parent
# The one setting that finds the public recordings (CONTRIBUTING.md).
RECORDINGS = Path(os.environ.get("WAKELOG_RECORDINGS", ROOT.parent / "shared" / "data"))
START_S = 1735689600  # 2025-01-01
COMMAND = [sys.executable, "-m", "wakelog"]


def recording(name):
    if not (RECORDINGS / name).exists():
        pytest.skip(f"needs the public recording {name}: set WAKELOG_RECORDINGS")
    return RECORDINGS / name


def lacking(reason):
    """Skips a test, but fails it in CI."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def program(name):
    folders = [os.environ["PATH"], "/usr/sbin", *map(str, sorted(Path("/usr/lib/postgresql").glob("*/bin"))[::-1])]
    return shutil.which(name, path=":".join(folders)) or lacking(f"{name} is not installed")


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wakelog(*arguments, status=0):
    done = forked.run([str(argument) for argument in arguments])
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def export(data, table, *options):
    return json.loads(wakelog("--data", data, "export", table, "--format", "json", *options).stdout)


def log_rows(data):
    """The log, read without wakelog's reader."""
    files = sorted(Path(data).glob("log/*/????-??-??_*.csv"))
    return sorted(
        (row for path in files for row in csv.DictReader(io.StringIO(path.read_text()))),
        key=lambda row: row["time_utc"],
    )


def total(rows, name):
    return sum(float(row[name]) for row in rows if row.get(name))


def profile_of(ship):
    """Less the engine's tables, which need a folder."""
    given = tomllib.loads(particulars(SHIPS[ship]))
    given["engine"] = {
        key: value for key, value in given["engine"].items() if key not in ("baseline", "compressor_map")
    }
    return Profile.model_validate(given)


def simulated(data, ship, days, seed=1, faults=(), **options):
    world = simulate(SHIPS[ship], START_S, days, seed, [parse_fault(fault) for fault in faults])
    write_history(world, data, **options)
    (data / "profile.toml").write_text(particulars(world.ship))
    return world


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def until(condition, timeout_s=60):
    """Wait for something to happen. The limit only ends a test that has failed."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(0.05)
    return result


def sentence(body):
    """With pynmea2's checksum, not ours."""
    return f"${body}*{pynmea2.NMEASentence.checksum(body):02X}"


def get(port, path):
    """The page's answer as JSON, or None while there is none."""
    try:
        with urllib.request.urlopen(f"http://127.0.0.1:{port}{path}", timeout=30) as response:
            return json.load(response)
    except OSError:
        return None


class Mosquitto:
    """A real broker on a free loopback port. With ``secure``, under the shipped configuration."""

    def __init__(self, folder, secure=False, ships=("9000003", "9000015")):
        self.folder, self.port, self._process = folder, free_port(), None
        folder.mkdir(parents=True, exist_ok=True)
        text = (ROOT / "config/mosquitto/wakelog.conf").read_text()
        text = text.replace("/etc/mosquitto/wakelog", str(folder)).replace("8883", str(self.port))
        if secure:
            shutil.copy(ROOT / "config/mosquitto/acl", folder)
            for names in (["broker", "127.0.0.1"], ["office"], *([imo] for imo in ships)):
                subprocess.run(
                    ["sh", ROOT / "config/mosquitto/certificate.sh", *names],
                    cwd=folder,
                    check=True,
                    capture_output=True,
                )
        else:
            kept = ("listener", "persistence", "max_")
            text = "\n".join([*(line for line in text.splitlines() if line.startswith(kept)), "allow_anonymous true"])
        (folder / "mosquitto.conf").write_text(f"{text}\npersistence_location {folder}/\nuser {getpass.getuser()}\n")
        self.url = f"mqtts://localhost:{self.port}" if secure else f"mqtt://127.0.0.1:{self.port}"

    def start(self):
        self._process = subprocess.Popen(
            [program("mosquitto"), "-c", self.folder / "mosquitto.conf"], stderr=subprocess.DEVNULL
        )
        until(lambda: listening(self.port))
        return self

    def stop(self, kill=False):
        self._process.kill() if kill else self._process.terminate()
        self._process.wait()

    __enter__ = start

    def __exit__(self, *_):
        self.stop()

    def credentials(self, name):
        """As lines of a profile."""
        files = {"ca_file": "ca.crt", "cert_file": f"{name}.crt", "key_file": f"{name}.key"}
        return f'broker = "{self.url}"\n' + "".join(f'{key} = "{self.folder / file}"\n' for key, file in files.items())
