"""Several files for one period, undo, ships, clocks, units against physics, formats and their limits."""

import gzip
import io
import json
import random
import shutil
import tarfile
import zipfile
from datetime import timedelta
from pathlib import Path
from tempfile import NamedTemporaryFile

import duckdb
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from daq.errors import InputError
from daq.log.imports import Journal
from daq.tables import sources
from daq.tables.numbers import to_numbers
from tests.daq.importing import exported, run
from tests.daq.owners import FUEL_KG, LAYOUTS, SAVED, START, Moment, moments
from tests.daq.test_logger import Ship
from tests.support import ROOT, log_rows, simulated, total, wakelog

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def table(header, records):
    return "".join(",".join(map(str, record)) + "\n" for record in [[header], *records])


SPEEDS = table("time_utc,sog_kn", ((m.at, m.kn) for m in moments(1)))
FUEL = table("time_utc,me_fuel_kg", ((m.at, m.kg_h / 12) for m in moments()))


@pytest.fixture
def data(tmp_path):
    return tmp_path / "data"


@pytest.fixture
def bring(data):
    def bring(name, content, *options, mapping=None):
        path = data.parent / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        if mapping:
            (data.parent / "map.toml").write_text(mapping)
        return run(data, "import", path, "--accept", *options, *["--map", data.parent / "map.toml"] * bool(mapping))

    return bring


def stored(data):
    return {path: path.read_bytes() for path in data.glob("log/2*/*.csv")}


@pytest.mark.parametrize("order", [1, -1])
def test_a_later_file_fills_the_rows_of_an_earlier_one_and_rewrites_none(data, bring, order):
    first, second = [("speeds.csv", SPEEDS), ("fuel.csv", FUEL)][::order]
    bring(*first)
    files, _ = stored(data), exported(data, "days")
    assert "36 rows of the log gained" in bring(*second) and stored(data) == files
    rows = exported(data, "rows")
    assert [(r["sog_kn"], r["me_fuel_kg"]) for r in rows] == [(m.kn, approx(m.kg_h / 12, abs=0.01)) for m in moments()]
    assert exported(data, "days")[0]["me_fuel_t"] == approx(FUEL_KG / 1000, abs=0.001)


def test_the_loggers_rows_are_filled_and_its_values_stay(data, bring):
    Ship(data).start().sail(905)
    before, files = exported(data, "rows"), stored(data)
    records = [(row["time_utc"], 1.1 * row["me_fuel_kg"], 7.5) for row in before]
    said = bring("engine.csv", table("time_utc,me_fuel_kg,draft_mean_m", records))
    assert "the log has me_fuel_kg" in said and "+10.0%" in said and stored(data) == files
    assert [(r["me_fuel_kg"], r["draft_mean_m"]) for r in exported(data, "rows")] == [
        (row["me_fuel_kg"], 7.5) for row in before
    ]
    run(data, "import", "--undo", "engine.csv")
    assert exported(data, "rows") == before and stored(data) == files


def test_a_days_fuel_is_shared_out_over_finer_rows_and_never_judged(data, bring):
    bring("track.csv", table("time_utc,sog_kn", ((START + timedelta(minutes=5 * n), 12 + n % 3) for n in range(288))))
    bring("day.csv", "time_utc,duration_s,me_fuel_kg\n2026-01-15,86400,28800\n")
    assert {(row["me_fuel_kg"], row["flags"]) for row in exported(data, "rows")} == {(100, "filled spread:me_fuel_kg")}
    (day,) = exported(data, "days")
    assert day["me_fuel_t"] == approx(28.8) and "shared out by time" in day["remarks"]


