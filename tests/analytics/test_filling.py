"""Side tables and sea entries, from import to the rows that analytics reads."""

from contextlib import closing

import numpy as np
import pytest
from pytest import approx

from analytics.history.columns import column
from analytics.history.read import read_period
from analytics.results.log_changes import find_changes
from analytics.results.store import Store
from analytics.results.update import analyse
from analytics.ship.entries import Entry, add_entry
from daq.errors import InputError
from daq.log.format import iso
from daq.tables.importer import import_tables
from tests.support import START_S, log_rows, profile_of

SHIP, HOUR_S, NAN = profile_of("container"), 3600, np.nan


def bring(data, header, records, every_h=1, first_h=0, **options):
    lines = [f"{iso(START_S + (first_h + n * every_h) * HOUR_S)},{record}" for n, record in enumerate(records)]
    (data / "table.csv").write_text("\n".join([f"time_utc,{header}", *lines]) + "\n")
    said = []
    import_tables([data / "table.csv"], None, data, SHIP, said.append, **options)
    return " ".join(said)


def read(data, name, from_s=0, **options):
    return approx(column(read_period(data, from_s, 4e9, **options), name).tolist(), nan_ok=True, abs=0.01)


@pytest.fixture
def data(tmp_path):
    bring(tmp_path, "sog_kn,heading_deg,wave_height_m", ["15,90,", "15,90,0.5", "15,350,", "15,350,"])
    return tmp_path


def test_a_hindcast_fills_only_what_the_log_lacks(data):
    before = log_rows(data)
    bring(data, "wave_height_m,wave_dir_deg,true_wind_speed_ms,true_wind_dir_deg", ["2,45,10,150"] * 3)
    assert log_rows(data) == before
    assert read(data, "wave_height_m") == [2, 0.5, 2, NAN]
    assert read(data, "wave_angle_deg") == [315, 315, 55, NAN]
    assert read(data, "head_wind_ms") == [5, 5, 0, NAN]


def test_a_hindcast_that_comes_first_leaves_room_for_the_log(tmp_path):
    assert "fills nothing so far" in bring(tmp_path, "swell_height_m", [1, 2])
    bring(tmp_path, "sog_kn", [15, 16])
    assert read(tmp_path, "swell_height_m") == [1, 2]


def test_noon_rows_get_the_energy_mean_and_a_course_from_their_positions(tmp_path):
    bring(tmp_path, "lat_deg,lon_deg,distance_nm", [f"0,{lon},360" for lon in (6, 12, 18, 24, 30)], every_h=24)
    day = ["1,350", "1,10", "7,0", "7,0"]
    bring(tmp_path, "wave_height_m,wave_dir_deg", [*day * 4, "3,0"], every_h=6)
    assert read(tmp_path, "wave_height_m") == [5, 5, 5, 5, NAN]  # a quarter of a day does not speak for it
    assert read(tmp_path, "wave_angle_deg") == [NAN, 270, 270, 270, NAN]


def test_the_newer_table_holds_and_a_repeat_changes_nothing(data):
    bring(data, "swell_height_m", [1, 1, 1, 1])
    assert "nothing is changed" in bring(data, "swell_height_m", [1, 1, 1, 1])
    bring(data, "swell_height_m", [3, 3], first_h=2)
    assert read(data, "swell_height_m") == [1, 1, 3, 3]
    bring(data, "swell_height_m", [1, 1, 1, 1])
    assert read(data, "swell_height_m") == [1, 1, 1, 1]


def test_any_means_can_be_a_side_table_but_no_amounts(data):
    bring(data, "draft_mean_m", [12, 11], every_h=2, side=True)
    assert read(data, "draft_mean_m") == [12, 12, 11, 11]
    with pytest.raises(InputError, match="me_fuel_kg is an amount"):
        bring(data, "me_fuel_kg", [2000, 2100], side=True)


def test_a_new_changed_or_deleted_table_is_recomputed_from_its_day(data):
    def changed_from_s():
        with closing(Store(data)) as store:
            from_s = find_changes(data / "log", store).from_s
        assert analyse(data, SHIP)
        assert not analyse(data, SHIP)
        return from_s

    analyse(data, SHIP)
    bring(data, "swell_height_m", [1.5, 1.5], first_h=50)
    (table,) = data.glob("side/*.csv")
    assert changed_from_s() == START_S + 48 * HOUR_S
    table.write_text(table.read_text().replace("1.5", "2.25"))
    assert changed_from_s() == START_S + 48 * HOUR_S
    table.unlink()
    assert changed_from_s() == START_S + 48 * HOUR_S


def test_a_damaged_table_is_named_and_a_newer_format_refused(data):
    bring(data, "swell_height_m", [1.5, 1.5])
    (table,) = data.glob("side/*.csv")
    table.write_text(table.read_text().replace("1.5", "rough"))
    complaints = []
    assert read(data, "swell_height_m", complain=complaints.append) == [NAN] * 4
    assert table.name in complaints[0]
    (data / "side" / "format.json").write_text('{"version": 2}')
    with pytest.raises(InputError, match="newer wakelog"):
        analyse(data, SHIP)


def test_sea_entries_come_last_and_stand_until_the_next(data):
    bring(data, "swell_height_m", [4, ""])
    for entry in (
        Entry("sea", START_S, wave_height_m=1, swell_height_m=2, swell_dir_deg=180, beaufort=4),
        Entry("sea", START_S + 2 * HOUR_S, amount=1, wave_height_m=0),
    ):
        add_entry(data, entry, SHIP.fuel, START_S)
    assert read(data, "wave_height_m") == [1, 0.5, 0, NAN]
    assert read(data, "swell_height_m") == [4, 2, NAN, NAN]
    assert read(data, "swell_angle_deg") == [90, 90, NAN, NAN]
    assert read(data, "true_wind_speed_ms") == [6.69, 6.69, NAN, NAN]


@pytest.mark.parametrize(
    ("kind", "fields", "message"),
    [
        ("sea", {}, "needs a wave height"),
        ("sea", {"wave_height_m": 40}, "from 0 to 25"),
        ("sea", {"beaufort": NAN}, "from 0 to 12"),
        ("sea", {"swell_dir_deg": 90}, "give swell_height_m"),
        ("sea", {"beaufort": 5, "amount": 100}, "at most 48 hours"),
        ("cleaning", {"beaufort": 5}, "belongs in a sea entry"),
    ],
)
def test_unsound_sea_entries_are_refused(tmp_path, kind, fields, message):
    with pytest.raises(InputError, match=message):
        add_entry(tmp_path, Entry(kind, START_S, **fields), SHIP.fuel, START_S)
