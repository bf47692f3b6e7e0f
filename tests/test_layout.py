"""What import-linter does not look at."""

from pathlib import Path

import pytest

import epikit as ek
from epikit.errors import needing


def test_few_files_lie_loose_in_the_package():
    assert len(list(Path(ek.__file__).parent.glob("*.py"))) <= 8


def test_the_api_page_lists_every_public_name():
    page = (Path(__file__).parents[1] / "book/api.md").read_text("utf-8")
    assert not [name for name in dir(ek) if name not in page]


def test_a_missing_extra_points_to_our_distribution():
    with pytest.raises(ImportError, match=r"no_such.*\[sbml\].*epidemic-models-c"), needing("sbml"):
        import no_such  # noqa: F401
