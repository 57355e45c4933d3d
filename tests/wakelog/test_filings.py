"""The year's filings through the real commands, against published examples. docs/filings.md names their sources."""

import csv
import io
import json
from contextlib import closing
from math import inf

import openpyxl
import pytest
from pytest import approx

from analytics.results.store import Store
from daq.errors import InputError
from daq.log.format import iso, parse_iso
from daq.toml import load
from tests.office_support import ask, plain_office, run
from tests.support import free_port, get, until
from wakelog.profile import Profile
from wakelog.shore.overview import Overview, rating_of
from wakelog.uplink.collect import Collector
from wakelog.uplink.outbox import Outbox

HOUR_S, DAY_S = 3600, 86400
BULKER = 'type = "bulk carrier"\ndeadweight_t = 75000\ngross_tonnage = 41000\n'
NASTY = '=1+1 <script>alert("x")</script>'


class Ship:
    """A data folder that is written as the import of noon reports would write it."""

    def __init__(self, data, ship=BULKER, more="", start="2025-03-01", fuel='type = "HFO"\nconsumers = ["me"]\n'):
        self.data, self.now_s, self.rows, self.port = data, parse_iso(start), [], None
        self.profile = f'[ship]\nname = "S"\nimo = "9074729"\n{ship}[fuel]\n{fuel}{more}'

    def _add(self, hours, flags, **amounts):
        self.rows.append({"time_utc": iso(self.now_s), "duration_s": int(hours * HOUR_S), **amounts, "flags": flags})
        self.now_s += int(hours * HOUR_S)

    def stay(self, port, fuel_t=0.0, hours=24, **more):
        self.port, self.stay_utc = port, iso(self.now_s + HOUR_S)
        self._add(hours, "at_berth", **{"distance_nm": 0, "me_fuel_kg": 1000 * fuel_t} | more)
        return self

    def sail(self, to, fuel_t, miles=300.0, days=1, hours=24, **more):
        for day in range(days):
            flags = f"under_way from:{self.port} to:{to}" + " departs" * (day == 0) + " arrives" * (day == days - 1)
            amounts = {"distance_nm": miles, "me_fuel_kg": 1000 * fuel_t} | more
            self._add(hours, flags, **{name: amount / days for name, amount in amounts.items()})
        self.port = to
        return self

    def calls(self, *ports):
        """100 t on each voyage, and 1 t in each port."""
        self.stay(ports[0], 1)
        self.stays_utc = [self.stay_utc]
        for port in ports[1:]:
            self.stays_utc.append(self.sail(port, 100).stay(port, 1).stay_utc)
        return self.write()

    def write(self):
        names = list(dict.fromkeys(name for row in self.rows for name in row if name != "flags"))
        for row in self.rows:
            time = row["time_utc"]
            path = self.data / "log" / time[:4] / f"{time[:10]}_{time[11:13]}-{time[14:16]}.csv"
            path.parent.mkdir(parents=True, exist_ok=True)
            cells = [*(row.get(name, "") for name in names), "import", row["flags"]]
            path.write_text(",".join([*names, "clock", "flags"]) + "\n" + ",".join(map(str, cells)) + "\n")
        (self.data / "profile.toml").write_text(self.profile)
        return self

    def run(self, *arguments):
        return run("--data", self.data, *arguments)

    def file(self, *arguments, suffix):
        path = self.data / f"out.{suffix}"
        self.run(*arguments, "-o", path)
        return path

    def report(self, name, *options):
        return json.loads(self.file("report", name, *options, suffix="json").read_text())

    def table(self, *arguments):
        return list(csv.DictReader(io.StringIO(self.file(*arguments, suffix="csv").read_text())))


def ets_pcts(ship):
    return [line["ets_pct"] for line in ship.report("mrv")["voyages_and_stays"]]


