"""The two promises, against release 1's own code and manual, as git has them.

Release 1 builds a ship's folder and an office, and says what they hold. Today's code must say the same of them.
"""

import json
import re
import shlex
import shutil
import subprocess
from contextlib import closing
from pathlib import Path

import pytest
from pytest import approx

from daq.log.format import iso
from daq.toml import load
from tests.daq.importing import exported
from tests.daq.importing import run as run_on
from tests.names import key_paths
from tests.office_support import ask, run
from tests.support import START_S, Mosquitto, free_port, get, sentence, until
from tests.wakelog.test_uplink import stored
from wakelog.cli import _globals_first
from wakelog.shore.settings import Office
from wakelog.uplink.outbox import Outbox

TABLES = ("rows", "voyages", "days", "years", "alerts", "limits")
IMO = "9000003"
# Measured, so no better method may change them.
FACTS = "time_utc date year departure_utc arrival_utc from_port to_port distance_nm me_fuel_t co2_t cargo_t".split()
SHIP_ROUTES = [f"/api/v1/{name}" for name in ("status", "voyages", "alerts", "days", "years", "series", "trends")]
OFFICE_ROUTES = ["/api/v1/fleet", f"/api/v1/days?imo={IMO}"]
OFFICE_ROUTES += [f"/export/{kind}.json" for kind in ("ships", "summary", "day", "voyage", "alert")]
# Several commands in one process of release 1, which saves their starts.
MANY = """
import json, sys
from wakelog.cli import _globals_first, build
for arguments in json.loads(sys.argv[1]):
    build()(_globals_first(arguments), standalone_mode=False)
"""


def run_release_1(release_1, folder, *commands):
    listed = json.dumps([shlex.split(command) for command in commands])
    done = subprocess.run([*release_1[:-2], "-c", MANY, listed], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def write_users_files(folder):
    """Under the names that the manual gives them."""
    (folder / "bridge.nmea").write_text(
        "".join(sentence(f"GPRMC,1200{n:02},A,5130.0,N,00300.0,E,12,90,201224,,,A") + "\n" for n in range(9))
    )
    (folder / "history.csv").write_text("time_utc,me_fuel_kg\n2024-12-01T00:00Z,900\n2024-12-01T01:00Z,950\n")
    hours = "".join(f"{iso(START_S + 3600 * hour)},1.5\n" for hour in range(24))
    (folder / "hindcast.csv").write_text(f"time_utc,wave_height_m\n{hours}")


def answers(port, routes):
    return {route: get(port, route) for route in routes}


@pytest.fixture(scope="module")
def old(tmp_path_factory, release_1):
    """A ship and her office, as release 1 leaves them, and what its exports and pages gave."""
    folder, ports = tmp_path_factory.mktemp("as-release-1-left-it"), (free_port(), free_port())
    write_users_files(folder)
    run_release_1(
        release_1, folder, "simulate history --days 12 --period 900 --fault 'extra_fuel day=10 size=0.3 days=9'"
    )
    with Mosquitto(folder / "broker") as broker:
        with (folder / "data/profile.toml").open("a") as profile:
            profile.write(f'[page]\nlisten = "127.0.0.1:{ports[0]}"\n[uplink]\nbroker = "{broker.url}"\n')
        run_release_1(
            release_1,
            folder,
            "replay bridge.nmea",
            "import history.csv",
            "import hindcast.csv",
            "event cargo 4000 --at 2025-01-01",
            "event cargo 4100 --corrects 1",
            "event fuel MGO --at 2025-01-06",
            "send-history --from 2025-01-01",
            *(f"export {table} -o {table}.json" for table in TABLES),
        )
        shore = ["--data", "office", "shore", "--broker", broker.url, "--listen", f"127.0.0.1:{ports[1]}"]
        running = [subprocess.Popen([*release_1, *shore], cwd=folder, stderr=subprocess.DEVNULL)]
        try:
            until(lambda: get(ports[1], "/healthz"), 180)
            running.append(subprocess.Popen([*release_1, "watch"], cwd=folder, stderr=subprocess.DEVNULL))
            until(lambda: any(m[2] == "summary" for m in stored(folder / "data/outbox.sqlite")), 180)
            until(lambda: len(stored(folder / "office/fleet.sqlite")) == len(stored(folder / "data/outbox.sqlite")))
            pages = answers(ports[0], SHIP_ROUTES) | answers(ports[1], OFFICE_ROUTES)
        finally:
            for process in running:
                process.terminate()
                process.wait()
    return folder, pages, ports, broker.url


@pytest.fixture
def upgraded(old, tmp_path):
    return shutil.copytree(old[0], tmp_path / "upgraded")


def test_its_data_folder_opens_whole(upgraded):
    data = upgraded / "data"
    for table in TABLES:
        before, now = json.loads((upgraded / f"{table}.json").read_text()), exported(data, table)
        assert before and before[0].keys() <= now[0].keys(), table
        if table == "rows":
            assert [{name: row[name] for name in before[0]} for row in now] == before
        elif table == "alerts":
            raised = [json.loads(line)["id"] for line in (data / "alerts.jsonl").read_text().splitlines()]
            assert raised and set(raised) <= {alert["id"] for alert in now}
        elif table != "limits":
            facts = [name for name in FACTS if name in before[0]]
            assert [[line[name] for name in facts] for line in now] == [
                approx([line[name] for name in facts]) for line in before
            ]
    assert "history.csv" in run_on(data, "import", "--list")
    assert "replaced by 2" in run_on(data, "event", "list")


def test_its_ship_and_office_carry_on_and_their_pages_keep_every_key(old, upgraded, start):
    _, before, ports, old_broker = old
    data, office = upgraded / "data", upgraded / "office"
    sent = stored(data / "outbox.sqlite")
    with Mosquitto(upgraded / "new-broker") as broker:
        (data / "profile.toml").write_text((data / "profile.toml").read_text().replace(old_broker, broker.url))
        start("--data", office, "shore", "--broker", broker.url, "--listen", f"127.0.0.1:{ports[1]}")
        until(lambda: get(ports[1], "/healthz"), 180)
        now = answers(ports[1], OFFICE_ROUTES)
        start("--data", data, "watch")
        until(lambda: (get(ports[0], "/api/v1/status") or {}).get("phase"), 180)
        now |= answers(ports[0], SHIP_ROUTES)
        for route, answer in before.items():
            assert answer and key_paths(answer) <= key_paths(now[route]), route
        for route in ("/export/summary.json", "/export/day.json", "/export/voyage.json", "/export/alert.json"):
            assert all(was.items() <= it.items() for was, it in zip(before[route], now[route], strict=True)), route
        assert all(ask(ports[1], page).status == 200 for page in ("/", f"/ships/{IMO}", "/compare"))
        assert "wakelog_open_alerts" in ask(ports[0], "/metrics").text

        run_on(data, "resend", "--from", "1")
        with closing(Outbox(data)) as outbox:
            outbox.add([("summary", "after-the-upgrade", {"time_utc": "2025-01-14T00:00:00Z"})])
        until(lambda: any(m[1] == "after-the-upgrade" for m in stored(office / "fleet.sqlite")))
        until(
            lambda: [m[:3] for m in stored(office / "fleet.sqlite")] == [m[:3] for m in stored(data / "outbox.sqlite")]
        )
    assert stored(data / "outbox.sqlite")[: len(sent)] == sent
    assert [m for m in stored(data / "outbox.sqlite")[len(sent) :] if m[2] in ("day", "voyage")] == []


def documented(release_1, language):
    """For each page of its manual: the files that its blocks write, and their commands."""
    manual = Path(release_1[1].removeprefix("PYTHONPATH="))
    for page in [manual / "README.md", *sorted(manual.glob("docs/*.md"))]:
        text = "".join(re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)).replace("\\\n", "")
        calls = [shlex.split(call, comments=True) for call in re.findall(r"(?m)^(?:sudo )?wakelog (.*)", text)]
        yield page.name, re.findall(r"cat > (\S+) <<END\n(.*?)END\n", text, re.S), calls


