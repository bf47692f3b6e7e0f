"""Running a student's notebook, so that one bad cell costs only its own marks."""

import os
import sys
import tempfile
from pathlib import Path
from typing import Any

import nbformat
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellTimeoutError, DeadKernelError

from .submission import cell_name

MAX_RESTARTS = 4
MAX_OUTPUTS, MAX_CHARACTERS = 30, 20_000
_SKIP = "epikit-skip"


class _Client(NotebookClient):
    def output(self, outs: list, msg: dict, display_id: Any, cell_index: int) -> Any:
        if msg["msg_type"] == "stream":
            msg["content"]["text"] = msg["content"]["text"][:MAX_CHARACTERS]
        if len(outs) >= MAX_OUTPUTS and msg["msg_type"] != "error":
            return None
        return super().output(outs, msg, display_id, cell_index)


def execute(
    notebook: nbformat.NotebookNode, folder: Path, seconds: int, megabytes: int
) -> list[str]:
    """Fill in the outputs. After a cell that hangs or kills the kernel, start again without it."""
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    failed: dict[str, str] = {}
    for _ in range(MAX_RESTARTS + 1):
        for cell in code:
            cell.metadata.tags = [_SKIP] * (cell.id in failed)
            cell.outputs, cell.execution_count = [], None
        started: list[nbformat.NotebookNode] = []
        try:
            _run(notebook, folder, seconds, megabytes, started)
            break
        except CellTimeoutError:
            failed[started[-1].id] = f"was stopped after {seconds} s"
        except DeadKernelError:
            failed[started[-1].id] = "crashed Python, perhaps by taking too much memory"
    notes, reached = [], {cell.id for cell in started}
    for cell in code:
        del cell.metadata["tags"]
        if any(output.get("ename") == "MemoryError" for output in cell.outputs):
            failed[cell.id] = f"needed more than {megabytes} MB of memory"
        if cell.id in failed:
            notes.append(f"{cell_name(cell)} {failed[cell.id]}")
        if cell.id in failed or cell.id not in reached:
            cause = f"This cell {failed.get(cell.id, 'was not reached')}."
            cell.outputs = [
                nbformat.v4.new_output("error", ename="Stopped", evalue=cause, traceback=[cause])
            ]
    if len(failed) > MAX_RESTARTS:
        notes.append("too many cells failed, so later ones may not have run")
    return notes


def _run(notebook: Any, folder: Path, seconds: int, megabytes: int, started: list) -> None:
    limits = []
    if sys.platform == "linux":
        limit = f"import resource as _r; _r.setrlimit(_r.RLIMIT_DATA, ({megabytes} << 20,) * 2)"
        limits = [f"--IPKernelApp.exec_lines={limit}"]
    with tempfile.TemporaryDirectory() as private:
        # Kernels that start together can race for a TCP port. Files cannot.
        channel = {"transport": "ipc", "ip": f"{private}/kernel"} if os.name == "posix" else {}
        client = _Client(
            notebook,
            km=AsyncKernelManager(kernel_name="python3", **channel),
            timeout=seconds,
            allow_errors=True,
            record_timing=False,
            store_widget_state=False,
            skip_cells_with_tag=_SKIP,
            shutdown_kernel="immediate",
            extra_arguments=["--HistoryManager.hist_file=:memory:", *limits],
            on_cell_start=lambda cell, cell_index: started.append(cell),
        )
        settings = {"NBGRADER_EXECUTION": "autograde", "OPENBLAS_NUM_THREADS": "1"}
        with open(os.devnull, "w") as nowhere:
            quiet = {"stdout": nowhere, "stderr": nowhere}
            client.execute(cwd=str(folder), env=os.environ | settings, cleanup_kc=True, **quiet)