def test_fueleu_example_of_the_european_sustainable_shipping_forum(tmp_path):
    ship = Ship(tmp_path, fuel='type = "HFO"\nae_type = "MDO"\nconsumers = ["me", "ae"]\n')
    ship.stay("NLRTM", ae_fuel_kg=0).sail("ESVLC", 12000, 9000, 30, ae_fuel_kg=1.4e6).stay(
        "ESVLC", ae_fuel_kg=0
    ).write()
    found = ship.report("fueleu")
    assert found["fueleu_energy_mj"] == approx(545_780_000)
    assert (found["fueleu_intensity_g_mj"], found["fueleu_limit_g_mj"]) == approx((91.63722, 89.3368), abs=1e-5)
    # The example rounds its intensity to five decimals before it goes on.
    assert found["fueleu_balance_t"] == approx(-1255.5232, abs=0.005)
    assert found["fueleu_penalty_eur"] == approx(802_011, abs=3)
    ship.profile += "[eu]\ndeficit_years_before = { 2025 = 2 }\n[factors]\nfueleu_penalty_eur_t = { 2025 = 1200 }\n"
    found = ship.write().report("fueleu")
    assert found["fueleu_penalty_eur"] == approx(802_011 / 2 * 1.2, abs=3)
    assert [f["source"] for f in found["factors"] if f["value"] == "1200"] == ["the profile"]


@pytest.mark.parametrize(("slip_pct", "tank_to_wake"), [(1.7, 64.36808), (3.1, 70.70293)])
def test_lng_of_the_same_examples_and_its_methane_in_the_trading_system(tmp_path, slip_pct, tank_to_wake):
    fuel = f'type = "LNG"\nconsumers = ["me"]\nmethane_slip_pct = {slip_pct}\n'
    ship = Ship(tmp_path, fuel=fuel, start="2026-03-01").stay("NLRTM").sail("ESVLC", 100).write()
    assert ship.report("fueleu")["fueleu_intensity_g_mj"] == approx(18.5 + tank_to_wake, abs=1e-5)
    burnt_t = 100 - slip_pct
    assert ship.report("mrv")["ets_allowances_t"] == approx(burnt_t * (2.75 + 265 * 0.00011) + 28 * slip_pct)
    ship.profile += "[factors]\nets_gwp_ch4 = { 2026 = 25 }\nets_gwp_n2o = { 2026 = 298, 2027 = 1 }\n"
    assert ship.write().report("mrv")["ets_allowances_t"] == approx(burnt_t * (2.75 + 298 * 0.00011) + 25 * slip_pct)


def test_on_half_a_voyage_the_certified_biofuel_counts_first_and_a_fuel_with_no_factor_gives_no_balance(tmp_path):
    ship = Ship(tmp_path, more="[fuel.factors.B100]\nbio_wtw_g_mj = 14.9\n").stay("USHOU")
    ship.sail("NLRTM", 1000, 4000, 12, **{"me_fuel_kg.hfo": 900e3, "me_fuel_kg.b100": 100e3}).write()
    bio_mj, oil_mj = 100 * 37000, 900 * 40500
    half_mj, bio_g_mj = (bio_mj + oil_mj) / 2, 14.9 + (0.00005 * 25 + 0.00018 * 298) / 0.037
    expected = (bio_mj * bio_g_mj + (half_mj - bio_mj) * 91.7442) / half_mj
    assert ship.report("fueleu")["fueleu_intensity_g_mj"] == approx(expected, abs=1e-4)
    assert ship.report("mrv")["ets_allowances_t"] == approx(900 * 3.114 * 0.5 * 0.7)
    other = Ship(tmp_path / "other", fuel='type = "ETHANE"\n').calls("NLRTM", "ESVLC").report("fueleu")
    assert other["fueleu_penalty_eur"] is None and "well-to-tank factor (wtt_g_mj) for ETHANE" in other["answer"][0]


def test_a_stop_for_bunkers_is_no_port_of_call(tmp_path):
    """CharterWorks' example: Houston, Rotterdam, Bremen and Singapore, with cargo or only bunkers in Rotterdam."""
    ship = Ship(tmp_path).calls("USHOU", "NLRTM", "DEBRE", "SGSIN")
    assert ets_pcts(ship) == [0, 50, 100, 100, 100, 50, 0]
    ship.run("event", "stop", "bunkers", "--at", ship.stays_utc[1])
    found = ship.report("mrv")
    assert ets_pcts(ship) == [0, 50, 100, 50, 0]
    assert found["voyages_and_stays"][1]["remarks"] == "past Rotterdam: bunkers, by entry 1"
    assert found["ets_allowances_t"] == approx((201 / 2 + 1 + 100 / 2) * 3.114 * 0.7)
    assert (
        found["co2_t"] - found["halved_t"]
        == approx(found["ets_co2e_t"])
        == float(ship.table("export", "years")[0]["ets_co2e_t"])
    )
    ship.run("event", "stop", "repairs", "--at", ship.stays_utc[2])
    ship.run("event", "stop", "shelter", "--at", "2025-03-20")
    found = ship.report("mrv")
    assert (found["co2_t"], found["ets_allowances_t"]) == (0, 0) and "Entry 3 has no effect" in found["answer"][1]
    ship.run("event", "withdraw", "1-2")
    assert ets_pcts(ship) == [0, 50, 100, 100, 100, 50, 0]


