"""The logger, the import and the office under SIGKILL: nothing that was finished may be lost, changed or doubled."""

import random
import shutil
import time
from contextlib import closing
from itertools import pairwise
from signal import SIGKILL

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from bench._soak import warm
from bench.logger import bridge_second
from daq.log.format import iso, parse_iso
from daq.log.reader import read_log
from tests.daq.importing import run
from tests.office_support import message
from tests.support import START_S, Mosquitto, log_rows, simulated, total, until
from tests.wakelog.test_rows_ashore import IMO, TOPIC, figures, made
from tests.wakelog.test_services import live_ship
from tests.wakelog.test_uplink import stored
from wakelog.commands.context import Context
from wakelog.shore.fleet import Fleet
from wakelog.shore.mirror import ship_folder, update_folder


def whole_lines(data):
    contents = {path: path.read_bytes() for path in data.glob("log/2*/*.csv")}
    return {path: content[: content.rfind(b"\n") + 1] for path, content in contents.items()}


def no_traceback(log):
    count = log.read_text().count("Traceback")
    return "tracebacks", count, "0", not count


def log_checks(rows, instruments):
    spans = [(parse_iso(row["time_utc"]), parse_iso(row["time_utc"]) + int(row["duration_s"])) for row in rows]
    overlaps = sum(a[1] > b[0] for a, b in pairwise(spans))
    yield f"overlaps among {len(rows):,} rows", overlaps, "0", not overlaps
    first_kg, last_kg = (instruments.totaliser_kg("me_fuel_kg", spans[at][1]) for at in (0, -1))
    counted_kg = last_kg - first_kg
    off_kg, row_kg = total(rows[1:], "me_fuel_kg") - counted_kg, counted_kg * 300 / (spans[-1][1] - spans[0][1])
    what = f"fuel against the totaliser's {counted_kg / 1000:,.1f} t"
    yield what, f"{off_kg:+.1f} kg", f"< a row's {row_kg:.0f}", abs(off_kg) < row_kg


def log_some_rows(data, log, count=3):
    process, wanted = warm.start(log, "--data", data, "acquire"), len(log_rows(data)) + count
    until(lambda: time.sleep(0.3) or len(log_rows(data)) >= wanted, 300)
    return process


def logger(folder, share, seed):
    rng, data, log = random.Random(seed), folder / "ship", folder / "messages"
    count, kills, changed, finished = round(1000 * share), 0, 0, {}
    with live_ship(data, 600) as (instruments, _):
        warm.kill(log_some_rows(data, log))
        for number in range(count):
            aimed = number % 2
            process = warm.start(log, "--data", data, "acquire", die_at=rng.randint(1, 24) if aimed else None)
            process.join(10 if aimed else rng.uniform(0, 0.9))
            kills += warm.kill(process) == -SIGKILL
            now = whole_lines(data)
            changed += any(not now.get(path, b"").startswith(content) for path, content in finished.items())
            finished = now
        process = log_some_rows(data, log, 5)
        process.terminate()
        process.join()
    yield "loggers that ran until they were killed", f"{kills} of {count}", "all", kills == count
    yield "kills that lost or changed a finished row", changed, "0", not changed
    yield from log_checks(log_rows(data), instruments)
    yield no_traceback(log)


def write_table(path, header, from_day, days, *values):
    lines = [
        ",".join(map(str, (iso(START_S + hour * 3600), *(value + hour % 7 for value in values))))
        for hour in range(24 * from_day, 24 * (from_day + days))
    ]
    path.write_text("\n".join([f"time_utc,{header}", *lines, ""]))
    return path