def test_list_dry_run_and_undo(tmp_path, data, bring):
    assert "3.33 t in all" in bring("fuel.csv", FUEL, "--dry-run") and not data.exists()
    bring("speeds.csv", SPEEDS)
    bring("fuel.csv", FUEL)
    listed = json.loads(run(data, "import", "--list", "--format", "json"))
    assert [(one["number"], one["name"]) for one in listed] == [(1, "speeds.csv"), (2, "fuel.csv")]
    assert exported(data, "days")[0]["distance_nm"] == approx(39)
    # The rows that it filled go, and what filled them stays.
    wakelog("import", "--undo", "speeds.csv", "--data", data)
    (day,) = exported(data, "days")
    assert (day["distance_nm"], day["me_fuel_t"]) == (None, approx(FUEL_KG / 1000, abs=0.001))
    run(data, "import", "--undo", "2")
    assert not list(data.glob("log/**/*.csv")) and "Nothing has been imported" in run(data, "import", "--list")
    assert "has not been imported" in wakelog("import", "--undo", "fuel.csv", "--data", data, status=2).stderr
    assert "36 rows added" in bring("fuel.csv", FUEL)


def test_an_import_of_release_1_is_listed_filled_and_taken_back(tmp_path, data, bring):
    shutil.copytree(ROOT / "tests/stored/1", data)
    (one,) = json.loads(run(data, "import", "--list", "--format", "json"))
    bring("drafts.csv", "time_utc,duration_s,draft_mean_m\n2026-01-14T10:00Z,7200,7.5\n")
    assert [row["draft_mean_m"] for row in exported(data, "rows")] == [7.5, 7.5, None, None]
    run(data, "import", "--undo", one["name"])
    assert [row["me_fuel_kg"] for row in exported(data, "rows")] == [None, 299, 300]


def test_an_import_that_a_power_cut_ends_leaves_nothing_behind(data, bring, monkeypatch):
    write = Journal._write

    def cut(journal, state):
        if state.tables:  # the files have moved in, and no handler will run
            monkeypatch.setattr(Path, "unlink", lambda *_, **__: None)
            raise SystemExit
        write(journal, state)

    monkeypatch.setattr(Journal, "_write", cut)
    with pytest.raises(SystemExit):
        bring("fuel.csv", FUEL)
    monkeypatch.undo()
    assert stored(data) and "36 rows added" in bring("fuel.csv", FUEL)
    assert total(log_rows(data), "me_fuel_kg") == approx(FUEL_KG, abs=0.1)


@pytest.mark.parametrize("column", ["vessel", "IMO", "asset"])
@pytest.mark.parametrize("by_turns", [False, True])
def test_two_ships_in_one_table_are_never_mixed(data, bring, column, by_turns):
    records = [(m.at, ship, m.kn + more) for ship, more in (("A", 0), ("B", 3)) for m in moments()]
    text = table(f"time_utc,{column},sog_kn", sorted(records) if by_turns else records)
    with pytest.raises(InputError, match=f"the column '{column}' tells 2 ships"):
        bring("fleet.csv", text)
    assert not log_rows(data)
    bring("fleet.csv", text, mapping=f'[table]\nwhere = {{ {column} = "B" }}')
    assert [float(row["sog_kn"]) for row in log_rows(data)] == [m.kn + 3 for m in moments()]


def test_another_ships_file_is_refused_unless_she_was_renamed(data, bring):
    bring("a.csv", table("time_utc,vessel,sog_kn", ((m.at, "Alpha", m.kn) for m in moments())))
    later = table("time_utc,vessel,sog_kn", ((m.at + timedelta(days=9), "Beta", m.kn) for m in moments()))
    with pytest.raises(InputError, match="its vessel is 'beta'"):
        bring("b.csv", later)
    assert "36 rows added" in bring("b.csv", later, mapping='[table]\ntrust = "ship"')


def test_a_week_that_comes_twice_with_no_name_is_not_made_two(bring):
    week = [START + timedelta(hours=hour) for hour in range(168)]
    with pytest.raises(InputError, match="lines 169 and 170: time goes back"):
        bring("t.csv", table("time_utc,sog_kn", ((at, kn + at.hour / 10) for kn in (10, 14) for at in week)))


