"""The office's page: who may see what, its sums, and a superintendent's way from an alarm to its rows."""

import os
import re
import threading
import time
from contextlib import closing, contextmanager
from html import unescape

import pytest
from playwright.sync_api import expect, sync_playwright
from pytest import approx

from daq.log.format import iso
from daq.toml import load
from tests.office_support import alert, ask, message, plain_office, run
from tests.support import START_S, get, program, simulated
from wakelog.page.headline import headline
from wakelog.page.server import serving
from wakelog.shore.page import fleet_app
from wakelog.shore.receiver import Receiver
from wakelog.shore.settings import Office

OWN, OTHER = "9000003", "9000015"
# Who is let in, written out apart from the code. A route that is missing here fails the test.
LEAST_ROLE = {
    "nobody": "GET /healthz, GET /banner, GET /login, POST /login, GET /static/{name}",
    "viewer": "GET /, GET /year, GET /quality, GET /compare, GET /land.svg, GET /api/v1/fleet, GET /api/v1/days, "
    "GET /ships/{imo}, GET /ships/{imo}/rows, GET /api/v1/ships/{imo}/channel, GET /api/v1/ships/{imo}/series, "
    "GET /account, POST /account, POST /logout",
    "analyst": "GET /export/{name}, GET /ships/{imo}/studies, POST /ships/{imo}/studies/{name}, "
    "GET /ships/{imo}/reports/{name}, GET /ships/{imo}/download/table, GET /ships/{imo}/download/{report}",
    "admin": "GET /admin, POST /admin, GET /admin/audit.csv",
}


@contextmanager
def page_of(data, database=None, more="", listen="127.0.0.1:0"):
    """Gives the port, the store and the routes. ``listen`` is what the page believes: it is served on loopback."""
    with closing(plain_office(data, database, more)) as fleet:
        office = load(data / "office.toml", Office)
        receiver = Receiver(data, fleet, office.shore, threading.Event())
        receiver.keeper.connected = True
        app = fleet_app(data, receiver, office.page.model_copy(update={"listen": listen}), office)
        with serving(app, office.page.model_copy(update={"listen": "127.0.0.1:0"})) as url:
            yield int(url.rstrip("/").rpartition(":")[2]), fleet, app._app.routes


def office(data, *arguments):
    return run("--data", data, "office", *arguments)


def new_user(data, name, *options):
    return office(data, "user", name, *options).partition("only now: ")[2].split()[0]


def sign_in(port, name, password, **headers):
    answer = ask(port, "/login", {"name": name, "password": password}, **headers)
    return answer.headers["Set-Cookie"].partition(";")[0] if answer.status == 303 else answer.status


