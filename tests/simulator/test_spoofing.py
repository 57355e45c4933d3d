"""The spoofed GPS, as history and through the live drivers, against the simulator's truth."""

import time
import tomllib

import pytest
from pytest import approx

from daq.acquire.station import Station
from daq.geo import rhumb
from daq.log.format import iso
from daq.settings import Instruments as Sources
from daq.timebase import Timebase
from simulator.faults import parse_fault
from simulator.fleet import SHIPS
from simulator.instruments import Instruments
from simulator.sensors import sense
from simulator.world import simulate
from tests.support import START_S, export, log_rows, until, wakelog

FERRY = SHIPS["ferry"]
AT_SEA = simulate(FERRY, START_S, 3, 1).passages[0].full_away + 90  # in minutes


@pytest.mark.parametrize("speed_kn", [0, 48])
def test_only_the_receiver_lies(speed_kn):
    fault = parse_fault(f"spoof day={AT_SEA / 1440} days=0.125 speed={speed_kn}")
    honest, spoofed = (sense(simulate(FERRY, START_S, 3, 1, faults)) for faults in ([], [fault]))
    assert {name for name in honest if (honest[name] != spoofed[name]).any()} == {
        "lat_deg",
        "lon_deg",
        "sog_kn",
        "cog_deg",
    }
    before, first, second = ((spoofed["lat_deg"][AT_SEA + n], spoofed["lon_deg"][AT_SEA + n]) for n in (-1, 1, 2))
    assert rhumb(*before, *first)[0] == approx(1000, abs=3) and 60 * rhumb(*first, *second)[0] == approx(
        speed_kn, abs=1
    )


def test_a_history_keeps_its_voyages_and_miles_and_the_crew_get_one_notice(tmp_path):
    wakelog(
        "--data", tmp_path, "simulate", "history", "--days", "3", "--fault", f"spoof day={AT_SEA / 1440} days=0.125"
    )
    true = (tmp_path / "truth/voyages.csv").read_text().splitlines()
    first = dict(zip(true[0].split(","), true[1].split(","), strict=True))
    voyage = export(tmp_path, "voyages")[0]
    assert voyage["to_port"] == first["to_port"] and voyage["distance_nm"] == approx(
        float(first["distance_nm"]), rel=0.02
    )
    assert sum("false_fix" in row["flags"] for row in log_rows(tmp_path)) in (36, 37)
    assert [(alert["kind"], "spoof" in alert["message"]) for alert in export(tmp_path, "alerts")] == [("notice", True)]

    # Accepted amid the spell, it is not raised again by the false fixes that follow.
    (notice,), amid = export(tmp_path, "alerts"), iso(START_S + 60 * AT_SEA + 3600)
    wakelog("--data", tmp_path, "event", "accept", notice["id"], "--at", amid)
    assert [(a["cleared_utc"], a["outcome"]) for a in export(tmp_path, "alerts")] == [
        (amid, "accepted as the new normal")
    ]


def test_live_the_false_place_never_reaches_a_row(tmp_path):
    world = simulate(FERRY, START_S, 3, 1, [parse_fault(f"spoof day={AT_SEA / 1440} speed=48")])
    timebase, rows = Timebase(600, time.time(), START_S + 60 * (AT_SEA - 40)), []
    with Instruments(world, timebase, tmp_path) as instruments:
        station = Station(Sources.model_validate(tomllib.loads(instruments.sources())), timebase, rows.append)
        station.start()
        try:
            until(lambda: station.work() or sum("estimated:distance_nm" in row.flags for row in rows) >= 3)
        finally:
            station.stop()
    assert all(row.values.get("lat_deg", 90) > 35 and row.values.get("sog_kn", 0) < 30 for row in rows)
    estimated = [row.values for row in rows if "estimated:distance_nm" in row.flags and "distance_nm" in row.values][-1]
    speed_kn = estimated["distance_nm"] / estimated["covered_s.distance_nm"] * 3600
    assert speed_kn == approx(world.truth["stw_kn"][AT_SEA + 30], rel=0.1)
