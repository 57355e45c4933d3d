"""Fuel by consumer and type. CO2 factors are those of MEPC.364(79): HFO 3.114, LFO 3.151, MGO 3.206 and LNG 2.750."""

import json
import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from analytics.fuel.figures import figures
from analytics.fuel.ledger import Ledger
from analytics.fuel.machinery import heating_value_kj_kg
from analytics.ship.entries import Entry
from bench._limits import alarms, watch
from daq.rows.meters import Amounts, Meter
from simulator.fleet import SHIPS
from simulator.history import rows_of
from simulator.world import simulate
from tests.support import START_S, export, profile_of, wakelog
from wakelog.profile import Profile

nan = np.nan


def hours(columns, flags=""):
    table = pd.DataFrame(columns, dtype=float)
    return table.assign(start_s=3600 * table.index, duration_s=3600, flags=flags)


def ship(**fuel):
    return Profile.model_validate({"ship": {"name": "x"}, "fuel": {"consumers": ["me"]} | fuel})


def totals(rows, entries=(), **fuel):
    return figures(Ledger(rows, ship(**fuel), list(entries)).sums(0, 3600 * len(rows)), ship(**fuel))


def test_ten_days_on_gas_from_a_noon_report(tmp_path):
    """As heavy fuel, these 346 t would be 1,077 t of CO2."""
    lines = [f"2026-01-{day:02} 12:00,24,340,30.1,0.5,4.0" for day in range(2, 12)]
    header = "Report,Hours since last report,Distance (nm),ME LNG (t),ME MGO (t),AE MGO (t)"
    (tmp_path / "noon.csv").write_text("\n".join([header, *lines]))
    wakelog("--data", tmp_path / "data", "import", tmp_path / "noon.csv", "--accept")
    (year,) = export(tmp_path / "data", "years")
    assert year["co2_t"] == approx(301 * 2.75 + 45 * 3.206)
    assert [year[f"{name}"] for name in ("me_fuel_t.lng", "me_fuel_t.mgo", "ae_fuel_t.mgo")] == approx([301, 5, 40])
    assert "assumed" not in year["remarks"]


def test_a_report_names_new_fuels_small_consumers_and_shore_power(tmp_path):
    header = (
        "Report,ME VLSFO (t),ME B30 (t),ME Ammonia (t),AE ULSFO (t),Incinerator MGO (t),IGG MGO (t),Shore power (kWh)"
    )
    lines = [f"2026-01-{day:02} 12:00,10,5,2,3,0.1,0.4,1200" for day in (13, 14, 15)]
    (tmp_path / "noon.csv").write_text("\n".join([header, *lines]))
    wakelog("--data", tmp_path / "data", "import", tmp_path / "noon.csv", "--accept")
    (year,) = export(tmp_path / "data", "years")
    assert year["co2_t"] == approx(3 * (15 * 3.114 + 3 * 3.151 + 0.5 * 3.206))
    names = ("me_fuel_t.b30", "me_fuel_t.ammonia", "incinerator_fuel_t", "inert_gas_fuel_t", "shore_power_kwh")
    assert [year[name] for name in names] == approx([15, 6, 0.3, 1.2, 3600], rel=1e-4)
    assert "VLSFO count as HFO, for want of a grade" in year["remarks"] and "want of a certificate" in year["remarks"]


def test_live_meters_of_two_fuels_make_one_whole():
    meters = {name: Meter(f"me_fuel_kg.{name}", (0,), 30.0, 25e3, key=name) for name in ("lng", "mgo")}
    amounts, flags = Amounts(list(meters.values())), set()
    for now_s in range(0, 3601, 10):
        meters["lng"].take(now_s, 1000.0)
        meters["mgo"].take(now_s, 20.0)
    row = {name: [kg] for name, (kg, _) in amounts.close(3600, True, flags).items()}
    assert totals(hours(row))["co2_t"] == approx(2.75 + 0.02 * 3.206)


def test_an_entry_changes_one_consumer_from_its_minute():
    rows = hours({"me_fuel_kg": [1000] * 4, "ae_fuel_kg": [100] * 4})
    found = totals(rows, [Entry("fuel", 5400, fuel="MGO", consumer="ae")], type="HFO")
    assert [found[f"{name}"] for name in ("me_fuel_t.hfo", "ae_fuel_t.hfo", "ae_fuel_t.mgo")] == approx([4, 0.15, 0.25])


def test_a_valve_comes_before_an_entry_and_a_dead_one_is_named():
    valve, flags = [0, 0.5, 1, nan], ["", "", "", "stale:me_fuel_valve.mgo"]
    rows = hours({"me_fuel_kg": [1000] * 4, "me_fuel_valve.mgo": valve}, flags)
    found = totals(rows, [Entry("fuel", 0, fuel="MGO")], type="HFO")
    assert (found["fuel_t.hfo"], found["fuel_t.mgo"]) == approx((1.5, 2.5))
    assert "1.0 t with no fuel's name or signal" in found["remarks"]


