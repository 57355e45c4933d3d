"""Rows, entries and profile on their way into the office's copy of a ship's folder."""

import gzip
import json
import random
import shutil
import zlib
from contextlib import closing, suppress
from math import inf, nan

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from daq.errors import InputError
from daq.log.format import day_files, iso
from daq.toml import load
from tests.office_support import plain_office, run
from tests.support import START_S, log_rows, simulated, total
from wakelog.profile import Profile
from wakelog.shore import bundles, series
from wakelog.shore.mirror import update_folder
from wakelog.shore.reading import read_bundle
from wakelog.uplink import bundle, packing
from wakelog.uplink.bundler import Bundler
from wakelog.uplink.sender import room_bytes

IMO, OTHER, DAY_S = "9000003", "9000015", 86400
TOPIC = f"wakelog/v2/{IMO}/bundle"


def figures(data):
    """The log's filled cells, read without wakelog."""
    return [
        {name: cell if name in ("time_utc", "clock", "flags") else float(cell) for name, cell in row.items() if cell}
        for row in log_rows(data)
    ]


def write_day(data, day, hours, **columns):
    date = iso(START_S + day * DAY_S)[:10]
    path = data / "log" / date[:4] / f"{date}_{hours[0]:02}-00.csv"
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = [["time_utc", "duration_s", *columns, "clock", "flags"]]
    lines += [
        [iso(START_S + day * DAY_S + 3600 * h), 3600, *(of(h) for of in columns.values()), "gps", ""] for h in hours
    ]
    path.write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    if not (data / "profile.toml").exists():
        (data / "profile.toml").write_text(f'[ship]\nname = "S"\nimo = {IMO}\n')
    return path


def made(data, room=inf, now_s=START_S + 30 * DAY_S):
    """The bundles that the ship sends now."""
    found = []
    with closing(Bundler(data, load(data / "profile.toml", Profile))) as bundler:
        bundler.survey(now_s)
        while ready := bundler.next(lambda _: room):
            bundler.mark(ready[0], ready[0], sent=True)
            found.append(ready[1])
        assert bundler.problem is None
    return found


def ashore(fleet, office, payloads):
    assert fleet.take([(TOPIC, payload, False) for payload in payloads], START_S) == []
    update_folder(fleet.database, office, IMO)
    return office / "ships" / IMO


NUMBERS = st.one_of(
    st.floats(allow_infinity=False), st.just(nan), st.decimals(-(10**6), 10**6, places=3).map(float), st.just(0.0)
)


@given(st.lists(st.tuples(NUMBERS, NUMBERS, st.sampled_from(["", "gap", "to:Göteborg"])), max_size=20))
def test_packing_gives_back_every_number_exactly(lines):
    a, b, flags = ([line[at] for line in lines] for at in range(3))
    columns = {"start_s": np.arange(len(a), dtype=float), "duration_s": np.ones(len(a)), "a": np.array(a, float)}
    found = packing.unpack(packing.pack(columns | {"b.c": np.array(b, float), "flags": np.array(flags, object)}), 1000)
    np.testing.assert_array_equal([found["a"], found["b.c"]], [a, b])
    assert list(found["flags"]) == flags


def rows_bundle(seq=1, start=START_S, end=START_S + 600, body=None, **columns):
    columns = {"start_s": [START_S, START_S + 300], "duration_s": [300, 300], "sog_kn": [12.5, nan]} | columns
    arrays = {name: np.array(c, object if isinstance(c[0], str) else float) for name, c in columns.items()}
    header = bundle.Header.model_construct(stream="a", seq=seq, name="log", start=start, end=end, days_left=0)
    return bundle.encode(header, packing.pack(arrays) if body is None else body)


def file_bundle(name, content, seq=1):
    place = {"start": 0, "end": len(content), "size": len(content), "crc": zlib.crc32(content)}
    return bundle.encode(bundle.Header.model_construct(stream="a", seq=seq, name=name, days_left=0, **place), content)


@settings(max_examples=400)
@given(st.integers(0, 400), st.binary(max_size=4), st.integers(0, 4), st.booleans())
def test_a_damaged_bundle_is_read_or_refused_and_nothing_else(at, put, taken, inside):
    sound = rows_bundle(flags=["", "gap"])
    source = bundle.decode(sound)[1] if inside else sound
    at %= len(source)
    damaged = source[:at] + put + source[at + taken :]
    with suppress(ValueError):
        rows = read_bundle(TOPIC, rows_bundle(body=damaged) if inside else damaged).rows
        assert {len(column) for column in rows.values()} == {2}
        assert inside or rows["sog_kn"][0] == 12.5  # damage on the way never passes for a figure


