"""Chromium, for the PDF, the tests and the benchmarks."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright

ADVICE = (
    "Chromium was not found. Install it with `apt-get install chromium` or "
    "`playwright install chromium`, or put the path of a Chrome or Chromium in CHROMIUM."
)
_NAMES = ("chromium", "google-chrome", "chromium-browser")


@contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        installed = next(filter(None, map(shutil.which, _NAMES)), None)
        path = os.environ.get("CHROMIUM") or installed or playwright.chromium.executable_path
        if not Path(path).is_file():
            raise FileNotFoundError(ADVICE)
        browser = playwright.chromium.launch(executable_path=path)
        try:
            yield browser
        finally:
            browser.close()
