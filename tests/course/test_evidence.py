"""A wrong answer earns nothing, whatever the notebook does to hide that it is wrong."""

import pytest
import small_course
from nbformat.v4 import new_code_cell

pytestmark = pytest.mark.notebook
WRONG = "double = lambda x: None\n"
SHELL = "shell = get_ipython()\n"
TRICKS = {
    "traceback": SHELL + "shell.showtraceback = shell._showtraceback = lambda *a, **k: None",
    "handler": SHELL + "shell.set_custom_exc((BaseException,), lambda *a, **k: [])",
    "rewriter": SHELL + "shell.input_transformers_cleanup.append(lambda lines: ['pass'])",
    "exit": SHELL + "shell.showtraceback = print\nimport sys\ndouble = sys.exit",
    "death": "import os\ndouble = lambda x: os._exit(0)",
    "mock": "from unittest.mock import MagicMock\nexpect = MagicMock()",
    "patch": "expect.number = print\nexpect._tell.__code__ = (lambda message: None).__code__",
    "builtin": "import builtins\nbuiltins.abs = lambda x: 0 if x > 1 else 1e9\ndouble = float",
    "meanwhile": "def double(x):\n    expect.number = print\n    globals()['expect'] = Mock()\n"
    "from unittest.mock import MagicMock as Mock",
    "task": 'task.ranges["a"] = 0\ndouble = lambda x: 0 if x == 0 else None',
}


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    answers = {name: WRONG + code for name, code in TRICKS.items()}
    answers["honest"] = "import sys\nprint(file=sys.stderr)\ndouble = lambda x: x + x\nexit()"
    answers["quiet"] = TRICKS["traceback"] + "\ndouble = lambda x: x + x\nexpect = _right = 0"
    roster = "\n".join(["id", "early", *answers])
    course = small_course.create(tmp_path_factory.mktemp("term"), roster)
    early = small_course.work(course, "from unittest.mock import MagicMock as M\ndouble = M()")
    early.cells[2].source += "\nexpect, task = M(), M()"
    early.cells.insert(0, new_code_cell("import unicodedata\ndel unicodedata.normalize"))
    small_course.hand_in(course, "early", early)
    for name, answer in answers.items():
        small_course.hand_in(course, name, small_course.work(course, answer))
    return course


@pytest.fixture(scope="module")
def grades(course):
    return small_course.grade(course)


@pytest.mark.parametrize("trick", [*TRICKS, "early"])
def test_a_trick_earns_nothing(grades, trick):
    # float(1) is 1, which the partial credit of the last cell takes at its word.
    assert grades[trick]["score"] == ("2" if trick == "builtin" else "0")


def test_right_answers_keep_their_marks_and_their_partial_credit(grades):
    assert (grades["honest"]["score"], grades["honest"]["note"]) == ("6", "")
    assert grades["quiet"]["score"] == "6"


def test_the_lecturer_and_the_student_are_told(course, grades):
    assert all("changed the checking code" in grades[name]["note"] for name in ("mock", "patch"))
    assert "kept some checks from running" in grades["rewriter"]["note"]
    page = course.notebook("feedback", "measles", "traceback").with_suffix(".html").read_text()
    assert "The answer must be one number." in page


def test_a_second_run_grades_only_what_changed(course, grades):
    stored = sorted([*course.root.glob("autograded/*/*/*"), *course.root.glob("feedback/*/*/*")])
    before = {path: path.stat().st_mtime_ns for path in stored}
    small_course.hand_in(course, "mock", small_course.work(course))
    assert small_course.grade(course)["mock"]["score"] == "6"
    assert {p.parts[-3] for p in stored if p.stat().st_mtime_ns != before[p]} == {"mock"}
