"""From what a student handed in to a notebook that can be graded."""

import copy
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import nbformat
from nbformat import NotebookNode
from nbgrader.utils import is_grade, is_locked, is_solution

from ..errors import ModelError
from .folder import read_json


class Submission(NamedTuple):
    notebook: NotebookNode | None
    notes: list[str]
    answered: int = 0


def cell_name(cell: NotebookNode) -> str:
    return str(cell.metadata.get("nbgrader", {}).get("grade_id") or cell.id)


def collect(folder: Path, key: str, master: NotebookNode, handout: NotebookNode) -> Submission:
    """Of the notebooks in a folder, the one with the most answers, repaired."""
    inside = (p for p in folder.rglob("*") if p.resolve().is_relative_to(folder.parent.resolve()))
    paths = [path for path in inside if path.is_file() and not path.name.startswith("._")]
    paths = [path for path in paths if {".ipynb", ".json"} & set(Path(path.name.lower()).suffixes)]
    if not paths:
        return Submission(
            None, ["the folder holds no notebook" if folder.is_dir() else "no submission"]
        )
    readable = {path: cells for path in sorted(paths) if (cells := _read_cells(path))}
    if not readable:
        return Submission(None, ["the notebook is corrupt and cannot be read: ask for it again"])
    saved = [path for path in readable if ".ipynb_checkpoints" not in path.parts] or list(readable)
    repaired = {path: _repair(readable[path], master, handout) for path in saved}
    expected = folder / f"{key}.ipynb"
    best = max(repaired, key=lambda path: (repaired[path].answered, path == expected))
    if best != expected:
        repaired[best].notes.insert(0, f"graded {best.name} in place of {expected.name}")
    return repaired[best]


def _read_cells(path: Path) -> list[NotebookNode] | None:
    """Text and identity alone. Stored outputs and all other metadata count for nothing."""
    makers = {"code": nbformat.v4.new_code_cell, "markdown": nbformat.v4.new_markdown_cell}
    try:
        cells = []
        for stored in read_json(path)["cells"]:
            source = "".join(stored["source"]).replace("\r\n", "\n")
            cell = makers.get(stored["cell_type"], makers["markdown"])(
                source.encode("utf-8", "replace").decode()
            )
            marks: Any = stored.get("metadata", {}).get("nbgrader") or {}
            cell.id = str(marks.get("grade_id") or stored.get("id"))
            cells.append(cell)
        return cells
    except (ModelError, LookupError, TypeError, AttributeError):
        return None


def _repair(cells: list[NotebookNode], master: NotebookNode, handout: NotebookNode) -> Submission:
    """Take the master's cells in the master's order, and put the student's work into them."""
    given = {cell_name(cell): cell for cell in handout.cells}
    by_id = {cell.id: name for name, cell in given.items()} | {name: name for name in given}
    by_text = {cell.source: name for name, cell in given.items() if not is_solution(cell)}
    copies, extras, last = defaultdict(list), defaultdict(list), None
    for cell in cells:
        if name := by_id.get(cell.id) or by_text.get(cell.source):
            copies[name].append(cell)
            last = name
        else:
            extras[last].append(cell)

    notebook, problems, answered = copy.deepcopy(master), defaultdict(list), 0
    ordered = list(extras[None])
    for cell in notebook.cells:
        name = cell_name(cell)
        changed = [c.source for c in copies[name] if c.source.strip() != given[name].source.strip()]
        if len(copies[name]) != 1 and (is_solution(cell) or is_grade(cell)):
            problems["duplicated" if copies[name] else "deleted and restored"].append(name)
        if not copies[name] and is_solution(cell) and cell.cell_type == "code":
            # The blank would overwrite an answer given in a cell of the student's own.
            cell.source = "# This cell was deleted."
        elif changed and is_solution(cell):
            answered += 1
            if cell.cell_type == "code":
                # All copies run in turn, as they did for the student.
                ordered += map(nbformat.v4.new_code_cell, changed[:-1])
                cell.source = changed[-1]
            else:
                cell.source = "\n\n".join(dict.fromkeys(changed))
        elif changed and cell.cell_type == "code" and is_locked(cell):
            problems["edited and restored"].append(name)
        ordered += [cell, *extras[name]]
    for place, cell in enumerate(ordered):
        cell.id = f"cell-{place}"
    notebook.cells = ordered
    notes = [f"{problem}: {', '.join(names)}" for problem, names in problems.items()]
    return Submission(notebook, notes, answered)
