"""Buttons for Binder and the repository, once BOOK_REPOSITORY holds the repository's address."""

import os

from sphinx.application import Sphinx
from sphinx.config import Config


def add_buttons(_: Sphinx, config: Config) -> None:
    if address := os.environ.get("BOOK_REPOSITORY"):
        config.html_theme_options.update(
            repository_url=address,
            repository_branch="main",
            use_repository_button=True,
            launch_buttons={
                "binderhub_url": "https://mybinder.org",
                "notebook_interface": "jupyterlab",
            },
        )


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("config-inited", add_buttons)
    return {"parallel_read_safe": True}
