"""Deliveries and soundings by command, table and form; and what is on board."""

import json
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from playwright.sync_api import expect
from pytest import approx

from analytics.ship.entries import KINDS, Entry, add_entries, check_entry
from analytics.ship.particulars import Fuel
from daq.errors import InputError
from daq.log.batch import Batch
from daq.log.format import Row, iso
from tests.support import START_S, export, free_port, get, until, wakelog
from tests.wakelog.test_page import browser  # noqa: F401
from wakelog.entry_table import EntryTable, not_yet_entered
from wakelog.typed import FIELDS, describe, entries_from


@pytest.fixture
def data(tmp_path):
    """Ten days at 12 knots. Each day the main engine burns 24 t of VLSFO, and the generators 2.4 t of MGO."""
    values = {"sog_kn": 12.0, "distance_nm": 12.0, "me_fuel_kg": 1000.0, "ae_fuel_kg": 100.0}
    with Batch(tmp_path / "data" / "log") as batch:
        for hour in range(240):
            batch.add(Row(START_S + 3600 * hour, 3600, values, "import", set()))
    profile = '[ship]\nname = "x"\n[fuel]\ntype = "VLSFO"\nae_type = "MGO"\nconsumers = ["me", "ae"]\n'
    (tmp_path / "data" / "profile.toml").write_text(profile)
    return tmp_path / "data"


def test_on_board_range_and_balances_by_hand(tmp_path, data):
    (tmp_path / "book.csv").write_text(
        "Date,Time,VLSFO (t),MGO (t)\n2025-01-01,12:00,600,80\n2025-01-06,12:00,479,68\nTotal,,1079,148\n"
    )
    for said in ("4 entries added, as numbers 1-4", "0 entries added; 4 were there"):
        assert (
            said in wakelog("--data", data, "event", "import", tmp_path / "book.csv", "--set", "kind=sounding").stdout
        )
    wakelog("--data", data, "event", "bunker", 200, "--fuel", "vlsfo", "--set", "bdn=A1", "--at", "2025-01-08")
    wakelog("--data", data, "event", "debunker", 19, "--fuel", "vlsfo", "--at", "2025-01-09")
    mgo, vlsfo, both = json.loads(wakelog("--data", data, "tanks", "--format", "json").stdout)
    assert (vlsfo["on_board_t"], vlsfo["range_days"], vlsfo["range_nm"]) == approx((552, 23, 23 * 24 * 12))
    assert (mgo["on_board_t"], mgo["range_days"]) == approx((57.2, 57.2 / 2.4), abs=1e-3)
    assert both["range_days"] == approx((552 * 40.2 + 57.2 * 42.7) / (24 * 40.2 + 2.4 * 42.7), abs=1e-3)
    assert "23.0 days at 24.0 t a day" in wakelog("--data", data, "tanks").stdout
    found = [(b["fuel"], b["burnt_t"], round(b["gap_t"], 3), b["verdict"]) for b in export(data, "balances")]
    assert found == [("VLSFO", 120, -1, "within"), ("MGO", 12, 0, "within")]


def test_a_sounding_from_before_the_log_gives_no_figure(data):
    add_entries(data, [Entry("sounding", START_S - 30 * 86400, 900, "VLSFO")], Fuel(), 0)
    (tank,) = json.loads(wakelog("--data", data, "tanks", "--format", "json").stdout)
    assert tank["on_board_t"] is None and "not known for most of this time" in tank["remarks"]


def test_the_forms_and_the_fuel_view(data, start, browser):  # noqa: F811
    port, page = free_port(), browser
    with (data / "profile.toml").open("a") as profile:
        profile.write(f'[page]\nlisten = "127.0.0.1:{port}"\n')
    start("--data", data, "watch")
    until(lambda: get(port, "/api/v1/days"))
    for title, tonnes, at in (
        ("Sounding", 600, "2025-01-09T00:00"),
        ("Bunker delivery note", 500, "2025-01-09T10:00"),
        ("Sounding", 1050, "2025-01-09T12:00"),
    ):
        page.goto(f"http://127.0.0.1:{port}/logbook")
        page.get_by_text(title, exact=True).click()
        form = page.locator("details[open]")
        form.locator("[name=fuel]").select_option("VLSFO")
        form.locator("[name=value]").fill(str(tonnes))
        form.locator("[name=at]").fill(at)
        if title != "Sounding":
            form.get_by_label("Number of the delivery note").fill("<b>7</b>")
        form.get_by_role("button", name="Save").click()
        expect(page.get_by_text("is saved")).to_be_visible()
    expect(page.get_by_text("bunker 500 t VLSFO bdn=<b>7</b>")).to_be_visible()
    until(lambda: get(port, "/api/v1/status")["alerts"])
    page.get_by_role("link", name="Fuel", exact=True).click()
    expect(page.locator("#on-board")).to_contain_text("1,014.0")
    expect(page.locator("#balances")).to_contain_text("−38.0")
    page.get_by_role("link", name="A delivery was short").click()
    expect(page.locator(".lead")).to_contain_text("7.6 %")
    assert page.errors == []


def read(tmp_path, text, for_all=(), decimal=None, **time):
    path = text if isinstance(text, Path) else tmp_path / "book.csv"
    if path is not text:
        path.write_text(text)
    table = EntryTable(path, Fuel(), {"zone": "UTC", "order": None, "at": None} | time, decimal)
    return [f"{iso(entry.time_s)} {describe(entry)}" for entry in table.entries(dict(for_all))]


