"""The manual on the ship's page, in a real browser."""

import re
import urllib.error
import urllib.request
from urllib.parse import urldefrag

import pytest
from playwright.sync_api import expect

from tests.browser import chromium
from tests.support import ROOT, free_port, get, until

# As the browser resolves them, but without drawing each page.
_READ = """async (url) => {
    const response = await fetch(url), isPage = response.headers.get("content-type").startsWith("text/html");
    const page = new DOMParser().parseFromString(isPage ? await response.text() : "", "text/html");
    const all = (selector, name) => [...page.querySelectorAll(selector)].map((node) => node.getAttribute(name));
    const links = [...all("article a", "href"), ...all("article img", "src")].map((link) => new URL(link, url).href);
    return { status: response.status, links, ids: all("article [id]", "id") };
}"""


def test_the_manual_in_a_browser(tmp_path, start):
    port = free_port()
    home = f"http://127.0.0.1:{port}"
    (tmp_path / "profile.toml").write_text(f'[ship]\nname = "S"\n[page]\nlisten = "127.0.0.1:{port}"')
    start("watch", "--data", tmp_path)
    until(lambda: get(port, "/api/v1/years") == [], 180)
    with chromium() as page:
        page.set_viewport_size({"width": 360, "height": 740})
        page.goto(home)
        page.get_by_role("link", name="Help").click()
        expect(page.locator("h1")).to_have_text("The wakelog manual")

        found, links, broken = {}, [page.url], set()
        for link in links:
            url, anchor = urldefrag(link)
            if url not in found:
                found[url] = page.evaluate(_READ, url)
                links += [link for link in found[url]["links"] if link.startswith(f"{home}/")]
            if found[url]["status"] != 200 or anchor not in ("", *found[url]["ids"]):
                broken.add(link)
        pages = {f"{home}/help/docs/{path.name}" for path in ROOT.glob("docs/*.md")}
        assert pages <= found.keys() and f"{home}/help/config/ship.toml" in found

        page.get_by_role("link", name="From a file of history").click()
        page.wait_for_load_state()
        widths = page.locator("article img").evaluate_all("images => images.map(image => image.naturalWidth)")
        assert len(widths) == 4 and all(widths)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360

        page.goto(f"{home}/help/docs/engine-room.md")
        page.get_by_role("button", name="Night").click()
        assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) == 1
        page.emulate_media(media="print")
        expect(page.locator("h1")).to_have_css("color", "rgb(0, 0, 0)")
        assert page.errors == [] and all(url.startswith(home) for url in page.urls)

    for name in ("pyproject.toml", "docs/../pyproject.toml", "docs/..%2Fpyproject.toml", "docs", "docs/none.md"):
        with pytest.raises(urllib.error.HTTPError, match="404"):
            urllib.request.urlopen(f"{home}/help/{name}")
    assert broken == set()
