import re

import pytest
from browser import chromium
from example_paper import example


@pytest.fixture
def paper_file(tmp_path):
    """Write `example(...)` to a file."""

    def write(extra="", *changes):
        path = tmp_path / "example.toml"
        path.write_text(example(extra, *changes), encoding="utf-8")
        return path

    return write


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def visit(browser):
    """Open an address. Afterwards, fail on any error, failed request or outside request."""
    context, faults = browser.new_context(), []

    def refuse(route):
        faults.append(f"outside request: {route.request.url}")
        route.abort()

    context.route(re.compile("^https?:"), refuse)
    context.on("requestfailed", lambda request: faults.append(f"failed: {request.url}"))
    context.on("weberror", lambda error: faults.append(str(error.error)))
    context.on("console", lambda message: message.type == "error" and faults.append(message.text))

    def open_page(address):
        page = context.new_page()
        page.goto(address, timeout=90_000)
        page.evaluate("window.MathJax?.startup?.promise")
        return page

    yield open_page
    context.close()
    assert not faults


def pytest_collection_modifyitems(items):
    """`make test-quick` leaves out what is marked here, or runs a notebook."""
    for item in items:
        if "browser" in getattr(item, "fixturenames", ()):
            item.add_marker("browser")
