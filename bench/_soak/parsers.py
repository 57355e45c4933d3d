"""What is fuzzed. Each function gets a folder, and returns sound inputs and a function that takes one input.

Where it is cheap, an input goes all the way, to a row or a result. Checksums and compression are made after the
damage, or nothing would get past them.
"""

import gzip
import io
import json
import re
import shutil
import tarfile
import zipfile
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from typing import NamedTuple

from paho.mqtt.client import MQTTMessage

from analytics.ship.particulars import Fuel
from bench.logger import bridge_second
from daq.address import Address, parse_address
from daq.capture import as_sentence
from daq.drivers.lines import read_line
from daq.errors import InputError
from daq.json_path import follow
from daq.log.format import iso
from daq.messages import parse_json
from daq.modbus import frames
from daq.modbus.registers import Request
from daq.modbus.server import Server
from daq.nmea.framer import Framer, checksum
from daq.payloads import Values
from daq.settings import Instruments
from daq.tables.mapping import ImportMap
from daq.toml import load
from simulator.faults import parse_fault
from tests.daq.importing import run
from tests.daq.owners import LAYOUTS, SAVED
from tests.daq.test_logger import NOON_S, Ship
from tests.office_support import Office, alert, message
from tests.support import ROOT, START_S, sentence
from tests.wakelog.test_rows_ashore import IMO, TOPIC, made, write_day
from wakelog.page.languages import languages
from wakelog.profile import Profile
from wakelog.shore.fleet import Fleet
from wakelog.shore.mirror import update_folder
from wakelog.shore.settings import Office as OfficeProfile
from wakelog.typed import entries_from, period_s
from wakelog.uplink import bundle
from wakelog.uplink.parcel import read_parcel


class Parser(NamedTuple):
    prepare: Callable
    count: int
    refusals: tuple  # what its caller expects of bad input


PARSERS = {}
STORED = ROOT / "tests/stored/1"
_RARER = (
    "GPGLL,5130.0,N,00300.0,E,000003,A,A GNGNS,000003,5130.0,N,00300.0,E,AA,8,1,20,47,, GPZDA,000003,01,01,2025,00,00 "
    "HETHS,90.0,A HCHDG,88.0,1.0,E,2.0,W WIMWV,30,T,9,M,A WIMWD,120,T,,M,18,N,9.2,M IIVWR,30,L,18,N,9.2,M,33,K "
    "VWVHW,90,T,,M,12,N,22,K IIRSA,2.0,A,1.0,A SDDBT,138,f,42,M,23,F YXMTW,9.5,C IIRPM,S,1,80,90,A "
    "WIMDA,30,I,1.01,B,8,C,9,C,80,,5,C,120,T,,M,18,N,9,M IIXDR,C,8.5,C,AIRTEMP,P,1.01,B,BARO"
).split()
_ISO_19848 = {
    "Package": {
        "TimeSeriesData": [
            {
                "TabularData": [
                    {
                        "DataChannelID": ["0110", "sog_kn"],
                        "DataSet": [
                            {"TimeStamp": iso(NOON_S + 300 * n), "Value": ["0.2", "12"], "Quality": ["0", "0"]}
                            for n in range(3)
                        ],
                    }
                ],
                "EventData": {"DataSet": [{"TimeStamp": iso(NOON_S), "DataChannelID": "0110", "Value": "0.3"}]},
            }
        ]
    }
}


def parser(count, refusals=(InputError,)):
    return lambda prepare: PARSERS.setdefault(prepare.__name__, Parser(prepare, count, refusals))


def _resealed(content):
    return re.sub(rb"\$([^$*\r\n]*)\*\w\w", lambda found: b"$%s*%02X" % (found[1], checksum(found[1])), content)