def test_a_date_that_turns_at_another_hour_than_the_time(data, bring):
    true = [START + timedelta(minutes=5 * n) for n in range(3 * 288)]
    said = bring(
        "t.csv", table("time_utc,sog_kn", ((at + timedelta(days=at.hour >= 19), 8 + at.hour / 4) for at in true))
    )
    assert [(row["time_utc"], float(row["sog_kn"])) for row in log_rows(data)] == [
        (f"{at:%FT%T}Z", 8 + at.hour / 4) for at in true
    ]
    assert "the clock steps by" in said


def test_two_systems_on_different_clocks_are_not_joined_blindly(data, bring):
    chance = random.Random(1)
    knots = [chance.uniform(8, 15) for _ in range(72)]
    times = [START + timedelta(hours=hour) for hour in range(72)]
    bring("bridge.csv", table("time_utc,sog_kn", zip(times, knots, strict=True)))
    engine = table(
        "time_utc,shaft_rpm", ((at + timedelta(hours=3), 6 * kn) for at, kn in zip(times, knots, strict=True))
    )
    with pytest.raises(InputError, match=r'say zone = "\+03:00"'):
        bring("engine.csv", engine)


@pytest.mark.parametrize(
    ("header", "values", "mend"),
    [
        ("Lat,Lon,speed_kn", lambda m: (m.lat, 3, m.kn * 1.852), 'say unit = "km/h" for sog_kn'),
        ("Lat,Lon,SOG", lambda m: (m.lat, 3, m.kn * 0.5144), 'say unit = "m/s" for sog_kn'),
        ("Shaft power (kW),Torque (kNm),RPM", lambda m: (m.kw * 1.341, m.knm, m.rpm), 'say unit = "hp"'),
        ("Shaft power (kW),ME fuel (kg/h)", lambda m: (m.kw, m.kg_h * 0.024), 'say unit = "t/day" for me_fuel_kg'),
        ("SOG (kn),Draft (m),ME fuel (kg/h)", lambda m: (m.kn, 11, m.kg_h * 0.024), "moves no ship of this size"),
    ],
)
def test_physics_stops_a_wrong_unit_and_names_the_mend(data, bring, header, values, mend):
    with pytest.raises(InputError, match=mend):
        bring("t.csv", table(f"Time,{header}", ((m.at, *values(m)) for m in moments())))
    assert not log_rows(data)


def test_the_ships_type_stops_a_wrong_speed_unless_it_is_trusted(data, bring):
    data.mkdir()
    (data / "profile.toml").write_text('[ship]\nname = "S"\ntype = "bulk carrier"')
    text = table("time_utc,sog_kn", ((m.at, m.kn * 1.852) for m in moments()))
    with pytest.raises(InputError, match="more than her utmost"):
        bring("t.csv", text)
    assert "36 rows added" in bring("t.csv", text, mapping='[table]\ntrust = "sog_kn"')


def test_merged_cells_in_a_workbook(data, bring):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in (
        [None, "Remaining", None, "Main engine", None, "Generators", None, "Boiler", "Remarks"],
        ["Report", "HFO", "MGO", "HFO used", "MGO used", "HFO used", "MGO used", "HFO used"],
        ["UTC", *"t" * 7],
        ["2026-01-15 12:00", 812.4, 95.0, 21.3, 0, 2.4, 0.1, 0.8, "fine"],
        ["2026-01-16 12:00", 795.2, 88.6, 14.0, 5.6, 2.3, 0.8, 0.9],
    ):
        book.active.append(row)
    for cells in ("B1:C1", "D1:E1", "F1:G1", "I1:I3"):
        book.active.merge_cells(cells)
    book.create_sheet("Notes", 0).append(["Column", "Meaning"])
    book.save(file)
    said = bring("noon.xlsx", file.getvalue())
    assert "Skipped: " in said and "sheet Notes" in said and 'left out: "Remarks"' in said
    row = log_rows(data)[1]
    assert (row["time_utc"], row["duration_s"]) == ("2026-01-15T12:00:00Z", "86400")
    names = ("me_fuel_kg", "me_fuel_kg.mgo", "ae_fuel_kg", "boiler_fuel_kg", "fuel_rob_t.hfo")
    assert [float(row[name]) for name in names] == [19600, 5600, 3100, 900, 795.2]


