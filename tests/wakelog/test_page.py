"""The pages in a real browser, and their guards."""

import http.client
import re
import signal
import time
from urllib.parse import urlencode

import psutil
import pytest
from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families

from analytics.results.update import analyse
from daq.log.format import parse_iso
from daq.timebase import Timebase
from tests.browser import chromium
from tests.support import free_port, get, log_rows, profile_of, simulated, until
from wakelog.page.headline import headline
from wakelog.passphrase import hashed

NOTE = '<img src=x onerror="alert(1)"> =leak found'
expect.set_options(timeout=120_000)


@pytest.fixture
def browser():
    with chromium() as page:
        yield page


def ask(port, path, form=None, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port)
    connection.request(
        "POST" if form else "GET", path, form and urlencode(form), {k.replace("_", "-"): v for k, v in headers.items()}
    )
    response = connection.getresponse()
    return response.status, response.read().decode(), response.headers


def test_the_demo_in_a_browser(tmp_path, start, browser):
    port, data, page = free_port(), tmp_path / "demo", browser
    demo, home = start("demo", "--port", port, "--data", data), f"http://127.0.0.1:{port}"
    until(lambda: get(port, "/healthz"), 180)
    page.goto(home)
    fuel = page.locator("[data-channel=me_fuel_kg_h] .value")
    expect(fuel).to_contain_text("t/day")
    expect(fuel).not_to_have_text(fuel.inner_text())
    expect(page.locator("#headline h2")).to_have_text(re.compile(r"Fuel is ([5-9]|1[01]) % high"))
    page.get_by_role("link", name="See why").click()
    expect(page.locator(".chart .legendtext")).to_have_text(["95 % limits", "actual"])
    expect(page.locator(".chart .ytick").first).to_contain_text("%")
    page.get_by_label("What was found").fill(NOTE)
    page.get_by_role("button", name="Acknowledge").click()
    expect(page.locator("#note")).to_have_text(NOTE)

    page.get_by_role("link", name="Logbook").click()
    page.get_by_text("Cargo on board").click()
    page.get_by_label("Tonnes").fill("4200")
    page.get_by_label("Tonnes").press("Enter")
    expect(page.get_by_text("Entry 1 is saved")).to_be_visible()
    page.get_by_role("link", name="Voyages").click()
    page.locator("tbody a").nth(1).click()
    expect(page.locator(".js-plotly-plot")).to_have_count(3)
    with page.expect_download() as download:
        page.get_by_role("link", name="Spreadsheet").click()
    assert download.value.path().read_bytes().startswith(b"PK")
    page.get_by_role("link", name="Performance").click()
    page.get_by_role("button", name="Night").click()
    expect(page.locator(".js-plotly-plot")).to_have_count(4)

    page.goto(re.search(r"fleet page: +(\S+)", demo.log.read_text())[1])
    page.get_by_role("link", name="Simulated ferry").click()
    expect(page.get_by_text(f"Crew: {NOTE}")).to_be_visible()
    page.get_by_role("link", name="Compare with").click()
    expect(page.get_by_text("The last 30 reported days")).to_be_visible()

    page.goto(home)
    children = psutil.Process(demo.pid).children(recursive=True)
    next(child for child in children if child.is_running() and "acquire" in child.cmdline()).kill()
    expect(page.locator("#headline h2")).to_have_text("The logger has stopped")
    expect(page.locator("[data-channel=sog_kn].stale")).to_contain_text("old")
    assert ask(port, "/healthz")[0] == 503
    families = {family.name: family for family in text_string_to_metric_families(ask(port, "/metrics")[1])}
    assert families["wakelog_logger_up"].samples[0].value == 0 and not families["wakelog_value"].samples
    assert page.errors == [] and all(url.startswith(("http://127.0.0.1:", "data:", "blob:")) for url in page.urls)

    demo.send_signal(signal.SIGINT)
    assert demo.wait(60) == 0 and not psutil.wait_procs(children, 10)[1] and "Traceback" not in demo.log.read_text()
    assert "set aside" not in demo.log.read_text()
    expect(page.get_by_text("No connection to wakelog")).to_be_visible()
    start("watch", "--data", data)
    until(lambda: get(port, "/api/v1/alerts"), 120)
    page.goto(f"{home}/logbook")
    expect(page.get_by_role("cell", name="cargo 4,200 t")).to_be_visible()
    assert NOTE in [alert["note"] for alert in get(port, "/api/v1/alerts")]


