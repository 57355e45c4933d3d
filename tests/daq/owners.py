"""One invented ship's records, in the layouts that owners have, and the ways that spreadsheets save them.

A layout is a function that returns its sheets by name, as rows of cells, and what the log must then hold.
"""

import csv
import io
import math
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta

import openpyxl
import xlwt
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import Table, TableCell, TableRow
from odf.text import P

START = datetime(2026, 1, 15, tzinfo=UTC).replace(tzinfo=None)
LAYOUTS = {}


@dataclass
class Truth:
    first_utc: str
    hours: float
    totals: dict = field(default_factory=dict)
    last: dict = field(default_factory=dict)  # values of the last row. None: the log must not have that channel.
    voyages: list = field(default_factory=list)  # from, to, miles, and the main engine's tonnes


def layout(function):
    LAYOUTS[function.__name__] = function
    return function


# Three hours due north, at 12, 13 and 14 kn.
class Moment:
    def __init__(self, minute):
        self.minute, self.at = minute, START + timedelta(minutes=minute)
        self.epoch_s = int(self.at.replace(tzinfo=UTC).timestamp())
        self.kn = 12 + minute // 60
        self.rpm, self.kw = 6.0 * self.kn, 2.5 * self.kn**3
        self.knm, self.kg_h = round(self.kw / self.rpm * 30 / math.pi, 2), 0.2 * self.kw
        self.lat = round(50 + sum(12 + m // 60 for m in range(minute)) / 3600, 6)
        self.burnt_kg = round(sum(0.5 * (12 + m // 60) ** 3 for m in range(minute)) / 60, 1)


def moments(step=5):
    return [Moment(minute) for minute in range(0, 180, step)]


FUEL_KG, MILES = 864 + 1098.5 + 1372, 39


def logged(totals=(), **last):
    return Truth("2026-01-15T00:00:00Z", 3, {"me_fuel_kg": FUEL_KG, "distance_nm": MILES} | dict(totals), last)


@layout
def performance_monitor():
    """A title, a row of units, and a totaliser beside its rate."""
    head = [
        ["Performance monitor export"],
        ["Vessel:", "Example"],
        [],
        ["Date/Time (UTC)", "GPS Speed", "Log Speed", "Shaft Power", "Shaft Torque", "Shaft RPM", "M/E FOC", "SFOC"],
        ["", "knots", "knots", "kW", "kNm", "rpm", "t/day", "g/kWh"],
    ]
    rows = [[m.at, m.kn, m.kn + 0.5, m.kw, m.knm, m.rpm, round(m.kg_h * 0.024, 3), 200] for m in moments()]
    return {"export": head + rows}, logged(stw_kn=14.5, shaft_power_kw=6860, shaft_rpm=84)


@layout
def historian():
    """A long table, with a quality beside each value."""
    rows = [["time", "tag", "value", "unit", "quality"]]
    for m in moments():
        rows += [[m.at, "ME_FO_FLOW", m.kg_h, "kg/h", "Good"], [m.at, "SOG", m.kn, "kn", "Good"]]
        rows += [[m.at, "ME_LO_PRESS", 3.1, "bar", "Good"], [m.at, "SHAFT_PWR", m.kw / 1000, "MW", "Good"]]
    rows.insert(41, [Moment(47).at, "SOG", 55.5, "kn", "Bad"])
    return {"historian": rows}, logged(sog_kn=14, shaft_power_kw=6860)


@layout
def file_for_each_signal():
    """No header. Speed is written only when it changes."""
    return {
        "MainEngine/fuel_rate": [[m.at, m.kg_h, "kg/h"] for m in moments(1)],
        "GenSet1/fuel_rate": [[m.at, 60.5, "kg/h"] for m in moments(2)],
        "Gps/speed": [[m.at, m.kn, "knots"] for m in moments(60)],
    }, logged({"ae_fuel_kg": 181.5}, sog_kn=14)


@layout
def bridge_and_engine_room():
    """Two systems: one on UTC each minute, one on the zone's time every five."""
    bridge = [["UTC", "Latitude", "Longitude", "SOG [kn]", "COG", "HDG"]]
    bridge += [[m.at, m.lat, -20.5, m.kn, 0, 358] for m in moments(1)]
    engine = [["Time (UTC+2)", "ME fuel flow [kg/h]", "ME rpm", "DG1 power [kW]", "DG2 power [kW]"]]
    engine += [[m.at + timedelta(hours=2), m.kg_h, m.rpm, 310.5, 200] for m in moments()]
    return {"bridge": bridge, "engine": engine}, logged(lon_deg=-20.5, heading_deg=358, aux_power_kw=510.5)


@layout
def cloud_export():
    """Epoch milliseconds and SI units."""
    rows = [["ts", "lat", "lon", "speedOverGround_mps", "shaftPower_W", "mainEngineFuelRate_kg_per_s"]]
    rows += [
        [m.epoch_s * 1000, m.lat, 3.5, round(m.kn * 1852 / 3600, 4), m.kw * 1000, round(m.kg_h / 3600, 6)]
        for m in moments()
    ]
    return {"telemetry": rows}, logged(sog_kn=14, shaft_power_kw=6860)


@layout
def research_ship():
    """The time in five columns, positions in three each, and a code for no value."""
    rows = [
        "Year,Month,Day,Hour,Minute,Lat deg,Lat min,N/S,Lon deg,Lon min,E/W,SOG (kts),Air temp (C)".split(","),
        *(
            [
                *m.at.timetuple()[:5],
                50,
                round((m.lat - 50) * 60, 3),
                "S",
                4,
                30.0,
                "W",
                m.kn,
                -999 if m.kn < 14 else 8.5,
            ]
            for m in moments()
        ),
    ]
    truth = Truth("2026-01-15T00:00:00Z", 3, {"distance_nm": MILES})
    truth.last = {"lat_deg": -Moment(175).lat, "lon_deg": -4.5, "air_temp_c": 8.5}
    return {"underway": rows}, truth


@layout
def german_engine_log():
    """Date and time apart, a totaliser, and km/h."""
    rows = [["Datum", "Uhrzeit", "Geschwindigkeit über Grund [km/h]", "Drehzahl [1/min]", "HM Kraftstoff Zähler [kg]"]]
    rows += [
        [m.at.date(), m.at.time(), round(m.kn * 1.852, 3), m.rpm, 5_000_000 + m.burnt_kg]
        for m in [*moments(), Moment(180)]
    ]
    return {"Maschinentagebuch": rows}, Truth("2026-01-15T00:00:00Z", 3 + 5 / 60, {"me_fuel_kg": FUEL_KG})


@layout
def notes_before_the_data():
    """Columns with codes for names, which another sheet explains."""
    notes = [
        ["Sensor list"],
        [],
        ["Column", "Description", "Unit"],
        ["FT101", "Main engine fuel consumption", "kg/h"],
        ["NV7", "Speed over ground", "kn"],
        ["TT12", "Lube oil temperature", "C"],
    ]
    rows = [["Timestamp", "FT101", "NV7", "TT12"], *([m.at, m.kg_h, m.kn, 45.5] for m in moments())]
    return {"Read me": notes, "Data": rows}, logged(sog_kn=14)


@layout
def twin_screw_ferry():
    """Two engines, each with a meter on its supply and on its return."""
    rows = [["Start Time", "End Time", "Speed Over Ground (knots)", "Port Side Propulsion Power (MW)"]]
    rows[0] += ["Starboard Side Propulsion Power (MW)", "Bow Thruster 1 Power (MW)"]
    rows[0] += [f"ME{n} Fuel {way} (kg/h)" for n in (1, 2) for way in ("Supply", "Return")]
    for m in moments():
        meters = [m.kg_h / 2 + 900, 900, m.kg_h / 2 + 850, 850]
        rows.append([m.at, m.at + timedelta(minutes=5), m.kn, m.kw / 2000, m.kw / 2000, 0.25, *meters])
    return {"ferry": rows}, logged(shaft_power_kw=6860)


@layout
def hourly_energy():
    """Amounts for the hour that has ended, with electric energy among them."""
    rows = [["Hour ending", "Distance (nm)", "Main engine consumption (MT)", "Generator energy (MWh)"]]
    rows += [[m.at + timedelta(hours=1), m.kn, m.kg_h / 1000, 0.45] for m in moments(60)]
    return {"hourly": rows}, logged(aux_power_kw=450, ae_fuel_kg=None)


@layout
def volume_meter():
    """Litres, with the density that was measured beside them."""
    rows = [["epoch", "SOG", "ME FO flow (l/h)", "FO density (kg/m3)", "Rel. wind speed (m/s)", "Rel. wind angle"]]
    rows += [[m.epoch_s, m.kn, round(m.kg_h / 0.94, 2), 940, 10.2, 0] for m in moments()]
    return {"meter": rows}, logged(true_wind_speed_ms=10.2 - 14 * 1852 / 3600)


@layout
def density_in_a_file_of_its_own():
    """Litres for each of two engines. The fuel is changed after an hour."""
    litres = [[m.epoch_s, round(m.kg_h / 2 / (0.86 if m.minute < 60 else 0.94), 2)] for m in moments()]
    return {
        "signals/me_port_fuel_lph": [["epoch", "value"], *litres],
        "signals/me_stbd_fuel_lph": [["epoch", "value"], *litres],
        "signals/sog_kn": [["epoch", "value"], *([m.epoch_s, m.kn] for m in moments())],
        "signals/fuel_density_kg_m3": [
            ["epoch", "value"],
            *([m.epoch_s, 940 if m.minute else 860] for m in moments(60)),
        ],
    }, logged()


@layout
def engine_room_watch_log():
    """Written at each watch's end, in litres and metric horsepower. The engine runs for half of the last."""
    rows = [["Date", "Hour", "M/E run hrs", "M/E B.H.P.", "M/E F.O.C. (ltrs)", "D/G F.O.C. (ltrs)", "S.G.", "Miles"]]
    for n, hours in enumerate((0, 4, 4, 4, 4, 4, 4, 2)):
        at = START + timedelta(hours=4 * n)
        burnt = [1100 * hours, 400 * bool(hours), 0.95, 13 * hours]
        rows.append(["" if at.hour else at.date(), f"{at:%H%M}", hours, 8000 * bool(hours), *burnt])
    notes = [["Particulars"], ["Main engine", "9,600 BHP (metric)"], ["S.G.", "Specific gravity at 15 C"]]
    totals = {"me_fuel_kg": 26 * 1100 * 0.95, "ae_fuel_kg": 7 * 400 * 0.95, "distance_nm": 338}
    return {"Particulars": notes, "Log": rows}, Truth("2026-01-15T00:00:00Z", 28, totals, {"shaft_power_kw": 2942})


# Two voyages by their reports. Each has its time, event, port, hours since the last, miles, and tonnes of HFO and MGO
# in the main engine.
REPORTS = [
    (START + timedelta(days=day, hours=hour), *rest)
    for day, hour, *rest in (
        (12, 12, "Noon in port", "Rotterdam", 24, 0, 0, 0),
        (12, 18, "Departure", "Rotterdam", 6, 0, 0, 0),
        (13, 12, "Noon at sea", "", 18, 216, 0, 15.5),
        (14, 12, "Noon at sea", "", 24, 290, 14.5, 6.5),
        (15, 12, "Noon at sea", "", 24, 286, 21.5, 0),
        (16, 6, "Arrival", "Lisbon", 18, 210, 15.0, 0),
        (16, 12, "Noon in port", "Lisbon", 6, 0, 0, 0),
        (16, 20, "Departure", "Lisbon", 8, 0, 0, 0),
        (17, 12, "Noon at sea", "", 16, 200, 14.5, 0),
        (18, 12, "Noon at sea", "", 24, 300, 22.0, 0),
        (19, 4, "Arrival", "Valencia", 16, 195, 13.5, 0),
        (19, 12, "Noon in port", "Valencia", 8, 0, 0, 0),
    )
]
VOYAGES = [("Rotterdam", "Lisbon", 1002, 73.0), ("Lisbon", "Valencia", 695, 50.0)]


def reported(totals=(), voyages=VOYAGES, **last):
    totals = {"me_fuel_kg": 123_000, "distance_nm": 1697} | dict(totals)
    return Truth("2026-01-26T12:00:00Z", 192, totals, last, voyages)


@layout
def reports_under_merged_headers():
    rows = [
        ["", "", "", "Distance", "", "Remaining", "", "Main engine", "", "Generators", "Boiler", "Wind", "", "Sea"],
        "Report,Event,Port,Observed,Logged,HFO,MGO,HFO used,MGO used,HFO used,HFO used,Force,From,Height".split(","),
        "UTC,,,nm,nm,t,t,t,t,t,t,Bft,,m".split(","),
    ]
    hfo_t, mgo_t = 800.0, 95.0
    for at, event, port, hours, miles, hfo, mgo in REPORTS:
        hfo_t, mgo_t = round(hfo_t - hfo - hours / 8, 2), mgo_t - mgo
        burnt = [hfo or "", mgo or "", hours / 10, hours / 40] if miles else [0, 0, hours / 10, hours / 40]
        rows.append([at, event, port, miles, miles * 1.0 + 4 * bool(miles), hfo_t, mgo_t, *burnt, 4, "NW", 1.5])
    totals = {"ae_fuel_kg": 19_200, "boiler_fuel_kg": 4800, "water_distance_nm": 1725}
    return {"noon": rows}, reported(totals, fuel_rob_t=748, true_wind_dir_deg=315, wave_height_m=1.5)


@layout
def sheet_for_each_voyage():
    """Deck abstracts, each with a line of totals. The ship's time is an hour ahead of UTC."""
    head = "Date|Time (LT)|Zone|Report type|Port|Position|Stm Hrs|Obs Dist|Slip %|BHP|M/E Cons (MT)|Cargo (MT)|L/B"
    sheets = {}
    for name, reports, cargo_t in (("Voy 01", REPORTS[:7], 31500), ("Voy 02", REPORTS[7:], 0)):
        rows = sheets[name] = [[f"Deck abstract, {name}"], [], head.split("|")]
        for at, event, port, hours, miles, hfo, mgo in reports:
            local, under_way = at + timedelta(hours=1), bool(miles)
            place = "39°27.0'N 000°19.2'W" if port == "Valencia" else ""
            rows.append([local.date(), local.time(), "+1", event, port, place, hours * under_way, miles])
            rows[-1] += [4.5 * under_way, 6100 * under_way, hfo + mgo, cargo_t, "Laden" if cargo_t else "Ballast"]
        rows.append(["Total", "", "", "", "", "", "", sum(report[4] for report in reports), "", "", 99.5])
    return sheets, reported({"steaming_h": 140}, lat_deg=39.45, lon_deg=-0.32, laden=0, cargo_t=0)


@layout
def sheet_for_each_month():
    """Only the day is in a column. Voyages show by their ports alone."""
    head = ["Day", "From", "To", "Miles", "Avg speed", "M/E HFO", "A/E MDO", "HFO ROB", "Wind (Bf)", "Sea state"]
    legs = [("Santos", "Recife")] * 4 + [("Recife", "Dakar")] * 3
    rows = [
        [day, *leg, 288 + n, round((288 + n) / 24, 2), 20.5, 2.5, 600 - 20.5 * n, 5, 4]
        for n, (day, leg) in enumerate(zip((28, 29, 30, 31, 1, 2, 3), legs, strict=True))
    ]
    sheets = {f"{month} 2026": [[f"Noon reports, {month} 2026"], head] for month in ("January", "February")}
    sheets["January 2026"] += rows[:4]
    sheets["February 2026"] += rows[4:]
    totals = {"me_fuel_kg": 143_500, "ae_fuel_kg": 17_500, "distance_nm": 2037}
    voyages = [("Santos", "Recife", 1158, 82.0), ("Recife", None, 879, 61.5)]
    return sheets, Truth("2026-01-27T12:00:00Z", 168, totals, {"fuel_rob_t": 477, "wave_height_m": 1.875}, voyages)


@layout
def column_for_each_report():
    names = ["Date and time (UTC)", "Event", "Port", "Hours since last report", "Distance sailed (nm)"]
    names += ["ME VLSFO (mt)", "ME LSMGO (mt)"]
    return {
        "reports": [[name, *cells] for name, cells in zip(names, zip(*REPORTS, strict=True), strict=True)]
    }, reported()


@layout
def ovd_log_abstract():
    """DNV's format, as another program writes it."""
    rows = ["IMO Date_UTC Time_UTC Event Voyage_From Voyage_To Time_Since_Previous_Report Distance".split()]
    rows[0] += ["ME_Consumption_HFO", "ME_Consumption_MGO", "AE_Consumption_MGO", "Water_Depth"]
    for n, (at, event, _, hours, miles, hfo, mgo) in enumerate(REPORTS):
        ports = ("NLRTM", "PTLIS") if n < 7 else ("PTLIS", "ESVLC")
        event = event.replace("in port", "(Position) - Port").replace("at sea", "(Position) - Sea passage")
        rows.append([9074729, at.date(), at.time(), event, *ports, hours, miles, hfo, mgo or "", hours / 10, 14.5])
    voyages = [("Rotterdam", "Lisboa", 1002, 73.0), ("Lisboa", "Valencia", 695, 50.0)]  # as UN/LOCODE names them
    return {"LogAbstract": rows}, reported({"ae_fuel_kg": 19_200}, voyages, depth_m=14.5)


def _text(suffix, encoding, separator, day, clock, number):
    """A file for each sheet. As spreadsheets do, it pads short rows."""

    def cell_text(cell):
        for kind, spelling in ((datetime, f"{day} {clock}"), (date, day), (time, clock)):
            if isinstance(cell, kind):
                return cell.strftime(spelling)
        return number(cell) if isinstance(cell, float) else cell

    def save(sheets, folder):
        for name, rows in sheets.items():
            text, width = io.StringIO(), max(map(len, rows))
            csv.writer(text, delimiter=separator).writerows(
                [*map(cell_text, r), *[""] * (width - len(r))] for r in rows
            )
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / f"{name}{suffix}").write_bytes(text.getvalue().encode(encoding))

    return save


def _books(write, suffix):
    """One workbook of all sheets; but sheets in folders stay files of their own."""

    def save(sheets, folder):
        apart = any("/" in name for name in sheets)
        for name, book in ({n: {"Sheet1": rows} for n, rows in sheets.items()} if apart else {"book": sheets}).items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            write(book, str(folder / f"{name}{suffix}"))

    return save


def _xlsx(sheets, path):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    book.save(path)


def _xls(sheets, path):
    book = xlwt.Workbook()
    spellings = {datetime: "yyyy-mm-dd hh:mm", date: "yyyy-mm-dd", time: "hh:mm"}
    styles = {kind: xlwt.easyxf(num_format_str=spelling) for kind, spelling in spellings.items()}
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for y, row in enumerate(rows):
            for x, cell in enumerate(row):
                sheet.write(y, x, cell, styles.get(type(cell), xlwt.Style.default_style))
    book.save(path)


def _ods_cell(cell):
    if isinstance(cell, date):
        return TableCell(valuetype="date", datevalue=cell.isoformat())
    if isinstance(cell, time):
        return TableCell(valuetype="time", timevalue=cell.strftime("PT%HH%MM%SS"))
    if not isinstance(cell, str):
        return TableCell(valuetype="float", value=cell)
    made = TableCell(valuetype="string") if cell else TableCell()
    made.addElement(P(text=cell))
    return made


def _ods(sheets, path):
    book = OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        book.spreadsheet.addElement(table := Table(name=name))
        for row in rows:
            table.addElement(line := TableRow())
            for cell in row:
                line.addElement(_ods_cell(cell))
    book.save(path)


SAVED = {
    "csv": _text(".csv", "utf-8", ",", "%Y-%m-%d", "%H:%M:%S", str),
    "german csv": _text(".csv", "cp1252", ";", "%d.%m.%Y", "%H:%M", lambda n: f"{n:.10g}".replace(".", ",")),
    "american csv": _text(".csv", "utf-8-sig", ",", "%-m/%-d/%Y", "%-I:%M %p", lambda n: f"{n:,.10g}"),
    "unicode text": _text(".txt", "utf-16", "\t", "%d-%b-%y", "%H:%M", lambda n: f"{n:.10g}"),
    "xlsx": _books(_xlsx, ".xlsx"),
    "xls": _books(_xls, ".xls"),
    "ods": _books(_ods, ".ods"),
}
