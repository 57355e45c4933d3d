"""Tables with placeholders and spoofing. The ship steers north at 12 kn: 96 nm in eight hours."""

import pytest
from pytest import approx

from daq.errors import InputError
from daq.log.format import iso
from tests.daq.importing import exported, run
from tests.daq.test_false_fixes import SPOOFS, flagged, log_and_gyro, replayed, rmc
from tests.daq.test_logger import NOON_S
from tests.support import log_rows, total

HOUR_S = 3600


def record(second, north_nm=None, kn=12.0):
    lat_deg = 30 + (second / 300 if north_nm is None else north_nm) / 60
    log_kn = 12 + second // 60 % 3 / 100 - 0.01
    return {"time_utc": iso(NOON_S + second), "lat_deg": lat_deg, "lon_deg": -30, "sog_kn": kn, "stw_kn": log_kn}


def spoofed(kind, step_s=60):
    return [
        record(second, *SPOOFS[kind](second - 900)) if 2 * HOUR_S <= second < 5 * HOUR_S else record(second)
        for second in range(0, 8 * HOUR_S, step_s)
    ]


def imported(data, records, name="a.csv", *options, without=()):
    data.mkdir(exist_ok=True)
    names = [key for key in records[0] if key not in without]
    lines = [",".join(names), *(",".join(str(one[key]) for key in names) for one in records)]
    (data / name).write_text("\n".join(lines))
    return run(data, "import", data / name, *options)


@pytest.mark.parametrize("kind, step_s", [*((kind, 60) for kind in SPOOFS), ("racing", 300), ("standing", 3600)])
def test_three_spoofed_hours_are_flagged_and_their_miles_are_the_logs(tmp_path, kind, step_s):
    said, rows = imported(tmp_path, spoofed(kind, step_s)), log_rows(tmp_path)
    minutes = list(range(120, 300, max(5, step_s // 60)))
    assert flagged(rows, "false_fix") == flagged(rows, "estimated:distance_nm") == minutes
    assert total(rows, "distance_nm") == approx(96, abs=0.1) and {row["sog_kn"] for row in rows} == {"12.000", ""}
    assert sum(not row["lat_deg"] for row in rows) == len(minutes)
    assert f"lines {2 * HOUR_S // step_s + 2} to {5 * HOUR_S // step_s + 1}: set aside: a fix" in said


def test_the_tables_own_false_miles_give_way_and_with_no_log_the_results_bridge_them(tmp_path):
    records = [one | {"distance_nm": one["sog_kn"] / 60, "me_fuel_kg": 20} for one in spoofed("racing")]
    imported(data := tmp_path / "data", records, without=["stw_kn"])
    assert total(log_rows(data), "distance_nm") == approx(60) and not flagged(log_rows(data), "estimated:distance_nm")
    assert exported(data, "days")[0]["distance_nm"] == approx(96, abs=0.1)
    assert [(alert["kind"], alert["pattern"]) for alert in exported(data, "alerts")] == [("notice", "false_fix")]


def test_a_spoof_that_runs_on_into_the_next_table(tmp_path):
    records = spoofed("racing")
    imported(tmp_path, records[:180]), imported(tmp_path, records[180:], "b.csv")
    assert flagged(log_rows(tmp_path), "false_fix") == list(range(120, 300, 5))


@pytest.mark.parametrize("every", [2, 4])
def test_placeholders_take_no_speed_from_the_rows(tmp_path, every):
    nothing = {"lat_deg": 0, "lon_deg": 0, "sog_kn": 0}
    imported(tmp_path, [record(60 * n) | (nothing if n % every else {}) for n in range(120)], without=["stw_kn"])
    rows = log_rows(tmp_path)
    assert {(row["sog_kn"], float(row["lon_deg"]), row["flags"]) for row in rows} == {("12.000", -30, "")}
    assert total(rows, "distance_nm") == approx(24)


ODD_BUT_TRUE = {
    "rounded": lambda n, one: {"lat_deg": round(one["lat_deg"], 1)},
    "held for an hour": lambda n, one: {"lat_deg": record(n // 60 * HOUR_S)["lat_deg"]},
    "a log that dies": lambda n, one: {"stw_kn": 0} if n > 60 else {},
    "a log stuck as she stops": lambda n, one: (
        {"stw_kn": 12} | ({"sog_kn": 0, "lat_deg": 30.2 + n / 1e6} if n > 60 else {})
    ),
}


@pytest.mark.parametrize("kind", ODD_BUT_TRUE)
def test_true_fixes_are_kept(tmp_path, kind):
    records = [one | ODD_BUT_TRUE[kind](n, one) for n in range(240) for one in [record(60 * n)]]
    (tmp_path / "map.toml").write_text('[table]\ntrust = ["lat_deg", "stw_kn"]\n')
    imported(tmp_path, records, "a.csv", "--map", tmp_path / "map.toml")
    assert all(row["lat_deg"] and not row["flags"] for row in log_rows(tmp_path))


def test_two_ships_by_turns_still_stop_the_import(tmp_path):
    with pytest.raises(InputError, match="several ships"):
        imported(tmp_path, [record(300 * n, n + 500 * (n % 2)) for n in range(50)])


def test_a_table_does_not_bring_back_what_the_logger_ruled_out(tmp_path):
    seconds = range(0, 2701, 10)
    replayed(tmp_path, (b for s in seconds for b in (rmc(s, 40, 12.0) if s >= 900 else rmc(s), *log_and_gyro(s))))
    imported(tmp_path, [record(s, 40 + s / 300) | {"me_fuel_kg": 20} for s in range(900, 2700, 60)])
    rows = [row for row in exported(tmp_path, "rows") if row["me_fuel_kg"]]
    assert len(rows) == 6 and all(row["lat_deg"] is None and row["sog_kn"] is None for row in rows)