def test_a_voyage_is_resumed_past_a_stop_as_the_log_grows(tmp_path):
    ship = Ship(tmp_path).calls("USHOU", "NLRTM")
    ship.run("event", "stop", "bunkers", "--at", ship.stays_utc[1])
    found = ship.report("mrv")
    assert found["ets_undetermined_t"] == approx(101 * 3.114) and "ports of call for 48 h" in " ".join(found["answer"])
    ship.sail("DEBRE", 100).write().run("analyse")
    assert ets_pcts(ship.stay("DEBRE", 1).write()) == [0, 50, 100]


FERRY = 'type = "ro-ro passenger"\ngross_tonnage = 30000\n'


@pytest.mark.parametrize(
    ("ship", "start", "ports", "of_ets", "of_fueleu"),
    [
        ('type = "container"\n', "2025", "SGSIN MAPTM NLRTM", [0, 50, 100], [0, 50, 100]),
        (BULKER, "2025", "SGSIN MAPTM NLRTM", [0, 0, 0, 50, 100], [0, 0, 0, 50, 100]),
        (BULKER, "2025", "ESVLC ESLPA PTLIS", [0, 0, 0, 100, 100], [100, 50, 100, 50, 100]),
        (BULKER, "2031", "ESVLC ESLPA", [100, 100, 100], [100, 50, 100]),
        (FERRY, "2025", "ITCVV ITPNL ESVLC", [0, 0, 0, 100, 100], [100] * 5),
        (BULKER, "2025", "ITCVV ITPNL", [100] * 3, [100] * 3),
        (BULKER, "2025", "NOOSL NOBGO NLRTM", [100] * 5, [0, 0, 0, 50, 100]),  # the Norwegian Maritime Authority's
    ],
)
def test_transhipment_ports_and_derogations(tmp_path, ship, start, ports, of_ets, of_fueleu):
    island = '[eu]\nisland_ports = ["ITPNL"]\n[[port]]\nname = "P"\nlocode = "ITPNL"\nlat_deg = 36.8\nlon_deg = 11.9\n'
    ship = Ship(tmp_path, ship, island, f"{start}-03-01").calls(*ports.split())
    assert ets_pcts(ship) == of_ets
    assert [line["share_pct"] for line in ship.report("fueleu")["voyages_and_stays"]] == of_fueleu


def test_the_new_year_cuts_a_voyage_and_ice_class_takes_off_a_twentieth(tmp_path):
    ship = Ship(tmp_path, BULKER + 'ice_class = "IA"\n', "[eu]\nallowance_price_eur = 70\n", "2024-12-30T12:00")
    ship.stay("NLRTM").sail("USHOU", 1000).write()
    old, new = ship.report("mrv", "--year", "2024"), ship.report("mrv")
    assert (old["ets_allowances_t"], old["ets_cost_eur"]) == approx([1557 / 2 * 0.4 * 0.95 * n for n in (1, 70)])
    assert new["ets_allowances_t"] == approx(1557 / 2 * 0.7 * 0.95)
    with pytest.raises(InputError, match=r"no rows in 2023.*2024, 2025"):
        ship.report("mrv", "--year", "2023")