def test_every_route_against_every_role(tmp_path, database):
    with page_of(tmp_path, database) as (port, fleet, routes):
        now = iso(time.time())
        for imo, word in ((OWN, "ours"), (OTHER, "secret")):
            sister = {"ship": word, "ship_type": "tanker", "deadweight_t": 5e4, "lat_deg": 1.0, "lon_deg": 2.0}
            arrived = [
                message(imo, kind, seq, now, **sister) for seq, kind in enumerate(("day", "summary", "voyage"), 1)
            ]
            fleet.take(
                [*arrived, alert(imo, 4, now, ship=word), (f"wakelog/v1/{OTHER}/secret", b"", False)], time.time()
            )
        office(tmp_path, "group", "chartered", OWN), office(tmp_path, "group", "secret", OTHER)
        askers = {
            "nobody": {},
            "forger": {"Authorization": "Bearer wl_x", "X_Forwarded_User": "admin", "Cookie": "wakelog-office=e30"},
        }
        for name, options in (
            ("admin", ["--role", "admin"]),
            ("analyst", ["--role", "analyst", "--all-ships"]),
            ("viewer", ["--all-ships"]),
            ("analyst-of-one", ["--role", "analyst", "--group", "chartered"]),
            ("viewer-of-one", ["--group", "chartered"]),
        ):
            office(tmp_path, "user", name, "--no-password", *options)
            askers[name] = {"Authorization": f"Bearer {office(tmp_path, 'token', name, 'test').strip()}"}
        needs = {route: rank for rank, listed in enumerate(LEAST_ROLE.values()) for route in listed.split(", ")}
        assert set(needs) == {f"{method} {route.path}" for route in routes for method in route.methods - {"HEAD"}}

        for name, headers in askers.items():
            rank, of_one = (
                ["nobody", *LEAST_ROLE][1:].index(name.partition("-")[0].replace("forger", "nobody")),
                "one" in name,
            )
            for route, needed in needs.items():
                method, pattern = route.split()
                names = {
                    "/export": [f"{kind}.csv" for kind in ("ships", "summary", "day", "voyage", "alert")],
                    "/static": ["office.css"],
                }
                for file in names.get(pattern[:7], ["hull"]):
                    for imo, query in (
                        (OWN, ""),
                        (OWN, f"?imo={OWN}"),
                        (OTHER, f"?imo={OTHER}"),
                        (OWN, "?group=secret"),
                    )[: 4 if of_one else 1]:
                        if route == "POST /login" and name != "nobody":
                            continue
                        path = pattern.format(imo=imo, name=file, report="week") + query
                        answer, case = (
                            ask(port, path, {} if method == "POST" else None, **headers),
                            (name, method, path),
                        )
                        if rank < needed or route == "POST /login":
                            assert answer.status == (403 if rank else 401), case
                        elif of_one and imo == OTHER and needed:
                            assert answer.status == 404, case
                        else:
                            # No rows have come, and the forms are empty.
                            lacks_input = re.search("series|download|reports|POST /(a|s)", route)
                            assert answer.status in ((400, 404) if lacks_input else (200, 303)), case
                        if of_one or not rank:
                            assert not re.search(
                                f"secret|{OTHER}" + "|ours" * (not rank),
                                re.sub(r'(value|href)="[^"]*\?[^"]*"', "", answer.text),
                            ), case
        assert "secret" in ask(port, f"/compare?imo={OWN}", **askers["viewer"]).text
        assert "ours" in ask(port, "/export/day.csv", **askers["analyst-of-one"]).text
        record = ask(port, "/admin/audit.csv", **askers["admin"]).text
        assert (
            "viewer,127.0.0.1,refused,GET /admin" in record and "analyst,127.0.0.1,downloaded,/export/day.csv" in record
        )
        assert 'command line,user set,"viewer-of-one: viewer, groups chartered"' in record

        office(tmp_path, "token", "viewer", "test", "--revoke"), office(tmp_path, "user", "analyst", "--remove")
        askers["lapsed"] = {
            "Authorization": f"Bearer {office(tmp_path, 'token', 'admin', 'old', '--days', '0').strip()}"
        }
        assert [ask(port, "/api/v1/fleet", **askers[name]).status for name in ("viewer", "analyst", "lapsed")] == [
            401
        ] * 3


def test_sessions_end_and_guessing_is_limited(tmp_path, database):
    with page_of(tmp_path, database) as (port, _, _):
        password = new_user(tmp_path, "Chief", "--role", "admin")
        first, second = sign_in(port, " CHIEF", password), sign_in(port, "chief", password)
        assert ask(port, "/admin", {"action": "remove_user"}, Cookie=first, Origin="http://other.example").status == 403
        assert ask(port, "/logout", {}, Cookie=first).status == 303
        assert [ask(port, "/", Cookie=cookie).status for cookie in (first, second)] == [401, 200]
        change = {"old": password, "new": "a long new password", "again": "a long new password"}
        assert ask(port, "/account", change | {"old": "wrong"}, Cookie=second).status == 400
        assert (
            ask(port, "/account", change, Cookie=second).status == 303 and ask(port, "/", Cookie=second).status == 401
        )
        away = ask(port, "/login", {"name": "chief", "password": change["new"], "back": "//other.example"})
        assert away.headers["Location"] == "/"
        assert [sign_in(port, "chief", word) for word in [password] * 5 + [change["new"]]] == [401] * 5 + [429]
        office(tmp_path, "audit", "-o", tmp_path / "audit.csv")
        assert (tmp_path / "audit.csv").read_text().count("chief,127.0.0.1,wrong password") == 6
    assert not any(change["new"].encode() in path.read_bytes() for path in tmp_path.glob("fleet.sqlite*"))


def test_the_companys_proxy_signs_people_on_and_each_address_has_its_own_guesses(tmp_path, monkeypatch):
    monkeypatch.setattr("wakelog.shore.accounts.GUESSES_FROM_AN_ADDRESS", 2)
    for trusted, status in (("127.0.0.2", 401), ("127.0.0.1", 200)):
        with page_of(tmp_path, more=f'[login]\nproxy_header = "X-User"\nproxies = ["{trusted}"]') as (port, _, _):
            office(tmp_path, "user", "super@office.example", "--all-ships", "--no-password")
            assert ask(port, "/", X_User="Super@office.example").status == status
            assert [ask(port, "/", **headers).status for headers in ({}, {"X_User": "stranger"})] == [401, 401]
            if status == 200:
                addresses = ["192.0.2.1", "192.0.2.9, 192.0.2.1", "192.0.2.1", "192.0.2.2"]
                assert [sign_in(port, f"n{n}", "x", X_Forwarded_For=a) for n, a in enumerate(addresses)] == [
                    401,
                    401,
                    429,
                    401,
                ]


