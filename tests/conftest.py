import pytest
from example_paper import example


@pytest.fixture
def paper_file(tmp_path):
    """Write `example(...)` to a file."""

    def write(extra="", *changes):
        path = tmp_path / "example.toml"
        path.write_text(example(extra, *changes), encoding="utf-8")
        return path

    return write