def test_each_of_many_short_voyages_is_kept(data, bring):
    """With no day in port between them, and no position."""
    ports, records, at = ["Bergen", "Aberdeen", "Esbjerg"], [], START
    for n in range(69):
        records.append((at := at + timedelta(hours=5), "Departure", ports[n % 3], 0, 0.2))
        records += [(at := at + timedelta(hours=14), "Noon", "", 160, 6.0)] * (n % 2)
        records.append((at := at + timedelta(hours=10), "Arrival", ports[(n + 1) % 3], 120, 4.5))
    bring("reports.csv", table("Report time (UTC),Event,Port,Distance (nm),ME cons (t)", records))
    assert [(v["from_port"], v["to_port"], v["distance_nm"]) for v in exported(data, "voyages")] == [
        (ports[n % 3], ports[(n + 1) % 3], 120 + 160 * (n % 2)) for n in range(69)
    ]


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("Time,SOG,ME FO counter (kg)", lambda m: (m.at, m.kn, (998_000 + m.burnt_kg) % 10**6)),
        ("Time,SOG,ME cons at sea (kg/h),ME cons manoeuvring (kg/h)", lambda m: (m.at, m.kn, m.kg_h - 9, 9)),
        (
            "Dato,Klokkeslett,Fart (knop),Forbruk hovedmotor (kg/t)",
            lambda m: (*f"{m.at:%d.%m.%Y %H.%M.%S}".split(), m.kn, m.kg_h),
        ),
        ("时间,航速(节),主机油耗(kg/h)", lambda m: (m.at, m.kn, m.kg_h)),
        ("Time,Shaft torqeu,Main engine consumtion (kg/h)", lambda m: (m.at, m.knm, m.kg_h)),
        ("Time,SOG,Time,ME fuel (kg/h)", lambda m: (m.at + timedelta(hours=1), m.kn, m.at, m.kg_h)),
        ("# Logger 2, bridge\n# t,sog_kn,me_flow_kgh", lambda m: (m.epoch_s, m.kn, m.kg_h)),
    ],
)
def test_other_ways_to_write_the_same_fuel(data, bring, header, values):
    bring("t.csv", table(header, map(values, [*moments(), Moment(180)])))
    assert total(log_rows(data)[:36], "me_fuel_kg") == approx(FUEL_KG, abs=0.2)


def test_an_unknown_fuel_beside_known_ones_is_asked_about(bring):
    with pytest.raises(InputError, match="Is 'ME Hydrogen \\(t\\)' a fuel of its own"):
        bring(
            "t.csv", table("Report,ME HFO (t),ME Hydrogen (t)", ((f"2026-01-{day} 12:00", 20, 3) for day in (13, 14)))
        )


@pytest.mark.parametrize("text", ["−20.5", "20.5-", "(20.5)", "－２０.５"])
def test_a_minus_sign_is_never_lost(text):
    assert [to_numbers(pd.Series([text]), ".", [], kind)[0][0] for kind in ("number", "longitude")] == [-20.5] * 2


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def tarred(content):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w:gz") as archive:
        member = tarfile.TarInfo("./logs/fuel.csv")
        member.size = len(content)
        archive.addfile(member, io.BytesIO(content))
    return file.getvalue()


def parquet(frame):
    with NamedTemporaryFile() as file:
        duckdb.from_df(frame).to_parquet(file.name)
        return Path(file.name).read_bytes()


