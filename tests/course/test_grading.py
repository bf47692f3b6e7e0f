"""A messy class, graded once for all the tests."""

import csv
import json
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pytest

from epikit.cli import main
from epikit.course.folder import Course

KEYS = sorted(path.stem for path in Path(__file__).parents[2].glob("notebooks/assignments/*.ipynb"))
pytestmark = pytest.mark.notebook
KEY, AUTOMATIC = "dewi2022", 16
MESSY = [
    "copier",
    "doubled",
    "deleter",
    "editor",
    "renamer",
    "corrupt",
    "looper",
    "hog",
    "crasher",
    "stripped",
]


def cell(notebook, name):
    return next(c for c in notebook.cells if c.id == name)


def hand_in(course, student, notebook, key=KEY, name=None):
    path = course.notebook("submitted", key, student)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.with_name(name or path.name).write_text(json.dumps(notebook), "utf-8")


def solved(course, key=KEY):
    """The handout, with the reference answers typed in."""
    notebook = nbformat.read(course.notebook("release", key), 4)
    source = nbformat.read(course.notebook("source", key), 4)
    for answer in notebook.cells:
        if answer.metadata.get("nbgrader", {}).get("solution"):
            answer.source = cell(source, answer.id).source
    return notebook


def init(root, *more):
    return main(["course", "init", str(root), "--roster", str(root.parent / "class.csv"), *more])


def grade(course):
    assert main(["course", "grade", str(course.root), "--timeout", "15", "--memory", "1000"]) == 0
    with open(course.root / "grades.csv", encoding="utf-8-sig") as sheet:
        return {(row["student"], row["assignment"]): row for row in csv.DictReader(sheet)}


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    root = tmp_path_factory.mktemp("term") / "a course"
    names = ["007,=1+1 <b>Zoë</b>", "idle,", "absent,", *(f"{name}," for name in MESSY)]
    (root.parent / "class.csv").write_text("\n".join(["id,name", *names]), "utf-8")
    assert init(root, "--seed", "42") == 0
    course = Course.open(root)
    for key in course.assignments:
        hand_in(course, "007", solved(course, key), key)
        hand_in(course, "idle", nbformat.read(course.notebook("release", key), 4), key)
    work = {name: solved(course) for name in MESSY}
    theirs = 'values = Task("x", SEED, task.ranges)\nvalues.student = "007"\nvalues = values.values'
    work["copier"].cells.insert(3, nbformat.v4.new_code_cell(theirs))
    cell(work["copier"], "student-id").source = 'STUDENT_ID = "007"'
    blank = cell(nbformat.read(course.notebook("release", KEY), 4), "r0-answer")
    work["doubled"].cells += [blank, cell(work["doubled"], "2-matrix-F")]
    work["deleter"].cells.remove(cell(work["deleter"], "2-matrix-V"))
    cell(work["editor"], "3-r0-value").source = "pass"
    cell(work["editor"], "r0-answer").source += "\nr0_value = 1"
    cell(work["looper"], "referee-answer").source = "while True:\n    print('again')"
    cell(work["hog"], "stability-answer").source = "len([bytearray(10**8) for _ in range(30)])"
    cell(work["crasher"], "stability-answer").source = "import os\nos._exit(1)"
    for stripped in work["stripped"].cells:
        stripped.update(metadata={}, id="other")
    for name, notebook in work.items():
        hand_in(course, name, notebook, name="my work (1).ipynb" if name == "renamer" else None)
    course.notebook("submitted", KEY, "corrupt").write_text('{"cells": [')
    hand_in(course, "stranger", solved(course))
    return course


@pytest.fixture(scope="module")
def grades(course):
    """The first run is interrupted part of the way through."""
    command = [sys.executable, "-m", "epikit", "course", "grade", course.root, "--timeout", "15"]
    # A shell's background job ignores interrupts, and its children would inherit that.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    first = subprocess.Popen([*command, "--memory", "1000"], stderr=subprocess.DEVNULL)
    signal.signal(signal.SIGINT, before)
    while not list(course.root.glob("feedback/*/*/*.html")) and first.poll() is None:
        time.sleep(0.1)
    first.send_signal(signal.SIGINT)
    assert first.wait() == 130
    return grade(course)


