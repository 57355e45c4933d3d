"""One year of rows against ten: analysis, a backtest, a new row, a restart, and the page under load."""

import http.client
import subprocess
import threading
import time
from contextlib import contextmanager
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import psutil

from analytics.results.update import analyse
from bench import report
from daq.log.format import day_files, iso, parse_iso
from daq.toml import load
from tests.support import COMMAND, free_port, get, simulated, until
from wakelog.profile import Profile
from wakelog.watch import Watch

_YEAR_S = 365 * 86400


def _repeat_backwards(source, data, years):
    """The same simulated year again and again, so that both logs end alike."""
    for path in day_files(source / "log"):
        text, day = path.read_text(), path.name[:10]
        for back in range(years):
            then = iso(parse_iso(day) - back * _YEAR_S)[:10]
            (data / "log" / then[:4]).mkdir(parents=True, exist_ok=True)
            (data / "log" / then[:4] / path.name.replace(day, then)).write_text(text.replace(day, then))
    last = day_files(data / "log")[-1]
    lines = last.read_text().splitlines(keepends=True)
    last.write_text("".join(lines[:-60]))
    return last, lines[-60:]


def _seconds(work):
    began = time.process_time()
    work()
    return time.process_time() - began


def _append(path, line):
    with path.open("a") as file:
        file.write(line)


def _browse(port, until_s, status_s, chart_s):
    connection, count = http.client.HTTPConnection("127.0.0.1", port), 0
    time.sleep(2 * np.random.random())
    while time.monotonic() < until_s:
        chart = ["/api/v1/series", "/api/v1/trends", "/api/v1/series?from=2025-12-01"][count // 2 % 3]
        for path, times in [("/api/v1/status", status_s), ("/", []), (chart, chart_s)][: 3 - count % 2]:
            began = time.monotonic()
            connection.request("GET", path)
            assert connection.getresponse().read()
            times.append(time.monotonic() - began)
        count += 1
        time.sleep(2)


@contextmanager
def _started(data, port):
    with psutil.Popen([*COMMAND, "watch", "--data", data], stderr=subprocess.DEVNULL) as service:
        try:
            until(lambda: (get(port, "/api/v1/status") or {}).get("phase"), 900)
            yield service
        finally:
            service.terminate()


def _under_load(data, port, last, coming):
    with _started(data, port) as service:
        status_s, chart_s, until_s = [], [], time.monotonic() + 40
        browsers = [threading.Thread(target=_browse, args=(port, until_s, status_s, chart_s)) for _ in range(20)]
        for browser in browsers:
            browser.start()
        for line in coming:
            time.sleep(2)
            _append(last, line)
        subprocess.run([*COMMAND, "--data", data, "event", "cleaning", "--at", "2025-10-01"], capture_output=True)
        for browser in browsers:  # the entry has every model since then fitted again
            browser.join()
        peak_kib = Path(f"/proc/{service.pid}/status").read_text().partition("VmHWM:")[2].split()[0]
        return status_s, chart_s, int(peak_kib) / 1024


def run():
    with TemporaryDirectory() as folder:
        source, port = Path(folder), free_port()
        simulated(source, "tanker", 365)
        reading_s = _seconds(lambda: [pd.read_csv(path) for path in day_files(source / "log")])
        folders, last, scratch_s = {years: source / str(years) for years in (1, 10)}, {}, {}
        for years, data in folders.items():
            last[years], coming = _repeat_backwards(source, data, years)
            for path in (path for path in source.iterdir() if path.is_file()):
                (data / path.name).write_text(
                    path.read_text() + f'\n[page]\nlisten = "127.0.0.1:{port}"' * (path.suffix == ".toml")
                )
            ship = load(data / "profile.toml", Profile)
            scratch_s[years] = _seconds(partial(analyse, data, ship))

        began_s = time.monotonic()
        subprocess.run([*COMMAND, "--data", folders[1], "backtest"], capture_output=True, check=True)
        backtest_s = time.monotonic() - began_s

        # The two take turns, as a shared machine's speed can halve within minutes.
        row_s, restart_s = {1: [], 10: []}, {1: [], 10: []}
        watches = {years: Watch(data, ship, None, threading.Event()) for years, data in folders.items()}
        for line, years in product(coming[:21], folders):
            _append(last[years], line)
            row_s[years].append(_seconds(watches[years].update))
        watches.clear()
        for _, years in product(range(7), folders):
            began_s = time.monotonic()
            with _started(folders[years], port):
                restart_s[years].append(time.monotonic() - began_s)
        measured = {y: (scratch_s[y], np.median(row_s[y]), np.median(restart_s[y])) for y in folders}
        status_s, chart_s, resident_mib = _under_load(folders[10], port, last[10], coming[21:31])
    ratio = measured[1][0] / reading_s
    report(f"analyse of a year, over read_csv's {reading_s:.1f} s", f"{ratio:.1f} x", "<= 6", ratio <= 6)
    report("backtest of a year, on the clock", f"{backtest_s:.0f} s", "< 120", backtest_s < 120)
    for what, one, ten, most in zip(
        ("analyse", "a new row", "restart"), measured[1], measured[10], (12, 1.15, 1.5), strict=True
    ):
        report(
            f"{what}: ten years ({ten:.2f} s) over one ({one:.2f} s)",
            f"{ten / one:.2f} x",
            f"<= {most}",
            ten <= most * one,
        )
    report(
        "watch's peak memory with ten years, under the load below",
        f"{resident_mib:.0f} MiB",
        "< 200",
        resident_mib < 200,
    )
    for what, times, most in (("status", status_s, 50), ("a chart's data", chart_s, 500)):
        slow_ms = 1000 * np.quantile(times, 0.95)
        report(f"{what}, 95th percentile, 20 browsers, during refits", f"{slow_ms:.0f} ms", f"< {most}", slow_ms < most)