FRAME = pd.DataFrame({"time_utc": [m.at for m in moments()], "me_fuel_kg": [m.kg_h / 12 for m in moments()]})
PACKED = {
    "fuel.csv.gz": lambda: gzip.compress(FUEL.encode()),
    "fuel.zip": lambda: zipped({"../a/fuel.csv": FUEL, "photo.png": b"\x89PNG\0", "__MACOSX/._fuel.csv": "x"}),
    "fuel.tar.gz": lambda: tarred(FUEL.encode()),
    "fuel.parquet": lambda: parquet(FRAME),
    "zoned.parquet": lambda: parquet(
        FRAME.assign(time_utc=FRAME["time_utc"].dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"))
    ),
    "fuel.json": lambda: FRAME.to_json(orient="records", date_format="iso"),
}


@pytest.mark.parametrize("name", PACKED)
def test_archives_and_other_formats(data, bring, name):
    bring(name, PACKED[name]())
    rows = log_rows(data)
    assert (rows[0]["time_utc"], total(rows, "me_fuel_kg")) == ("2026-01-15T00:00:00Z", approx(FUEL_KG, abs=0.1))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(bytes(2 << 20)), "unpacks to more than the limit"),
        (zipped({"a.csv": bytes(2 << 20)}), "unpacks to more than the limit"),
        (zipped({f"{n}.csv": "" for n in range(11)}), "more than 10 files"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"a")))), "nested more than 3 deep"),
        (gzip.compress(FUEL.encode())[:-20], "damaged"),
        (b"PAR1 and no more", "damaged"),
        (zipped({"xyz": FUEL}).replace(b"xyz", bytes(3)), "holds no table"),
    ],
    ids=range(7),
)
def test_an_archive_past_the_limits_or_damaged_is_refused(data, bring, monkeypatch, content, cause):
    monkeypatch.setattr(sources, "MAX_FILE_BYTES", 1 << 20)
    monkeypatch.setattr(sources, "MAX_FILES", 10)
    with pytest.raises(InputError, match=cause):
        bring("archive", content)


def test_our_own_ovd_and_iso_19848_exports_come_back(tmp_path):
    (source := tmp_path / "source").mkdir()
    simulated(source, "ferry", 3)
    before = exported(source, "rows")
    for name, file in (("iso19848", "series.json"), ("ovd", "ovd.csv")):
        run(source, "export", name, "-o", tmp_path / file)
        run(tmp_path / name, "import", tmp_path / file)
    names = ("time_utc", "duration_s", "me_fuel_kg", "distance_nm", "sog_kn", "lat_deg", "shaft_power_kw")
    assert [[row[n] for n in names] for row in exported(tmp_path / "iso19848", "rows")] == [
        [row[n] for n in names] for row in before
    ]
    abstract = pd.read_csv(tmp_path / "ovd.csv")
    assert total(log_rows(tmp_path / "ovd"), "me_fuel_kg") == approx(1000 * abstract.filter(like="ME_Cons").sum().sum())
    ours, back = (
        [v["arrival_utc"][:16] for v in exported(d, "voyages") if v["arrival_utc"]] for d in (source, tmp_path / "ovd")
    )
    assert back == ours and len(ours) > 2


def test_a_gap_row_is_still_one_after_iso_19848(tmp_path, data, bring):
    data.mkdir()
    (data / "profile.toml").write_text('[ship]\nname = "S"\nimo = "9074729"')
    bring("t.csv", table("time_utc,me_fuel_kg,flags", ((m.at, 90, "gap" * (m.minute == 5)) for m in moments())))
    run(data, "export", "iso19848", "-o", tmp_path / "series.json")
    run(tmp_path / "back", "import", tmp_path / "series.json")
    assert [row["flags"] for row in log_rows(tmp_path / "back")] == ["", "gap", *[""] * 34]


def test_hot_heavy_fuel_is_not_weighed_by_its_cold_density(bring):
    with pytest.raises(InputError, match="At what temperature"):
        bring("t.csv", table("Time,ME FO flow (l/h),Density at 15 C (kg/m3)", ((m.at, 900, 991) for m in moments())))


