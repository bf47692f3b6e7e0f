"""The master's cells in the master's order, with a student's work put into them."""

import copy
import re
from collections import defaultdict
from typing import NamedTuple

import nbformat
from nbformat import NotebookNode
from nbgrader.utils import is_grade, is_locked, is_solution

Cells = dict[str | None, list[NotebookNode]]


class Repaired(NamedTuple):
    notebook: NotebookNode
    notes: list[str]
    answered: int


def cell_name(cell: NotebookNode) -> str:
    return str(cell.metadata.get("nbgrader", {}).get("grade_id") or cell.id)


def gist(source: str) -> str:
    """A cell's text without what editors change: spacing, quotes, emphasis and escapes."""
    return re.sub(r"""[\s'"*_\\]+""", "", source)


def _sorted(cells: list[NotebookNode], given: dict[str, NotebookNode]) -> tuple[Cells, Cells]:
    """The copies of each given cell, and the student's other cells by the copy that they follow."""
    by_id = {cell.id: name for name, cell in given.items()} | {name: name for name in given}
    places = {name: place for place, name in enumerate(given)}
    by_text = defaultdict(list)
    for name, cell in given.items():
        if not is_solution(cell) and gist(cell.source):
            by_text[gist(cell.source)].append(name)
    copies: Cells = defaultdict(list)
    extras: Cells = defaultdict(list)
    last = None
    for cell in cells:
        alike = by_text.get(gist(cell.source), [])
        ahead = [name for name in alike if places[name] > places.get(last or "", -1)]
        if found := by_id.get(cell.id) or next(iter(ahead or alike), None):
            copies[last := found].append(cell)
        else:
            extras[last].append(cell)
    return copies, extras


def _match_by_place(given: dict[str, NotebookNode], copies: Cells, extras: Cells) -> list[str]:
    """Give each answer that has lost its name the cells that lie between the same given ones."""
    gaps: dict[str | None, list[str]] = defaultdict(list)
    anchor = None
    for name, cell in given.items():
        if copies[name]:
            anchor = name
        elif is_solution(cell):
            gaps[anchor].append(name)
    matched = []
    for anchor, missing in gaps.items():
        loose = [cell for cell in extras[anchor] if cell.source.strip()]
        code, text = ([c for c in loose if (c.cell_type == "code") == k] for k in (True, False))
        coded = [name for name in missing if given[name].cell_type == "code"]
        written = [name for name in missing if name not in coded]
        # A written answer may have been typed into a code cell.
        text = text or ([] if coded else code)
        for name, cell in zip(written, text, strict=False) if len(text) == len(written) else ():
            copies[name] = [cell]
        for name in written:
            copies[name] = copies[name] or text
        if len(coded) in (1, len(code)) and code:
            copies.update({n: [c] for n, c in zip(coded, code[-len(coded) :], strict=True)})
        taken = {id(cell) for name in missing for cell in copies[name]}
        stays = [c for c in loose if id(c) not in taken or (c.cell_type == "code" and not coded)]
        extras[anchor] = stays
        matched += [name for name in missing if copies[name]]
    return matched


def _strays(name: str, given: dict[str, NotebookNode], copies: Cells, extras: Cells) -> list[str]:
    """Text typed above a written answer: in the question's own cell, or in new ones."""
    names = list(given)
    question = names[names.index(name) - 1] if names.index(name) else None
    texts = []
    if question and given[question].cell_type == "markdown" and not is_solution(given[question]):
        asked = gist(given[question].source)
        texts += [c.source for c in copies[question] if len(gist(c.source)) > len(asked) + 3]
        texts += [c.source for c in extras[question] if c.cell_type != "code"]
        extras[question] = [c for c in extras[question] if c.cell_type == "code"]
    return texts


def repair(cells: list[NotebookNode], master: NotebookNode, handout: NotebookNode) -> Repaired:
    given = {cell_name(cell): cell for cell in handout.cells}
    copies, extras = _sorted(cells, given)
    problems: dict[str, list[str]] = defaultdict(list)
    placed = _match_by_place(given, copies, extras)
    notebook, answered = copy.deepcopy(master), 0
    for cell in notebook.cells:
        name = cell_name(cell)
        texts = [found.source for found in copies[name]]
        if is_solution(cell) and cell.cell_type != "code":
            after = [c.source for c in extras[name] if c.cell_type != "code"]
            extras[name] = [c for c in extras[name] if c.cell_type == "code"]
            strays = _strays(name, given, copies, extras)
            if any(map(str.strip, strays + after)):
                problems["text beside a written answer was added to it"].append(name)
            texts = [text for text in strays + texts + after if text.strip()]
        changed = [text for text in texts if text.strip() != given[name].source.strip()]
        if name in placed:
            problems["unnamed cells were restored by their place"].append(name)
        elif len(copies[name]) != 1 and (is_solution(cell) or is_grade(cell)):
            problems["duplicated" if copies[name] else "deleted and restored"].append(name)
        if not copies[name] and is_solution(cell) and cell.cell_type == "code":
            # The blank would overwrite an answer given in a cell of the student's own.
            cell.source = "# This cell was deleted."
        elif changed and is_solution(cell):
            answered += 1
            if cell.cell_type == "code":
                # All copies run in turn, as they did for the student.
                cell.source, cell["earlier"] = changed[-1], changed[:-1]
            else:
                cell.source = "\n\n".join(dict.fromkeys(changed))
        elif changed and cell.cell_type == "code" and is_locked(cell):
            problems["edited and restored"].append(name)
    ordered = list(extras[None])
    for cell in notebook.cells:
        ordered += map(nbformat.v4.new_code_cell, cell.pop("earlier", []))
        ordered += [cell, *extras[cell_name(cell)]]
    for place, cell in enumerate(ordered):
        cell.id = f"cell-{place}"
    notebook.cells = ordered
    notes = [f"{problem}: {', '.join(names)}" for problem, names in problems.items()]
    return Repaired(notebook, notes, answered)
