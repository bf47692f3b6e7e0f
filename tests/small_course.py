"""A course of two tiny assignments, which grade in a second or two."""

import csv
import functools
import json
import tempfile
from pathlib import Path

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell

from epikit.cli import main
from epikit.course.folder import Course

GIVEN = 'from epikit.course import Task, expect\nSEED = 0\ntask = Task("x", SEED, {"a": (1, 9)})'
SOLUTION = "### BEGIN SOLUTION\n{}\n### END SOLUTION"
HIDDEN = "### BEGIN HIDDEN TESTS\n{}\n### END HIDDEN TESTS"


def _cell(make, name, source, solution=False, points=None):
    marks = {"grade_id": name, "grade": bool(points), "solution": solution, "locked": not solution}
    marks |= {"schema_version": 3, "task": False} | ({"points": points} if points else {})
    return make(source, id=name, metadata={"nbgrader": marks})


def assignment(topic):
    """Machine marks of 1, 2 and 4, of which the last gives 3 by partial credit, and 8 by hand."""
    first = '_right = 2 * task.values["a"]\nexpect.number(double(task.values["a"]), _right, "No.")'
    cells = [
        _cell(new_markdown_cell, "text-0", f"# All about {topic}"),
        _cell(new_code_cell, "given-1", GIVEN),
        _cell(new_code_cell, "answer", SOLUTION.format("double = lambda x: 2 * x"), True),
        _cell(new_code_cell, "one", "double\n" + HIDDEN.format(first), points=1),
        _cell(new_code_cell, "two", 'assert double(task.values["a"]) == _right', points=2),
        _cell(
            new_code_cell,
            "four",
            "%env A=1\nawait __import__('asyncio').sleep(0)\n1 + double(1)",
            points=4,
        ),
        _cell(new_markdown_cell, "text-6", f"Why does *{topic}* matter?"),
        _cell(new_markdown_cell, "essay", "Because.", True, 8),
    ]
    return nbformat.v4.new_notebook(cells=cells)


@functools.cache
def _empty_gradebook():
    """nbgrader takes seconds to make one."""
    with tempfile.TemporaryDirectory() as folder:
        Course(Path(folder), 0).gradebook().close()
        return Path(folder, "gradebook.db").read_bytes()


def create(folder, roster):
    if not (folder / "course").exists():
        (folder / "course").mkdir()
        (folder / "course/gradebook.db").write_bytes(_empty_gradebook())
    for topic in ("measles", "mumps"):
        nbformat.write(assignment(topic), folder / f"{topic}.ipynb")
    (folder / "class.csv").write_text(roster, "utf-8")
    words = ["--roster", str(folder / "class.csv"), "--assignments", str(folder), "--seed", "1"]
    assert main(["course", "init", str(folder / "course"), *words]) == 0
    return Course.open(folder / "course")


def work(course, answer="double = lambda x: 2 * x", key="measles"):
    notebook = nbformat.read(course.notebook("release", key), 4)
    notebook.cells[2].source = answer
    return notebook


def hand_in(course, student, notebook, name="measles.ipynb"):
    path = course.notebook("submitted", "measles", student).with_name(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(notebook), "utf-8")
    return path


def grade(course):
    assert main(["course", "grade", str(course.root)]) == 0
    with open(course.root / "grades.csv", encoding="utf-8-sig") as sheet:
        return {r["student"]: r for r in csv.DictReader(sheet) if r["assignment"] == "measles"}
