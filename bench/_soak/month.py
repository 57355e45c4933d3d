"""A simulated month through the real drivers, broker and office, with every kind of fault."""

import random
import subprocess
import time
from itertools import pairwise

import psutil

from daq.log.format import parse_iso
from daq.timebase import Timebase
from simulator.faults import parse_fault
from simulator.history import true_voyages
from simulator.instruments import Instruments
from simulator.profile import particulars
from simulator.ships import FERRY
from simulator.world import simulate
from tests.support import COMMAND, START_S, Mosquitto, export, free_port, get, log_rows, total, until
from tests.wakelog.test_uplink import stored

SPEED, DAYS = 3000, 30
FAULTS = (
    "fouling day=0",
    "storm day=8 days=2",
    "extra_fuel day=12 size=0.25 days=1.5",
    "dead channel=me_fuel_kg day=15 days=0.5",
    "frozen channel=stw_kn day=17 days=1",
    "dead channel=rel_wind_speed_ms day=19 days=1",
    "drift channel=stw_kn size=0.03 ramp=5 day=20",
    "hull day=22 size=0.1",
    "cleaning day=27",
)


def month(folder, share, seed):
    """A share of the month is too short for its faults, so only the totals are then checked."""
    days = min(DAYS, max(3, round(DAYS * share)))
    ship, office, port, rng = folder / "ship", folder / "office", free_port(), random.Random(seed)
    world = simulate(FERRY, START_S, DAYS + 3, 11, [parse_fault(fault) for fault in FAULTS])
    timebase = Timebase(SPEED, time.time() + 3, START_S)
    timebase.mark_simulated(ship)
    with Mosquitto(folder / "broker") as broker, Instruments(world, timebase, ship / "dev") as instruments:
        network = f'[page]\nlisten = "127.0.0.1:{port}"\n[uplink]\nbroker = "{broker.url}"\n'
        (ship / "profile.toml").write_text(particulars(FERRY) + instruments.sources() + network)
        commands = [
            ["--data", office, "shore", "--broker", broker.url, "--listen", "127.0.0.1:0"],
            ["--data", ship, "acquire"],
            ["--data", ship, "watch"],
        ]
        running = [psutil.Popen([*COMMAND, *command], stderr=subprocess.DEVNULL) for command in commands]
        try:
            resident_mib = []
            for day in range(1, days + 1):
                until(lambda: timebase.wall_s() > START_S + day * 86400, 600)  # noqa: B023
                resident_mib.append(running[2].memory_info().rss / 2**20)
                if day in (2, 5, 9, 14, 21, 25, 28):
                    at = {2: 2, 5: 0, 21: 0}.get(day, 1)
                    running[at].kill()
                    running[at].wait()
                    running[at] = psutil.Popen([*COMMAND, *commands[at]], stderr=subprocess.DEVNULL)
                elif day in (4, 11, 24):
                    terminal = rng.choice([instruments.bridge, instruments.rs485])
                    instruments.set_plugged(terminal, False)
                    time.sleep(timebase.real_s(3600))
                    instruments.set_plugged(terminal, True)
                elif day in (6, 18):
                    broker.stop()
                    time.sleep(timebase.real_s(12 * 3600))
                    broker.start()
            running[1].terminate()
            running[1].wait()
            rows = log_rows(ship)
            until(lambda: get(port, "/api/v1/status")["rows_to_utc"] > rows[-1]["time_utc"])
            time.sleep(10)
            sent, held = ([m[:3] for m in stored(path)] for path in (ship / "outbox.sqlite", office / "fleet.sqlite"))
        finally:
            for process in running:
                if process.poll() is None:
                    process.terminate()
                process.wait()

    spans = [(parse_iso(row["time_utc"]), parse_iso(row["time_utc"]) + int(row["duration_s"])) for row in rows]
    truth = true_voyages(world)
    truth = truth[truth["arrival_utc"] < rows[-2]["time_utc"]]
    voyages = [voyage for voyage in export(ship, "voyages") if voyage["arrival_utc"]][: len(truth) + 1]
    counted_kg = instruments.totaliser_kg("me_fuel_kg", spans[-1][1]) - instruments.totaliser_kg(
        "me_fuel_kg", spans[0][0]
    )
    fuel = total(rows, "me_fuel_kg") / counted_kg - 1
    miles = sum(voyage["distance_nm"] for voyage in voyages) / truth["distance_nm"].sum() - 1
    covered = total(rows, "duration_s") / (spans[-1][1] - spans[0][0])
    alarms = [(alert["kind"], alert["cause"]) for alert in export(ship, "alerts") if alert["kind"] != "notice"]
    planted = {("consumption_high", "engine"), ("sensor", "flow_meter"), ("sensor", "speed_log")}
    sound = covered >= 0.995 and all(a[1] <= b[0] for a, b in pairwise(spans))
    yield "time under a row, with no overlap", f"{covered:.2%}", ">= 99.5 %", sound
    yield "fuel against the totaliser", f"{fuel:+.3%}", "within 0.05 %", abs(fuel) < 5e-4
    same_ports = [voyage["to_port"] for voyage in voyages] == list(truth["to_port"])
    yield "voyages, with their ports", f"{len(voyages)} of {len(truth)}", "all", same_ports
    yield "their distance against the truth", f"{miles:+.2%}", "within 0.5 %", abs(miles) < 0.005
    yield "messages in the office, each once", f"{len(held)} of {len(sent)}", "all", held == sent
    told = sum(kind == "voyage" for _, _, kind in held)
    yield (
        "voyages among them; the last may not have settled",
        f"{told} of {len(voyages)}",
        "all",
        told >= len(voyages) - 1,
    )
    if days >= DAYS:
        found = len(planted & set(alarms))
        yield f"planted faults among the {len(alarms)} alarms", f"{found} of 3", "all", found == 3
        early_mib, late_mib = resident_mib[9], resident_mib[-1]
        flat = late_mib < min(200, 1.1 * early_mib)
        print("watch's memory on each day, MiB:", *map(round, resident_mib))
        yield "watch's memory on days 10 and 30", f"{early_mib:.0f}, {late_mib:.0f} MiB", "< 200, flat", flat
