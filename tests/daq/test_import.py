import io
import random
import tomllib
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import openpyxl
import pytest
from pytest import approx

from daq.errors import InputError
from daq.log.format import parse_iso
from daq.log.reader import read_log
from daq.settings import Instruments
from daq.tables.importer import import_tables
from daq.tables.mapping import ImportMap
from daq.toml import load
from tests.support import ROOT, export, log_rows, recording, total, wakelog

MONITOR = ROOT / "config/maps/fuel-monitor.toml"
RISES_KG = {4: 495933, 2: 238739, 6: 155866, 0: 256173, 3: 74945, 1: 154840, 5: 158385}
MAP = '[time]\nfrom = "When"\n{time}\n[columns]\nsog_kn = "Speed"\nme_fuel_kg = {{ from = "Fuel", {fuel} }}\n'
START = datetime(2026, 1, 13, tzinfo=UTC)


def bring(data, content, time="", fuel='unit = "kg/h"', name="table.csv"):
    data.mkdir(exist_ok=True)
    (data / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    said = []
    import_tables(
        [data / name],
        ImportMap.model_validate(tomllib.loads(MAP.format(time=time, fuel=fuel))),
        data,
        Instruments(),
        said.append,
    )
    return log_rows(data), "\n".join(said)


def table(stamp="%Y-%m-%d %H:%M:%S", separator=",", number=str, minutes=range(20)):
    records = [
        [(START + timedelta(minutes=m)).strftime(stamp), number(12.5 + m % 3), number(1200.5 + m)] for m in minutes
    ]
    return "".join(separator.join(record) + "\n" for record in [["When", "Speed", "Fuel"], *records])


def workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in (["Fuel log"], [], ["When", "Speed", "Fuel"], [None, "kn", "kg/h"]):
        book.active.append(row)
    for m in range(20):
        book.active.append([START.replace(tzinfo=None) + timedelta(minutes=m), 12.5 + m % 3, 1200.5 + m])
    book.save(file)
    return file.getvalue()


VARIANTS = {
    "utf16": table(separator="\t").encode("utf-16"),
    "mark and crlf": "\ufeff" + table().replace("\n", "\r\n"),
    "german": table("%d.%m.%Y %H:%M", ";", lambda n: f"{n:,}".translate({44: 46, 46: 44})),
    "american": table("%m/%d/%y %I:%M %p", number=lambda n: f'"{n:,}"'),
    "month names": table("%d-%b-%Y %H:%M"),
    "title, units and empty rows": ("Büro, Januar\n\n" + table().replace("Fuel\n", "Fuel\n,kn,kg/h\n,,\n\n")).encode(
        "cp1252"
    ),
    "case and spaces": table(separator=" , ").replace("When", " WHEN"),
    "newest first": table(minutes=range(19, -1, -1)),
    "shuffled and repeated": table(minutes=random.Random(1).sample([*range(20), 3, 4], 22)),
    "footer": table() + "Total,,99999\n",
    "xlsx": workbook(),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_table_as_people_save_it_gives_the_clean_result(tmp_path, variant):
    clean, _ = bring(tmp_path / "clean", table())
    assert total(clean, "me_fuel_kg") == approx(sum(1200.5 + m for m in range(20)) / 60, abs=0.01)
    assert bring(tmp_path / "variant", VARIANTS[variant])[0] == clean


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (table("01/02/2026 %H:%M"), "line 2: does '01/02/2026' start with the day or the month"),
        (table(separator=";", number=lambda _: "1,234"), "line 2: is the comma in '1,234' a decimal mark"),
        (table().replace("When", "Whence"), "Did you mean 'Whence'"),
        (table(number=lambda n: str(n * 1000)), "most of the column is as impossible"),
        (table("soon"), "line 2: 'soon' is not a date"),
        ("", "is empty"),
        (b"PK\x03\x04broken", "damaged"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named_and_nothing_is_written(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        bring(tmp_path, content)
    assert not log_rows(tmp_path)


def test_noon_reports(tmp_path):
    (tmp_path / "noon.csv").write_text(
        "Date;Time;Hours since last report;Latitude;Longitude;Distance;ME HFO;ME MGO;Wind force\n"
        "03/04/2026;12:00;24;37°30.0' N;179°45.0' E;300;20,5;;4\n04/04/2026;1100;23:00;S "
        "01 15;010-30.0W;290;19;1,5;n/r\n"
    )
    wakelog("import", tmp_path / "noon.csv", "--map", "noon-reports.toml", "--data", tmp_path)
    a, b = export(tmp_path, "rows")
    assert (a["time_utc"], a["duration_s"], b["time_utc"], b["duration_s"]) == (
        "2026-04-02T12:00:00Z",
        86400,
        "2026-04-03T12:00:00Z",
        82800,
    )
    assert (a["lat_deg"], a["lon_deg"], b["lat_deg"], b["lon_deg"]) == (37.5, 179.75, -1.25, -10.5)
    assert (a["me_fuel_kg"], b["me_fuel_kg"], b["true_wind_speed_ms"]) == (20500, 20500, None)
    assert 5.5 <= a["true_wind_speed_ms"] < 8


def test_a_missed_report_and_a_short_totaliser_are_asked_about(tmp_path):
    days = "".join(f"2026-01-{day:02} 12:00,12,{20 + day % 2}\n" for day in (1, 2, 3, 5, 6))
    assert "line 4" in bring(tmp_path, "When,Speed,Fuel\n" + days, fuel='unit = "t"')[1]
    (tmp_path / "t.csv").write_text("Date,ME fuel counter (kg)\n2026-01-01,100000\n2026-01-02,124000\n")
    assert "counter = true" in wakelog("import", tmp_path / "t.csv", "--data", tmp_path, status=2).stdout


def test_records_that_share_a_date_make_one_row(tmp_path):
    rows, said = bring(
        tmp_path, "When,Speed,Fuel\n2026-01-01,10,8\n2026-01-01,12,9\n2026-01-02,11,20\n", fuel='unit = "t"'
    )
    assert [(row["duration_s"], float(row["me_fuel_kg"])) for row in rows] == [("86400", 17000), ("86400", 20000)]
    assert "share their stamp" in said


@pytest.mark.parametrize(("step_h", "really_h"), [(-1, 0), (1, 0), (23, 0), (-24, 0), (3, 3)])
def test_a_clock_step_loses_and_doubles_no_fuel_and_a_real_gap_stays(tmp_path, step_h, really_h):
    lines = [
        f"{START + timedelta(minutes=m + 60 * step_h * (m >= 120)):%Y-%m-%d %H:%M},"
        f"{12 + m % 7 / 10},{10**6 + 20 * (m + 60 * really_h * (m >= 120))}"
        for m in range(241)
    ]
    rows, _ = bring(tmp_path, "\n".join(["When,Speed,Fuel", *lines]), fuel="counter = true")
    assert total(rows, "me_fuel_kg") == approx(20 * (240 + 60 * really_h))
    assert total(rows, "duration_s") == 300 * 49 + 3600 * really_h
    assert sum("gap" in row["flags"] for row in rows) == bool(really_h)


def test_local_time_across_the_end_of_summer_time(tmp_path):
    hours = "\n".join(f"2025-10-26 {hour:02}:00,12,{100 + n}" for n, hour in enumerate((1, 2, 2, 3)))
    rows, _ = bring(tmp_path, f"When,Speed,Fuel\n{hours}", time='zone = "Europe/Rome"')
    assert [row["time_utc"][11:13] for row in rows] == ["23", "00", "01", "02"]


def test_a_table_continues_the_last_and_is_never_taken_twice(tmp_path):
    bring(tmp_path, table(minutes=range(12)), name="a.csv")
    rows, _ = bring(tmp_path, table(minutes=range(12, 20)), name="b.csv")
    assert total(rows, "me_fuel_kg") == approx(sum(1200.5 + m for m in range(20)) / 60, abs=0.01)
    assert bring(tmp_path, table(minutes=range(12, 20)), name="b.csv")[0] == rows
    assert bring(tmp_path, table(separator=";"), name="c.csv")[0] == rows


def test_with_no_map_one_is_proposed_and_a_missing_unit_asked_for(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text(table().replace("When,Speed,Fuel", "Timestamp,GPS speed (kn),ME fuel"))
    assert "What is the unit of 'ME fuel'" in wakelog("import", path, "--data", tmp_path, status=2).stderr
    path.write_text(path.read_text().replace("ME fuel", "ME fuel [kg/h]"))
    (tmp_path / "map.toml").write_text(wakelog("import", path, "--data", tmp_path, status=2).stdout)
    wakelog("import", path, "--map", tmp_path / "map.toml", "--data", tmp_path)
    assert log_rows(tmp_path) == bring(tmp_path / "clean", table())[0]


def test_a_log_file_saved_by_a_spreadsheet_is_read_or_named(tmp_path):
    bring(tmp_path, table())
    before, (path,) = read_log(tmp_path / "log"), tmp_path.glob("log/2026/*.csv")
    header, _, body = path.read_text().replace(",", ";").partition("\n")
    saved = header + "\r\n" + body.replace(".", ",").replace("2026-01-13T", "13/01/2026 ").replace(":00Z", "")
    path.write_text("\ufeff" + saved)
    assert read_log(tmp_path / "log")[list(before)].to_dict("list") == before.to_dict("list")
    path.write_bytes(b"\x89PNG\0\0")
    said = []
    assert read_log(tmp_path / "log", complain=said.append).empty and path.name in said[0]


@pytest.mark.parametrize("number", RISES_KG)
def test_each_real_workbook_gives_its_totalisers_rise(tmp_path, number):
    import_tables(
        [recording(f"ship1/out_{number}.xlsx")], load(MONITOR, ImportMap), tmp_path, Instruments(), lambda _: None
    )
    assert total(log_rows(tmp_path), "me_fuel_kg") == approx(RISES_KG[number], rel=1e-3)


def test_all_real_workbooks_in_one_command(tmp_path):
    said = wakelog("import", *sorted(recording("ship1").glob("*.xlsx")), "--map", MONITOR, "--data", tmp_path).stderr
    rows = log_rows(tmp_path)
    assert (said.count("frozen for"), said.count("shifted columns")) == (3, 6)
    assert all(parse_iso(a["time_utc"]) + int(a["duration_s"]) <= parse_iso(b["time_utc"]) for a, b in pairwise(rows))
    assert total(rows, "me_fuel_kg") == approx(sum(RISES_KG.values()) + 10951 + 591663, rel=1e-5)
    assert sum(day["me_fuel_t"] or 0 for day in export(tmp_path, "days")) == approx(total(rows, "me_fuel_kg") / 1000)
    gaps = {row["time_utc"] for row in rows if "gap" in row["flags"] or "catchup" in row["flags"]}
    assert not gaps & {line["time_utc"] for line in export(tmp_path, "limits") if line["unit"] != "kW"}


def test_the_real_hours_with_half_the_fuel_raise_an_alert(tmp_path):
    for number in (2, 0):
        wakelog("import", recording(f"ship1/out_{number}.xlsx"), "--map", MONITOR, "--data", tmp_path)
    assert total(log_rows(tmp_path), "me_fuel_kg") == approx(RISES_KG[2] + RISES_KG[0], rel=1e-3)
    began_s = parse_iso("2018-12-09T13:09")
    halved = [a for a in export(tmp_path, "alerts") if a["kind"] == "consumption_low" and a["deviation_pct"] < -30]
    assert [(parse_iso(a["raised_utc"]) - began_s) / 86400 for a in halved] == approx([2.45, 4.4], abs=0.15)
    assert sum(line["link"] == "ship" and line["time_utc"] > "2018-12-09" for line in export(tmp_path, "limits")) > 3500
