"""What `make test` does about a browser, with stand-ins for the installers."""

import browser
import pytest


@pytest.fixture
def machine(monkeypatch):
    """A machine with no browser, on which only the installers in `working` succeed."""
    monkeypatch.delenv("CHROMIUM", raising=False)
    tried, working = [], set()
    monkeypatch.setattr(browser, "find", lambda: next((t for t in tried if t in working), None))
    monkeypatch.setattr(browser, "apt_install", lambda _: tried.append("apt") or "apt" in working)
    monkeypatch.setattr(browser, "succeeds", lambda _: tried.append("playwright"))
    return tried, working


@pytest.mark.parametrize("order", [["apt"], ["apt", "playwright"]])
def test_installers_are_tried_until_one_works(machine, order):
    tried, working = machine
    working.add(order[-1])
    assert (browser.provide(), tried) == (order[-1], order)


def test_with_no_way_to_a_browser_one_line_says_what_to_install(machine):
    with pytest.raises(SystemExit, match=r"^[^\n]*apt-get install chromium[^\n]*$"):
        browser.provide()


def test_a_wrong_choice_of_browser_installs_nothing(machine, monkeypatch):
    monkeypatch.setenv("CHROMIUM", "nowhere")
    with pytest.raises(SystemExit, match="CHROMIUM is nowhere"):
        browser.provide()
    assert machine[0] == []
