"""Placeholders and spoofing. The ship steers north at 12 kn, so a minute of latitude takes five minutes."""

import time
from math import nan

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from daq.acquire.service import Logger
from daq.fixes import false_fixes
from daq.log.format import parse_iso
from daq.payloads import Values, decode_payload
from daq.replay import replay
from daq.rows.builder import RowBuilder
from daq.rows.feed import Origin
from daq.settings import Instruments, Source
from tests.daq.test_logger import NOON_S, Ship
from tests.daq.test_nmea import Bench
from tests.support import log_rows, sentence, total, wakelog


def rmc(second, north_nm=None, kn=12.0, late_s=0, talker="GP"):
    degrees, minutes = divmod(30 * 60 + (second / 300 if north_nm is None else north_nm), 60)
    fix = f"A,{degrees:02.0f}{minutes:07.4f},N,03000.0000,W,{kn},0.0"
    return time.strftime(f"{talker}RMC,%H%M%S,{fix},%d%m%y,,,A", time.gmtime(NOON_S + second + late_s))


def log_and_gyro(second, kn=12.0):
    return [f"VDVBW,{kn + second % 3 / 100 - 0.01:.2f},,A,,,V", "HEHDT,0.0,T"]


def replayed(folder, bodies):
    folder.mkdir(exist_ok=True)
    (folder / "bridge.nmea").write_text("".join(f"{sentence(body)}\r\n" for body in bodies))
    replay([folder / "bridge.nmea"], folder, Instruments(), None, lambda _: None)
    return log_rows(folder)


