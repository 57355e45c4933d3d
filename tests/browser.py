"""A page in the system's Chromium, which remembers its errors and the addresses that it asked for."""

import os
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support import program


@contextmanager
def chromium():
    options = ["--disable-background-networking", "--disable-component-update", *["--no-sandbox"] * (os.geteuid() == 0)]
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=program("chromium"), args=options).new_page()
        page.set_default_timeout(120_000)
        page.errors, page.urls = [], []
        page.on("console", lambda message: message.type == "error" and page.errors.append(message.text))
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        page.on("request", lambda request: page.urls.append(request.url))
        yield page
