"""The logger against bad clocks, bad disks and restarts. The test sets the time; the disk is real."""

import resource
import signal
import time
from itertools import pairwise

import pytest
from pytest import approx

from daq.acquire.service import Logger
from daq.clock import resolve
from daq.errors import InputError
from daq.log.format import parse_iso
from daq.modbus.registers import Request
from daq.settings import Instruments
from daq.timebase import Timebase
from tests.support import log_rows, sentence, total, wakelog

NOON_S = parse_iso("2026-01-15T12:00:00Z")
SOURCES = [
    {"name": "gps", "protocol": "nmea", "url": "udp://127.0.0.1:1"},
    {
        "name": "fuel",
        "protocol": "modbus",
        "url": "tcp://127.0.0.1:1",
        "register": [{"channel": "me_fuel_kg", "address": 0, "counter": True}],
    },
]


class Ship(Timebase):
    """True time, a PC that is ``pc_error_s`` off, a GPS at 12 kn, and a totaliser that counts 1 kg a second."""

    __setattr__ = object.__setattr__

    def __init__(self, data, **log):
        self.data, self.true_s, self.pc_error_s, self.booted_s = data, NOON_S, 0, NOON_S - 50
        self.settings = Instruments.model_validate({"source": SOURCES, "log": log})

    def __repr__(self):
        return f"boot at {self.booted_s}"

    def monotonic_s(self):
        return self.true_s - self.booted_s

    def wall_s(self):
        return self.true_s + self.pc_error_s

    def start(self, reboot=False):
        self.booted_s = self.true_s - 50 if reboot else self.booted_s
        self.logger = Logger(self.settings, self.data, self)
        return self

    def sail(self, seconds, gps_error_s=0):
        for _ in range(seconds):
            inbox, moment = self.logger.station.inbox, time.gmtime(self.true_s + (gps_error_s or 0))
            if gps_error_s is not None:
                degrees, minutes = divmod(180 + (self.true_s - NOON_S) * 12 / 3600 / 0.6225, 60)  # cos 51.5
                fix = f"A,5130.000,N,{degrees:03.0f}{minutes:07.4f},E,12.0,90.0"
                inbox.append(
                    (
                        self.monotonic_s(),
                        "gps",
                        [sentence(time.strftime(f"GPRMC,%H%M%S,{fix},%d%m%y,,,A", moment)).encode()],
                    )
                )
            inbox.append(
                (self.monotonic_s(), "fuel", {Request("holding", 0, 1): [(60000 + self.true_s - NOON_S) % 65536]})
            )
            self.logger.step()
            self.true_s += 1
        return self

    def rows(self):
        rows = log_rows(self.data)
        spans = [(parse_iso(row["time_utc"]), int(row["duration_s"])) for row in rows]
        assert all(start + length <= later for (start, length), (later, _) in pairwise(spans))
        return rows

    def minutes(self):
        return [(parse_iso(row["time_utc"]) - NOON_S) // 60 for row in self.rows()]


def test_week_rollover_and_midnight():
    assert resolve((43200, parse_iso("2006-06-01")), NOON_S) == (NOON_S, True)
    assert resolve((86399, None), parse_iso("2026-01-16")) == (parse_iso("2026-01-15T23:59:59"), False)


def test_a_receiver_that_has_rolled_over_is_corrected_and_flagged(tmp_path):
    ship = Ship(tmp_path).start().sail(310, gps_error_s=-7168 * 86400)
    assert ship.minutes() == [0] and "week_rollover" in ship.rows()[0]["flags"]


def test_gps_overrules_a_wrong_pc_clock_and_its_steps_and_one_false_date(tmp_path):
    ship = Ship(tmp_path)
    ship.pc_error_s = -2400
    ship.start().sail(200)
    ship.pc_error_s = 0
    ship.sail(200).sail(1, gps_error_s=30 * 365 * 86400)
    ship.pc_error_s = -600
    ship.sail(300).sail(510, gps_error_s=None)
    assert ship.minutes() == [0, 5, 10, 15]
    assert [row["clock"] for row in ship.rows()] == ["gps", "gps", "carried", "carried"]
    assert total(ship.rows(), "me_fuel_kg") == 1199


@pytest.mark.parametrize("step_s", [2400, -600, -1500])
def test_with_no_gps_a_step_of_the_pc_clock_loses_no_fuel(tmp_path, step_s):
    ship = Ship(tmp_path).start().sail(1900, None)
    ship.pc_error_s = step_s
    ship.sail(3000, None)
    assert {row["clock"] for row in ship.rows()} == {"pc"}
    assert total(ship.rows(), "me_fuel_kg") == approx(total(ship.rows(), "covered_s.me_fuel_kg"))
    assert 4900 - 340 < total(ship.rows(), "me_fuel_kg") <= 4900
    assert len([row for row in ship.rows() if "gap" not in row["flags"]]) <= 17


def test_a_false_date_that_lasts_does_not_stall_the_log(tmp_path):
    ship = Ship(tmp_path).start().sail(400).sail(400, gps_error_s=400 * 86400).sail(1100)
    assert {20, 25} <= set(ship.minutes())
    assert total(ship.rows(), "me_fuel_kg") == approx(1799)


def test_a_clean_restart_loses_no_sample(tmp_path):
    ship = Ship(tmp_path).start().sail(100)
    with pytest.raises(InputError, match="another logger"):
        Logger(ship.settings, tmp_path, ship)
    ship.logger.close()
    (row,) = ship.start().sail(210).rows()
    assert (float(row["me_fuel_kg"]), float(row["distance_nm"])) == approx((299, 1), abs=0.005)


@pytest.mark.parametrize("gps_after_s", [0, 400])
def test_a_power_cut_with_a_torn_row_and_a_clock_that_forgot(tmp_path, gps_after_s):
    ship = Ship(tmp_path).start().sail(700)
    ship.logger.close()
    (path,) = tmp_path.glob("log/2026/*.csv")
    with path.open("ab") as file:
        file.write(b"2026-01-15T12:10:00Z,51.5" + bytes(200))
    ship.true_s, ship.pc_error_s = NOON_S + 4 * 3600, -NOON_S + 10**9
    ship.start(reboot=True).sail(gps_after_s, None).sail(910 - gps_after_s)
    assert ship.minutes()[:3] == [0, 5, 10] and ship.minutes()[-1] == 250
    assert total(ship.rows(), "me_fuel_kg") == approx(4 * 3600 + 899, abs=5)
    assert path.read_text().count("time_utc") == 1 and b"\0" not in path.read_bytes()
    assert next(tmp_path.glob("log/set-aside/*.torn")).read_bytes().startswith(b"2026-01-15T12:10:00Z,51.5")


@pytest.mark.parametrize(("pc_error_s", "gps_after_s"), [(8 * 3600, 400), (-7000, 100)])
def test_a_late_gps_after_a_blackout_blocks_no_row_and_gives_no_false_rate(tmp_path, pc_error_s, gps_after_s):
    ship = Ship(tmp_path).start().sail(700)
    ship.logger.close()
    ship.true_s, ship.pc_error_s = NOON_S + 8100, pc_error_s
    ship.start(reboot=True).sail(gps_after_s, None).sail(1210 - gps_after_s)
    assert {145, 150} <= set(ship.minutes()) and total(ship.rows(), "me_fuel_kg") == approx(9299, abs=5)
    judged = [row for row in ship.rows() if "catchup" not in row["flags"]]
    assert [float(row["me_fuel_kg"]) / float(row["covered_s.me_fuel_kg"]) for row in judged] == approx(
        [1] * len(judged), rel=0.05
    )


def sail_on_a_full_disk(data, room_bytes):
    ship = Ship(data).start().sail(310)
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    most_bytes = next(data.glob("log/2026/*.csv")).stat().st_size + room_bytes
    resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, limits[1]))
    try:
        return ship.sail(900)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def test_a_full_disk_holds_rows_and_catches_up(tmp_path):
    ship = sail_on_a_full_disk(tmp_path, 20)
    ship.logger.close()
    assert ship.minutes() == [0, 5, 10, 15] and total(ship.rows(), "me_fuel_kg") == 1199


