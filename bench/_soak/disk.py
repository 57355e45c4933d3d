"""A real disk that fills up under a ship and her office, and is then cleared."""

import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from bench._soak import warm
from bench._soak.kills import log_checks, log_some_rows, no_traceback, started_office, whole_lines, write_table
from daq.live import read_live
from daq.log.format import parse_iso
from tests.support import Mosquitto, free_port, get, log_rows, until
from tests.wakelog.test_services import live_ship
from tests.wakelog.test_uplink import stored

_DISKS = ("ship", "office")


def full_disk(folder, _share, _seed):
    """The disks are small tmpfs mounts, which only this trial's processes see."""
    own = ["unshare", "--mount", *["--map-root-user"] * bool(os.geteuid())]
    with subprocess.Popen([*own, sys.executable, "-m", __name__, folder], stdout=subprocess.PIPE) as trial:
        yield from map(json.loads, trial.stdout)
    yield "the trial's exit status", trial.returncode, "0", not trial.returncode


def _fill(disk):
    with suppress(OSError), (disk / "filler").open("ab", buffering=0) as file:
        while True:
            file.write(bytes(4096))


def _trial(folder):
    ship, office, log, port = folder / "ship/data", folder / "office/data", folder / "messages", free_port()
    for name in _DISKS:
        (folder / name).mkdir()
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=32m", "none", folder / name], check=True)
    os.environ["WAKELOG_LIVE_DIR"] = str(folder / "run")  # as the units set it

    def all_ashore():
        sent = stored(ship / "outbox.sqlite")
        return sent and [m[:3] for m in stored(office / "fleet.sqlite")] == [m[:3] for m in sent] and len(sent)

    with Mosquitto(folder / "broker") as broker:
        network = (
            f'[page]\nlisten = "127.0.0.1:{port}"\n[uplink]\nbroker = "{broker.url}"\nevery_s = 300\nrows = true\n'
        )
        with live_ship(ship, 300, network) as (instruments, _):
            running = [started_office(office, broker, log), log_some_rows(ship, log)]
            running.append(warm.start(log, "--data", ship, "watch"))
            until(all_ashore, 120)

            _fill(folder / "office")
            count = len(stored(ship / "outbox.sqlite"))
            until(lambda: len(stored(ship / "outbox.sqlite")) >= count + 6, 120)
            until(lambda: _fill(folder / "ship") or read_live(ship)["rows_held"] >= 4, 120)
            before, table = whole_lines(ship), write_table(folder / "old.csv", "me_fuel_kg", 0, 3, 900)
            commands = [("event", "note", "full"), ("import", table), ("backup", folder / "ship/b.tar.gz")]
            statuses = [_fill(folder / "ship") or warm.finish(log, "--data", ship, *command) for command in commands]
            yield "exit statuses of event, import and backup onto it", str(statuses), "2 each", set(statuses) == {2}
            statuses = [warm.finish(log, "--data", ship, command, folder) for command in ("backup", "support")]
            yield "of backup and support onto another disk", str(statuses), "0 each", set(statuses) == {0}
            told = "No space left" in json.dumps(get(port, "/api/v1/status"))
            yield "the page answers, and tells of the disk", told, "True", told
            died = sum(not process.is_alive() for process in running)
            yield "services that died", died, "0", not died

            for name in _DISKS:
                (folder / name / "filler").unlink()
            until(lambda: not read_live(ship)["rows_held"])
            rows = log_rows(ship)
            length_s = parse_iso(rows[-1]["time_utc"]) - parse_iso(rows[0]["time_utc"])
            yield "rows, once it is cleared", len(rows), f"{length_s // 300 + 1}", len(rows) == length_s // 300 + 1

            # Rows that wait in memory die with the logger, but their fuel must not.
            until(lambda: _fill(folder / "ship") or read_live(ship)["rows_held"] >= 3, 120)
            warm.kill(running[1])
            running[1] = warm.start(log, "--data", ship, "acquire")
            time.sleep(4)
            (folder / "ship/filler").unlink()
            count = len(log_rows(ship))
            until(lambda: len(log_rows(ship)) >= count + 8, 120)
            running[1].terminate()
            running[1].join()
            rows, now = log_rows(ship), whole_lines(ship)
            kept = all(now.get(path, b"").startswith(content) for path, content in before.items())
            yield "finished rows are unchanged, after a kill on a full disk too", kept, "True", kept
            yield from log_checks(rows, instruments)
            until(lambda: get(port, "/api/v1/status")["rows_to_utc"] > rows[-1]["time_utc"], 120)
            with suppress(AssertionError):
                until(all_ashore, 120)
            yield "messages in the office, each once", all_ashore(), "all", bool(all_ashore())
            for process in running:
                warm.kill(process)
    yield no_traceback(log)


if __name__ == "__main__":
    for check in _trial(Path(sys.argv[1])):
        print(json.dumps(check), flush=True)
