import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from daq.modbus.registers import Request, plan, readings, unpack
from daq.rows.builder import RowBuilder
from daq.rows.feed import Origin
from daq.settings import Instruments, Register
from daq.totaliser import Totaliser
from daq.units import volume_correction


def origin_of(*registers):
    text = '[[source]]\nname = "m"\nprotocol = "modbus"\nurl = "tcp://127.0.0.1:1"\nregister = ['
    return Origin(Instruments.model_validate(tomllib.loads(text + ",".join(registers) + "]")).sources[0], 0)


def rows_from(registers, values_at, seconds=1201):
    origin, rows = origin_of(*(f"{{address = {n}, {text}}}" for n, text in enumerate(registers))), []
    builder, feed = RowBuilder(300, [origin], rows.append), origin.feed()
    for second in range(seconds):
        if (values := values_at(second)) is not None:
            pairs = zip(origin.source.registers, values, strict=True)
            builder.add(second, second, feed, [origin.reader(register)(value) for register, value in pairs])
    builder.close(seconds - 1)
    return rows


def fuel(rows):
    return sum(row.values.get("me_fuel_kg", 0) for row in rows)


@pytest.mark.parametrize(
    ("order", "words"),
    [("ABCD", [0x449A, 0x5000]), ("CDAB", [0x5000, 0x449A]), ("BADC", [0x9A44, 0x50]), ("DCBA", [0x50, 0x9A44])],
)
def test_byte_orders(order, words):
    assert unpack(words, "float32", order) == 1234.5


def test_wide_types_bits_and_no_value_codes():
    assert unpack([4, 3, 2, 1], "uint64", "CDAB") == 0x0001000200030004
    origin = origin_of(
        '{channel = "shaft_rpm", address = 0, type = "int32", missing = [0x80000000]}',
        '{channel = "stw_kn", address = 2, missing = [65535]}',
        '{channel = "depth_m", address = 3, type = "float32"}',
        '{channel = "fins_out", address = 5, bit = 3}',
        '{channel = "draft_aft_m", address = 5, unit = "cm", scale = 10, offset = 20}',
    )
    assert plan(origin.source.registers) == [Request("holding", 0, 6)]
    found = readings(origin, {Request("holding", 0, 6): [0x8000, 0, 0xFFFF, 0x7FC0, 0, 8]})
    assert dict(found) == {
        "shaft_rpm": None,
        "stw_kn": None,
        "depth_m": None,
        "fins_out": 1,
        "draft_aft_m": approx(1.0),
    }


def test_requests_skip_holes_and_keep_to_the_protocols_size():
    registers = [Register(channel="depth_m", address=at, type="float32") for at in (*range(0, 130, 2), 200)]
    assert [(r.address, r.count) for r in plan(registers)] == [(0, 124), (124, 6), (200, 2)]


@pytest.mark.parametrize(
    ("wraps_at", "counts", "amount", "resets"),
    [
        (2**32, [4294967290, 14], 20, 0),
        (1e8, [99999990, 10], 20, 0),
        (2**32, [5000000, 3, 5, 9, 10], 7, 1),
        (2**32, [812000, 0, 812004], 4, 0),
        (2**32, [812000, *[0] * 500, 812004], 4, 0),
        (2**32, [0, 0, 812000, 812001, 812002], 2, 1),
        (None, [812000, 99999999, 811999, 812004], 4, 0),
    ],
)
def test_totalisers(wraps_at, counts, amount, resets):
    totaliser = Totaliser(7, wraps_at)
    assert sum(totaliser.step(second, count) or 0 for second, count in enumerate(counts)) == amount
    assert totaliser.resets == resets


@given(st.integers(10**7, 2**32 - 1), st.lists(st.tuples(st.integers(0, 5), st.booleans()), max_size=50))
def test_zeros_between_readings_never_change_the_total(count, steps):
    totaliser, booked = Totaliser(7, 2**32), 0
    totaliser.step(0, count)
    for second, (step, glitch) in enumerate([*steps, (1, False), (1, False)], 1):
        count = (count + step) % 2**32
        booked += totaliser.step(second, 0 if glitch else count) or 0
    assert booked == sum(step for step, _ in steps) + 2


def test_table_54b():
    assert (volume_correction(990.3, 34), volume_correction(992.0, 36)) == approx((0.9870, 0.9857), abs=5e-5)


