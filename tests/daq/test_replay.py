import gzip
import json
import os
import time
import tty

import numpy as np
import pynmea2
import pytest
from pytest import approx

from daq.nmea.sentences import rmc
from tests.support import export, free_port, get, log_rows, recording, sentence, total, until, wakelog

SIKULIAQ = ("gnss_cnav", "gyro_1", "wind_mast_port", "speedlog", "sb_echosounder_1")
# SOG, STW, heading and relative wind straight from the files; then the true wind that the ship itself logged.
EXPECTED = [(8.574, 9.596, 92.82, 6.745, 2.52, 68.9), (8.533, 8.518, 93.84, 6.512, 2.59, 42.6)]


def sikuliaq():
    return [recording(f"nmea/sikuliaq/SKQ201822S_{name}-2018-12-06") for name in SIKULIAQ]


def check_sikuliaq(rows, tolerance):
    assert [row["time_utc"] for row in rows[:2]] == ["2018-12-06T00:00:00Z", "2018-12-06T00:05:00Z"]
    for row, expected in zip(rows, EXPECTED, strict=False):
        measured = [float(row[name]) for name in ("sog_kn", "stw_kn", "heading_deg", "rel_wind_speed_ms")]
        assert measured == approx(expected[:4], abs=tolerance)
        assert float(row["true_wind_speed_ms"]) == approx(expected[4], abs=0.2)
        assert float(row["true_wind_dir_deg"]) == approx(expected[5], abs=5)
    assert float(rows[0]["rel_wind_angle_deg"]) == approx(353.3, abs=0.5)


def test_sikuliaq_replayed(tmp_path):
    wakelog("replay", *sikuliaq(), "--data", tmp_path)
    rows = log_rows(tmp_path)
    check_sikuliaq(rows, 0.002)
    assert "0 rows added" in wakelog("replay", *sikuliaq(), "--data", tmp_path).stdout
    assert log_rows(tmp_path) == rows


def test_sikuliaq_over_pseudo_terminals(tmp_path, start):
    port, terminals = free_port(), [os.openpty() for _ in SIKULIAQ]
    profile = f'[ship]\nname = "S"\n[page]\nlisten = "127.0.0.1:{port}"\n'
    for name, (_, slave) in zip(SIKULIAQ, terminals, strict=True):
        tty.setraw(slave)
        profile += f'[[source]]\nname = "{name}"\nprotocol = "nmea"\nurl = "serial://{os.ttyname(slave)}"\n'
    (tmp_path / "profile.toml").write_text(profile)
    start("run", "--data", tmp_path)
    until(lambda: [s["state"] for s in (get(port, "/api/v1/status") or {}).get("sources", [])] == ["silent"] * 5)
    lines = sorted((line, at) for at, path in enumerate(sikuliaq()) for line in path.read_text().splitlines())
    began_s = time.monotonic()
    for line, at in (pair for pair in lines if pair[0] < "2018-12-06T00:10:10"):
        time.sleep(max(0, began_s + (int(line[14:16]) * 60 + float(line[17:24])) / 30 - time.monotonic()))
        os.write(terminals[at][0], line.partition(" ")[2].encode() + b"\r\n")
    until(lambda: len(log_rows(tmp_path)) >= 2)
    check_sikuliaq(log_rows(tmp_path), 0.1)  # thirty times faster, a sample at a row's edge can fall on either side


def test_a_slow_boats_crossing_is_one_voyage(tmp_path):
    wakelog("replay", recording("nmea/yachts/gx.to.gavres.nmea"), "--data", tmp_path)
    (voyage,) = export(tmp_path, "voyages")
    assert 5.6 <= voyage["distance_nm"] <= 5.7 and voyage["sailing_h"] > 0.5
    assert voyage["me_fuel_t"] is None and voyage["co2_t"] is None


def test_palmers_three_receivers_agree(tmp_path):
    tracks = []
    for name in ("s330", "PCOD", "gp02"):
        wakelog("replay", recording(f"nmea/palmer/NBP1406_{name}-2014-08-01"), "--data", tmp_path / name)
        rows = log_rows(tmp_path / name)[:2]
        assert rows[0]["time_utc"] == "2014-08-01T00:00:00Z"
        tracks.append([[float(row[key]) for key in ("lat_deg", "lon_deg", "distance_nm")] for row in rows])
    assert (np.ptp(tracks, axis=0) < [0.001, 0.001, 0.015]).all()


def test_a_bare_log_with_a_week_rollover_is_mended_by_its_date(tmp_path):
    lines = recording("nmea/palmer/NBP1406_PCOD-2014-08-01").read_text().splitlines()
    (tmp_path / "bare").write_text("\n".join(line.partition(" ")[2] for line in lines))
    wakelog("replay", tmp_path / "bare", "--date", "2014-08-01", "--data", tmp_path)
    assert [row["time_utc"][:16] for row in log_rows(tmp_path)][-2:] == ["2014-08-01T00:10", "2014-08-01T00:15"]


