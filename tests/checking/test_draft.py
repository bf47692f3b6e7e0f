"""A draft runs for any model that `epikit check` accepts. `benchmarks/drafts.py` tries the zoo."""

import nbformat
import pytest
from zoo import ZOO, Animal

from epikit.cli import main

SEASONAL = "S -> I : b*(1 + cos(2*pi*t/365))*S*I; I -> S : min(g*I, 1)"


@pytest.mark.notebook
@pytest.mark.parametrize(
    ("animal", "words"),
    [
        (ZOO["leaky vaccine, waning"], "There is no closed form"),
        (Animal(SEASONAL, "I", {"b": 0.3, "g": 0.1}, {"S": 0.9, "I": 0.1}, 0), "has no $R_0$"),
    ],
)
def test_a_draft_says_what_it_cannot_do_and_goes_on(tmp_path, animal, words):
    (tmp_path / "paper.toml").write_text(animal.paper_file())
    assert main(["new", str(tmp_path / "paper.toml"), "-o", str(tmp_path / "draft.ipynb")]) == 0
    sources = "\n".join(cell.source for cell in nbformat.read(tmp_path / "draft.ipynb", 4).cells)
    assert words in sources and "ek.plot_run(" in sources