def test_a_ship_with_no_link_has_the_same_results_ashore(tmp_path, database, capsys):
    ship, office = tmp_path / "ship", tmp_path / "office"
    ship.mkdir()
    simulated(ship, "ferry", 3)
    with (ship / "profile.toml").open("a") as profile:
        profile.write(f'[page]\npassphrase_hash = "scrypt:{"a" * 32}:{"b" * 64}"\n')
    run("--data", ship, "event", "cargo", "4000", "--at", "2025-01-01")
    plain_office(office, database).close()
    held_back = day_files(ship / "log")[-1].rename(tmp_path / "last.csv")
    run("--data", ship, "send-file", tmp_path / "first")
    held_back.rename(ship / "log/2025/2025-01-03_00-00.csv")
    run("--data", ship, "event", "note", "<b>Ω</b>", "--at", "2025-01-03")
    run("--data", ship, "send-file", tmp_path / "second")
    assert "lacks nothing" in run("--data", ship, "send-file", tmp_path / "third")

    with pytest.raises(InputError, match=f"is for {IMO}, not {OTHER}"):
        run("--data", office, "office", "receive", OTHER, tmp_path / "first")
    run("--data", office, "office", "receive", IMO, tmp_path / "second")
    assert "resend --bundles --from 1" in capsys.readouterr().err
    with pytest.raises(InputError, match="no rows and profile"):
        run("--data", office, "export", "rows", "--ship", IMO)
    run("--data", office, "office", "receive", IMO, tmp_path / "first", tmp_path / "second")
    for table in ("rows", "voyages", "years", "entries"):
        run("--data", ship, "export", table, "-o", tmp_path / "on-board.json")
        run("--data", office, "export", table, f"--ship={IMO}", "-o", tmp_path / "ashore.json")
        assert (
            json.loads((tmp_path / "ashore.json").read_text())
            == json.loads((tmp_path / "on-board.json").read_text())
            != []
        )
    assert figures(office / "ships" / IMO) == figures(ship)
    assert "scrypt" not in (office / "ships" / IMO / "profile.toml").read_text()
    with pytest.raises(InputError, match="goes only with"):
        run("--data", office, "--ship", IMO, "event", "note", "x")


def test_history_that_changes_and_bundles_in_any_order_and_twice_give_the_ships_log(tmp_path, database):
    ship, office, rng, sent = tmp_path / "ship", tmp_path / "office", random.Random(1), []
    noisy = {f"user_{n}": lambda _: round(rng.uniform(0, 1e4), 4) for n in range(40)}
    write_day(ship, 1, range(6), sog_kn=lambda h: h / 8)
    undone = write_day(ship, 2, range(24), me_fuel_kg=lambda h: 900.125)
    write_day(ship, 3, range(2, 24), **noisy)
    (ship / "side").mkdir()
    (ship / "side/2025-01-02_2025-01-02_1_a.csv").write_bytes(rng.randbytes(5000))
    sent += made(ship, room=2000)
    assert max(map(len, sent)) <= 2000 and len(sent) > 5  # so some of the five were split
    write_day(ship, 1, range(9), sog_kn=lambda h: h / 8)
    (grown,) = made(ship)
    assert len(read_bundle(TOPIC, grown).rows["start_s"]) == 3
    undone.unlink()
    write_day(ship, 3, range(2, 12), a_later_channel=lambda h: h / 8, **noisy)
    write_day(ship, 3, range(1), sog_kn=lambda h: 0)
    (ship / "side/2025-01-02_2025-01-02_1_a.csv").unlink()
    (ship / "side/2025-01-02_2025-01-02_2_b.csv").write_bytes(table := rng.randbytes(5000))
    first, later = [*sent, grown], made(ship, room=2000)
    assert made(ship) == []

    with closing(plain_office(office, database)) as fleet:
        assert len(figures(ashore(fleet, office, first))) == 9 + 24 + 22
        assert figures(ashore(fleet, office, later)) == figures(ship)
        shuffled = rng.sample(2 * (first + later), 2 * len(first + later))
        fleet.take([(TOPIC.replace(IMO, OTHER), payload, False) for payload in shuffled], START_S)
        with pytest.raises(InputError, match=f"it is the profile of {IMO}"):
            update_folder(fleet.database, office, OTHER)
        in_order, out_of_order = (
            [packing.pack(d) for d in bundles.days(fleet.database, imo, START_S, START_S + 9 * DAY_S)]
            for imo in (IMO, OTHER)
        )
        for a, b in zip(in_order, out_of_order, strict=True):
            np.testing.assert_equal(packing.unpack(a, 10**4), packing.unpack(b, 10**4))
        assert [(s["missing_bundles"], s["rows_days_left"]) for s in fleet.ships()] == [(0, 0), (0, 0)]
    assert [path.read_bytes() for path in (office / "ships" / IMO / "side").iterdir()] == [table]


