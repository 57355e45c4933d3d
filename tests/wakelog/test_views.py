"""Every view of both pages, by axe-core's rules: by day on a desk, and by night on a phone in another language."""

import re
import time

import pytest
from playwright.sync_api import expect

from daq.log.format import iso
from tests.browser import chromium
from tests.office_support import alert
from tests.support import ROOT, START_S, free_port, get, lacking, simulated, until, wakelog
from tests.wakelog.test_office_page import OWN, new_user, office, page_of

AXE = ROOT / ".venv/node/node_modules/axe-core/axe.min.js"
_FAULTS = """async () => {
    const found = (await axe.run({ resultTypes: ["violations"] })).violations;
    const wide = document.documentElement.scrollWidth > innerWidth ? ["wider than the screen"] : [];
    return [...wide, ...found.map((fault) => `${fault.id}: ${fault.nodes[0].html.slice(0, 150)}`)];
}"""


@pytest.fixture
def page():
    if not AXE.exists():
        lacking("axe-core is not installed: .ci/run installs it")
    with chromium() as page:
        page.add_init_script(path=AXE)
        yield page


def faults_of(page, home, paths):
    found = {}
    for palette, width in (("light", 1280), ("dark", 360)):
        page.emulate_media(color_scheme=palette)
        page.set_viewport_size({"width": width, "height": 740})
        for path in paths:
            assert page.goto(home + path).ok
            expect(page.locator(".chart[data-chart]:empty")).to_have_count(0, timeout=120_000)
            page.locator("details").evaluate_all("all => all.forEach(one => { one.name = ''; one.open = true })")
            if faults := page.evaluate(_FAULTS):
                found[palette, path] = faults
        if palette == "light" and page.get_by_label("Language").count():
            with page.expect_navigation():
                page.get_by_label("Language").select_option("es")
    return found


def test_the_crews_views(tmp_path, start, page):
    port = free_port()
    simulated(tmp_path, "tanker", 24, faults=["extra_fuel day=18 size=0.12"], period_s=3600)
    with (tmp_path / "profile.toml").open("a") as profile:
        profile.write(f'[page]\nlisten = "127.0.0.1:{port}"')
    for day, tonnes in (("02", 900), ("12", 700)):
        wakelog("--data", tmp_path, "event", "sounding", tonnes, "--fuel", "HFO", "--at", f"2025-01-{day}")
    start("watch", "--data", tmp_path)
    alarm = until(lambda: next((a for a in get(port, "/api/v1/alerts") or () if a["link"] == "engine"), None), 180)
    home, voyage = f"http://127.0.0.1:{port}", until(lambda: get(port, "/api/v1/voyages"))[0]
    paths = "/ /voyages /fuel /alerts /performance /performance/year /instruments /logbook /import /help".split()
    paths += ["/help/docs/tutorial.md", f"/voyages/{voyage['id']}", f"/alerts/{alarm['id']}"]
    assert faults_of(page, home, paths) == {} and page.errors == []

    # The browser has kept its language. The alert's figures are the stored ones, and its English stands below.
    told, english = page.locator("main .lead").first.inner_text(), alarm["message"]
    assert "Causa probable: el motor o su combustible" in told and page.get_by_text(english).is_visible()
    assert re.findall(r"\d+", told) == re.findall(r"\d+", english)
    expect(page.locator("footer")).to_contain_text("Traducido por un modelo")
    page.get_by_role("link", name="Diario").click()
    page.get_by_text("Una estancia que no es escala").click()
    page.locator("details[open]").get_by_label("Motivo").select_option(label="reparaciones")
    page.locator("details[open]").get_by_role("button", name="Guardar").click()
    expect(page.get_by_text("La anotación 3 está guardada")).to_be_visible()
    assert "reason=repairs" in wakelog("--data", tmp_path, "event", "list").stdout


def test_the_offices_views(tmp_path, page):
    ship, data = tmp_path / "ship", tmp_path / "office"
    ship.mkdir()
    simulated(ship, "ferry", 4, period_s=3600)
    wakelog("--data", ship, "send-file", tmp_path / "file")
    with page_of(data) as (port, fleet, _):
        office(data, "receive", OWN, tmp_path / "file")
        fleet.take([alert(OWN, 1, iso(START_S + 2 * 86400), ship="Ferry", lost_t=1.5)], time.time())
        home, password = f"http://127.0.0.1:{port}", new_user(data, "admin", "--role", "admin")
        found = faults_of(page, home, ["/login"])
        page.get_by_label("Name").fill("admin")
        page.get_by_label("Password").fill(password)
        with page.expect_navigation():
            page.get_by_role("button", name="Sign in").click()
        paths = ["/", "/year", "/quality", f"/compare?imo={OWN}", "/account", "/admin"]
        found |= faults_of(page, home, [*paths, *(f"/ships/{OWN}{view}" for view in ("", "/rows", "/studies"))])
    assert found == {}