def imports(folder, share, seed):
    """Each job is killed and run again, and must then leave the log as one undisturbed run does."""
    rng, base, data, log = random.Random(seed), folder / "base", folder / "ship", folder / "messages"
    run(base, "import", write_table(folder / "first.csv", "me_fuel_kg,sog_kn", 0, 3, 900, 12))
    run(base, "import", write_table(folder / "second.csv", "ae_fuel_kg", 2, 3, 90))
    run(base, "import", write_table(folder / "third.csv", "stw_kn", 1, 5, 11))
    (folder / "bridge.nmea").write_text(
        "".join(
            f"{iso(START_S + (20 + day) * 86400 + n)} {line}\n"
            for day in range(3)
            for n in range(20)
            for line in bridge_second(n)
        )
    )
    jobs = [
        ("import", write_table(folder / "later.csv", "me_fuel_kg,sog_kn", 10, 4, 800, 11)),
        ("import", write_table(folder / "across.csv", "shaft_rpm", 4, 4, 70)),
        ("import", write_table(folder / "waves.csv", "wave_height_m", 0, 4, 1)),
        ("import", "--undo", "2"),
        ("replay", folder / "bridge.nmea"),
    ]

    def afresh():
        shutil.rmtree(data, ignore_errors=True)
        shutil.copytree(base, data)

    def state():
        sides = sorted(path.read_bytes() for path in data.glob("side/*.csv"))
        return read_log(data / "log").sort_index(axis=1).to_csv(), sides, run(data, "import", "--list")

    first, expected, longest_s = whole_lines(base), {}, {}
    first = {data / path.relative_to(base): content for path, content in first.items() if b",sog_kn" in content}
    afresh()
    untouched, halves = state(), 0
    for job in jobs:
        afresh()
        began_s = time.monotonic()
        assert warm.finish(log, "--data", data, *job) == 0, log.read_text()
        longest_s[job], expected[job] = time.monotonic() - began_s, state()
    count, kills, lost, different, steps = round(200 * share), 0, 0, [], dict.fromkeys(jobs, 0)
    while kills < count:
        job = rng.choice([job for job in jobs if job in steps] or jobs)
        afresh()
        if job in steps and kills % 5:  # before each of its changes to the disk in turn
            steps[job] += 1
            status = warm.finish(log, "--data", data, *job, die_at=steps[job])
        else:
            process = warm.start(log, "--data", data, *job)
            process.join(rng.uniform(0.3, 1) * longest_s[job])
            status = warm.kill(process)
        if status != -SIGKILL:
            steps = {other: step for other, step in steps.items() if other != job or not kills % 5}
            continue
        kills += 1
        lost += not first.items() <= whole_lines(data).items()
        if job[0] == "import":  # a replay may leave whole days, and adds the others when it is run again
            Context(None, data).recover_imports()
            halves += state() not in (untouched, expected[job])
        warm.finish(log, "--data", data, *job)
        if state() != expected[job]:
            different.append(job)
            shutil.copytree(data, folder / f"kill-{kills}-{job[-1] if job[1] == '--undo' else job[-1].stem}")
    yield f"of {kills} kills of import, undo and replay: an earlier import damaged", lost, "0", not lost
    yield "at the next start, an import or undo stands half done", halves, "0", not halves
    yield "run again, the log differs from that of an undisturbed run", len(different), "0", not different
    yield no_traceback(log)


def publisher(broker):
    client = Client(CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", broker.port)
    client.loop_start()
    return client


def publish_summaries(client, seqs):
    for seq in seqs:
        client.publish(*message(IMO, "summary", seq, iso(START_S + 3600 * seq), me_fuel_t=1.5)[:2], qos=1)


def started_office(data, broker, log):
    return warm.start(log, "--data", data, "shore", "--broker", broker.url, "--listen", "127.0.0.1:0")


def first_message(client, data):
    """The broker keeps messages only for a receiver that it has met."""
    until(lambda: publish_summaries(client, [1]) or time.sleep(0.3) or stored(data / "fleet.sqlite"))


def office(folder, share, seed):
    """Each kill comes just after a burst of messages and a bundle of rows has been published."""
    rng, ship, data, log = random.Random(seed), folder / "ship", folder / "office", folder / "messages"
    count, burst, kills, lost, caught = round(200 * share), 40, 0, 0, 0
    ship.mkdir()
    simulated(ship, "ferry", count, period_s=3600)
    bundles = made(ship, now_s=START_S + count * 86400)

    def held():
        return [seq for seq, *_ in stored(data / "fleet.sqlite")]

    with Mosquitto(folder / "broker") as broker:
        client, process, sent = publisher(broker), started_office(data, broker, log), 1
        first_message(client, data)
        for number in range(count):
            before = held()
            publish_summaries(client, range(sent + 1, sent + burst + 1))
            for payload in bundles[number::count]:
                client.publish(TOPIC, payload, qos=1)
            sent += burst
            time.sleep(rng.uniform(0, 0.08))
            kills += warm.kill(process) == -SIGKILL
            after = held()
            lost += not set(before) <= set(after)
            caught += len(after) < sent
            process = started_office(data, broker, log)
            if rng.random() < 0.7:
                publish_summaries(client, [sent := sent + 1])
                until(lambda: sent in held(), 120)  # noqa: B023
            else:  # while it starts, or catches up
                time.sleep(rng.uniform(0, 0.5))
        publish_summaries(client, [sent := sent + 1])
        until(lambda: sent in held(), 120)
        warm.kill(process)
        client.loop_stop()
    with closing(Fleet(data)) as fleet:
        update_folder(fleet.database, data, IMO)
        (found,), aside = fleet.ships(), fleet.set_aside()[0]
    yield f"offices killed, {caught} of them with messages on their way", f"{kills} of {count}", "all", kills == count
    yield "kills that lost a stored message", lost, "0", not lost
    yield "messages in the office, each once", f"{len(held())} of {sent}", "all", held() == list(range(1, sent + 1))
    same = figures(ship_folder(data, IMO)) == figures(ship)
    yield f"the rows of {len(bundles)} bundles, against the ship's", "equal" if same else "differ", "equal", same
    holes = found["missing_messages"] + found["missing_bundles"] + aside
    yield "counted as missing, or set aside", holes, "0", not holes
    yield no_traceback(log)