def test_the_cii_of_another_program_with_port_days_that_report_only_the_generators(tmp_path):
    """Etive-Mor's example: 25,000 GT, 150,000 nm and 19,000 t of diesel, with no reduction."""
    fuel, more = 'type = "MDO"\nconsumers = ["me", "ae"]\n', "[cii]\nreduction_pct = { 2025 = 0 }\n"
    ship = Ship(tmp_path, 'type = "ro-ro passenger"\ngross_tonnage = 25000\n', more, fuel=fuel)
    ship.stay("NLRTM", me_fuel_kg="", distance_nm="", ae_fuel_kg=1e6).sail("ESVLC", 18000, 150000, 30, ae_fuel_kg=0)
    found = ship.write().report("cii")
    assert (found["cii_attained"], found["cii_required"], found["cii_rating"]) == (
        approx(16.243733),
        approx(19.184191),
        "B",
    )
    assert found["cii_corrected"] == found["cii_attained"] == found["cii_as_logged"]
    assert [(gap["of"], gap["method"], gap["lacking_h"]) for gap in found["data_gaps"]] == [
        ("fuel and distance", "not filled", 59 * 24),
        ("fuel of the main engine", "not filled", 24),
    ]


def test_the_corrections_of_mepc_355_worked_by_hand(tmp_path):
    tanker = 'type = "tanker"\ndeadweight_t = 75000\n'
    ship = (
        Ship(tmp_path, tanker, start="2026-03-01")
        .stay("NLRTM")
        .sail("USHOU", 500, 5000, 2)
        .sail("NLRTM", 8000, 115000, 20)
    )
    ship.write().run("event", "exclude", "48", "--set", "reason=ice", "--at", "2026-03-02")
    ship.run("event", "deduct", "300", "--fuel", "HFO", "--set", "reason=boiler", "--at", "2026-03-10")
    ship.run("event", "deduct", "9", "--fuel", "HFO", "--set", "reason=others", "--at", "2026-03-03")

    def corrected(fuel_t, miles, factor=1.0):
        return approx(3.114e6 * fuel_t / (factor * 75000 * miles))

    found = ship.report("cii")
    assert found["cii_corrected"] == corrected(8500 - 0.66 * 309, 120000)
    assert "Entry 1 is not applied: the profile gives no ice class." in found["answer"]
    ship.profile = ship.profile.replace(tanker, tanker + 'ice_class = "IA"\n') + "[cii]\nf_i = 1.02\n"
    found = ship.write().report("cii")
    assert found["cii_attained"] == corrected(8500, 120000)
    assert found["cii_corrected"] == corrected(8000 - 0.66 * 300, 115000, 1.05 * 1.02)
    assert [claim["applied"][:11] for claim in found["claims"]] == ["yes", "no: entry 1", "yes"]
    ship.run("event", "exclude", "24", "--set", "reason=sts", "--at", "2026-03-20")
    assert ship.report("cii")["cii_corrected"] == corrected(8000 - 400 * (1 - 6.1742 * 75000**-0.246), 115000, 1.071)
    ship.profile += "shuttle_tanker = true\n"
    assert ship.write().report("cii")["cii_corrected"] == corrected(8000 * 5.6805 * 75000**-0.208, 115000, 1.071)


def test_dcs_with_the_voyages_of_the_imos_eeoi_example(tmp_path):
    ship = Ship(tmp_path, fuel='type = "HFO"\nae_type = "VLSFO"\nconsumers = ["me", "ae"]\n')
    voyages = ((20, 5, 25000, 300), (20, 5, 0, 300), (50, 10, 25000, 750), (10, 3, 15000, 150))
    for port, to, (heavy_t, light_t, cargo_t, miles) in zip(
        ["NLRTM", "ESVLC"] * 2, ["ESVLC", "NLRTM"] * 2, voyages, strict=True
    ):
        ship.stay(port, ae_fuel_kg=1000, shore_power_kw=50).write()
        ship.run("event", "cargo", cargo_t, "--set", f"teu={cargo_t / 10}", "--at", ship.stay_utc)
        ship.sail(to, heavy_t, miles, ae_fuel_kg=1000 * light_t - 1000)
    ship.write().run("event", "bunker", "90", "--fuel", "VLSFO", "--set", "grade=RMD80", "--at", "2025-02-01")
    found = ship.report("dcs")
    assert 1e6 * found["co2_t"] / found["transport_work"] == approx(13.47, abs=0.005)
    assert ship.report("mrv")["co2_g_t_nm"] == approx(13.47, abs=0.005)
    wanted = ("distance_nm", "laden_nm", "under_way_h", "teu_work", "passenger_work", "shore_power_kwh")
    assert [found[key] for key in wanted] == [1500, 1200, 96, 2.85e6, None, 4800]
    assert [tuple(line.values()) for line in found["fuel_by_consumer"]] == [
        ("main engine", "HFO", "HFO", 100, 100, 0, 0),
        ("auxiliary engines", "VLSFO", "LFO", 23, 19, 4, 0),
    ]


