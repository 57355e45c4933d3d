"""Importing in a real browser, and the guards of its uploads."""

import http.client
import json

import pytest
from playwright.sync_api import expect
from pytest import approx

from tests.grid_support import grib, side, write_track
from tests.support import free_port, get, log_rows, total, until, wakelog
from tests.wakelog.test_page import browser  # noqa: F401
from wakelog.passphrase import hashed

MARKUP = "<img src=x onerror=alert(1)>"
# North at 12 kn. The speed is in km/h whatever its header says, and the fuel's header says nothing.
TABLE = f"Time,Vessel,Lat,Lon,Speed (kn),FT-101,{MARKUP}\n" + "".join(
    f"2026-01-15 12:{minute:02},{ship},{50 + minute / 300:.5f},3,22.224,{tonnes},{MARKUP}\n"
    for ship, tonnes in (("A", 36), ("B", 24))
    for minute in range(0, 60, 5)
)


@pytest.fixture
def port(tmp_path, start):
    port = free_port()
    page = f'listen = "127.0.0.1:{port}"\npassphrase_hash = "{hashed("correct horse")}"'
    (tmp_path / "profile.toml").write_text(f'[ship]\nname = "B"\n[page]\n{page}')
    start("watch", "--data", tmp_path)
    until(lambda: get(port, "/api/v1/years") == [])
    return port


def test_a_file_is_dropped_corrected_plotted_imported_and_taken_back(tmp_path, port, browser):  # noqa: F811
    page = browser
    page.set_extra_http_headers({"X-Forwarded-For": "192.0.2.1"})  # as if from the ship's network
    page.goto(f"http://127.0.0.1:{port}/logbook")
    page.get_by_role("link", name="Import history").click()
    page.wait_for_url("**/import")
    page.get_by_label("Crew's passphrase").fill("wrong")
    dropped = page.evaluate_handle(
        "text => { const d = new DataTransfer(); d.items.add(new File([text], 'last year.csv')); return d }", TABLE
    )
    page.dispatch_event(".drop", "drop", {"dataTransfer": dropped})
    expect(page.locator("#progress")).to_contain_text("not the passphrase")
    assert not list(tmp_path.glob("run/upload/*/*"))
    page.errors.clear()
    page.get_by_label("Crew's passphrase").fill("correct horse")
    page.get_by_role("button", name="Read the files").click()

    expect(page.get_by_role("alert")).to_contain_text("'Vessel' tells 2 ships")
    expect(page.get_by_role("cell", name="50.0 | 50.01667")).to_be_visible()
    expect(page.get_by_role("cell", name=MARKUP, exact=True)).to_be_visible()
    expect(page.get_by_label("Speed (kn) is")).to_have_value("sog_kn")
    page.get_by_label("This ship's records").select_option("B")
    expect(page.get_by_role("alert")).to_contain_text("It looks like km/h")
    expect(page.get_by_role("button", name="Import", exact=True)).to_be_hidden()
    page.get_by_label("FT-101 is", exact=True).select_option("me_fuel_kg")
    expect(page.get_by_role("alert")).to_contain_text("Choose the unit of FT-101")
    page.get_by_label("Unit of Speed (kn)").select_option("km/h")
    page.get_by_label("Unit of FT-101").select_option("t/day")
    expect(page.get_by_role("cell", name="1.00 t in all")).to_be_visible()
    expect(page.locator("#plot .scatterlayer .point")).to_have_count(12)
    assert page.evaluate("document.getElementById('plot').data[0].y") == approx([1000] * 12)
    with page.expect_download() as download:
        page.get_by_role("link", name="Save this map").click()
    assert not log_rows(tmp_path)
    page.get_by_role("button", name="Import", exact=True).click()
    expect(page.locator("#progress")).to_contain_text("12 rows added")
    rows = log_rows(tmp_path)
    assert total(rows, "me_fuel_kg") == approx(1000, abs=0.01) and total(rows, "sog_kn") == approx(12 * 12)
    assert not (tmp_path / "run/upload").exists()

    (tmp_path / "t.csv").write_text(TABLE)
    wakelog("import", tmp_path / "t.csv", "--map", download.value.path(), "--data", tmp_path / "again")
    assert log_rows(tmp_path / "again") == rows

    page.get_by_text("Take an import back").click()
    page.locator("#imported").get_by_label("Crew's passphrase").fill("correct horse")
    page.get_by_role("button", name="Take it back").click()
    expect(page.get_by_text("Nothing yet.")).to_be_visible()
    assert not log_rows(tmp_path) and page.errors == []


def test_an_upload_needs_its_key_and_keeps_to_its_folder_and_limits(tmp_path, port):
    def post(path, body="", **headers):
        connection = http.client.HTTPConnection("127.0.0.1", port)
        connection.request("POST", path, body, {name.replace("_", "-"): value for name, value in headers.items()})
        response = connection.getresponse()
        return response.status, response.read()

    afar = {"X_Forwarded_For": "192.0.2.1"}
    assert post("/api/upload", **afar)[0] == post("/import/undo", "number=1", **afar)[0] == 403
    assert post("/api/upload", Origin="http://other.example")[0] == 403
    upload = "/api/upload/" + json.loads(post("/api/upload")[1])["key"]
    assert {post(f"/api/upload/guess/{step}")[0] for step in ("file?name=a", "preview", "import")} == {403}
    assert {post(f"{upload}/file?name={name}", "x")[0] for name in ("", "..", "..%2Fa", "a%00", "a" * 300)} == {400}
    assert post(f"{upload}/file?name=big", Content_Length=str(2**30))[0] == 413
    assert {post(f"{upload}/preview", body)[0] for body in ("{", "[]", '{"time": 1}', "[" * 10**5)} == {400}
    assert post(f"{upload}/file?name=--undo=1", "no table")[0] == 200
    status, answer = post(f"{upload}/preview")
    assert status == 400 and json.loads(answer)["error"].startswith("--undo=1: ")
    # Wrong passphrases here count against the logbook's too.
    assert [post(path, **afar)[0] for path in ["/api/upload"] * 3 + ["/logbook"]] == [403, 403, 403, 429]


def test_gridded_weather_needs_no_map(tmp_path, port, browser):  # noqa: F811
    write_track(tmp_path)
    sea = grib(2, [52, 50, 48], [-4, 0, 4], [({"shortName": "shww"}, 2.5)])
    browser.goto(f"http://127.0.0.1:{port}/import")
    browser.get_by_label("Drop files here").set_input_files({"name": "ww3.grb", "mimeType": "", "buffer": sea})
    expect(browser.locator("#counts")).to_contain_text("12 hours of weather")
    expect(browser.locator("#plot .scatterlayer .point")).to_have_count(12)
    browser.get_by_role("button", name="Import", exact=True).click()
    expect(browser.locator("#imported")).to_contain_text("ww3.grb")
    assert side(tmp_path)["wave_height_m"] == [2.5] * 12
