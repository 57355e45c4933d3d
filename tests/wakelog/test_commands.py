import csv
import io
import json
import re
import subprocess
import sys

import jsonschema
import openpyxl
import pytest
from pytest import approx

from daq.toml import load
from tests.names import assert_kept, key_paths
from tests.support import COMMAND, ROOT, export, log_rows, program, recording, simulated, total, wakelog
from wakelog.cli import build
from wakelog.profile import Profile

NASTY = '=1+1 <script>alert("x")</script>'
SOURCE = '[ship]\nname = "S"\n[[source]]\nname = "a"\nprotocol = "modbus"\n'
SOURCE += 'url = "tcp://127.0.0.1:1"\n[[source.register]]\naddress = 0\n'


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    data = tmp_path_factory.mktemp("ferry")
    simulated(data, "ferry", 10)
    profile = data / "profile.toml"
    profile.write_text(profile.read_text().replace('"Barcelona"', json.dumps(NASTY)))
    wakelog("--data", data, "event", "note", NASTY, "--at", "2025-01-02T00:00")
    wakelog("--data", data, "event", "cargo", "900", "--at", "2025-01-01")
    wakelog("--data", data, "event", "cargo", "4000", "--corrects", "2")
    return data


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[ship]\nname = "S"\nmcr_kv = 1', "line 3: ship.mcr_kv: is not a known key. Did you mean 'mcr_kw'?"),
        ("[ship]\nname = “S”", "straight quotes"),
        ("[ship]\nname =\xa0'S'", "no-break space"),
        ("[log]\nperiod_s = 7\n[ship]\nname = 'S'", "line 2: log.period_s: 7 does not divide 3600"),
        (
            SOURCE + 'channel = "shaft_rmp"',
            "line 9: source no. 1.register no. 1.channel: 'shaft_rmp' is not a channel. Did you mean 'shaft_rpm'?",
        ),
        (SOURCE + 'channel = "me_fuel_kg"', "say counter = true"),
        (SOURCE + 'channel = "me_fuel_kg"\nunit = "l/h"', "Give density_15_kg_m3"),
        (
            "[ship]\nname = 'S'\n"
            + "".join(f"[[source]]\nname = '{n}'\nprotocol = 'nmea'\nurl = 'serial:///x'\n" for n in "ab"),
            "one serial port",
        ),
        ("[ship]\nname = 'S'\n[uplink]\nbroker = 'mqtt://me:secret@localhost'", "password_file"),
    ],
)
def test_a_bad_profile_gets_one_clear_message(tmp_path, text, message):
    (tmp_path / "p.toml").write_text(text)
    said = wakelog("check", "-c", tmp_path / "p.toml", status=2).stderr
    assert message in said and said.count("\n") == 1 and "secret" not in said


def test_the_shipped_profiles_are_valid_even_with_every_key_switched_on(tmp_path):
    path = tmp_path / "ship.toml"
    wakelog("init", path)
    assert "ship.mcr_kw would add engine load" in wakelog("check", "-c", path).stdout
    wakelog("init", path, status=2)
    path.write_text(re.sub(r"(?m)^#(?=[\[a-z])", "", path.read_text()), "utf-16")
    assert len(load(path, Profile).sources) == 2 and len(load(ROOT / "config/meters.toml", Profile).sources) == 5


def test_help_and_check_load_no_numerical_library():
    for arguments in (["--help"], ["check", "-c", ROOT / "config/meters.toml"]):
        done = subprocess.run(
            [sys.executable, "-X", "importtime", "-m", "wakelog", *arguments], capture_output=True, text=True
        )
        assert done.returncode == 0 and not re.search("numpy|pandas|matplotlib", done.stderr)


def test_the_systemd_units_verify_and_are_hardened(tmp_path):
    for office in ([], ["--shore"]):
        wakelog("install", "--root", tmp_path, *office)
    analyze, units = program("systemd-analyze"), sorted(tmp_path.glob("etc/systemd/system/*"))
    verified = subprocess.run([analyze, "verify", "--recursive-errors=no", *units], capture_output=True, text=True)
    assert (verified.returncode, verified.stderr, len(units)) == (0, "", 4)
    for unit in (unit for unit in units if unit.suffix == ".service"):
        said = subprocess.run([analyze, "security", "--offline=true", unit], capture_output=True, text=True).stdout
        assert float(re.search(r"exposure level for \S+ ([\d.]+)", said)[1]) <= 1.5