def test_dnvs_sample_reports_come_back_from_the_log(tmp_path):
    """From Hamburg to Rotterdam: the reports' fuel, and what was on board on arrival."""
    ship = Ship(tmp_path, start="2024-05-24T12:00", fuel='consumers = ["me", "ae", "boiler"]\n')

    def burnt(me_hfo, me_mgo, ae_hfo, ae_mgo, boiler):
        parts = {"me_fuel_kg.hfo": me_hfo, "me_fuel_kg.mgo": me_mgo, "ae_fuel_kg.hfo": ae_hfo, "ae_fuel_kg.mgo": ae_mgo}
        parts |= {"boiler_fuel_kg.mgo": boiler, "boiler_fuel_kg": boiler, "ae_fuel_kg": ae_hfo + ae_mgo}
        return {name: 1000 * tonnes for name, tonnes in (parts | {"me_fuel_kg": me_hfo + me_mgo}).items()}

    ship.stay("DEHAM", hours=19.5, **burnt(0, 0, 0, 1.55, 0.4))
    ship._add(3.5, "under_way departs from:DEHAM to:NLRTM", distance_nm=35, **burnt(3.85, 2.5, 1.5, 0.35, 0))
    ship._add(17, "under_way arrives from:DEHAM to:NLRTM", distance_nm=170, **burnt(18.7, 0, 0, 1.65, 0.05))
    ship.stay("NLRTM", hours=7, **burnt(0, 0, 0, 0.55, 0.15)).write()
    ship.run("event", "cargo", "32500", "--at", "2024-05-25T07:00")
    for fuel, tonnes in (("HFO", 217), ("MGO", 128)):
        ship.run("event", "sounding", tonnes, "--fuel", fuel, "--at", "2024-05-25T07:30")
    departure, noon, arrival, last = ship.report("ovd")["log_abstract"]
    wanted = ("Date_UTC", "Time_UTC", "Event", "Voyage_From", "Voyage_To", "Cargo_Mt", "HFO_ROB", "MGO_ROB")
    assert [departure[key] for key in wanted] == ["2024-05-25", "07:30", "Departure", "DEHAM", "NLRTM", 32500, 217, 128]
    assert [arrival[key] for key in wanted] == [
        "2024-05-26",
        "04:00",
        "Arrival",
        "DEHAM",
        "NLRTM",
        32500,
        192.95,
        123.45,
    ]
    assert (last["MGO_ROB"], last["AE_Consumption_MGO"], last["Boiler_Consumption_MGO"]) == (122.75, 0.55, 0.15)
    columns = ("Distance", "ME_Consumption_HFO", "ME_Consumption_MGO", "AE_Consumption_HFO", "AE_Consumption_MGO")
    assert [noon[key] + (arrival[key] or 0) for key in columns] == approx([205, 22.55, 2.5, 1.5, 2], abs=1e-3)
    assert ship.table("export", "ovd")[2]["HFO_ROB"] == "192.95"


def test_the_bunker_report_gives_a_blend_with_its_parts(tmp_path):
    ship = Ship(tmp_path).calls("NLRTM", "ESVLC")
    of_oil = ("bdn=A1", "grade=RMD80", "port=Rotterdam", "density_kg_m3=945", "sulphur_pct=0.48", "lcv_kj_kg=41300")
    for fuel, details in (("VLSFO", of_oil), ("B30", ("bdn=B2", "bio_wtw_g_mj=14.9"))):
        ship.run("event", "bunker", "500", "--fuel", fuel, "--at", "2025-03-01", *(f"--set={one}" for one in details))
    oil, *blend = ship.table("export", "ovd-bunkers")
    assert list(oil.values())[:11] == "9074729 A1 2025-03-01 00:00 LFO 500.0 NLRTM RMD80 0.945 0.48 41.3".split()
    assert [(line["Fuel_Type"], line["Mass"], line["Used_By_BDN"], line["EU_GHG_Intensity"]) for line in blend] == [
        ("Blend", "500.0", "", ""),
        ("HFO", "350.0", "B2", ""),
        ("FAME", "150.0", "B2", "14.9"),
    ]