def test_a_kill_on_a_disk_with_room_for_a_row_but_not_for_the_checkpoint_loses_no_fuel(tmp_path):
    ship = sail_on_a_full_disk(tmp_path, 150)
    ship.logger._lock.close()
    assert total(ship.start().sail(300).rows(), "me_fuel_kg") == approx(1499, abs=1)


def test_raw_capture_keeps_its_cap_and_replays_to_the_same_rows(tmp_path):
    ship = Ship(tmp_path / "ship", raw_capture_mb=0.2).start().sail(910)
    ship.logger.close()
    profile = tmp_path / "ship.toml"
    profile.write_text(
        '[ship]\nname = "S"\n[[source]]\nname = "fuel"\nprotocol = "modbus"\nurl = "tcp://127.0.0.1:1"\n'
        'register = [{channel = "me_fuel_kg", address = 0, counter = true}]'
    )
    wakelog("-c", profile, "replay", *ship.data.glob("raw/*"), "--data", tmp_path / "again")
    for name in ("time_utc", "me_fuel_kg", "distance_nm", "lon_deg"):  # the first row too, which waited for the time
        assert [row[name] for row in log_rows(tmp_path / "again")[:3]] == [row[name] for row in ship.rows()[:3]]
    ship.start().sail(2000).logger.close()
    assert sum(path.stat().st_size for path in ship.data.glob("raw/*")) <= 0.2e6
