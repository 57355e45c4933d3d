"""Tracks whose right reading any mariner would give."""

from itertools import groupby

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from analytics.results import queries
from analytics.results.store import Store
from analytics.results.update import analyse
from analytics.voyages.ports import place_of
from daq.log.batch import Batch
from daq.log.format import Row
from tests.support import START_S, profile_of, simulated
from wakelog.profile import Profile

BERTH = {"minutes": 180}
OUT = [{"minutes": 20, "kn": 5}, {"minutes": 120, "kn": 14}]
IN = OUT[::-1]


def sail(data, legs, lat=38.0, lon=-40.0, ports=()):
    start_s, course = START_S, 90
    with Batch(data / "log") as batch:
        for leg in legs:
            kn, course = leg.get("kn", 0), leg.get("course", course)
            for n in range(leg["minutes"] // 5):
                lat += kn / 720 * np.cos(np.radians(course))
                lon = (lon + kn / 720 * np.sin(np.radians(course)) / np.cos(np.radians(lat)) + 180) % 360 - 180
                engine = {
                    "shaft_rpm": leg.get("rpm", 6 * kn),
                    "me_fuel_kg": 5.0 * kn,
                    "heading_deg": course + leg.get("swing", 0) * n,
                }
                gps = (
                    {"lat_deg": lat, "lon_deg": lon, "sog_kn": kn, "distance_nm": kn / 12}
                    if leg.get("gps", True)
                    else {}
                )
                if leg.get("logged", True):
                    batch.add(Row(start_s, 300, engine | gps))
                start_s += 300
    analyse(data, Profile.model_validate({"ship": {"name": "S"}, "port": list(ports)}))
    store = Store(data)
    return queries.voyages(store), [name for name, _ in groupby(queries.rows(data, store)["activity"])]


@pytest.mark.parametrize(
    ("between", "activity"),
    [
        ({"minutes": 600, "kn": 0.1, "swing": 2}, "anchored"),
        ({"minutes": 300, "kn": 1.2, "rpm": 0}, "drifting"),
        ({"minutes": 45}, "waiting"),
        ({"minutes": 120, "kn": 14, "gps": False}, "passage"),
        ({"minutes": 120, "kn": 14, "logged": False}, "passage"),
    ],
)
@pytest.mark.parametrize("lon", [-40.0, 179.5])
def test_anchoring_drifting_a_lock_or_an_outage_ends_no_voyage(tmp_path, between, activity, lon):
    legs = [BERTH, *OUT, between, *IN, BERTH]
    (voyage,), activities = sail(tmp_path, legs, lon=lon)
    assert (
        activities[:3] == ["berth", "departure", "passage"]
        and activities[-2:] == ["arrival", "berth"]
        and activity in activities
    )
    assert voyage["distance_nm"] == approx(sum(leg.get("kn", 0) * leg["minutes"] / 60 for leg in legs), rel=0.005)
    assert voyage["departure_utc"] == "2025-01-01T03:00:00Z" and voyage["from_port"].startswith("38°00.0'N")


def test_a_shift_of_berth_is_no_voyage_and_a_round_trip_is_one(tmp_path):
    legs = [BERTH, {"minutes": 20, "kn": 2}, BERTH, *OUT, IN[0] | {"course": 270}, IN[1], BERTH]
    (voyage,), activities = sail(tmp_path, legs)
    assert activities[:3] == ["berth", "shift", "berth"] and voyage["from_port"] == voyage["to_port"]
    assert voyage["port_h"] == approx(6 + 1 / 3)


@pytest.mark.parametrize("listed", [False, True])
def test_a_twenty_minute_ferry(tmp_path, listed):
    legs = [BERTH]
    for course in (90, 270) * 3:
        legs += [
            {"minutes": 5, "kn": 6, "course": course},
            {"minutes": 10, "kn": 13},
            {"minutes": 5, "kn": 6},
            {"minutes": 10},
        ]
    ports = [
        {"name": name, "lat_deg": 38, "lon_deg": lon, "radius_nm": 0.5} for name, lon in (("A", -40), ("B", -39.933))
    ]
    voyages, _ = sail(tmp_path, [*legs, BERTH], ports=ports * listed)
    assert [(v["hours"], v["sailing_h"]) for v in voyages] == [approx((1 / 3, 1 / 6))] * 6
    assert not listed or [v["to_port"] for v in voyages] == list("BABABA")


def test_ports_come_from_the_world_list():
    assert place_of(41.35, 2.17, []).locode == "ESBCN"


@pytest.mark.parametrize(("ship", "days"), [("ferry", 30), ("tanker", 70)])
def test_simulated_voyages_match_the_truth(tmp_path, ship, days):
    simulated(tmp_path, ship, days, seed=7)
    analyse(tmp_path, profile_of(ship))
    truth = pd.read_csv(tmp_path / "truth/voyages.csv")
    found = pd.DataFrame(v for v in queries.voyages(Store(tmp_path)) if v["arrival_utc"])
    assert list(found["to_port"]) == list(truth["to_port"])
    for moment in ("departure_utc", "full_away_utc", "end_of_passage_utc", "arrival_utc"):
        assert abs(pd.to_datetime(found[moment]) - pd.to_datetime(truth[moment])).max() <= pd.Timedelta(minutes=5)
    assert list(found["distance_nm"]) == approx(list(truth["distance_nm"]), rel=0.005)
    assert list(found["displacement_t"]) == approx(list(truth["displacement_t"]), rel=0.01)
    assert found["me_fuel_t"].sum() == approx(truth["me_fuel_t"].sum(), rel=0.005)
    assert found["ets_co2e_t"].sum() == approx(
        (found["co2_t"].sum() + found["port_co2_t"].sum()) * (1 if ship == "ferry" else 0.5), rel=0.03
    )