@pytest.fixture(scope="module")
def gappy(tmp_path_factory):
    """30 t and 300 nm a day. Two days have no rows, one has no fuel, and the boiler has no meter."""
    ship = Ship(tmp_path_factory.mktemp("gappy"), start="2025-01-01", fuel='consumers = ["me", "boiler"]\n')
    ship.stay("NLRTM").sail("USHOU", 600, 6000, 20).stay("USHOU")
    ship.rows[12]["me_fuel_kg"] = ""
    del ship.rows[5:7]
    ship.write().run("event", "cargo", "1", "--note", NASTY, "--at", "2025-01-01")
    ship.run("event", "cargo", "5000", "--corrects", "1")
    return ship


def test_each_gap_is_listed_with_how_it_was_filled(gappy):
    found = gappy.report("dcs")
    assert (found["fuel_t"], found["distance_nm"]) == approx((600, 6000))
    assert [
        (g["from_utc"][5:10], g["of"], g["method"][:10], g["lacking_h"], g["fuel_t"]) for g in found["each_gap"]
    ] == [
        ("01-01", "fuel of the boiler", "not filled", 22 * 24, None),
        ("01-06", "distance", "the ship's", 48, None),
        ("01-06", "fuel of the main engine", "the ship's", 48, 60),
        ("01-13", "fuel of the main engine", "the ship's", 24, 30),
    ]
    said = " ".join(found["answer"])
    assert (
        "fuel of the boiler for 528 h" in said and "90.0 t of the fuel (15.0 %)" in said and "assumed to be HFO" in said
    )
    assert "gap from 2025-01-06 00:00 UTC would have gone unseen" in " ".join(gappy.report("mrv")["answer"])
    assert float(gappy.table("export", "years")[0]["fuel_t"]) == approx(510)
    assert "estimated: 30.00 t ME, 300.00 nm" in [r["Remarks"].partition(";")[0] for r in gappy.table("report", "ovd")]


def test_a_gap_of_over_two_weeks_is_not_filled(tmp_path):
    ship = Ship(tmp_path, start="2025-01-01").stay("NLRTM").sail("USHOU", 600, 6000, 20)
    for row in ship.rows[3:18]:
        row["me_fuel_kg"] = ""
    found = ship.write().report("cii")
    assert (
        found["cii_attained"] == approx(3.114e6 * 30 / 75000 / 300) and "main engine for 360 h" in found["answer"][-1]
    )


@pytest.mark.parametrize(
    ("name", "figure", "column"),
    [
        ("dcs", "Fuel, t", "Main engine, HFO, t"),
        ("cii", "CO2, t", "CO2 in the CII, t"),
        ("mrv", "In the ETS's scope, t", "ETS, t"),
        ("fueleu", "Energy in scope, MJ", "Fuel in scope, MJ"),
        ("ovd", "Fuel in them, t", "Main engine, HFO, t"),
    ],
)
def test_a_workbook_leads_from_its_totals_to_rows_and_entries(gappy, name, figure, column):
    book = openpyxl.load_workbook(gappy.file("report", name, suffix="xlsx"))

    def records(sheet):
        headers, *lines = book[sheet].values
        return [dict(zip(headers, line, strict=True)) for line in lines]

    lines, rows = records("Lines"), records("Rows")
    assert sum(line[column] for line in lines) == approx(dict(book["Figures"].values)[figure]) != 0
    for line in lines:
        own = [row for row in rows if row["line"] == line["Line"]]
        logged_t = sum(row["me_fuel_kg"] or 0 for row in own) / 1000
        assert logged_t + line["Of the fuel, estimated, t"] == approx(line["Main engine, HFO, t"])
        assert len(own) == line["Rows"] and all(
            row["time_utc"] in (gappy.data / line["Log files"]).read_text() for row in own
        )
    assert lines[0]["Entries"] == "1 2" and [entry["Replaced by"] for entry in records("Entries")] == [2, None]
    assert "f" not in {cell.data_type for sheet in book for row in sheet for cell in row}
    assert "Data gaps" in gappy.file("report", name, suffix="html").read_text()


