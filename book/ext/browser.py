"""Chromium, for the PDF, the tests and the benchmarks. Run this file to get one."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright
from system_packages import apt_install, succeeds

ADVICE = (
    "No browser was found. Install one with `sudo apt-get install chromium`, "
    "or put the path of a Chrome or Chromium in CHROMIUM."
)
_NAMES = ("chromium", "google-chrome", "chromium-browser")
_ON_A_MAC = "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome"


def find() -> str | None:
    if chosen := os.environ.get("CHROMIUM"):
        return shutil.which(chosen)
    if installed := next(filter(None, map(shutil.which, (*_NAMES, _ON_A_MAC))), None):
        return installed
    with sync_playwright() as playwright:
        path = playwright.chromium.executable_path
    return path if Path(path).is_file() else None


def provide() -> str:
    """The browser that is there, or else a new one. Exits with one line if there can be none."""
    if not find() and (chosen := os.environ.get("CHROMIUM")):
        sys.exit(f"CHROMIUM is {chosen}, which is no program. Correct it, or unset it.")
    if not find() and not (apt_install("chromium") and find()):
        print("Downloading Chromium with Playwright.", flush=True)
        succeeds([sys.executable, "-m", "playwright", "install", "--no-shell", "chromium"])
    return find() or sys.exit(ADVICE)


@contextmanager
def chromium() -> Iterator[Browser]:
    if (path := find()) is None:
        raise FileNotFoundError(ADVICE)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path)
        try:
            yield browser
        finally:
            browser.close()


if __name__ == "__main__":
    print(f"Using the browser {provide()}.")
