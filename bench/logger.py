"""The logger's memory and processor time, and the speed of replay and import. Times are processor seconds."""

import resource
import subprocess
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import psutil
import pynmea2

from bench import report
from daq.live import read_live
from simulator.instruments import Terminal
from tests.support import COMMAND, START_S, free_port, log_rows, sentence, until
from tests.wakelog.test_services import live_ship

TYPED_FIELDS = {
    "RMC": ("datetime", "status", "latitude", "longitude", "spd_over_grnd", "true_course"),
    "GGA": ("timestamp", "latitude", "longitude", "gps_qual"),
    "VTG": ("true_track", "spd_over_grnd_kts"),
    "HDT": ("heading",),
    "MWV": ("wind_angle", "reference", "wind_speed", "wind_speed_units", "status"),
    "VBW": ("lon_water_spd", "data_validity_water_spd"),
    "DPT": ("depth", "offset"),
    "ROT": ("rate_of_turn", "status"),
}


def bridge_second(n):
    """Ten sentences, as a bridge sends them."""
    clock, date, wobble = time.strftime("%H%M%S.00", time.gmtime(START_S + n)), "010125", n % 17 / 10
    fix = f"5130.0000,N,{3 + n // 12000:03}{n % 12000 / 200:07.4f},E"
    return [
        sentence(body)
        for body in (
            f"GPRMC,{clock},A,{fix},{12 + wobble:.1f},90.0,{date},,,A",
            f"GPGGA,{clock},{fix},1,08,1.0,20.0,M,47.0,M,,",
            f"GPVTG,90.0,T,,M,{12 + wobble:.1f},N,22.2,K,A",
            *(f"HEHDT,{90 + wobble + k:.1f},T" for k in range(2)),
            *(f"TIROT,{wobble - k:.1f},A" for k in range(2)),
            f"WIMWV,{30 + wobble:.1f},R,{20 + wobble:.1f},N,A",
            f"VDVBW,{12 + wobble:.1f},0.1,A,,,V,,V,,V",
            f"SDDPT,{42 + wobble:.1f},0.0,200",
        )
    ]


def _command(*arguments):
    """Processor seconds, and peak MiB."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
        peak = 0
        while child.poll() is None:
            status = Path(f"/proc/{child.pid}/status").read_text()
            peak = max(peak, int((status.partition("VmHWM:")[2] or "0").split()[0]))
            time.sleep(0.05)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    assert child.returncode == 0
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, peak / 1024


def _bare_loop_s(path):
    began = time.process_time()
    with path.open() as file:
        for line in file:
            parsed = pynmea2.parse(line, check=True)
            for name in TYPED_FIELDS[parsed.sentence_type]:
                getattr(parsed, name)
    return time.process_time() - began


def replay(folder):
    """The two take turns, and the best of three counts. The command's time includes its start."""
    path = folder / "bridge.nmea"
    path.write_text("".join(f"{line}\r\n" for n in range(50_000) for line in bridge_second(n)))
    turns = [(_bare_loop_s(path), _command("replay", path, "--data", folder / str(n))[0]) for n in range(3)]
    theirs, ours = map(min, zip(*turns, strict=True))
    what = f"replay of 500,000 sentences ({ours:.1f} s) against bare pynmea2 ({theirs:.1f} s)"
    report(what, f"{theirs / ours:.2f} x as fast", ">= 2", theirs >= 2 * ours)


def table(folder):
    rng, count = np.random.default_rng(1), 1_000_000
    columns = {
        "sog_kn": 12,
        "stw_kn": 12,
        "shaft_rpm": 70,
        "shaft_power_kw": 4000,
        "me_fuel_kg": 14,
        "ae_fuel_kg": 2,
        "draft_mean_m": 9,
    }
    frame = pd.DataFrame({name: (level * rng.normal(1, 0.03, count)).round(2) for name, level in columns.items()})
    frame.insert(0, "time_utc", pd.date_range("2024-01-01", periods=count, freq="min"))
    frame.to_csv(folder / "minutes.csv", index=False)
    began = time.process_time()
    pd.read_csv(folder / "minutes.csv")
    theirs = time.process_time() - began
    ours, peak_mib = _command("import", folder / "minutes.csv", "--data", folder / "imported")
    report(
        f"import of a million records, over read_csv's {theirs:.2f} s",
        f"{ours / theirs:.1f} x",
        "<= 10",
        ours <= 10 * theirs,
    )
    report("its peak memory", f"{peak_mib:.0f} MiB", "< 1024", peak_mib < 1024)


def processor(folder):
    terminal = Terminal(folder / "tty")
    terminal.plug()
    with live_ship(folder, 1) as (instruments, _):
        polled = "[[source]]" + instruments.sources().split("[[source]]")[3].replace("every_s = 1", "every_s = 0.1")
        talking = f'[[source]]\nname = "bridge"\nprotocol = "nmea"\nurl = "serial://{terminal.link}?baud=115200"\n'
        (folder / "profile.toml").write_text(f'[ship]\nname = "S"\n{talking}{polled}')
        with psutil.Popen([*COMMAND, "acquire", "--data", folder], stderr=subprocess.DEVNULL) as logger:
            began = time.monotonic()
            for count, line in enumerate(line for n in range(350) for line in bridge_second(n)):
                time.sleep(max(0, began + count / 100 - time.monotonic()))
                terminal.write(f"{line}\r\n".encode())
                if count == 500:
                    logger.cpu_percent()
            share = logger.cpu_percent()
            logger.terminate()
    report("logger at 100 sentences and 10 polls a second", f"{share:.1f} % of a core", "<= 3", share <= 3)


def memory(folder):
    with (
        live_ship(folder, 3000),
        psutil.Popen([*COMMAND, "acquire", "--data", folder], stderr=subprocess.DEVNULL) as logger,
    ):
        sizes = []
        for day in (1, 7):
            until(
                lambda day=day: (
                    time.sleep(2) or (len(list(folder.glob("log/*/*.csv"))) > day and len(log_rows(folder)) > 280 * day)
                ),
                400,
            )
            sizes.append(logger.memory_info().rss / 2**20)
        logger.terminate()
    report(
        "logger's memory after a simulated day, and a week",
        "{:.1f}, {:.1f} MiB".format(*sizes),
        "< 42, flat",
        sizes[1] < min(42, sizes[0] + 1),
    )


def memory_by_driver(folder):
    """With its libraries loaded, and nothing at the other end."""
    tag = 'tag = [{{channel = "depth_m", {}}}]'.format
    for protocol, url, keys in (
        ("nmea", "tcp://127.0.0.1", ""),
        ("mqtt", "mqtt://127.0.0.1", tag('topic = "depth"')),
        ("signalk", "ws://127.0.0.1", ""),
        ("opcua", "opc.tcp://127.0.0.1", tag('node = "i=1"')),
    ):
        data = folder / protocol
        data.mkdir()
        source = f'name = "a"\nprotocol = "{protocol}"\nurl = "{url}:{free_port()}"\n{keys}'
        (data / "profile.toml").write_text(f'[ship]\nname = "S"\n[[source]]\n{source}')
        with psutil.Popen([*COMMAND, "acquire", "--data", data], stderr=subprocess.DEVNULL) as logger:
            until(lambda data=data: any(s["errors"] for s in (read_live(data) or {}).get("sources", ())))
            report(f"logger's memory with one idle {protocol} source", f"{logger.memory_info().rss / 2**20:.1f} MiB")
            logger.terminate()


def run(parts=(replay, table, processor, memory, memory_by_driver)):
    for part in parts:
        with TemporaryDirectory() as folder:
            part(Path(folder))