def test_a_log_with_no_fuel_and_no_profile_gives_dashes_and_no_zeros(tmp_path):
    ship = Ship(tmp_path).stay("NLRTM", me_fuel_kg="").sail("ESVLC", 0).write()
    ship.rows[1]["me_fuel_kg"] = ""
    (ship.write().data / "profile.toml").unlink()
    keys = {
        "dcs": "fuel_t",
        "cii": "cii_attained",
        "mrv": "ets_allowances_t",
        "fueleu": "fueleu_penalty_eur",
        "outlook": "as_lately",
    }
    for name, key in keys.items():
        assert ship.report(name)[key] is None and ship.file("report", name, suffix="html").read_text()


def test_a_diesel_electric_ship_burns_no_fuel_in_a_main_engine(tmp_path):
    engine = "[engine]\nshop_test = [[25, 200], [75, 180]]\n"
    ship = Ship(tmp_path, BULKER + "mcr_kw = 9000\n", engine, fuel='type = "MGO"\nconsumers = ["ae"]\n')
    ship.stay("NLRTM", ae_fuel_kg=2000).sail("ESVLC", 0, ae_fuel_kg=20000, shaft_power_kw=4000)
    for row in ship.rows:
        del row["me_fuel_kg"]
    found = ship.write().report("dcs")
    assert (found["fuel_t"], found["cii_attained"]) == approx((22, 22 * 3.206e6 / 75000 / 300))
    assert "main engine" not in json.dumps(found["each_gap"])


def test_a_misspelt_factor_is_refused(tmp_path):
    ship = Ship(tmp_path, more="[factors]\nets_phasein_pct = { 2026 = 50 }\n").calls("NLRTM", "ESVLC")
    with pytest.raises(InputError, match="Did you mean 'ets_phase_in_pct'"):
        ship.report("mrv")