def test_another_programs_iso_19848_package_is_named_by_its_channel_list(tmp_path, data):
    about = {"0010": ("Main engine fuel oil consumption", "kg/h"), "0020": ("Speed over ground", "knots")}
    channels = [
        {
            "DataChannelID": {"LocalID": f"/x/{n}", "ShortID": n},
            "Property": {"Name": name, "Unit": {"UnitSymbol": unit}},
        }
        for n, (name, unit) in about.items()
    ]
    records = [
        {"TimeStamp": f"{m.at:%FT%T}Z", "Value": [str(m.kg_h), str(m.kn)], "Quality": ["0", "0"]} for m in moments()
    ]
    records[3] |= {"Value": ["864", "40"], "Quality": ["0", "2147483648"]}
    packages = {
        "list.json": {"DataChannelList": {"DataChannel": channels}},
        "series.json": {"TimeSeriesData": [{"TabularData": [{"DataChannelID": list(about), "DataSet": records}]}]},
    }
    for name, package in packages.items():
        (tmp_path / name).write_text(json.dumps({"Package": {"Header": {"ShipID": "IMO9074729"}} | package}))
    run(data, "import", *(tmp_path / name for name in packages), "--accept")
    rows = log_rows(data)
    assert total(rows, "me_fuel_kg") == approx(FUEL_KG, abs=0.1) and [r["sog_kn"][:2] for r in rows[2:5]] == [
        "12",
        "",
        "12",
    ]


@given(st.integers(0, 89), st.integers(0, 599), st.sampled_from("NS"), st.data())
def test_a_latitude_in_any_spelling(degrees, tenths, side, data):
    spellings = [
        "{0}°{1:04.1f}'{2}",
        "{0:02} {1:04.1f} {2}",
        "{2} {0}-{1:.1f}",
        "{0:02}{1:06.3f}{2}",
        "{0}º {1:.1f}′ {2}",
    ]
    text = data.draw(st.sampled_from(spellings)).format(degrees, tenths / 10, side)
    values, _ = to_numbers(pd.Series([text.replace(".", data.draw(st.sampled_from(".,")))]), ".", [], "latitude")
    assert values[0] == approx((degrees + tenths / 600) * (1 if side == "N" else -1))


@settings(max_examples=30)
@given(st.sampled_from(sorted(LAYOUTS)), st.randoms(use_true_random=True))
def test_a_damaged_table_is_read_or_refused_with_a_message(tmp_path_factory, name, chance):
    folder, (sheets, _) = tmp_path_factory.mktemp("damaged"), LAYOUTS[name]()
    rows = chance.choice(list(sheets.values()))
    for _ in range(chance.randint(1, 6)):
        row = chance.choice([row for row in rows[: chance.choice([4, 99])] if row])
        row[chance.randrange(len(row))] = chance.choice(["", "-", "#REF!", '"', "1e999", "9" * 30, -1.5, START, "\0"])
    SAVED["csv"](sheets, folder / "in")
    try:
        run(folder / "data", "import", folder / "in", "--accept")
    except InputError as error:
        assert str(folder / "in") in str(error) and not log_rows(folder / "data")
    else:
        assert log_rows(folder / "data")


def test_an_undo_that_a_power_cut_stopped_is_finished_before_the_next_analysis(tmp_path, monkeypatch):
    data = tmp_path / "data"
    for channel in ("me_fuel_kg", "stw_kn"):
        path = tmp_path / f"{channel}.csv"
        path.write_text(f"time_utc,{channel}\n2026-01-15T00:00Z,11\n2026-01-15T01:00Z,12\n")
        run(data, "import", path)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("daq.tables.undo.stage_joined", lambda *_: 1 / 0)
        run(data, "import", "--undo", "1")
    assert [(row["stw_kn"], row.get("me_fuel_kg")) for row in exported(data, "rows")] == [(11, None), (12, None)]


def test_a_number_with_hundreds_of_digits_is_a_missing_value(tmp_path):
    speeds = [12, "9" * 400, *[12] * 30]
    lines = "".join(f"2026-01-15T{n // 12:02}:{n % 12 * 5:02}Z,{kn},80\n" for n, kn in enumerate(speeds))
    (tmp_path / "a.csv").write_text(f"time_utc,stw_kn,shaft_rpm\n{lines}")
    run(tmp_path / "data", "import", tmp_path / "a.csv")
    assert [row["stw_kn"] for row in log_rows(tmp_path / "data")[:3]] == ["12.000", "", "12.000"]
