import re

import pytest
from browser import chromium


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