def steady(data, days=100):
    """Rated D: five days at sea with 45 t each, and five in port with 3 t."""
    prices = (
        "price_per_t = 500\nprices_per_t = { B100 = 1200 }\n[eu]\nallowance_price_eur = 70\ncurrency_per_eur = 1.1\n"
    )
    ship, ports = Ship(data, more=prices, start="2025-01-01"), ["NLRTM", "ESVLC"]
    for trip in range(days // 10):
        ship.stay(ports[trip % 2], 15, 120).sail(ports[1 - trip % 2], 160, 1600, 5)
    return ship.write()


def test_the_outlook_in_money_and_a_blend_that_does_reach_the_rating(tmp_path):
    ship = steady(tmp_path)
    found, (year,) = ship.report("outlook"), ship.table("export", "years")
    lately, blend, fuel_t = found["as_lately"], found["by_blend"], 17.5 * 365
    penalty_eur = (91.7442 - 89.3368) * fuel_t * 40500 / (91.7442 * 41000) * 2400
    assert (lately["cii_corrected"], lately["cii_corrected_rating"]) == (approx(175 * 3.114e6 / 75000 / 1600), "D")
    assert lately["total_cost"] == approx(fuel_t * 500 + 1.1 * (fuel_t * 3.114 * 0.7 * 70 + penalty_eur), rel=1e-5)
    assert [float(year[key]) for key in ("cii_outlook", "fueleu_outlook_penalty_eur")] == approx(
        [lately["cii_attained"], lately["fueleu_penalty_eur"]]
    )
    assert found["by_speed"] is None and "B100 is assumed" in " ".join(found["notes"])

    def sailed_with(pct):
        later = steady(tmp_path / str(pct), 370)
        later.profile += "[fuel.factors.B100]\nbio_wtw_g_mj = 33\n"
        for row in later.rows[60:]:
            oil_kg, bio_kg = row["me_fuel_kg"] * (1 - pct / 100), row["me_fuel_kg"] * pct / 100 * 40200 / 37000
            row |= {"me_fuel_kg": oil_kg + bio_kg, "me_fuel_kg.hfo": oil_kg, "me_fuel_kg.b100": bio_kg}
        return later.write().table("export", "years")[0]

    end = sailed_with(blend["blend_pct"])  # which ends with five days in port, and so a little worse
    assert float(end["fuel_t.b100"]) == approx(blend["blend_t"], rel=0.02) and blend["cii_corrected_rating"] == "C"
    for key in ("cii_attained", "ets_allowances_t", "fueleu_balance_t"):
        assert float(end[key]) == approx(blend[key], rel=0.03)
    assert "would not reach A" in ship.report("outlook", "--rating", "a", "--blend", "b10")["answer"][-1]


def cubed(data, days, speed_kn=None):
    """A ship whose fuel goes with the cube of her speed, and who keeps ``speed_kn`` from day 100."""
    ship, ports = Ship(data, start="2025-01-01"), ["NLRTM", "ESVLC"]
    for trip in range(days // 5):
        knots = speed_kn if speed_kn and trip >= 20 else 12.5 + trip % 3
        ship.stay(ports[trip % 2], 4).sail(ports[1 - trip % 2], 4 * 33 * (knots / 13.5) ** 3, 96 * knots, 4)
        for row in ship.rows[-4:]:
            row |= {"stw_kn": knots, "sog_kn": knots, "shaft_rpm": 6 * knots}
    return ship.write()


def test_the_advised_speed_does_reach_the_rating_and_a_higher_one_does_not(tmp_path):
    found = cubed(tmp_path, 100).report("outlook")
    assert (found["as_lately"]["cii_rating"], found["rating"]) == ("D", "C")
    speed_kn = found["by_speed"]["speed_kn"]
    ends = [cubed(tmp_path / str(more), 365, speed_kn + more).table("export", "years")[0] for more in (0, 0.3)]
    assert [end["cii_rating"] for end in ends] == ["C", "D"]
    assert float(ends[0]["fuel_t"]) == approx(found["by_speed"]["fuel_t"], rel=0.02)


def test_the_page_gives_the_outlook_and_the_filings_and_takes_their_entries(tmp_path, start):
    ship, port = steady(tmp_path, 20), free_port()
    ship.profile += f'[page]\nlisten = "127.0.0.1:{port}"\n'
    start("watch", "--data", ship.write().data)
    until(lambda: get(port, "/api/v1/years") and "ends with rating D" in ask(port, "/performance/year").text)
    assert "t of B30 would reach C" in ask(port, "/performance/year?rating=C&blend=B30").text
    assert [ask(port, path).status for path in ("/performance/year?rating=Z", "/download/mrv?year=--help")] == [
        400,
        404,
    ]
    for form in (
        {"kind": "stop", "reason": "shelter", "at": "2025-01-12T00:00"},
        {"kind": "exclude", "reason": "safety", "value": "24", "at": "2025-01-07T00:00"},
        {"kind": "deduct", "reason": "electrical", "value": "5", "fuel": "HFO", "at": "2025-01-09T00:00"},
    ):
        assert ask(port, "/logbook", form).status == 303
    assert "past Valencia: shelter, by entry 1" in ask(port, "/download/mrv?year=2025&format=html").text
    found = get(port, "/download/cii?year=2025&format=json")
    assert (found["excluded_nm"], found["cargo_co2_t"]) == approx((320, 5 * 3.114))


def test_the_years_figures_arrive_ashore(tmp_path):
    ship = steady(tmp_path / "ship", 20)
    ship.run("event", "deduct", "45", "--fuel", "HFO", "--set", "reason=electrical", "--at", "2025-01-10")
    (year,) = json.loads(ship.file("export", "years", suffix="json").read_text())
    with closing(Store(ship.data)) as store, closing(Outbox(ship.data)) as outbox:
        Collector(ship.data, store, load(ship.data / "profile.toml", Profile), outbox).send_history(-inf, inf)
        sent = [(f"wakelog/v1/9074729/{kind}", payload.encode(), False) for _, kind, payload in outbox.unsent(100)]
    with closing(plain_office(tmp_path / "office")) as fleet:
        assert fleet.take(sent, ship.now_s) == []
        overview = Overview(fleet.ships(), ship.now_s, 24)
    for key in ("fueleu_balance_t", "fueleu_penalty_eur", "ets_allowances_t"):
        assert overview.totals()[key] == {"sum": approx(year[key], abs=0.01), "ships": 1} and year[key]
    (ashore,) = overview.ships
    assert ashore["cii_outlook"] == approx(year["cii_outlook"], abs=0.005) != ashore["cii_corrected_outlook"]
    assert ashore["cii_corrected_outlook"] == approx(ship.report("outlook")["as_lately"]["cii_corrected"], abs=0.005)
    assert rating_of(ashore) == year["cii_corrected_outlook_rating"]
