"""A real browser, which can reach nothing but the page under test."""

import os
import shutil
from contextlib import contextmanager

import pytest
from processes import PATIENCE

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
FLAGS = [
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--use-angle=swiftshader",  # WebGL with no graphics card
    "--enable-unsafe-swiftshader",
]


def find_browser():
    """Skips the test if there is none, but CI must not pass that way."""
    give_up = pytest.fail if os.environ.get("CI") else pytest.skip
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None:
        give_up(f"no browser: none of {', '.join(BROWSERS)} is on PATH")
    try:
        import playwright  # noqa: F401
    except ImportError:
        give_up("no browser driver: pip install playwright")
    return path


@contextmanager
def browse(url, size=(900, 500), **options):
    """The page. On leaving, it must have had no error and asked for nothing from elsewhere."""
    path, faults = find_browser(), []
    from playwright.sync_api import sync_playwright

    own = (url, url.replace("http:", "ws:"), "data:", "blob:")

    def check(request):
        if not request.url.startswith(own):
            faults.append(f"request for {request.url}")

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=path, args=FLAGS, timeout=1e3 * PATIENCE)
        viewport = dict(zip(("width", "height"), size, strict=True))
        page = browser.new_page(viewport=viewport, offline=url.startswith("file:"), **options)
        page.set_default_timeout(1e3 * PATIENCE)
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", check)
        page.on("websocket", check)
        page.goto(url)
        yield page
        browser.close()
    assert not faults, faults
