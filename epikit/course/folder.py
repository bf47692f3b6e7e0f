"""A course folder, in nbgrader's layout."""

import json
import logging
import os
import re
import secrets
import sysconfig
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import nbformat
from nbgrader import preprocessors
from nbgrader.api import Gradebook

from .. import files
from ..errors import ModelError, ModelWarning, at_place
from .roster import Account, ClassList, Student, as_text, read_class_list

FORMAT = 1
MAX_NOTEBOOK_BYTES = 50_000_000
_LEDGER = ".collected.json"
_SEED = re.compile(r"^SEED = \d+", re.M)
_CONFIG = """\
# For nbgrader's own tools, such as the Formgrader.
c = get_config()  # noqa: F821
c.CourseDirectory.root = __import__("os").path.dirname(__import__("os").path.abspath(__file__))
"""
# The steps of `nbgrader generate_assignment`, before and after the gradebook takes its copy.
_CLEAR = ("LockCells", "ClearSolutions", "ClearOutput")
_HIDE_SOLUTIONS = (*_CLEAR, "CheckCellMetadata", "ComputeChecksums")
_HIDE_TESTS = ("ClearHiddenTests", "ClearMarkScheme", "ComputeChecksums")


@dataclass
class Course:
    """What course.json holds."""

    root: Path
    seed: int
    students: dict[str, Student] = field(default_factory=dict)
    accounts: dict[str, Account] = field(default_factory=dict)
    platform: str = ""
    columns: list[str] = field(default_factory=list)
    """The headers of the platform's gradebook."""

    @classmethod
    def open(cls, root: Path) -> "Course":
        path = root / "course.json"
        if not path.is_file():
            raise ModelError(f"{root} is no course: make it with `epikit course init`")
        stored = read_json(path)
        if stored.get("format") != FORMAT:
            raise ModelError(f"{path}: this epikit reads format {FORMAT} only: upgrade")
        students = (Student(**student) for student in stored["students"])
        by_id = {student.id: student for student in students}
        more = {key: stored[key] for key in ("accounts", "platform", "columns") if key in stored}
        return cls(root.resolve(), stored["seed"], by_id, **more)

    def save(self) -> None:
        students = [student._asdict() for student in self.students.values()]
        content = {"format": FORMAT, "seed": self.seed, "students": students}
        more = {"accounts": self.accounts, "platform": self.platform, "columns": self.columns}
        write_json(self.root / "course.json", content | {k: v for k, v in more.items() if v})

    def enrol(self, listed: ClassList) -> None:
        """A student who is here already keeps their id, for their values and marks hang on it."""
        known = {student_id.casefold(): student_id for student_id in self.students}
        own = {student.id.casefold() for student in listed.students}
        others = [old for old in self.students.values() if old.id.casefold() not in own]
        for student in listed.students:
            account = listed.accounts[student.id]
            alike = (old.id for old in others if self._is_same(old, student, account))
            student_id = known.get(student.id.casefold()) or next(alike, student.id)
            if student_id.casefold() != student.id.casefold():
                others = [old for old in others if old.id != student_id]
                note = f"{student.id} is in the course already, and must go on using the id"
                warnings.warn(f"{note} {student_id}", ModelWarning, stacklevel=3)
            old, held = self.students.get(student_id, student), self.accounts.get(student_id, {})
            self.students[student_id] = Student(
                student_id, student.name or old.name, student.email or old.email
            )
            # Moodle numbers a student anew for each assignment.
            numbers = {n for a in (held, account) for n in a.get("participants", "").split()}
            account |= {"participants": " ".join(sorted(numbers))} if numbers else {}
            self.accounts |= {student_id: held | account} if account else {}
        if listed.platform:
            self.platform, self.columns = listed.platform, listed.headers

    def _is_same(self, old: Student, new: Student, account: Account) -> bool:
        """Whether two ids are one person's, as where an export lacks the column of ids."""
        held = self.accounts.get(old.id, {})
        if any(key in account and held.get(key) == account[key] for key in ("canvas", "login")):
            return True
        if not account and new.id != new.email and old.id != old.email:
            return False
        has_name = new.name == old.name and old.id in account.values()
        return has_name or bool(new.email and new.email.casefold() == old.email.casefold())

    def submitted_folders(self) -> dict[str, Path]:
        """Each student's folder, whatever the case of its name."""
        found = [path for path in sorted(self.root.glob("submitted/*")) if path.is_dir()]
        known = {student_id.casefold(): student_id for student_id in self.students}
        folders = {known[p.name.casefold()]: p for p in found if p.name.casefold() in known}
        return folders | {path.name: path for path in found if path.name in self.students}

    def ledger(self) -> dict[str, str]:
        """For each file that was collected, its path in the platform's download."""
        return read_json(self.root / _LEDGER) if (self.root / _LEDGER).exists() else {}

    def save_ledger(self, ledger: dict[str, str]) -> None:
        write_json(self.root / _LEDGER, ledger)

    @property
    def assignments(self) -> list[str]:
        sources = self.root.glob("source/*/*.ipynb")
        return sorted(path.stem for path in sources if path.stem == path.parent.name)

    def notebook(self, stage: str, key: str, student: str = "") -> Path:
        return self.root / stage / student / key / f"{key}.ipynb"

    @property
    def database(self) -> str:
        return f"sqlite:///{self.root / 'gradebook.db'}"

    def gradebook(self) -> Gradebook:
        # nbgrader runs `alembic` by name, which fails unless this environment is activated.
        scripts, path = sysconfig.get_path("scripts"), os.environ.get("PATH", "")
        if scripts not in path.split(os.pathsep):
            os.environ["PATH"] = os.pathsep.join([scripts, path])
        return Gradebook(self.database)