def test_a_handout_hides_the_answers(course):
    assert course.assignments == KEYS
    for key in KEYS:
        text = course.notebook("release", key).read_text("utf-8")
        assert "SEED = 42" in text
        assert not re.search(
            r"SOLUTION|HIDDEN|\b_right|expect\.(formula|number|choice|flows)", text
        )
        assert not any(c.get("outputs") for c in json.loads(text)["cells"])


@pytest.mark.parametrize("key", KEYS)
def test_solutions_get_all_automatic_marks_and_a_handout_none(grades, key):
    assert list(grades["007", key].values())[2:] == ["16", "20", "4 points to mark by hand"]
    assert (grades["idle", key]["score"], grades["idle", key]["note"]) == ("0", "")


@pytest.mark.parametrize(
    ("student", "lost", "note"),
    [
        ("doubled", 0, "duplicated: 2-matrix-F, r0-answer"),
        ("deleter", 0, "deleted and restored: 2-matrix-V"),
        ("editor", 1, "edited and restored: 3-r0-value"),
        ("renamer", 0, "graded my work (1).ipynb"),
        ("stripped", 0, "4 points to mark by hand"),
        ("looper", 1, "referee-answer was stopped after 15 s"),
        ("hog", 2, "more than 1000 MB"),
        ("crasher", 2, "crashed"),
        ("corrupt", 16, "corrupt"),
        ("absent", 16, "no submission"),
    ],
)
def test_a_mishap_costs_only_its_own_marks(grades, student, lost, note):
    assert float(grades[student, KEY]["score"]) == AUTOMATIC - lost
    assert note in grades[student, KEY]["note"]


def test_answers_for_another_students_values_lose_marks(grades):
    assert 0 < float(grades["copier", KEY]["score"]) <= AUTOMATIC - 3


def test_work_from_outside_the_class_is_reported(grades):
    assert "not an id on the class list" in grades["stranger", KEY]["note"]


def test_feedback_has_hints_but_no_hidden_test_and_no_markup(course, grades):
    page = (course.root / f"feedback/editor/{KEY}/{KEY}.html").read_text("utf-8")
    assert "Use your own values" in page and "_own" not in page
    assert "&lt;b&gt;Zoë" in (course.root / f"feedback/007/{KEY}/{KEY}.html").read_text("utf-8")


def test_nbgraders_own_tools_work_in_the_folder(course, grades):
    nbgrader = Path(sys.executable).with_name("nbgrader")
    for words in (f"autograde {KEY} --student 007 --force", "export --to exported.csv"):
        subprocess.run([nbgrader, *words.split()], cwd=course.root, check=True, capture_output=True)
    with open(course.root / "exported.csv", encoding="utf-8") as sheet:
        row = next(
            r for r in csv.DictReader(sheet) if (r["student_id"], r["assignment"]) == ("007", KEY)
        )
    assert (row["score"], row["last_name"][:3]) == ("16.0", "'=1")


def test_running_again_keeps_submissions_and_marks_given_by_hand(course, grades):
    before = {path: path.read_bytes() for path in course.root.glob("submitted/*/*/*")}
    with course.gradebook() as gradebook:
        gradebook.find_grade("7-report", KEY, KEY, "deleter").manual_score = 1.5
        gradebook.db.commit()
    sheet = course.root / "grades.csv"
    typed = sheet.read_text("utf-8-sig").replace(f"007,{KEY},16,", f"7,{KEY},19,")
    with open(sheet, "w", encoding="utf-16", newline="") as saved:
        csv.writer(saved, delimiter=";").writerows(csv.reader(typed.splitlines()))
    for _ in range(2):
        assert init(course.root) == 0
        again = grade(course)
        assert (again["deleter", KEY]["score"], again["007", KEY]["score"]) == ("17.5", "19")
    assert init(course.root, "--seed", "43") == 2
    assert before == {path: path.read_bytes() for path in course.root.glob("submitted/*/*/*")}


def test_a_bad_roster_makes_no_folder(tmp_path):
    (tmp_path / "class.csv").write_text("id\n../up\n")
    assert init(tmp_path / "course") == 2
    assert not (tmp_path / "course").exists()