@pytest.mark.parametrize("passphrase", [None, "correct horse"])
def test_the_first_day_and_the_guards(tmp_path, start, passphrase):
    port = free_port()
    secret = f'passphrase_hash = "{hashed(passphrase)}"' if passphrase else ""
    (tmp_path / "profile.toml").write_text(f'[ship]\nname = "<b>S</b>"\n[page]\nlisten = "127.0.0.1:{port}"\n{secret}')
    start("watch", "--data", tmp_path)
    until(lambda: get(port, "/api/v1/years") == [])
    for view in ("", "voyages", "alerts", "performance", "instruments", "logbook", "api/v1/series", "api/v1/trends"):
        status, text, headers = ask(port, f"/{view}")
        assert status == 200 and "<b>S" not in text and "default-src 'self'" in headers["Content-Security-Policy"]
    note = {"kind": "note", "note": "hello"}
    assert ask(port, "/", Host="other.example")[0] == 400
    assert ask(port, "/logbook", note, Origin="http://other.example")[0] == 403
    assert ask(port, "/logbook", note, Sec_Fetch_Site="cross-site")[0] == 403
    assert ask(port, "/logbook", note | {"note": "x" * 40_000})[0] == 413
    assert ask(port, "/logbook", {"kind": "cargo", "value": "nan"})[0] == 400
    for path in ("/reports/..%2Fprofile.toml", "/static/../crew.py", "/download/voyage?id=--help", "/voyages/x"):
        assert ask(port, path)[0] == 404

    def from_afar(words):
        return ask(port, "/logbook", note | {"passphrase": words}, X_Forwarded_For="192.0.2.1")[0]

    assert from_afar("correct horse") == (303 if passphrase else 403)
    assert [from_afar("wrong") for _ in range(6)] == [403] * 5 + [429 if passphrase else 403]
    assert ask(port, "/logbook", note)[0] == 303
    assert len((tmp_path / "entries.jsonl").read_text().splitlines()) == 1 + bool(passphrase)


def test_rows_that_a_wrong_clock_dated_ahead_are_named_and_hide_nothing(tmp_path, start):
    port = free_port()
    simulated(tmp_path, "ferry", 1)
    last = log_rows(tmp_path)[-1]["time_utc"]
    (path,) = tmp_path.glob("log/2025/*.csv")
    (tmp_path / "log/9037").mkdir()
    (tmp_path / "log/9037/9037-01-01_00-00.csv").write_text(path.read_text().replace("2025-", "9037-"))
    Timebase(1, time.time(), parse_iso(last) + 310).mark_simulated(tmp_path)
    with (tmp_path / "profile.toml").open("a") as profile:
        profile.write(f'[page]\nlisten = "127.0.0.1:{port}"')
    start("watch", "--data", tmp_path)
    status = until(lambda: (found := get(port, "/api/v1/status")) and found["rows_to_utc"] and found)
    assert status["rows_current"] and status["voyage"]["departure_utc"] < "2026"
    assert "9037-01-02 00:00 UTC, which is in the future" in status["analysis"]["log_problems"][0]


def test_amid_a_long_recompute_the_page_shows_no_half_results_and_comes_back_by_itself(tmp_path, start_warm, browser):
    port, page = free_port(), browser
    simulated(tmp_path, "tanker", 140, period_s=3600)
    with (tmp_path / "profile.toml").open("a") as profile:
        profile.write(f'[page]\nlisten = "127.0.0.1:{port}"')
    start_warm("watch", "--data", tmp_path)
    voyages, home = until(lambda: get(port, "/api/v1/voyages"), 120), f"http://127.0.0.1:{port}"
    page.goto(f"{home}/alerts")

    def look(share):
        if page.url.endswith("/alerts"):
            assert ask(port, "/api/v1/voyages")[0] == ask(port, "/fuel")[0] == 503
            for _ in range(2):  # the second is asked for only once the first is dealt with
                page.wait_for_event("requestfinished", lambda request: request.url.endswith("/banner"))
            expect(page.get_by_text("No connection to wakelog")).to_be_hidden()
            page.goto(f"{home}/voyages/{voyages[-1]['id']}")
            expect(page.get_by_text("The results are being worked out")).to_be_visible()
            expect(page.locator("h1")).to_have_text("Working on it…")

    # As a command with another profile would, after which `watch` recomputes with its own.
    ship = profile_of("tanker")
    analyse(tmp_path, ship.model_copy(update={"fuel": ship.fuel.model_copy(update={"price_per_t": 1.0})}), look)
    expect(page.locator(".js-plotly-plot")).to_have_count(3)


def test_the_banner_keeps_a_components_number():
    alarm = {"id": "a", "kind": "consumption_high", "cause": "cooler", "pattern": "component", "deviation_pct": None}
    alarm |= {"link": "engine", "message": "Air cooler No. 2 is warm. Clean it.", "acknowledged_utc": None}
    state = {"logger": {"running": True, "disk_problem": None}, "analysis": {"problem": None}, "alerts": [alarm]}
    assert headline(state, True)["detail"] == "Air cooler No. 2 is warm."
