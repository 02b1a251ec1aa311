"""Fixtures that open a report in Chromium, which is cut off from the network."""

import shutil

import pytest

import desim

OFFLINE_FLAGS = [
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


@pytest.fixture(scope="session")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        launched = driver.chromium.launch(executable_path=chromium, args=OFFLINE_FLAGS)
        yield launched
        launched.close()


@pytest.fixture
def show(browser):
    """Opens a run's page. Any console error or request for anything else fails the test."""
    page, faults = browser.new_page(), []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on(
        "request", lambda request: request.is_navigation_request() or faults.append(request.url)
    )

    def open_page(run, width=1280, link=""):
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(desim.write_report(run).resolve().as_uri() + link)
        return page

    yield open_page
    page.close()
    assert faults == []