def test_with_no_user_it_is_open_only_on_loopback(tmp_path):
    with page_of(tmp_path) as (port, _, _):
        assert [ask(port, path, X_Forwarded_For="192.0.2.1").status for path in ("/", "/export/day.csv", "/admin")] == [
            200,
            200,
            403,
        ]
    with page_of(tmp_path, listen="0.0.0.0:8751") as (port, _, _):
        from_afar = ask(port, "/", X_Forwarded_For="192.0.2.1")
        assert from_afar.status == 401 and "wakelog office user" in from_afar.text and ask(port, "/").status == 200


def test_the_sums_say_which_ships_they_lack(tmp_path, database):
    now_s = time.time()
    now, earlier, day = iso(now_s), iso(now_s - 3600), {"fuel_covered_pct": 100}
    euros, dollars = {"price_per_t": 400, "currency": "EUR"}, {"price_per_t": 500, "currency": "USD"}
    with page_of(tmp_path, database) as (port, fleet, _):
        fleet.take(
            [message("5", "day", 1, "2020-06-01T00:00:00Z", ets_allowances_t=1e6, cii_outlook_rating="E", **day)],
            now_s - 2 * 86400,
        )
        fleet.take(
            [
                alert("1", 1, earlier, lost_t=0.5, fuel_t_day=2, **dollars),
                alert("1", 2, earlier, "b", lost_t=30, pattern="drift", link="propulsion", kind="notice", **dollars),
                alert("1", 3, earlier, "c", lost_t=99, state="cleared", **dollars),
                message("1", "summary", 4, now, **{"lost_t.a1": 3.0, "lost_t.c": 99}),
                message("1", "day", 5, now, ets_allowances_t=100, fueleu_balance_t=-40, fueleu_penalty_eur=900, **day),
                alert("2", 1, now, lost_t=2, link="generator.dg1", state="acknowledged", **euros),
                alert("2", 4, now, "same", lost_t=1.9, link="plant", state="acknowledged", **euros),
                alert("2", 2, now, "low", lost_t=-7, kind="consumption_low", state="acknowledged", **euros),
                message("2", "day", 3, now, ets_allowances_t=0, fueleu_balance_t=15, cii_outlook_rating="D", **day),
                alert("3", 1, now, fuel_t_day=1.5, state="acknowledged"),  # as release 1 sends it
                message("3", "day", 3, now, cii_rating="E", cii_days=3, fuel_covered_pct=40),
                message("4", "day", 1, now, cii_rating="B", cii_days=200, **day),
            ],
            now_s,
        )
        found, text = get(port, "/api/v1/fleet"), ask(port, "/?q=ship+3").text
    totals, why = found["totals"], {ship["imo"]: ship["attention"] for ship in found["ships"]}
    lost = {"alerts": 3, "without_tonnes": 1, "without_price": 0, "tonnes": 5, "t_day": 3.5}
    assert totals["lost"]["alarms"] == lost | {"money": {"USD": 1500, "EUR": 800}}
    assert (totals["lost"]["fouling"]["tonnes"], totals["lost"]["fouling"]["money"]) == (30, {"USD": 15000})
    sums = [tuple(totals[name].values()) for name in ("ets_allowances_t", "fueleu_balance_t", "fueleu_penalty_eur")]
    assert sums == [(100, 2), (approx(-25), 2), (900, 1)] and totals["cii_ratings"] == {
        "A": 0,
        "B": 1,
        "C": 0,
        "D": 1,
        "E": 0,
    }
    assert list(why) == list("12354") and why["1"] == "Fuel is 9 % high." and why["4"] is None
    assert why["2"].endswith("Heading for CII D.") and why["5"].startswith("Silent since")
    assert why["3"] == "Fuel is 9 % high. Fuel is known for 40 % of the last day. 1 message is missing."
    assert text.count("not enough data") == 4 and "Ship 1" not in text