def test_returns_are_taken_off_and_the_heating_value_is_by_mass():
    parts = {"me_fuel_kg.lng": [750], "me_fuel_kg.mgo_supply": [900], "me_fuel_kg.mgo_return": [650]}
    assert heating_value_kj_kg(hours({"me_fuel_kg": [1000]} | parts), ship(), []) == approx(0.75 * 48000 + 0.25 * 42700)


@pytest.mark.parametrize(("grade", "factor"), [("RMG 380", 3.114), ("RMD80", 3.151), ("ISO-F-DMA", 3.206)])
def test_low_sulphur_fuel_counts_by_its_grade(grade, factor):
    rows, note = hours({"me_fuel_kg": [1000]}), Entry("bunker", 0, 500, "VLSFO", grade=grade)
    for found in totals(rows, [note], type="VLSFO"), totals(rows, type="VLSFO", factors={"VLSFO": {"grade": grade}}):
        assert found["co2_t"] == approx(factor) and "grade" not in (found["remarks"] or "")


def test_a_notes_grade_keeps_the_profiles_own_factor():
    note, own = Entry("bunker", 0, 500, "HFO", grade="RMG380"), {"HFO": {"co2_t_per_t": 3.0}}
    assert totals(hours({"me_fuel_kg": [1000]}), [note], type="HFO", factors=own)["co2_t"] == approx(3.0)


def test_a_certified_delivery_mixes_with_what_was_sounded():
    entries = [Entry("sounding", 3000, 100, "B30"), Entry("bunker", 3600, 300, "B30", co2_t_per_t=2.314)]
    assert totals(hours({"me_fuel_kg": [1000] * 2}), entries, type="B30")["co2_t"] == approx(3.114 + 2.514)


kilograms = st.one_of(st.just(nan), st.floats(0, 5000))


@settings(max_examples=40)
@given(
    st.lists(
        st.tuples(kilograms, kilograms, kilograms, st.one_of(st.just(nan), st.floats(0, 1))), min_size=1, max_size=6
    ),
    st.lists(st.tuples(st.integers(0, 22000), st.sampled_from(["HFO", "MGO", "B30"])), max_size=3),
)
def test_the_fuels_add_up_to_the_whole(cells, changes):
    names = ("me_fuel_kg", "me_fuel_kg.lng", "me_fuel_kg.port", "me_fuel_valve.mgo")
    rows = hours(dict(zip(names, zip(*cells, strict=True), strict=True)))
    found = totals(rows, [Entry("fuel", time_s, fuel=name) for time_s, name in sorted(changes)])
    by_fuel = [tonnes for name, tonnes in found.items() if name.startswith("me_fuel_t.")]
    assert sum(by_fuel) == approx(rows["me_fuel_kg"].sum() / 1000, abs=1e-9) and min(by_fuel, default=0) > -1e-9


def test_a_change_from_gas_to_oil_is_no_alarm():
    rows = rows_of(simulate(SHIPS["dual-fuel"], START_S, 44, 3), 3600)
    at_sea = rows[rows["sog_kn"] > 10]
    assert 0.05 < (at_sea["me_fuel_kg.lng"] < at_sea["me_fuel_kg.mgo"]).mean() < 0.8

    def of_the_engine(table):
        return [alarm for alarm in alarms(watch(table, profile_of("dual-fuel"))) if alarm.link == "engine"]

    assert not of_the_engine(rows)
    assert of_the_engine(rows.drop(columns=["me_fuel_kg.lng", "me_fuel_kg.mgo"]))  # by mass alone it would be one


def test_a_folder_of_release_1_gives_its_old_totals(tmp_path, release_1):
    def old(*arguments):
        return subprocess.run([*release_1, "--data", tmp_path, *arguments], check=True, capture_output=True).stdout

    old("simulate", "history", "--days", "4", "--period", "3600")
    with (tmp_path / "profile.toml").open("a") as profile:
        profile.write("\n[fuel.factors.B30]\nco2_t_per_t = 2.2\nlcv_kj_kg = 39500\n")
    old("event", "fuel", "B30", "--at", "2025-01-02T03:20")
    old("event", "fuel", "LNG", "--consumer", "ae", "--at", "2025-01-03T10:10")
    before, after = json.loads(old("export", "days", "--format", "json")), export(tmp_path, "days")
    for day, now in zip(before, after, strict=True):
        kept = [name for name in day if "fuel_t" in name or name in ("co2_t", "distance_nm", "sfoc_iso_g_kwh")]
        assert {name: now[name] for name in kept} == approx({name: day[name] for name in kept})
