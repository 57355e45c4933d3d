"""Every layout goes in right with the proposed map unchanged, however a spreadsheet has saved it."""

import pytest
from pytest import approx

from daq.log.format import parse_iso
from tests.daq.importing import exported, run
from tests.daq.owners import LAYOUTS, SAVED
from tests.support import log_rows, total

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_goes_in_right(tmp_path, name, saved):
    (sheets, truth), data = LAYOUTS[name](), tmp_path / "data"
    SAVED[saved](sheets, tmp_path / "history")
    said = run(data, "import", tmp_path / "history", "--accept")
    rows = log_rows(data)
    assert rows[0]["time_utc"] == truth.first_utc, said
    end_s = parse_iso(rows[-1]["time_utc"]) + int(rows[-1]["duration_s"])
    assert end_s - parse_iso(truth.first_utc) == total(rows, "duration_s") == approx(truth.hours * 3600), said
    assert {channel: total(rows, channel) for channel in truth.totals} == approx(truth.totals, rel=1e-4), said
    last = {channel: float(rows[-1][channel]) if rows[-1].get(channel) else None for channel in truth.last}
    assert last == approx(truth.last, abs=0.002), said
    if truth.voyages and saved == "csv":
        voyages = exported(data, "voyages")
        assert [(v["from_port"], v["to_port"], v["distance_nm"], v["me_fuel_t"]) for v in voyages] == truth.voyages
