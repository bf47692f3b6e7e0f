"""Running a notebook and storing its outputs."""

import re
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

from .. import files
from ..errors import ModelError

_WIDGET = "application/vnd.jupyter.widget-view+json"


def run_and_store(notebook: nbformat.NotebookNode, path: Path) -> None:
    """Fill in a notebook's outputs, with nothing that belongs to this machine or this run."""
    client = NotebookClient(notebook, record_timing=False, store_widget_state=False)
    try:
        client.execute(cwd=str(path.parent))
    except CellExecutionError as error:
        cause = re.sub(r"\x1b\[[0-9;]*m", "", f"{error.ename}: {error.evalue}")
        failed = next(c for c in notebook.cells if any("ename" in o for o in c.get("outputs", [])))
        raise ModelError(f"the cell '{failed.source[:60]}' failed with {cause}") from None
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    for cell in notebook.cells:
        _join_printed_lines(cell.get("outputs", []))
        for output in cell.get("outputs", []):
            # A stored widget has no kernel behind it, and would hide the HTML that works.
            output.get("data", {}).pop(_WIDGET, None)
    files.write_text(path, nbformat.writes(notebook) + "\n")


def _join_printed_lines(outputs: list) -> None:
    """How a kernel splits them depends on how fast it runs."""
    for k in reversed(range(1, len(outputs))):
        if outputs[k].get("name") == outputs[k - 1].get("name") == "stdout":
            outputs[k - 1].text += outputs.pop(k).text