def test_a_machines_alarm_leads_to_its_own_limits_and_its_own_meter(tmp_path):
    ship, data, imo = tmp_path / "ship", tmp_path / "office", "9000144"
    ship.mkdir()
    simulated(ship, "twin-engine", 2, period_s=3600)
    run("--data", ship, "send-file", tmp_path / "file")
    shown = {
        "engine.port": ("Fuel for the output of the port engine", "me_fuel_kg.port"),
        "generator.dg1": ("Fuel for the output of generator dg1", "ae_fuel_kg.dg1"),
        "plant": ("The generators' fuel for their load", "ae_fuel_kg"),
        "hotel.anchor": ("The hotel load at anchor", "aux_power_kw"),
        "boiler.port": ("The boiler's fuel in port", "boiler_fuel_kg"),
        "sails.fore": ("Fuel for the speed", "me_fuel_kg"),  # from a ship that is newer than her office
    }
    with page_of(data) as (port, fleet, _):
        office(data, "receive", imo, tmp_path / "file")
        for seq, link in enumerate(shown, 1):
            fleet.take([alert(imo, seq, iso(START_S + 86400), f"a{9 - seq}", link=link)], time.time())
        paths = re.findall(r'href="([^"]*)">See the rows', unescape(ask(port, f"/ships/{imo}").text))
        headings = [tuple(re.findall("<h2>(.*?)</h2>", unescape(ask(port, path).text))[1:3]) for path in paths]
        assert headings == list(shown.values())
        assert ask(port, f"/api/v1/ships/{imo}/series?link=generator.dg1").status == 200
        assert 'value="engine.stbd"' in ask(port, f"/ships/{imo}/rows").text  # which has had no alert


def test_from_the_login_to_the_rows_behind_an_alarm_in_a_browser(tmp_path):
    ship, data, name = tmp_path / "ship", tmp_path / "office", "<b>Ferry</b>"
    ship.mkdir()
    simulated(ship, "ferry", 4, period_s=3600)
    run("--data", ship, "send-file", tmp_path / "file")
    options = ["--disable-background-networking", "--disable-component-update", *["--no-sandbox"] * (os.geteuid() == 0)]
    with page_of(data) as (port, fleet, _), sync_playwright() as playwright:
        office(data, "receive", OWN, tmp_path / "file")
        fleet.take([alert(OWN, 1, iso(START_S + 2 * 86400), ship=name, lost_t=1.5)], time.time())
        password, problems = new_user(data, "admin", "--role", "admin"), []
        page = playwright.chromium.launch(executable_path=program("chromium"), args=options).new_page()
        page.set_default_timeout(120_000)
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("request", lambda r: r.url.startswith((f"http://127.0.0.1:{port}/", "data:")) or problems.append(r.url))
        page.goto(f"http://127.0.0.1:{port}/")
        page.get_by_label("Name").fill("admin")
        page.get_by_label("Password").fill(password)
        page.get_by_role("button", name="Sign in").click()
        expect(page.locator(".map use.alarm")).to_have_count(1, timeout=120_000)
        page.on("console", lambda line: line.type == "error" and problems.append(line.text))
        page.get_by_role("link", name=name).click()
        page.get_by_role("link", name="See the rows behind it").click()
        expect(page.locator(".js-plotly-plot")).to_have_count(4, timeout=120_000)
        with page.expect_download() as download:
            page.get_by_role("button", name="Download").click()
        assert len(download.value.path().read_text().splitlines()) == 1 + 4 * 24
        page.get_by_role("link", name="Admin").click()
        page.locator("#tokens").get_by_label("Label").fill("grafana")
        page.get_by_role("button", name="Make a token").click()
        assert ask(port, "/api/v1/fleet", Authorization=f"Bearer {page.locator('#secret').inner_text()}").status == 200
    assert problems == []


@pytest.mark.parametrize(
    ("changes", "title"),
    [
        ({}, "All is well"),
        ({"connected": False}, "No link to the office"),
        ({"problem": "the broker refuses"}, "No link to the office"),
        ({"rows_problem": "the disk is full"}, "Rows are not reaching the office"),
        ({"certificate_until_utc": "2025-03-01T00:00:00Z"}, "The link's certificate is running out"),
    ],
)
def test_on_board_all_is_well_only_with_a_working_link(changes, title):
    state = {"logger": {"running": True, "disk_problem": None}, "analysis": {"problem": None, "catching_up": None}}
    state |= {"alerts": [], "sources": [], "rows_to_utc": iso(START_S), "rows_current": True, "time_utc": iso(START_S)}
    state |= {"links": {"ship": {"state": "judging"}}, "verdicts": {"ship": {"lower": 1, "actual": 2, "upper": 3}}}
    uplink = {"connected": True, "problem": None, "backlog": 3, "certificate_until_utc": "2026-01-01T00:00:00Z"}
    assert headline(state | {"uplink": uplink | changes}, True)["title"] == title