def read_json(path: Path) -> Any:
    with at_place(str(path)):
        try:
            return json.loads(files.read_text(path, MAX_NOTEBOOK_BYTES))
        except (json.JSONDecodeError, RecursionError) as error:
            raise ModelError(f"the file is damaged: {error}") from None


def write_json(path: Path, content: Any) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    files.write_text(path, json.dumps(content, indent=1, ensure_ascii=False) + "\n")


def read_notebook(path: Path) -> nbformat.NotebookNode:
    return nbformat.v4.to_notebook_json(read_json(path))


def _apply(steps: tuple[str, ...], notebook: Any, /, **resources: str) -> nbformat.NotebookNode:
    quiet = logging.getLogger("epikit.course")
    for step in steps:
        processor = getattr(preprocessors, step)(log=quiet)
        notebook, _ = processor.preprocess(notebook, {"nbgrader": resources})
    return notebook


def with_tests(source: Path) -> nbformat.NotebookNode:
    """An assignment without its solutions, but with its hidden tests."""
    return _apply(_HIDE_SOLUTIONS, read_notebook(source))


def handout(source: Path) -> nbformat.NotebookNode:
    """An assignment as students get it."""
    return _apply(_HIDE_TESTS, with_tests(source))


def create(root: Path, roster: Path, sources: Path, seed: int | None = None) -> Course:
    """Make a course, or bring one up to date. Students, sources and marks in it are kept."""
    listed, root = read_class_list(roster), root.resolve()
    if not any(sources.glob("*.ipynb")):
        raise ModelError(f"{sources} holds no assignment: run from a clone, or give --assignments")
    if (root / "course.json").exists():
        course = Course.open(root)
    else:
        course = Course(root, secrets.randbelow(10**6) if seed is None else seed)
    if seed not in (None, course.seed):
        if any(root.glob("submitted/*/*")):
            raise ModelError(f"work has been handed in for the seed {course.seed}, so it must stay")
        course.seed = seed or 0
    course.enrol(listed)
    try:
        (root / "submitted").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ModelError(f"{root}: cannot be made: {error.strerror}") from None
    course.save()
    if not (root / "nbgrader_config.py").exists():
        files.write_text(root / "nbgrader_config.py", _CONFIG)
    with course.gradebook() as gradebook:
        for student in course.students.values():
            # nbgrader exports these to CSV as they stand.
            details = {"last_name": as_text(student.name), "email": as_text(student.email)}
            gradebook.update_or_create_student(student.id, **details)
    for key in sorted({*course.assignments, *(path.stem for path in sources.glob("*.ipynb"))}):
        _release(course, key, sources / f"{key}.ipynb")
    return course


def _release(course: Course, key: str, original: Path) -> None:
    source = course.notebook("source", key)
    notebook = read_notebook(source if source.exists() else original)
    for cell in notebook.cells:
        cell.source = _SEED.sub(f"SEED = {course.seed}", cell.source)
    write_json(source, notebook)
    with course.gradebook() as gradebook:
        gradebook.update_or_create_assignment(key)
    try:
        _apply(
            ("SaveCells",), with_tests(source), db_url=course.database, assignment=key, notebook=key
        )
    except (RuntimeError, nbformat.ValidationError) as error:
        raise ModelError(f"{source}: {error}") from None
    write_json(course.notebook("release", key), handout(source))
