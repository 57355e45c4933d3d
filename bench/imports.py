"""A million invented records through the real command, against pandas.read_csv of the same file, by CPU time."""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from bench import report

_RECORDS, _TURNS = 1_000_000, 3
_COMMAND = [sys.executable, "-m", "wakelog"]
# Processes of their own, as a child's peak memory starts from its parent's.
_READ_CSV = (
    "import pandas, sys, time; t = time.process_time(); pandas.read_csv(sys.argv[1]); print(time.process_time() - t)"
)


def _write(folder):
    """A record every ten seconds. Prints the tonnes that each table holds."""
    import numpy as np
    import pandas as pd

    random, seconds = np.random.default_rng(1), np.arange(_RECORDS) * 10
    speed_kn = 13 + 2 * np.sin(seconds / 2e5) + random.normal(0, 0.1, _RECORDS)
    power_kw, angle = 2.5 * speed_kn**3, np.cumsum(speed_kn) / 360 / 600
    columns = {
        "SOG": ("kn", speed_kn.round(2)),
        "STW": ("kn", (speed_kn + random.normal(0, 0.2, _RECORDS)).round(2)),
        "Latitude": ("deg", (10 * np.sin(angle)).round(6)),
        "Longitude": ("deg", (10 * np.cos(angle)).round(6)),
        "Heading": ("deg", (-np.degrees(angle) % 360).round(1)),
        "Shaft power": ("kW", power_kw.round(1)),
        "Shaft speed": ("rpm", (6 * speed_kn).round(2)),
        "ME fuel flow": ("kg/h", (0.19 * power_kw).round(1)),
        "AE fuel flow": ("kg/h", random.normal(100, 5, _RECORDS).round(1)),
        "Draft": ("m", random.normal(11, 0.05, _RECORDS).round(2)),
    }
    stamps = np.char.add((np.datetime64("2025-01-01") + seconds.astype("timedelta64[s]")).astype(str), "Z")
    wide = {f"{name} ({unit})": values for name, (unit, values) in columns.items()}
    pd.DataFrame({"Timestamp": stamps, **wide}).to_csv(folder / "wide.csv", index=False)
    each = _RECORDS // len(columns)
    long = {
        "time": np.repeat(stamps[:each], len(columns)),
        "tag": np.tile(list(columns), each),
        "value": np.column_stack([values[:each] for _, values in columns.values()]).ravel(),
        "unit": np.tile([unit for unit, _ in columns.values()], each),
    }
    pd.DataFrame(long).to_csv(folder / "long.csv", index=False)
    print(*(columns["ME fuel flow"][1][:count].sum() / 360_000 for count in (_RECORDS, each)))


def _cost(*arguments):
    """CPU seconds and peak MiB of the whole command, with Python's start."""
    child = subprocess.Popen([*_COMMAND, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, used = os.wait4(child.pid, 0)
    assert status == 0
    return used.ru_utime + used.ru_stime, used.ru_maxrss / 1024


def _logged_t(data):
    total_kg = 0.0
    for path in data.glob("log/2*/*.csv"):
        header, *lines = (line.split(",") for line in path.read_text().splitlines())
        total_kg += sum(float(line[header.index("me_fuel_kg")]) for line in lines)
    return total_kg / 1000


def run():
    with TemporaryDirectory() as name:
        folder = Path(name)
        tonnes = subprocess.check_output([sys.executable, "-m", "bench.imports", folder]).split()
        for shape, true_t in zip(("wide", "long"), map(float, tonnes), strict=True):
            table, mapping = folder / f"{shape}.csv", folder / "map.toml"
            proposal = [*_COMMAND, "import", table, "--data", folder / "none"]
            mapping.write_bytes(subprocess.run(proposal, capture_output=True, stdin=subprocess.DEVNULL).stdout)
            ways = {"with a map": ["--map", mapping], "with --accept": ["--accept"]}
            reading_s, costs = [], {way: [] for way in ways}
            for turn in range(_TURNS):  # by turns, as a shared machine's speed drifts
                reading_s.append(float(subprocess.check_output([sys.executable, "-c", _READ_CSV, table])))
                for way, options in ways.items():
                    data = folder / f"{shape} {way} {turn}"
                    costs[way].append(_cost("import", table, *options, "--data", data))
                    assert abs(_logged_t(data) / true_t - 1) < 1e-6
            for way, measured in costs.items():
                cpu_s, peak_mib = min(s for s, _ in measured), max(mib for _, mib in measured)
                ratio = cpu_s / min(reading_s)
                what = f"{shape} table, {way}"
                report(
                    f"{what}: {cpu_s:.1f} s over read_csv's {min(reading_s):.2f} s",
                    f"{ratio:.1f} x",
                    "<= 10",
                    ratio <= 10,
                )
                report(f"{what}: peak memory", f"{peak_mib:.0f} MiB", "< 1024", peak_mib < 1024)


if __name__ == "__main__":
    _write(Path(sys.argv[1]))