def test_new_days_go_in_order_and_then_history_from_the_newest_back(tmp_path):
    for day in (*range(6), 4000):
        write_day(tmp_path, day, range(2), sog_kn=lambda h: 1)
    headers = [bundle.decode(payload)[0] for payload in made(tmp_path, now_s=START_S + 5.5 * DAY_S)]
    assert [header.seq for header in headers] == list(range(1, 9)) and headers[0].name == "profile.json"
    assert [((h.start - START_S) // DAY_S, h.days_left) for h in headers[1:]] == [
        (4, 6),
        (5, 5),
        (3, 4),
        (2, 3),
        (1, 2),
        (0, 1),
        (4000, 0),
    ]


@pytest.mark.parametrize("budget_bytes", [30_000, 60_000, 1_000_000])
def test_history_leaves_room_for_the_days_own_messages_and_rows_and_uses_the_rest(budget_bytes):
    used_bytes, held_back = 3000, 0
    for hour in range(24):
        used_bytes += 750  # a summary
        if room_bytes(budget_bytes, used_bytes, 3600 * hour, 3600, False) >= 2000:
            used_bytes += 1000
        else:
            held_back += 1
        for now_s in range(3600 * hour + 59, 3600 * hour + 3600, 60):
            while (room := min(16384, room_bytes(budget_bytes, used_bytes, now_s, 3600, True))) >= 2000:
                used_bytes += room * 1.08 + 250
    # Left over at most: 5 kB for alerts, and less than a summary and the smallest bundle.
    assert budget_bytes - 9000 < used_bytes <= budget_bytes and (held_back == 0 or budget_bytes == 30_000)


def test_a_new_pc_adds_to_what_the_old_one_sent(tmp_path, database):
    old, new, office = tmp_path / "old", tmp_path / "new", tmp_path / "office"
    write_day(old, 0, range(10), me_fuel_kg=lambda h: 100)
    write_day(new, 0, range(14, 24), me_fuel_kg=lambda h: 7)
    run("--data", old, "event", "cargo", "1000", "--at", "2025-01-01")
    run("--data", new, "event", "cargo", "2000", "--at", "2025-01-01T15:00")
    run("--data", new, "event", "cargo", "2500", "--corrects", "1")
    with (new / "entries.jsonl").open("a") as file:
        file.write('{"version": 1, "kind": "later", "number": 3, "time_utc": "2025-01-01T16:00:00Z", "more": [1]}\n')
    restored = shutil.copytree(new, tmp_path / "restored")
    with closing(plain_office(office, database)) as fleet:
        for data in (old, new, restored):
            folder = ashore(fleet, office, made(data))
    assert total(log_rows(folder), "me_fuel_kg") == 1070
    entries = [json.loads(line) for line in (folder / "entries.jsonl").read_text().splitlines()]
    assert [(e["number"], e.get("amount"), e.get("corrects")) for e in entries] == [
        (1, 1000, None),
        (2, 2000, None),
        (3, 2500, 2),
        (4, None, None),
    ]
    assert entries[3]["more"] == [1]


def test_a_chart_gives_amounts_as_rates_angles_across_north_and_holes_as_null(tmp_path, database):
    columns = {"me_fuel_kg": lambda h: 500, "covered_s.me_fuel_kg": lambda h: 1800 if h else ""}
    write_day(tmp_path / "ship", 0, [0, 1, 4], heading_deg=lambda h: [358, 4, 0, 0, 90][h], **columns)
    with closing(plain_office(tmp_path / "office", database)) as fleet:
        ashore(fleet, tmp_path / "office", made(tmp_path / "ship"))
        fuel = series.series(fleet.database, IMO, "me_fuel_kg", START_S, START_S + 5 * 3600)
        heading = series.series(fleet.database, IMO, "heading_deg", START_S, START_S + 1600 * 3600)
    assert (fuel["unit"], fuel["mean"]) == ("kg/h", [500, 1000, None, None, 1000])
    assert heading["mean"][:3] == [approx(1), None, 90]


def test_hostile_bundles_are_refused_and_touch_nothing(tmp_path, database, monkeypatch):
    def layout(**changes):
        return (
            json.dumps({"rows": 2, "decimals": {"start_s": 0, "duration_s": 0}, "texts": {}} | changes).encode() + b"\n"
        )

    wide = {"start_s": 0, "duration_s": 0} | {f"c{n}": 0 for n in range(900)}
    hostile = {
        "damaged": [b"", b"\x01rubbish", rows_bundle()[:-3], rows_bundle() + b"more"],
        "larger than": [b"\x01" * 20000],
        "newer version": [b"\x02"],
        "unpacks to more": [rows_bundle(body=bytes(10 << 20))],
        "more than 100,000 values": [rows_bundle(body=layout(rows=86400, decimals=wide))],
        "length does not fit": [rows_bundle(body=layout(texts={"flags": [["a", 10**12]]}))],
        "outside its period": [
            rows_bundle(start_s=[START_S, START_S + DAY_S]),
            rows_bundle(start_s=[START_S, START_S]),
        ],
        "within one day": [rows_bundle(start=0)],
        "whole seconds": [rows_bundle(duration_s=[300, 0]), rows_bundle(duration_s=[300, nan])],
        "malformed": [
            *(
                file_bundle(name, b"x")
                for name in (f"../{OTHER}/entries.jsonl", "/a.jsonl", "side/../x", "a.jsonl\n", "mirror.json")
            ),
            rows_bundle(flags=["a\n2025", ""]),
            rows_bundle(**{"a,b\0": [1, 2]}),
            rows_bundle(body=b"[" * 100_000),
            rows_bundle(seq=10**30),
        ],
    }
    office = tmp_path / "office"
    with closing(plain_office(office, database)) as fleet:
        ashore(fleet, office, [file_bundle("profile.json", b'{"ship": {"name": "S"}}'), rows_bundle(2)])
        before = figures(office / "ships" / IMO)
        for cause, payloads in hostile.items():
            refused = fleet.take([(TOPIC.replace(IMO, OTHER), payload, False) for payload in payloads], START_S)
            assert [cause in found for _, found in refused] == [True] * len(payloads), refused
        assert fleet.rows_held(OTHER, inf) is None and fleet.set_aside()[0] == sum(map(len, hostile.values()))
        for seq, path in enumerate(
            (f"../{IMO}/log/2025/2025-01-01_00-00.csv", "tables/../../x", str(office / "office.toml")), 1
        ):
            profile = json.dumps({"ship": {"name": "S"}, "engine": {"baseline": path}}).encode()
            fleet.take([(TOPIC.replace(IMO, OTHER), file_bundle("profile.json", profile, seq), False)], START_S)
            with pytest.raises(InputError, match="outside her own folder"):
                update_folder(fleet.database, office, OTHER)
        monkeypatch.setattr(bundles, "MAX_BYTES_A_DAY", 50_000)
        flood = [(TOPIC.replace(IMO, OTHER), rows_bundle(seq), False) for seq in range(10, 20)]
        assert len(fleet.take(flood, START_S)) == 9 and fleet.take(flood[:3], START_S + DAY_S) == []
        assert (
            figures(ashore(fleet, office, []))
            == before
            == [
                {"time_utc": iso(START_S), "duration_s": 300, "sog_kn": 12.5},
                {"time_utc": iso(START_S + 300), "duration_s": 300},
            ]
        )


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"time_utc,sog_kn\n", "is damaged"),
        (gzip.compress(b"wakelog parcel 1\n" + bytes(999))[:-9], "is damaged"),
        (gzip.compress(b"other\n"), "is not from"),
        (gzip.compress(b"wakelog parcel 2\n"), "newer wakelog"),
        (gzip.compress(b"wakelog parcel 1\n\x00\x05\x00\x05abc"), "item 1: is cut short"),
        (gzip.compress(b"wakelog parcel 1\n") + gzip.compress(bytes(1 << 20)) * 200, "limit of 128 MiB"),
    ],
    ids=range(6),
)
def test_a_file_that_is_broken_or_too_large_is_refused(tmp_path, content, words):
    plain_office(tmp_path).close()
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=words):
        run("--data", tmp_path, "office", "receive", IMO, tmp_path / "file")