def _written(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    return path


def _source(name):
    return next(source for source in load(ROOT / "config/sources.toml", Profile).sources if source.name == name)


def _logged(settings, deliver):
    """Through a logger, to its rows, its checkpoint and its live values."""

    def feed(content, data):
        ship = Ship(data, raw_capture_mb=1)
        ship.settings = settings
        station = ship.start().logger.station
        for step_s in (1, 1, 7, 40, 300):
            deliver(station, content)
            ship.logger.step()
            ship.true_s += step_s
        ship.logger.close()
        for path in data.glob("log/2*/*.csv"):
            assert not re.search(r",-?(inf|nan)\b", path.read_text())

    return feed


def _only(source):
    return Instruments().model_copy(update={"sources": [source]})


@parser(3000, ())
def nmea(folder):
    def deliver(station, content):
        station.inbox.append((station.timebase.monotonic_s(), "gps", Framer().lines(_resealed(content))))

    tagged = f"\\s:GP0001,c:{START_S}*{checksum(b's:GP0001,c:%d' % START_S):02X}\\{bridge_second(3)[0]}"
    seeds = [[line for n in range(3) for line in bridge_second(n)], [*map(sentence, _RARER), tagged]]
    return ["".join(f"{line}\r\n" for line in lines).encode() for lines in seeds], _logged(
        Ship(folder).settings, deliver
    )


@parser(2000)
def recording(_):
    lines = [(n, line) for n in range(4) for line in bridge_second(n)[:5]]
    own = [as_sentence(Values({"=sog_kn": 12.0}, "a")), as_sentence({Request("holding", 0, 2): [1, 2]})]
    lines += [(4, line.decode()) for line in own]
    stamps = (lambda _: "", lambda n: f"{iso(START_S + n)} ", lambda n: f"{START_S + n}.5,")
    stamps += (lambda n: f"2025-01-01 01:00:0{n},25+01:00 ",)
    seeds = ["".join(f"{stamp(n)}{line}\n" for n, line in lines).encode() for stamp in stamps]
    return seeds, lambda content, work: run(work, "replay", _written(work / "a.nmea", _resealed(content)))


@parser(20_000, (ValueError,))
def lines(_):
    source = _source("torque-meter")
    return [b"TRQ;512,3kNm;0", b"\x02TRQ;1,0kNm;0\x03"], lambda content, _: read_line(content, source)


@parser(20_000, ())
def modbus(_):
    server = Server(Address("tcp", host="127.0.0.1"), lambda *_: True)
    bodies = [bytes.fromhex(body) for body in ("0300000002", "10000000020400010002", "050001ff00", "0f0000000a02ff01")]

    def feed(content, _):
        for split in (frames.split_tcp, frames.split_rtu_request):
            with suppress(ValueError):
                split(content[: frames.MAX_BUFFER_BYTES])
        framed = frames.rtu_frame(1, content[:253]) + content[:1700]
        list(frames.rtu_replies(framed, 3)), list(frames.ascii_frames(content[: frames.MAX_BUFFER_BYTES]))
        if content:
            frames.tcp_frame(1, server._answer(1, None, content[:253])[1], 1)

    return [*bodies, frames.tcp_frame(1, bodies[1], 7), frames.ascii_frame(1, bodies[0])], feed


@parser(3000, ())
def mqtt(_):
    def deliver(station, content):
        for topic in (b"dg1/power", b"me/data", b"iso19848/a"):
            arrived = MQTTMessage(topic=topic)
            arrived.payload = content
            station._drivers[0]._take(arrived)

    values = {"t": NOON_S * 1000, "values": [{"id": "RPM", "v": 72.5, "q": True}]}
    source = _source("gateway").model_copy(update={"url": "mqtt://127.0.0.1:1"})
    return [json.dumps(seed).encode() for seed in (412.5, values, _ISO_19848)], _logged(_only(source), deliver)


@parser(3000, ())
def signalk(_):
    from daq.drivers.signalk import updates

    def deliver(station, content):
        with suppress(ValueError):
            for sender, values in updates(parse_json(content)):
                station._drivers[0]._take(sender, values)

    values = {
        "navigation.position": {"latitude": 51.5, "longitude": 3.0},
        "navigation.datetime": iso(NOON_S),
        "navigation.speedOverGround": 6.1,
        "navigation.speedThroughWater": 6.0,
        "navigation.headingTrue": 1.5,
        "navigation.gnss.methodQuality": "GNSS Fix",
        "propulsion.port.revolutions": 1.2,
    }
    delta = {"updates": [{"$source": "a.1", "values": [{"path": path, "value": v} for path, v in values.items()]}]}
    return [json.dumps(delta).encode()], _logged(_only(_source("nmea2000")), deliver)


@parser(20_000, (ValueError,))
def address_and_path(_):
    def feed(content, _):
        text = content.decode("utf-8", "replace")
        parse_address(text) if "://" in text else follow({"values": [{"id": "FO1", "v": 1}], "a.b": 2}, text)

    urls = b"serial:///dev/a?baud=4800&parity=E tcp://[::1]:502 iec61162-450://?groups=1,3 udp://a:1?interface=eth1"
    return [*urls.split(), b"$.values[id=FO1].v", b'values[-1]["a.b"]'], feed


@parser(20_000)
def typed(_):
    def feed(content, _):
        kind, value, start, end, *_ = [*content.decode("utf-8", "replace").split("|"), "", "", ""]
        if kind == "fault":
            return parse_fault(value)
        period_s(start, end), entries_from(kind, 0, {"value": value}, Fuel())

    return [b"cargo|52000|2026-01-15|2026-01-16T12:00+01:00", b"withdraw|4", b"fault|dead channel=stw_kn day=1"], feed


@parser(1000)
def entry_table(_):
    book = b"Date,Time,VLSFO (t),MGO (t)\n2025-01-01,12:00,600,80\n2025-01-06,12:00,479,68\n"
    notes = b"Date;Fuel;Volume m3;Density;Temp;BDN\n15.01.2025;VLSFO;500,5;951,2;40;A1\n"

    def feed(content, work):
        run(work, "event", "import", _written(work / "a.csv", content), "--set", "kind=bunker")

    return [book, notes], feed


@parser(500)
def catalogue(_):
    def feed(content, work):
        (work / "locale").mkdir()
        _written(work / "locale/xx.po", content)
        for language in languages(work).values():
            language.translate("Fuel is 8 % high"), language.translate("%(age)s old", age="2 h")

    return [b'msgid "{0} is {1} % high"\nmsgstr "{0}: {1} %"\n\nmsgid "%(age)s old"\nmsgstr "hace %(age)s"\n'], feed


def _examples(model, *names):
    """With the commented keys too, where the file stays valid with them."""

    def prepare(folder):
        texts = [(ROOT / "config" / name).read_bytes() for name in names]
        seeds = [re.sub(rb"(?m)\s*#.*", b"", text) for text in texts]
        for text in texts:
            kept = b""
            for block in re.sub(rb"(?m)^#(?=\S)|[ \t]*# .*", b"", text).split(b"\n\n"):
                with suppress(InputError):
                    load(_written(folder / "a.toml", kept + block), model)
                    kept += block + b"\n"
            seeds += [kept] * bool(kept)
        return seeds, lambda content, work: load(_written(work / "a.toml", content), model)

    return Parser(prepare, 5000, (InputError,))


PARSERS["profile"] = _examples(Profile, "ship.toml", "sources.toml", "meters.toml")
PARSERS["office_profile"] = _examples(OfficeProfile, "office.toml")
PARSERS["map"] = _examples(ImportMap, "maps/fuel-monitor.toml", "maps/noon-reports.toml", "maps/hindcast.toml")


def _imported(content, work, name="history.csv"):
    run(work / "data", "import", _written(work / name, content), "--accept")


def _layouts(folder, saved):
    """Those that are one table."""
    for name, layout in LAYOUTS.items():
        if len(sheets := layout()[0]) == 1:
            SAVED[saved](sheets, folder / saved / name)
    return [path.read_bytes() for path in sorted((folder / saved).rglob("*")) if path.is_file()]


@parser(1000)
def text_table(folder):
    for saved in list(SAVED)[:2]:
        (folder / saved).mkdir()
    return [seed for saved in list(SAVED)[:2] for seed in _layouts(folder, saved)], _imported


@parser(500)
def json_table(_):
    records = [{"time_utc": iso(NOON_S + 300 * n), "sog_kn": 12.5, "engine": {"rpm": 80}} for n in range(4)]
    seeds = json.dumps(records), "\n".join(map(json.dumps, records)), json.dumps(_ISO_19848)
    return [seed.encode() for seed in seeds], partial(_imported, name="history.json")


@parser(500)
def workbook(folder):
    (folder / "xlsx").mkdir()
    with zipfile.ZipFile(io.BytesIO(_layouts(folder, "xlsx")[0])) as book:
        members = {name: book.read(name) for name in book.namelist()}

    def feed(content, work):
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as book:
            for name, member in (members | {"xl/worksheets/sheet1.xml": content}).items():
                book.writestr(name, member)
        _imported(packed.getvalue(), work, "history.xlsx")

    return [members["xl/worksheets/sheet1.xml"]], feed


@parser(1000)
def archive(folder):
    table = _written(folder / "a.csv", b"time_utc,sog_kn\n2026-01-15T12:00Z,12\n2026-01-15T12:05Z,12\n")
    with zipfile.ZipFile(folder / "zip", "w", zipfile.ZIP_DEFLATED) as packed, tarfile.open(folder / "tar", "w") as tar:
        packed.write(table, "a.csv")
        tar.add(table, "a.csv")
    return [gzip.compress(table.read_bytes()), *((folder / name).read_bytes() for name in ("zip", "tar"))], _imported


@parser(500)
def trial_table(_):
    lines = [f"{trim},{bulb},{41 + trim + n / 7:.1f}\n" for n, bulb in enumerate("abab") for trim in (-0.5, 0.5)]

    def feed(content, work):
        run(work, "trial", "analyse", _written(work / "a.csv", content), "--format", "json")

    return ["".join(["trim_m,bulb,response\n", *lines]).encode()], feed


def _stored(name, then):
    """One file of a data folder, as a failing disk or an editor may leave it."""

    def feed(content, work):
        _written(shutil.copytree(STORED, work / "data") / name, content)
        then(work / "data")

    return Parser(lambda _: ([(STORED / name).read_bytes()], feed), 300, (InputError,))


def _export(table, data):
    run(data, "export", table, "-o", data / "out.json")


def _logs_on(data):
    ship = Ship(data)
    ship.true_s = NOON_S + 890
    ship.start(reboot=True).sail(15).logger.close()


PARSERS["log"] = _stored("log/2026/2026-01-15_12-00.csv", partial(_export, "years"))
PARSERS["side_table"] = _stored("side/2026-01-15_2026-01-15_1_hindcast.csv", partial(_export, "rows"))
PARSERS["entries"] = _stored("entries.jsonl", partial(_export, "years"))
PARSERS["alerts"] = _stored("alerts.jsonl", partial(_export, "alerts"))
PARSERS["imports"] = _stored("log/imports.json", lambda data: run(data, "import", "--undo", "1"))
PARSERS["checkpoint"] = _stored("log/open-row.json", _logs_on)._replace(count=2000)
PARSERS["log_format"] = _stored("log/format.json", _logs_on)


@parser(2000, ())
def office_message(folder):
    fleet, noon = Fleet(folder), iso(NOON_S)
    arrivals = [message(IMO, kind, 1, noon, me_fuel_t=1.5, lat_deg=51.5, year=2026) for kind in ("summary", "day")]
    status = b'{"version": 1, "stream": "a", "online": true, "sent_seq": 3, "bundle_stream": "b", "sent_bundle": 1}'
    arrivals += [alert(IMO, 2, noon), (f"wakelog/v1/{IMO}/status", status, False)]

    def feed(content, _):
        packed = (f"wakelog/v2/{IMO}/summary", bundle.pack_summary(content.decode("utf-8", "replace")), False)
        fleet.take([packed, *((topic, content, False) for topic, *_ in arrivals)], NOON_S)
        json.dumps(fleet.ships(), allow_nan=False)

    return [payload for _, payload, _ in arrivals], feed


@parser(500)
def office_bundle(folder):
    write_day(folder, 0, range(6), me_fuel_kg=lambda hour: 100.5 + hour, sog_kn=lambda hour: 12)
    shutil.copy(STORED / "entries.jsonl", folder)
    sound = made(folder)
    Fleet(folder / "office").close()

    def feed(content, work):
        shutil.copy(folder / "office/fleet.sqlite", work)
        with closing(Fleet(work)) as fleet:
            fleet.take([(TOPIC, one, False) for one in (*sound, bundle._deflate(content, bundle._USUAL_WORDS))], NOON_S)
            update_folder(fleet.database, work, IMO)

    return [bundle._inflate(payload, bundle._USUAL_WORDS, 1 << 20) for payload in sound], feed


@parser(5000)
def parcel(folder):
    write_day(folder, 0, range(6), me_fuel_kg=lambda hour: 100)
    run(folder, "send-file", folder / "parcel")
    seed = gzip.decompress((folder / "parcel").read_bytes())
    return [seed], lambda content, work: read_parcel(_written(work / "parcel", gzip.compress(content, 1)))


@parser(500)
def enrolment(folder):
    Office(folder).run("office", "enrol", IMO, "-o", folder / "enrolment")

    def feed(content, work):
        run(work, "-c", work / "ship.toml", "join", _written(work / "enrolment", content))

    return [(folder / "enrolment").read_bytes()], feed


@parser(1000, (InputError, OSError))
def backup(folder):
    write_day(folder / "ship", 0, range(6), me_fuel_kg=lambda hour: 100)
    run(folder / "ship", "-c", (folder / "ship/profile.toml").rename(folder / "ship.toml"), "backup", folder / "b")

    def feed(content, work):
        run(work / "data", "restore", _written(work / "b", gzip.compress(content, 1)))

    return [gzip.decompress((folder / "b").read_bytes()).rstrip(b"\0") + bytes(1024)], feed
