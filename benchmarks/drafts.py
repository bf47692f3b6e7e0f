"""`epikit new` on every model of the zoo."""

import tempfile
from pathlib import Path

from tests.zoo import ZOO

from .measure import python, report


def run() -> None:
    for name, animal in ZOO.items():
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "paper.toml").write_text(animal.paper_file())
            command = ["new", Path(folder, "paper.toml"), "-o", Path(folder, "draft.ipynb")]
            report(name, python("-m", "epikit", *command)[0], 60)