def test_supply_minus_return_by_volume():
    volume = 'unit = "l/h", density_15_kg_m3 = 990.3, temperature = "fuel_temp_c"'
    registers = [
        'channel = "fuel_temp_c"',
        f'channel = "me_fuel_kg.supply", {volume}',
        f'channel = "me_fuel_kg.return", {volume}',
    ]
    assert fuel(rows_from(registers, lambda _: (34, 3000, 1800))) == approx(400 * 0.9870 * 0.9903, rel=1e-4)


def test_a_totaliser_that_steps_every_three_minutes_gives_an_even_rate():
    rows = rows_from(['channel = "me_fuel_kg", counter = true'], lambda second: [1000 + second // 180 * 180])
    assert [row.values["me_fuel_kg"] / row.values["covered_s.me_fuel_kg"] for row in rows[:4]] == approx([1] * 4)


def test_fuel_counted_during_a_silence_goes_into_a_gap_row():
    rows = rows_from(['channel = "me_fuel_kg", counter = true'], lambda s: None if 250 < s < 3700 else [1000 + s], 4201)
    assert [(row.start_s, row.duration_s, "gap" in row.flags) for row in rows[:3]] == [
        (0, 300, False),
        (300, 3300, True),
        (3600, 300, False),
    ]
    assert fuel(rows) == approx(4200)


def test_a_rate_stands_in_for_its_totaliser_without_doubling():
    registers = ['channel = "me_fuel_kg", counter = true', 'channel = "me_fuel_kg", unit = "kg/s"']
    rows = rows_from(registers, lambda s: [None if 300 <= s < 900 else 1000 + s, 1 + s % 2 / 1000], 1501)
    assert fuel(rows) == approx(1500, abs=3)


def test_a_totaliser_that_sticks_under_power_is_missing_not_zero():
    registers = ['channel = "shaft_power_kw"', 'channel = "me_fuel_kg", counter = true']
    rows = rows_from(registers, lambda s: [5000 + s % 7, 1000 + (299 if 299 < s < 950 else s)])
    assert "me_fuel_kg" not in rows[1].values and "frozen:me_fuel_kg" in rows[1].flags
    assert fuel(rows) == approx(1200)


def test_one_of_two_totalisers_dropping_out_loses_neither():
    registers = ['channel = "me_fuel_kg.a", counter = true', 'channel = "me_fuel_kg.b", counter = true']
    assert fuel(rows_from(registers, lambda s: [1000 + s, None if 290 < s < 700 else 1000 + 2 * s], 1500)) == approx(
        3 * 1499
    )


def test_one_glitch_after_a_long_rest_is_no_fuel():
    registers = ['channel = "me_fuel_kg", counter = true']
    assert fuel(rows_from(registers, lambda s: [1000 + 65536 * (s == 20000)], 20400)) == 0


def test_a_supply_is_not_consumption_while_its_return_is_unknown():
    registers = ['channel = "me_fuel_kg.supply", counter = true', 'channel = "me_fuel_kg.return", counter = true']
    rows = rows_from(registers, lambda s: [1000 + 3 * s, 1000 + 2 * s if s >= 3600 else None], 4500)
    assert fuel(rows) == approx(900, abs=5)


def test_a_slow_source_is_not_stale_between_its_readings_but_is_when_they_stop():
    text = """[[source]]
        name = "m"
        protocol = "modbus"
        url = "tcp://127.0.0.1:1"
        every_s = 600
        register = [{channel = "draft_aft_m", address = 0}, {channel = "me_fuel_kg", address = 1, counter = true}]"""
    origin, rows = Origin(Instruments.model_validate(tomllib.loads(text)).sources[0], 0), []
    builder = RowBuilder(300, [origin], rows.append)
    for second in range(10, 4500, 10):
        if second in (10, 610, 1210):
            builder.add(second, second, origin.feed(), readings(origin, {Request("holding", 0, 2): [9, second]}))
        builder.add(second, second, origin.feed(0, b"other"), [("depth_m", 40)])
    assert [(row.values.get("draft_aft_m"), row.flags) for row in rows[:10]] == [(9, set())] * 10
    assert "draft_aft_m" not in rows[10].values and rows[10].flags == {"stale:draft_aft_m", "stale:me_fuel_kg"}
    assert fuel(rows) == 1200