def test_the_services_can_read_a_profile_installed_under_a_strict_umask(tmp_path):
    subprocess.run([*COMMAND, "install", "--root", tmp_path], check=True, umask=0o077)
    profile = tmp_path / "etc/wakelog/ship.toml"
    assert (profile.parent.stat().st_mode & 0o777, profile.stat().st_mode & 0o777) == (0o755, 0o644)


@pytest.mark.parametrize("table", ["rows", "voyages", "days", "years", "limits", "entries", "models", "ovd"])
def test_an_export_keeps_its_columns(data, tmp_path, table):
    build()(["--data", str(data), "export", table, "-o", str(tmp_path / "table.json")], standalone_mode=False)
    assert_kept(f"export-{table}", key_paths(json.loads((tmp_path / "table.json").read_text())))


def test_analyse_and_the_exports_agree_with_the_log(data, tmp_path):
    assert "Voyages" in wakelog("analyse", "--data", data).stdout
    (year,), fuel_t = export(data, "years"), total(log_rows(data), "me_fuel_kg") / 1000
    assert year["co2_t"] == approx(3.114 * (fuel_t + total(log_rows(data), "ae_fuel_kg") / 1000))
    assert year["cii_attained"] == approx(year["co2_t"] * 1e6 / 54300 / year["distance_nm"])
    assert year["cargo_t"] == approx(4000) and year["cii_rating"] and year["cii_outlook"]
    assert {row["phase"] for row in export(data, "rows", "--from", "2025-01-02", "--to", "2025-01-02")} == {
        "port",
        "manoeuvre",
        "sailing",
    }
    wakelog("export", "rows", "--data", data, "-o", tmp_path / "rows.csv")
    wakelog("import", tmp_path / "rows.csv", "--data", tmp_path)
    assert total(log_rows(tmp_path), "me_fuel_kg") / 1000 == approx(fuel_t)


def test_ovd_reports_add_up_to_the_log(data):
    reports = list(csv.DictReader(io.StringIO(wakelog("export", "ovd", "--data", data).stdout)))
    last = f"{reports[-1]['Date_UTC']}T{reports[-1]['Time_UTC']}"
    before = [row for row in log_rows(data) if row["time_utc"] < last]
    assert total(reports, "ME_Consumption_HFO") == approx(total(before, "me_fuel_kg") / 1000, abs=0.01)
    assert [(r["Event"], r["Voyage_From"]) for r in reports[:1]] == [("Departure", "ITCVV")]


@pytest.mark.parametrize(
    ("table", "schema"), [("iso19848", "TimeSeriesData"), ("iso19848-channels", "DataChannelList")]
)
def test_iso_19848_validates(data, table, schema):
    rules = json.loads(recording(f"iso19848/{schema}.schema.json").read_text("utf-8-sig"))
    jsonschema.validate(export(data, table, "--to", "2025-01-01"), rules)


@pytest.mark.parametrize(
    "command",
    [
        ["report", "voyage", "2"],
        ["report", "week", "--at", "2025-01-02"],
        ["report", "noon", "--at", "2025-01-02"],
        ["export", "voyages"],
    ],
)
def test_users_text_stays_text_in_every_form(data, tmp_path, command):
    if command[0] == "report":
        page = wakelog("--data", data, *command).stdout
        assert "<svg" in page and "&lt;script&gt;" in page and "<script" not in page
    cells = [
        cell
        for row in csv.reader(io.StringIO(wakelog("--data", data, *command, "--format", "csv").stdout))
        for cell in row
    ]
    assert "'" + NASTY in cells and NASTY not in cells
    wakelog("--data", data, *command, "-o", tmp_path / "a.xlsx")
    found = [
        cell
        for sheet in openpyxl.load_workbook(tmp_path / "a.xlsx")
        for row in sheet
        for cell in row
        if cell.value == NASTY
    ]
    assert {cell.data_type for cell in found} == {"s"}


def test_the_model_study_finds_a_cleaning(tmp_path):
    simulated(tmp_path, "ferry", 80, faults=["hull day=0 size=0.3", "cleaning day=50"])
    wakelog("--data", tmp_path, "event", "cleaning", "--at", "2025-02-20")
    wakelog("--data", tmp_path, "study", "model", "--format", "page")
    study = json.loads((tmp_path / "reports/study-model.json").read_text())
    assert -30 < study["overhauls"][0]["change_pct"]["lower"] < study["overhauls"][0]["change_pct"]["upper"] < -8
    assert_kept("study-model", key_paths(study))
    assert_kept("export-alerts", key_paths(export(tmp_path, "alerts")))
    assert study["regression"]["r2_pct"] > 85 and study["rival"] and study["best_subsets"]
    assert "Mallows" in (tmp_path / "reports/study-model.html").read_text()
