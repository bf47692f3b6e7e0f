"""Take out the parts of the theme that put errors in the browser's console."""

import re
from pathlib import Path

from sphinx.application import Sphinx

_FAULTY = re.compile(
    # Preloading a font is refused under file://. The fonts load without it.
    r'<link rel="preload" as="font"[^>]*>'
    # Thebe, which the book does not use, declares its constants twice.
    r"|<script>const THEBE_JS_URL.*?</script>"
    r"|<script[^>]*sphinx-thebe\.js[^>]*></script>",
    re.S,
)


def clean_pages(app: Sphinx, error: Exception | None) -> None:
    for page in [] if error else Path(app.outdir).rglob("*.html"):
        markup, removed = _FAULTY.subn("", page.read_text("utf-8"))
        if removed:
            page.write_text(markup, "utf-8")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("build-finished", clean_pages)
    return {"parallel_read_safe": True}