def flagged(rows, flag):
    return [(parse_iso(row["time_utc"]) - NOON_S) // 60 for row in rows if flag in row["flags"].split()]


NULL_ISLAND = "GPRMC,000000.00,A,0000.000,N,00000.000,E,0.0,0.0,010108,,,A"
PLACEHOLDERS = {
    "as reported": lambda _: [NULL_ISLAND],
    "with its own speed and date": lambda _: [NULL_ISLAND, "GPVTG,0.0,T,,M,0.0,N,0.0,K,A", "GPZDA,000000,01,01,2008,,"],
    "at the factory": lambda _: ["GPRMC,000000,A,2447.000,N,12100.000,E,0.0,0.0,010108,,,A"],
    "of another talker": lambda _: ["IIRMC,000000,A,2447.000,N,12100.000,E,0.0,0.0,010108,,,A"],
    "an old fix nearby": lambda _: [rmc(-3600, 0.1, 0.0)],
    "with the right time": lambda second: [rmc(second)[:15] + NULL_ISLAND[18:-10] + "150126,,,A"],
    "off the earth": lambda _: ["GPRMC,000000,A,9100.000,N,18100.000,E,0.0,0.0,010108,,,A"],
    "as GGA": lambda _: ["GPGGA,000000,0000.000,N,00000.000,E,1,08,1.0,0,M,0,M,,"],
}


@pytest.mark.parametrize("every", [1, 4])
@pytest.mark.parametrize("kind", PLACEHOLDERS)
def test_the_rows_are_those_of_the_log_without_its_placeholders(tmp_path, kind, every):
    seconds, false = range(0, 660, 3), PLACEHOLDERS[kind]
    clean = replayed(tmp_path / "clean", map(rmc, seconds))
    mixed = [body for n, second in enumerate(seconds) for body in (*false(second) * (n % every == 0), rmc(second))]
    assert replayed(tmp_path / "mixed", mixed) == clean and float(clean[0]["sog_kn"]) == 12


def test_two_clocks_that_alternate_do_not_keep_replay_busy(tmp_path):
    """Each false time once made replay go through all that was waiting: 10,000 of them took minutes."""
    lines = (sentence(b) for n in range(5000) for b in (rmc(n), rmc(n, late_s=-18 * 365 * 86400 - n * 4000)))
    (tmp_path / "a.nmea").write_text("\n".join(lines))
    wakelog("replay", tmp_path / "a.nmea", "--data", tmp_path)
    assert [row["time_utc"][:13] for row in log_rows(tmp_path)] == ["2026-01-15T12"] * 12 + ["2026-01-15T13"] * 5


def test_a_placeholder_with_a_running_clock_that_is_heard_first_gives_way():
    bench = Bench()
    for second in range(600):
        bench.say(sentence(rmc(second, 900, 0.0)), sentence(rmc(second)), at=second)
    values = bench.done()
    assert (values["sog_kn"], values["lat_deg"]) == approx((12, 30 + 599 / 300 / 60))


SPOOFS = {  # of the seconds since it began
    "racing": lambda s: (1000 + s / 75, 48.0),
    "standing": lambda s: (1000, 0.0),
    "at the nearest airport": lambda s: (-12, 0.0),
    "keeping pace": lambda s: (300 + s / 300, 12.0),
    "hopping": lambda s: (200 + 400 * (s // 600 % 3), 0.0),
    "stopped where she was": lambda s: (3, 0.0),
    "racing from where she was": lambda s: (3 + s / 75, 48.0),
}


@pytest.mark.parametrize("kind", SPOOFS)
def test_three_spoofed_hours_are_flagged_and_their_miles_are_the_logs(tmp_path, kind):
    def bodies(second):
        north_nm, kn = SPOOFS[kind](second - 900) if 900 <= second < 11700 else (None, 12.0)
        return [rmc(second, north_nm, kn), f"GPVTG,0.0,T,,M,{kn},N,,K,A", *log_and_gyro(second)]

    rows = replayed(tmp_path, (body for second in range(0, 12601, 10) for body in bodies(second)))
    assert total(rows, "distance_nm") == approx(42, abs=0.05)
    assert flagged(rows, "false_fix") == flagged(rows, "estimated:distance_nm") == list(range(15, 195, 5))
    assert {row["sog_kn"] for row in rows} == {"12.000", ""}
    assert [row["lat_deg"] for row in rows[3:39]] == [""] * 36 and float(rows[-1]["lat_deg"]) == approx(30.7)


@pytest.mark.parametrize("late_s", [0, -7200, 400 * 86400])
def test_with_no_log_the_false_miles_are_missing_and_a_false_time_dates_nothing(tmp_path, late_s):
    seconds = range(0, 9000, 10)
    rows = replayed(tmp_path, (rmc(s, 40, 0.0, late_s) if 900 <= s < 8100 else rmc(s) for s in seconds))
    assert [parse_iso(row["time_utc"]) for row in rows] == list(range(NOON_S, NOON_S + 9000, 300))
    assert total(rows, "distance_nm") == approx(6, abs=0.1) and len(flagged(rows, "false_fix")) >= 24
    assert {row["sog_kn"] for row in rows} == {"12.000", ""} and not flagged(rows, "estimated:distance_nm")


@pytest.mark.parametrize("off_s", [4 * 86400, 3600])
def test_a_leap_while_the_logger_was_off_is_accepted(tmp_path, off_s):
    """Even one that the clock says is too long, though only after a minute."""
    after = (rmc(off_s + s, 1000 + s / 300) for s in range(0, 900, 5))
    rows = replayed(tmp_path, [*map(rmc, range(0, 900, 5)), *after])
    assert all(float(row["lat_deg"]) > 46 for row in rows[3:]) and len(rows) == 6
    assert len(flagged(rows, "false_fix")) == (off_s == 3600)


@pytest.mark.parametrize("fault", ["zero", "stuck", "half"])
def test_a_log_that_fails_does_not_condemn_the_receiver(tmp_path, fault):
    """She slows from 20 kn to a stop. For half an hour of it, the receiver is jammed."""
    bodies, north_nm = [], 0
    for second in range(0, 7200, 10):
        kn = min(20, max(0, (6600 - second) / 60))
        north_nm += kn / 360
        log_kn = kn if second < 900 else {"zero": 0, "stuck": 20, "half": kn / 2}[fault]
        jammed = 1800 <= second < 3600
        bodies += [time.strftime("GPZDA,%H%M%S,%d,%m,%Y,,", time.gmtime(NOON_S + second))]
        bodies += [rmc(second, north_nm, round(kn, 1))] * (not jammed) + log_and_gyro(0, log_kn)
    rows = replayed(tmp_path, bodies)
    assert not flagged(rows, "false_fix") and float(rows[-1]["lat_deg"]) == approx(30 + north_nm / 60)


def test_a_logger_that_starts_in_the_spoof_finds_the_true_track(tmp_path):
    seconds = range(0, 3600, 10)
    rows = replayed(
        tmp_path, (b for s in seconds for b in (rmc(s, 900 + s / 75, 48.0) if s < 1800 else rmc(s), *log_and_gyro(s)))
    )
    assert [float(row["lat_deg"]) for row in rows[7:]] == approx([30 + n / 60 for n in range(8, 13)], abs=0.001)


def test_a_ship_moored_in_a_stream_makes_no_miles(tmp_path):
    seconds = range(0, 3600, 10)
    rows = replayed(
        tmp_path, (b for s in seconds for b in (rmc(s, *(0, 0.0) if s < 900 else (30, 20.0)), *log_and_gyro(s, 2)))
    )
    assert total(rows, "distance_nm") == 0 and len(flagged(rows, "false_fix")) == 9


def test_a_second_receiver_takes_over_and_a_single_wild_fix_goes_unremarked():
    bench = Bench({}, {})
    for second in range(900):
        bench.say(sentence(rmc(second, 900, 0.0) if second == 100 or second >= 400 else rmc(second)), at=second)
        bench.say(sentence(rmc(second)), source=1)
    assert bench.done()["lat_deg"] == approx(30.05, abs=1e-4)
    assert [(row.values["sog_kn"], row.flags) for row in bench.rows] == [(12, set()), *[(12, {"false_fix"})] * 2]


def test_a_position_that_comes_in_halves_from_an_automation_system():
    tags = [{"channel": name, "topic": name} for name in ("lat_deg", "lon_deg", "sog_kn")]
    origin, rows = Origin(Source(name="a", protocol="mqtt", url="mqtt://h", tag=tags), 0), []
    builder = RowBuilder(300, [origin], rows.append)
    for second in range(0, 1500, 5):
        values = (10, 10, 40) if 600 <= second < 900 else (30 + second / 18000, -30, 12)
        for tag, value in zip(tags, values, strict=True):
            builder.add(second, second, *decode_payload(origin, Values({tag["topic"]: value})))
    assert [(row.values.get("lon_deg"), row.values.get("sog_kn")) for row in rows[1:]] == [
        (-30, 12),
        (None, None),
        (-30, 12),
    ]


def test_a_spoofed_time_does_not_move_the_live_clock_even_across_a_restart(tmp_path):
    ship = Ship(tmp_path).start()
    for second in range(0, 1830, 2):
        if second == 900:
            ship.logger.close()
            ship.logger = Logger(ship.settings, tmp_path, ship)
        fix = rmc(second, 1000 + second / 75, 48.0, 86400) if 600 <= second < 1500 else rmc(second)
        lines = [sentence(body).encode() for body in (fix, *log_and_gyro(second))]
        ship.logger.station.inbox.append((ship.monotonic_s(), "gps", lines))
        ship.logger.step()
        ship.true_s += 2
        if second == 1400:
            assert "spoofed" in ship.logger.station.sources()[0]["problem"]
    assert ship.minutes() == [0, 5, 10, 15, 20, 25] and flagged(ship.rows(), "false_fix") == [10, 15, 20]
    assert total(ship.rows(), "distance_nm") == approx(6, abs=0.03)


@given(st.sampled_from([10, 60, 300, 3600]), st.integers(3, 20), st.integers(1, 20), st.booleans())
def test_a_table_of_any_spacing_loses_its_false_fixes_and_no_others(step_s, first, count, has_log):
    false = [first <= n < first + count for n in range(45)]
    first_s = max(120, step_s)  # so that the true track has a past
    records = [(0, 30 - first_s / 18000, -30, nan, nan)]
    for n, spoofed in enumerate(false):
        true_deg = 30 + n * step_s / 18000
        records.append((first_s + n * step_s, -20 if spoofed else true_deg, -30, *((12, 0) if has_log else (nan, nan))))
    assert false_fixes(records) == [False, *false]
