"""From what a student handed in to a notebook that can be graded."""

import json
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import nbformat
from nbformat import NotebookNode
from nbgrader.utils import is_solution

from .. import files
from ..errors import ModelError
from .folder import MAX_NOTEBOOK_BYTES
from .repair import cell_name, gist, repair

# Unzipping writes files one after another, so times this close say nothing of which is newer.
SAME_TIME = 1.0


class Submission(NamedTuple):
    notebook: NotebookNode | None
    notes: list[str]
    answered: int = 0
    path: Path | None = None


class Recogniser:
    """Tells the assignment from a notebook's cells, by the texts and names that only one has."""

    def __init__(self, handouts: Mapping[str, NotebookNode]) -> None:
        signs = {
            key: {
                sign
                for cell in handout.cells
                for sign in (cell_name(cell), "" if is_solution(cell) else gist(cell.source))
                if sign and not re.fullmatch(r"(cell|text|given)-\d{1,3}", sign)
            }
            for key, handout in handouts.items()
        }
        counts = Counter(sign for own in signs.values() for sign in own)
        self._owners = {s: key for key, own in signs.items() for s in own if counts[s] == 1}

    def assignment(self, cells: list[NotebookNode]) -> str | None:
        signs = {sign for cell in cells for sign in (cell.id, gist(cell.source))}
        votes = Counter(self._owners[sign] for sign in signs if sign in self._owners)
        (best, most), (_, next_most), *_ = [*votes.most_common(2), (None, 0), (None, 0)]
        return best if most > 2 * next_most else None


def collect(
    folder: Path,
    key: str,
    master: NotebookNode,
    handout: NotebookNode,
    recogniser: Recogniser | None = None,
) -> Submission:
    """Of the notebooks in a folder, the newest, repaired. In a tie, that with the most answers."""
    inside = (p for p in folder.rglob("*") if p.resolve().is_relative_to(folder.parent.resolve()))
    paths = [path for path in inside if path.is_file() and not path.name.startswith("._")]
    paths = [path for path in paths if {".ipynb", ".json"} & set(Path(path.name.lower()).suffixes)]
    if not paths:
        return Submission(
            None, ["the folder holds no notebook" if folder.is_dir() else "no submission"]
        )
    readable = {path: cells for path in sorted(paths) if (cells := _read_file(path))}
    if not readable:
        return Submission(None, ["the notebook is corrupt and cannot be read: ask for it again"])
    saved = [path for path in readable if ".ipynb_checkpoints" not in path.parts] or list(readable)
    found = {p: recogniser.assignment(readable[p]) if recogniser else key for p in saved}
    repaired = {path: repair(readable[path], master, handout) for path in saved}
    rivals = [path for path in saved if found[path] == key] or saved
    times = {path: path.stat().st_mtime for path in paths}
    newest = [
        path for path in rivals if times[path] > max(map(times.__getitem__, rivals)) - SAME_TIME
    ]
    expected = folder / f"{key}.ipynb"
    best = max(newest, key=lambda path: (repaired[path].answered, path == expected))

    notes = []
    if len(saved) > 1:
        reason = "the newest" if len(rivals) > 1 else f"the only one that is {key}"
        reason = (
            "the one with the most answers, as their times are the same" if newest[1:] else reason
        )
        count = "two" if len(saved) == 2 else len(saved)
        others = ", ".join(path.name for path in saved if path != best)
        notes.append(
            f"there were {count} notebooks: graded {best.name}, {reason}, and not {others}"
        )
    elif best != expected:
        notes.append(f"graded {best.name} in place of {expected.name}")
    if any(repaired[path].answered > repaired[best].answered for path in rivals):
        notes.append("an older notebook has more answers")
    if found[best] not in (key, None):
        notes.append(f"{best.name} looks like the assignment {found[best]}")
    for path in paths:
        if (
            path not in readable
            and path.suffix == ".ipynb"
            and times[path] > times[best] - SAME_TIME
        ):
            notes.append(f"{path.name} is corrupt and cannot be read")
    notebook, problems, answered = repaired[best]
    return Submission(notebook, notes + problems, answered, best)


def _read_file(path: Path) -> list[NotebookNode] | None:
    try:
        return read_cells(files.read_bytes(path, MAX_NOTEBOOK_BYTES))
    except ModelError:
        return None


def read_cells(data: bytes) -> list[NotebookNode] | None:
    """Text and identity alone. Stored outputs and all other metadata count for nothing."""
    makers = {"code": nbformat.v4.new_code_cell, "markdown": nbformat.v4.new_markdown_cell}
    try:
        cells = []
        for stored in json.loads(files.decoded(data))["cells"]:
            source = "".join(stored["source"]).replace("\r\n", "\n")
            cell = makers.get(stored["cell_type"], makers["markdown"])(
                source.encode("utf-8", "replace").decode()
            )
            marks: Any = (stored.get("metadata") or {}).get("nbgrader") or {}
            cell.id = str(marks.get("grade_id") or stored.get("id"))
            cells.append(cell)
        return cells
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return None
