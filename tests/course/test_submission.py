"""Which notebook counts, and where its written answers are."""

import os

import pytest
import small_course
from nbformat.v4 import new_code_cell, new_markdown_cell
from small_course import hand_in, work

from epikit.course import folder
from epikit.course.submission import Recogniser, collect


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    return small_course.create(tmp_path_factory.mktemp("term"), "id\nann")


@pytest.fixture
def found(course, tmp_path):
    """What grading makes of notebooks, given by name with their times."""

    def run(notebooks):
        for name, (notebook, time) in notebooks.items():
            path = hand_in(course, tmp_path.name, notebook, name)
            os.utime(path, (time, time))
        sources = {key: course.notebook("source", key) for key in course.assignments}
        handouts = {key: folder.handout(source) for key, source in sources.items()}
        master = folder.with_tests(sources["measles"])
        return collect(path.parent, "measles", master, handouts["measles"], Recogniser(handouts))

    return run


@pytest.mark.parametrize(
    ("later", "graded", "note"),
    [(60, "measles (1).ipynb", "the newest"), (0.01, "measles.ipynb", "times are the same")],
)
def test_the_newest_counts_or_else_the_fullest(course, found, later, graded, note):
    full = work(course)
    full.cells[-1].source = "An essay."
    result = found(
        {"measles.ipynb": (full, 1000), "measles (1).ipynb": (work(course), 1000 + later)}
    )
    assert result.path.name == graded
    assert "two notebooks" in result.notes[0] and note in result.notes[0]
    assert ("an older notebook has more answers" in result.notes) == (later == 60)


def test_a_later_file_that_is_not_this_assignment_does_not_count(course, found):
    others = {"b.ipynb": (work(course, key="mumps"), 2000), "c.ipynb": ("broken", 3000)}
    result = found({"a.ipynb": (work(course), 1000)} | others)
    assert result.path.name == "a.ipynb" and "c.ipynb is corrupt" in result.notes[-1]


def below(cells):
    cells.append(new_markdown_cell("Herd immunity."))


def above(cells):
    cells.insert(-1, new_markdown_cell("Herd immunity."))


def in_two_cells(cells):
    cells[-1:] = map(new_markdown_cell, ["First,", "Herd immunity."])


def as_code(cells):
    cells[-1] = new_code_cell("# Herd immunity.")


def in_the_question(cells):
    cells[-2].source += "\nHerd immunity."


def retyped(cells):
    cells[-2].source = cells[-2].source.replace("*", "_") + "\n"
    cells[-1] = new_markdown_cell("Herd immunity.")


@pytest.mark.parametrize("stripped", [False, True])
@pytest.mark.parametrize(
    "edit", [below, above, in_two_cells, as_code, in_the_question, retyped, len]
)
def test_a_written_answer_is_never_lost(course, found, edit, stripped):
    notebook = work(course)
    edit(notebook.cells)
    for cell in notebook.cells if stripped else ():
        cell.metadata = {}
        del cell["id"]
    cells = found({"measles.ipynb": (notebook, 1000)}).notebook.cells
    answers = {c.metadata.nbgrader.grade_id: c.source for c in cells if "nbgrader" in c.metadata}
    assert answers["answer"] == "double = lambda x: 2 * x"
    if edit is len:
        assert answers["essay"] == "YOUR ANSWER HERE"
    else:
        assert answers["essay"].endswith("Herd immunity.")
        assert ("First," in answers["essay"]) == (edit is in_two_cells)
