"""Against Mosquitto, with its own client as the publisher."""

import json
import subprocess
import time
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from daq.json_path import ABSENT, follow, leaves, parse_path
from daq.log.format import iso
from daq.messages import number_of, samples
from daq.payloads import as_number
from daq.settings import Tag
from tests.daq.sources import connected, counted_kg, problem, profile, repeating, standing
from tests.daq.test_drivers import source, station_of
from tests.support import Mosquitto, program, recording, until, wakelog


@pytest.fixture
def broker(tmp_path):
    broker, settings = Mosquitto(tmp_path), tmp_path / "mosquitto.conf"
    settings.write_text(settings.read_text().replace("max_packet_size", "#"))  # the office's limit, not a ship's
    with broker:
        yield broker


def publish(broker, topic, message, *options):
    text = message if isinstance(message, str) else json.dumps(message)
    command = [program("mosquitto_pub"), "-h", "127.0.0.1", "-p", str(broker.port), "-q", "1", "-t", topic, "-s"]
    subprocess.run([*command, *options], input=text.encode(), check=True)


def mqtt(broker, *tags, extra="", name="ams"):
    return f'[[source]]\nname = "{name}"\nprotocol = "mqtt"\nurl = "{broker.url}"\n{extra}\ntag = [{", ".join(tags)}]\n'


RPM = '{channel = "shaft_rpm", topic = "me/rpm"}'


def test_a_retained_message_is_no_reading_even_after_the_broker_restarts(broker):
    publish(broker, "me/rpm", "99", "--retain")
    with station_of(mqtt(broker, RPM)) as station:
        assert "retained" in until(lambda: problem(station)) and source(station)["state"] == "silent"
        publish(broker, "me/rpm", "72.5", "--retain")
        assert until(lambda: standing(station)) == {"shaft_rpm": 72.5}
        broker.stop()
        until(lambda: source(station)["state"] == "absent")
        broker.start()
        until(lambda: "retained" in problem(station))
        assert source(station)["good"] == 1


def test_json_with_quality_and_time_a_totaliser_and_failover(broker):
    tags = (
        '{channel = "shaft_rpm", topic = "gw", path = "values[id=RPM].v", '
        'quality_path = "values[id=RPM].q", good = ["true"]}',
        '{channel = "me_fuel_kg", topic = "gw", path = "fuel.total", time_path = "ms", unit = "t", counter = true}',
    )

    def send(good, total_t, age_s=0):
        values = [{"id": "X", "v": 1, "q": True}, {"id": "RPM", "v": 80, "q": good}]
        publish(broker, "gw", {"values": values, "fuel": {"total": total_t}, "ms": 1000 * (time.time() - age_s)})

    with station_of(mqtt(broker, *tags, extra="stale_s = 600") + mqtt(broker, RPM, name="spare")) as station:
        connected(station), connected(station, 1)
        send(True, 812.0)
        publish(broker, "me/rpm", "70")
        until(lambda: source(station, 1)["good"] and standing(station).get("shaft_rpm") == 80)
        send(False, 812.001, age_s=3600)
        until(lambda: "quality is 'false'" in problem(station) and "older than max_age_s" in problem(station))
        until(lambda: publish(broker, "me/rpm", "70") or standing(station).get("shaft_rpm") == 70)
        assert counted_kg(station) == 0
        for bad, cause in (("{", "not JSON"), ("[" * 100_000, "nested too deeply"), ("1" * 2_000_000, "1 MiB")):
            publish(broker, "gw", bad)
            until(lambda: cause in problem(station))  # noqa: B023
        send(True, 812.004)
        assert until(lambda: counted_kg(station)) == approx(4) and not problem(station)


def test_a_value_that_is_sent_only_on_change_is_held_for_a_while(broker):
    with station_of(mqtt(broker, RPM, extra="hold_s = 100\nevery_s = 1\nstale_s = 5"), speed=50) as station:
        connected(station)
        publish(broker, "me/rpm", "70")
        until(lambda: source(station)["good"] >= 3)
        until(lambda: not standing(station))
        assert source(station)["state"] == "silent"


def package(*records):
    sets = [{"TimeStamp": iso(time.time() - age_s), "Value": v, "Quality": q} for age_s, v, q in records]
    return {"Package": {"TimeSeriesData": [{"TabularData": [{"DataChannelID": ["0010", "0020"], "DataSet": sets}]}]}}


def test_iso_19848_through_probe_and_check(broker, tmp_path):
    publish(broker, "me/rpm", "99", "--retain")
    tags = [f'{{channel = "{c}", topic = "iso/#", id = "{n}"}}' for c, n in (("stw_kn", "0010"), ("depth_m", "0020"))]
    records = (0, ["12.5", "40"], ["0", "V"]), (10, ["12.0", "41"], ["0", "V"])
    with repeating(lambda: publish(broker, "iso/IMO9074729", package(*records))):
        said = wakelog("probe", broker.url, "--listen", "1.5").stdout
        assert "me/rpm  retained" in said and "id = '0020'" in said
        said = wakelog(
            "-c", profile(tmp_path, mqtt(broker, *tags)), "check", "--listen", "1.5", "--data", tmp_path
        ).stdout
    assert {"stw_kn 12.500", "depth_m no value"} <= {" ".join(line.split()) for line in said.splitlines()}


def test_dnvs_sample_package():
    tag = Tag(channel="depth_m", topic="t", id="0110")
    found = samples(recording("iso19848/TimeSeriesData.sample.json").read_bytes(), [tag])
    assert [number_of(*pair) for pair in found] == [100.0, 100.2, 100.3, 100.8, 101.0]


def test_tls_with_a_certificate(tmp_path):
    with Mosquitto(tmp_path, secure=True, ships=()) as broker:
        files = broker.credentials("office").partition("\n")[2]
        with station_of(mqtt(broker, RPM, extra=files) + mqtt(broker, RPM, name="stranger")) as station:
            connected(station)
            assert "certificate is refused" in until(lambda: problem(station, 1))


@pytest.mark.parametrize(
    ("text", "number"),
    [(" +12.50", 12.5), ("- 3e2", -300), ("ON", 1), ("1,5", None), ("1_0", None), ("nan", None), ("E05", None)],
)
def test_only_a_whole_number_is_one(text, number):
    assert as_number(text) == number


KEYS = st.sampled_from("Package TimeSeriesData TabularData DataSet DataChannelID Value Quality EventData a.b v".split())
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=4),
    max_leaves=12,
)


@settings(max_examples=60)
@given(JSON, st.text('av.[]=0"$', max_size=8))
def test_any_message_and_path_raise_only_our_error_and_probes_paths_lead_to_their_values(document, path):
    assert all(follow(document, way) is value for way, value in leaves(document) if way)
    tags = [Tag(channel="depth_m", topic="t", **keys) for keys in ({}, {"id": "1"}, {"path": "v[0]"})]
    for message in (document, {"Package": {"TimeSeriesData": [document, {"TabularData": [document]}]}}):
        with suppress(ValueError):
            assert all(abs(number_of(*pair)) < 1e300 for pair in samples(json.dumps(message).encode(), tags))
    with suppress(ValueError):
        assert parse_path(path) and follow(None, path) is ABSENT