@pytest.mark.parametrize("name", ["bundg_zeus_9", "saab-r4"])
def test_values_agree_with_gpsd(tmp_path, name):
    wakelog("replay", recording(f"nmea/gpsd/{name}.log"), "--data", tmp_path)
    row = log_rows(tmp_path)[0]
    reports = (
        json.loads(line) for line in recording(f"nmea/gpsd/{name}.log.chk").read_text().splitlines() if '"TPV"' in line
    )
    fixes = list(
        {r["time"]: r for r in reports if "speed" in r and r.get("time", "z")[:15] == row["time_utc"][:15]}.values()
    )
    # The mean of all gpsd's speeds is no yardstick: 4.25 kn, where the B&G's own sentences average 5.70. When that
    # receiver sends a second's position before its RMC, gpsd reports a speed of its own making, as low as 0. So it is
    # compared where it had read that second's RMC, and pynmea2 reads every second.
    second, said, theirs = None, {}, {}
    for line in recording(f"nmea/gpsd/{name}.log.chk").read_text().splitlines():
        if line.startswith("$GPRMC"):
            second = line[7:13]
            said[second] = pynmea2.parse(line).spd_over_grnd
            assert dict(rmc(line.partition("*")[0].encode().split(b",")))["sog_kn"] == said[second]
        elif '"speed"' in line and json.loads(line).get("time", "")[11:19].replace(":", "") == second:
            theirs[second] = json.loads(line)["speed"] * 3600 / 1852
    own = {fix["time"][11:19].replace(":", "") for fix in fixes}
    assert float(row["sog_kn"]) == approx(np.mean([said[at] for at in own & said.keys()]), abs=0.02)
    assert float(row["sog_kn"]) == approx(np.mean([theirs[at] for at in own & theirs.keys()]), abs=0.02)
    assert (float(row["lat_deg"]), float(row["lon_deg"])) == approx((fixes[-1]["lat"], fixes[-1]["lon"]), abs=1e-4)
    if depths := [fix["depth"] for fix in fixes if "depth" in fix]:
        assert float(row["depth_m"]) == approx(np.mean(depths), abs=0.05)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("palmer/NBP1406_mwx1-2014-08-01", "no NMEA"),
        ("libais/tagblock.nmea", "none of the sentences"),
        ("yachts/plaka.log", "--date"),
    ],
)
def test_recordings_that_give_no_rows_say_why(tmp_path, name, cause):
    assert cause in wakelog("replay", recording(f"nmea/{name}"), "--data", tmp_path, status=2).stderr


def test_yachts_with_no_date_and_with_two_receivers(tmp_path):
    wakelog("replay", recording("nmea/yachts/plaka.log"), "--date", "2014-08-15", "--data", tmp_path / "a")
    rows = log_rows(tmp_path / "a")
    assert (rows[0]["time_utc"], rows[-1]["time_utc"]) == ("2014-08-15T09:55:00Z", "2014-08-15T14:00:00Z")
    assert "heading_deg" not in rows[0]
    wakelog("replay", recording("nmea/yachts/2025-11-20_06-34-59_UTC_LOG.nmea"), "--data", tmp_path / "b")
    assert total(log_rows(tmp_path / "b"), "distance_nm") == 0


@pytest.mark.parametrize("form", ["bare", "iso", "unix", "tag", "gzip", "utf16"])
def test_every_form_of_line_gives_the_same_rows_and_a_false_date_none(tmp_path, form):
    lines = []
    for second in range(1768521300, 1768521900):  # five minutes on each side of midnight
        moment = time.gmtime(second)
        date = "010160" if second == 1768521400 else time.strftime("%d%m%y", moment)
        line = sentence(f"GPRMC,{time.strftime('%H%M%S', moment)},A,5130.000,N,00300.000,E,12.0,90.0,{date},,,A")
        before = {
            "iso": time.strftime("%Y-%m-%d %H:%M:%S+00:00 ", moment),
            "unix": f"{second}000;N;",
            "tag": f"\\{sentence(f'c:{second}')[1:]}\\",
        }
        lines.append(before.get(form, "") + line + "\r\n")
    content = "".join(lines).encode("utf-16" if form == "utf16" else "ascii")
    (tmp_path / "log.nmea").write_bytes(gzip.compress(content) if form == "gzip" else content)
    wakelog("replay", tmp_path / "log.nmea", "--data", tmp_path)
    rows = log_rows(tmp_path)
    assert [row["time_utc"] for row in rows] == ["2026-01-15T23:55:00Z", "2026-01-16T00:00:00Z"]
    assert total(rows, "distance_nm") == approx(2, abs=0.005)
