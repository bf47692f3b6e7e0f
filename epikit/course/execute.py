"""Running a student's notebook, so that one bad cell costs only its own marks."""

import copy
import json
import os
import re
import sys
import tempfile
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import Any

from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellTimeoutError, DeadKernelError
from nbformat import NotebookNode
from nbformat.v4 import new_output
from nbgrader.utils import is_grade, is_locked, is_solution

from . import witness
from .repair import cell_name

MAX_RESTARTS = 4
MAX_OUTPUTS, MAX_CHARACTERS = 30, 20_000
_SKIP = "epikit-skip"

Evidence = dict[str, dict[str, Any]]
"""What the witness saw, by the id of the cell."""


class _Client(NotebookClient):
    def output(self, outs: list, msg: dict, display_id: Any, cell_index: int) -> Any:
        if msg["msg_type"] == "stream":
            msg["content"]["text"] = msg["content"]["text"][:MAX_CHARACTERS]
        if len(outs) >= MAX_OUTPUTS and msg["msg_type"] != "error":
            return None
        return super().output(outs, msg, display_id, cell_index)


def execute(notebook: NotebookNode, folder: Path, seconds: int, megabytes: int) -> list[str]:
    """Fill in the outputs. After a cell that hangs or kills the kernel, start again without it.

    A test cell is left with an error, unless there is evidence that it ran to its end.
    """
    failed: dict[str, str] = {}
    for _ in range(MAX_RESTARTS + 1):
        running = _witnessed(notebook, failed)
        started: list[NotebookNode] = []
        evidence: Evidence = {}
        try:
            _run(running, folder, seconds, megabytes, started, evidence)
            break
        except CellTimeoutError:
            failed[started[-1].id] = f"was stopped after {seconds} s"
        except DeadKernelError:
            failed[started[-1].id] = "crashed Python, perhaps by taking too much memory"
    notes, reached = [], {cell.id for cell in started}
    if len(failed) > MAX_RESTARTS:
        notes.append("too many cells failed, so later ones may not have run")
    setup = takewhile(lambda cell: not is_solution(cell), notebook.cells)
    tools = [c for c in setup if c.cell_type == "code" and is_locked(c) and "epikit" in c.source]
    if not all(evidence.get(cell.id, {}).get("ended") for cell in tools):
        # The tests would use whatever the student has called `expect`.
        notes.append("the assignment's own set-up failed, so no test counts: look at it by hand")
        evidence = {cell: seen | {"ended": False} for cell, seen in evidence.items()}
    for cell, ran in zip(notebook.cells, running.cells, strict=True):
        if cell.cell_type != "code":
            continue
        cell.outputs, cell.execution_count = ran.outputs, ran.execution_count
        if is_grade(cell) and is_locked(cell):
            cell.outputs = _as_witnessed(cell.outputs, evidence.get(cell.id, {}))
        if any(output.get("ename") == "MemoryError" for output in cell.outputs):
            failed[cell.id] = f"needed more than {megabytes} MB of memory"
        if cell.id in failed:
            notes.append(f"{cell_name(cell)} {failed[cell.id]}")
        if cell.id in failed or cell.id not in reached:
            cell.outputs = [
                _error("Stopped", f"This cell {failed.get(cell.id, 'was not reached')}.")
            ]
    if any(seen.get("tampered") for seen in evidence.values()):
        notes.append("the notebook changed the checking code, which was put back")
    given = {cell.id for cell in notebook.cells if cell.cell_type == "code" and is_locked(cell)}
    if given & reached - {*failed, *evidence}:
        notes.append("the notebook kept some checks from running: look at it by hand")
    return notes


def _error(name: str, message: str) -> NotebookNode:
    return new_output("error", ename=name, evalue=message, traceback=[f"{name}: {message}"])


def _as_witnessed(outputs: list[NotebookNode], seen: dict[str, Any]) -> list[NotebookNode]:
    """nbgrader reads the marks from a cell's errors, warnings and last value, so we write those."""
    shown = [o for o in outputs if o.output_type == "display_data" or o.get("name") == "stdout"]
    if "ename" in seen:
        return [*shown, _error(seen["ename"], seen["evalue"])]
    if seen.get("ended") is not True:
        return [*shown, _error("Stopped", "The checks of this cell did not run to their end.")]
    if seen["value"] is None:
        return shown
    return [*shown, new_output("execute_result", {"text/plain": seen["value"] or " "})]


def _witnessed(notebook: NotebookNode, skipped: dict[str, str]) -> NotebookNode:
    """A copy to run, in which the lecturer's cells go through the witness."""
    running = copy.deepcopy(notebook)
    for cell in (cell for cell in running.cells if cell.cell_type == "code"):
        cell.metadata.tags = [_SKIP] * (cell.id in skipped)
        cell.outputs, cell.execution_count = [], None
        if is_locked(cell):
            call = f"__import__({witness.NAME!r}).run"
            call = (
                f"await {call}_awaiting" if re.search(r"\b(await|async)\b", cell.source) else call
            )
            cell.source = f"{call}({cell.id!r}, {cell.source!r})"
    return running


def _run(
    notebook: Any, folder: Path, seconds: int, megabytes: int, started: list, evidence: Evidence
) -> None:
    with tempfile.TemporaryDirectory() as private:
        record, setup = Path(private, "evidence"), Path(private, "setup.py")
        record.touch()
        lines = [f"__import__({witness.__name__!r}, fromlist=['Witness']).Witness({str(record)!r})"]
        if sys.platform == "linux":
            limit = f"_r.setrlimit(_r.RLIMIT_DATA, ({megabytes} << 20,) * 2)"
            lines += ["import resource as _r", limit]
        setup.write_text("\n".join(lines), "utf-8")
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
            extra_arguments=[
                "--HistoryManager.hist_file=:memory:",
                f"--IPKernelApp.exec_files={setup}",
            ],
            on_cell_start=lambda cell, cell_index: started.append(cell),
        )
        settings = {"NBGRADER_EXECUTION": "autograde", "OPENBLAS_NUM_THREADS": "1"}
        try:
            with open(os.devnull, "w") as nowhere:
                quiet = {"stdout": nowhere, "stderr": nowhere}
                client.execute(cwd=str(folder), env=os.environ | settings, cleanup_kc=True, **quiet)
        finally:
            for line in record.read_text("utf-8", "replace").splitlines():
                with suppress(ValueError, LookupError, TypeError):
                    seen = json.loads(line)
                    evidence[seen["cell"]] = seen