def test_ovds_bunker_report(tmp_path):
    header = (
        "IMO,BDN_Number,Bunker_Delivery_Date,Bunker_Delivery_Time,Fuel_Type,Mass,Density_At_15dg,Sulphur_Content,"
        "Lower_Heating_Value,Bunker_Port"
    )
    assert read(tmp_path, f"{header}\n9074729,0077,2026-01-15,08:30,HFO,850.25,0.9903,0.48,40.6,NLRTM\n") == [
        "2026-01-15T08:30:00Z bunker 850.25 t HFO bdn=0077 port=NLRTM "
        "density_kg_m3=990.3 lcv_kj_kg=40600 sulphur_pct=0.48"
    ]


def test_tanks_by_volume_in_a_workbook(tmp_path):
    """Table 54B gives 0.9870 for 990.3 kg/m³ at 34 °C, and 0.9857 for 992.0 at 36 °C."""
    book = openpyxl.Workbook()
    book.active.append(["Date", "Tank", "Fuel", "Volume (m3)", "Density", "Temp (°C)"])
    book.active.append([datetime.fromisoformat("2026-01-15T14:00"), "1P", "HSFO", 100, 990.3, 34])
    book.active.append([datetime.fromisoformat("2026-01-15T14:00"), "1S", "HSFO", 200, 992.0, 36])
    book.save(tmp_path / "book.xlsx")
    ((time_utc, _, tonnes, _, fuel),) = map(
        str.split, read(tmp_path, tmp_path / "book.xlsx", {"kind": "sounding"}, zone="+02:00")
    )
    assert (time_utc, fuel) == ("2026-01-15T12:00:00Z", "HFO")
    assert float(tonnes) == approx(99.03 * 0.9870 + 198.4 * 0.9857, abs=0.015)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date,Kind,Fuel,Tonnes\n03/04/2026 12:00,sounding,HFO,5", "line 2: .* --order dmy"),
        ('Date,Kind,Fuel,Tonnes\n2026-04-03 12:00,sounding,HFO,"1,250"', "line 2: .* --decimal"),
        ("Date;Kind;Fuel;Tonnes\n2026-04-03 12:00;sounding;HFO;1.250", "line 2: .* --decimal"),
        ("Date,Kind,Fuel,Tonnes\n2026-04-03,sounding,HFO,5", "line 2: a sounding needs its time of day"),
        ("Date,Fuel,Tonnes\n2026-04-03 12:00,HFO,5", "line 2: is it a sounding or a delivery"),
        ("Date,Kind,Fuel,Tonnes\n2026-04-03 12:00,bunker,HFO,5\n2026-04-04 12:00,bunker,HFO,lots", "line 3: 'lots'"),
        ("Date,Kind,Fuel,Tonnes\n2026-04-03 12:00,bunker,HF0,5", "line 2: 'HF0' is not a fuel type"),
        ("Date,Kind,Fuel,Quantity (bbl)\n2026-04-03 12:00,bunker,HFO,5", "is in bbl"),
        ("Date,Kind,Fuel,Quantity (m3)\n2026-04-03 12:00,bunker,HFO,5", "line 2: a volume needs its density"),
    ],
)
def test_a_table_in_doubt_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_an_export_comes_back_with_its_corrections(tmp_path):
    first = [Entry("bunker", START_S, 80, "HFO", bdn="1"), Entry("bunker", START_S, 800, "HFO", bdn="1", corrects=1)]
    for entry in [*first, Entry("cargo", START_S, 9000)]:
        add_entries(tmp_path, [entry], Fuel(), 0)
    wakelog("--data", tmp_path, "export", "entries", "-o", tmp_path / "entries.csv")
    assert [line[21:] for line in read(tmp_path, tmp_path / "entries.csv")] == [
        "bunker 800 t HFO bdn=1",
        "cargo 9,000 t",
    ]


def test_nothing_is_entered_twice_and_a_run_can_be_withdrawn(tmp_path):
    sounding, note = Entry("sounding", START_S, 100, "HFO"), Entry("bunker", START_S, 50, "HFO", bdn="1")
    earlier = add_entries(tmp_path, [sounding, note, Entry("sounding", START_S, 150, "HFO")], Fuel(), 0)
    for again in (Entry("sounding", START_S, 40, "HFO"), Entry("bunker", START_S + 99, 50, "HFO", bdn="1")):
        with pytest.raises(InputError, match="repeats entry"):
            add_entries(tmp_path, [again], Fuel(), 0)
    earlier += add_entries(tmp_path, entries_from("withdraw", START_S, {"value": "2-3"}, Fuel()), Fuel(), 0)
    assert not_yet_entered([sounding, note], earlier) == [note]


typed = st.sampled_from(
    ["", "5", "-1", "0.95", "950", "nan", "inf", "1e999", "1,5", "HFO", "b30", "RMG380", "ice", "x"]
)


@given(st.sampled_from([*KINDS, "x"]), st.dictionaries(st.sampled_from(FIELDS), typed, max_size=4), typed)
def test_whatever_is_typed_can_be_stored_or_is_refused(kind, fields, value):
    try:
        entries = entries_from(kind, START_S, {"value": value} | fields, Fuel())
        for entry in entries:
            check_entry(entry, Fuel())
    except InputError:
        return
    assert json.loads(json.dumps(entries[0].given(), allow_nan=False))["kind"] == kind