def test_the_commands_of_its_manual_run_on_the_folder_that_it_built(release_1, upgraded, monkeypatch):
    """That folder stands in for each page's simulation, which today's manual repeats at its full length."""
    monkeypatch.chdir(upgraded)
    run("analyse")
    ran = 0
    for page, files, calls in documented(release_1, "sh"):
        folder = upgraded / page
        shutil.copytree(upgraded / "data", folder / ("past" if page == "simulator.md" else "data"))
        monkeypatch.chdir(folder)
        for name, content in files:
            Path(name).write_text(content)
        for call in calls:
            if "simulate" in call:
                call = [*(word for word in call if word not in ("--data", "past")), "--days", "1", "--data", "new"]
            if page == "page.md" and call == calls[0]:  # it counts its entries from 1
                Path("data/entries.jsonl").unlink()
            run_on(Path("data"), *_globals_first(call))
            assert "-o" not in call or Path(call[call.index("-o") + 1]).stat().st_size > 1000, call
            ran += 1
    assert ran >= 28


def test_so_do_those_that_need_a_users_files_or_root(release_1, tmp_path, monkeypatch):
    """The others need instruments, or run for ever. tests/test_names.py holds their flags."""
    monkeypatch.chdir(tmp_path)
    write_users_files(tmp_path)
    run_release_1(release_1, tmp_path, "install --root .", "install --shore --root .")
    calls = [call for _, _, calls in documented(release_1, "console") for call in calls]
    calls = [call for call in calls if not {"demo", "probe", "--map"} & set(call)]
    assert len(calls) >= 9
    for call in calls:
        call = [word.replace("/etc/", "etc/") for word in call]
        run_on(Path("data"), *(call[:-2] if "--listen" in call else call), *["--root", "."] * ("install" in call))
    assert load(Path("etc/wakelog/office.toml"), Office).shore.tls
    assert [row["sog_kn"] for row in exported(Path("data"), "rows")] == [12]
