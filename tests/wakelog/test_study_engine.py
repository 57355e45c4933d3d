"""``wakelog study engine``, as a user runs it."""

import json

import pytest

from tests.names import assert_kept, key_paths
from tests.support import ROOT, recording, simulated, wakelog


def test_the_page_gets_answer_report_and_figures(tmp_path):
    simulated(tmp_path, "tanker", 6, faults=["compressor channel=2"])
    wakelog("--data", tmp_path, "study", "engine", "--format", "page")
    figures = json.loads((tmp_path / "reports" / "study-engine.json").read_text())
    assert_kept("study-engine", key_paths(figures))
    assert "Compressor No. 2 has lost" in figures["answer"][0]
    curve = figures["propeller_curves"][0]
    point = curve["operating_points"][0]
    on_curve_kw = curve["coefficient"] * point["rpm"] ** curve["exponent"]
    assert on_curve_kw / 168.6 == pytest.approx(curve["operating_points_pct_mcr"][0], abs=2)
    assert "Destroyed in turbine" in (tmp_path / "reports" / "study-engine.html").read_text()


def test_ship1_stops_after_the_fuel_meter(tmp_path):
    books = [recording(f"ship1/out_{number}.xlsx") for number in (2, 0)]
    wakelog("--data", tmp_path, "import", *books, "--map", ROOT / "config" / "maps" / "fuel-monitor.toml")
    figures = json.loads(wakelog("--data", tmp_path, "study", "engine", "--format", "json").stdout)
    for curve in figures["propeller_curves"]:
        assert curve["coefficient"] * 73 ** curve["exponent"] == pytest.approx(4100, rel=0.1)
        assert curve["operating_points_pct_mcr"] is None
    assert any(abs(kw - 4100) < 200 for curve in figures["propeller_curves"] for kw in curve["operating_points_kw"])
    assert [sensor["channel"] for sensor in figures["sensor_quality"]] == ["me_fuel_kg"]
    assert "stops before the air flow" in figures["answer"][-1]
