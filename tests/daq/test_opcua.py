"""Against asyncua's own server."""

import re
import subprocess
import sys

import pytest
from asyncua import ua
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.sync import Server
from pytest import approx

from tests.daq.sources import counted_kg, problem, profile, standing
from tests.daq.test_drivers import source, station_of
from tests.support import ROOT, free_port, log_rows, program, until, wakelog


class Users:
    def get_user(self, _server, username=None, password=None, certificate=None):
        return User(UserRole.User) if (username, password) == ("logger", "sesame") else None


class Automation:
    def __init__(self, port, folder=None):
        self.url, self.server = f"opc.tcp://127.0.0.1:{port}", Server()
        self.server.set_endpoint(self.url)
        self.server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        if folder:
            self.server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
            self.server.aio_obj.iserver.set_user_manager(Users())
            self.server.tloop.post(self.server.aio_obj.load_certificate(folder / "opcua.crt", "pem"))
            self.server.tloop.post(self.server.aio_obj.load_private_key(folder / "opcua.key", None, "pem"))
        space = self.server.register_namespace("urn:example:ams")
        engine = self.server.nodes.objects.add_object(f"ns={space};s=ME", "Main engine")
        start = {"Rpm": 60.0, "Torque": 500e3, "Total": 1000.0, "Running": True}
        self.nodes = {name: engine.add_variable(f"ns={space};s=ME.{name}", name, start[name]) for name in start}
        self.server.start()

    def set(self, name, value, status="Good"):
        data = ua.DataValue(ua.Variant(value), ua.StatusCode(getattr(ua.StatusCodes, status)))
        self.server.write_attribute_value(self.nodes[name].nodeid, data)


@pytest.fixture(scope="module")
def automation():
    automation = Automation(free_port())
    yield automation
    automation.server.stop()


def opcua(url, extra=""):
    return f"""
[[source]]
name = "ams"
protocol = "opcua"
url = "{url}"
every_s = 0.1
{extra}
tag = [
    {{ channel = "shaft_torque_knm", node = "nsu=urn:example:ams;s=ME.Torque", unit = "Nm" }},
    {{ channel = "shaft_rpm", node = "ns=2;s=ME.Rpm" }},
    {{ channel = "me_fuel_kg", node = "ns=2;s=ME.Total", counter = true }},
    {{ channel = "me_running", node = "ns=2;s=ME.Running" }},
    {{ channel = "sea_temp_c", node = "ns=2;s=Misspelt" }},
]
"""


def test_values_status_codes_and_a_totaliser(automation):
    with station_of(opcua(automation.url, "stale_s = 600")) as station:
        assert until(lambda: standing(station).get("shaft_power_kw")) == approx(3141.59)
        until(lambda: standing(station).get("me_running") and "me_fuel_kg" not in station.values())
        assert "Misspelt: the server says BadNodeIdUnknown" in problem(station)
        for status in ("BadSensorFailure", "UncertainLastUsableValue", "GoodLocalOverride"):
            automation.set("Rpm", 61.0, status)
            until(lambda: status in problem(station) and "shaft_rpm" not in standing(station))  # noqa: B023
        automation.set("Rpm", 60.0)
        automation.set("Total", 1022.0)
        assert until(lambda: counted_kg(station)) == 22
        until(lambda: standing(station).get("shaft_rpm") == 60)


def test_a_value_that_never_changes_is_in_every_row_and_the_capture_replays(automation, tmp_path, start):
    path = profile(tmp_path, "[log]\nperiod_s = 1\nraw_capture_mb = 1\n" + opcua(automation.url))
    logger = start("-c", path, "acquire", "--data", tmp_path)
    until(lambda: sum(bool(row.get("shaft_power_kw")) for row in log_rows(tmp_path)) >= 2)
    logger.terminate()
    assert logger.wait() == 0 and "Traceback" not in logger.log.read_text()
    wakelog("-c", path, "replay", *tmp_path.glob("raw/*"), "--data", tmp_path / "again")
    for folder in (tmp_path, tmp_path / "again"):
        assert {row["shaft_power_kw"] for row in log_rows(folder)} - {""} == {"3141.6"}


def test_probe_browses(automation):
    said = wakelog("probe", automation.url).stdout
    assert "ns=2 is nsu=urn:example:ams" in said and re.search(
        r"  Torque +node = 'ns=2;s=ME.Torque'  500000.0  Good", said
    )


def test_certificates_a_login_and_a_server_that_goes_away(tmp_path):
    program("openssl")
    recipe = re.search(r"openssl req.*?\n(?=\S)", (ROOT / "docs/sources.md").read_text(), re.S)[0]
    for folder in (tmp_path, tmp_path / "server"):
        folder.mkdir(exist_ok=True)
        subprocess.run(["sh", "-c", recipe], cwd=folder, check=True, capture_output=True)
    (tmp_path / "right").write_text("sesame\n")
    (tmp_path / "wrong").write_text("barley\n")
    automation = Automation(free_port(), tmp_path / "server")

    def access(password, server):
        files = {"password": password, "cert": "opcua.crt", "key": "opcua.key", "server_cert": server}
        return 'username = "logger"\n' + "\n".join(f'{key}_file = "{tmp_path / name}"' for key, name in files.items())

    with station_of(opcua(automation.url)) as unknown:
        try:
            said = wakelog("probe", automation.url, "--server-cert-file", tmp_path / "ams.crt").stdout
            assert "Basic256Sha256, mode SignAndEncrypt" in said
            assert (tmp_path / "ams.crt").read_text() == (tmp_path / "server/opcua.crt").read_text()
            assert "wants a certificate" in until(lambda: problem(unknown))
            with station_of(opcua(automation.url, access("right", "opcua.crt"))) as station:
                assert "not the one in server_cert_file" in until(lambda: problem(station))
            with station_of(opcua(automation.url, access("wrong", "ams.crt"))) as station:
                said = until(lambda: problem(station))
                assert "password_file" in said and "barley" not in said
            with station_of(opcua(automation.url, access("right", "ams.crt") + "\nstale_s = 1")) as station:
                until(lambda: standing(station).get("shaft_rpm") == 60)
                automation.server.stop()
                until(lambda: source(station)["state"] == "absent" and not standing(station))
                assert station.drivers_alive
        finally:
            if automation.server.tloop.is_alive():
                automation.server.stop()


def test_a_missing_library_is_named(tmp_path):
    without = "import sys; sys.modules['asyncua'] = None; from wakelog.cli import main; main()"
    path = profile(tmp_path, opcua("opc.tcp://127.0.0.1:1"))
    done = subprocess.run(
        [sys.executable, "-c", without, "-c", path, "check"], capture_output=True, text=True, cwd=ROOT
    )
    assert done.returncode == 2 and "source 'ams'" in done.stderr and "wakelog[opcua]" in done.stderr
