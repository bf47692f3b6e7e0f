"""Grading a whole course."""

import hashlib
import json
import os
import warnings
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any, NamedTuple

from nbformat import NotebookNode
from nbgrader.api import Gradebook
from nbgrader.utils import determine_grade, is_grade, is_solution
from tqdm import tqdm

from .. import files
from ..errors import ModelError
from . import folder, marksheet
from .execute import execute
from .feedback import feedback_page
from .folder import Course
from .marksheet import Row
from .submission import Submission, cell_name, collect


class Limits(NamedTuple):
    seconds: int = 30
    megabytes: int = 2000


def grade(root: Path, limits: Limits) -> list[Row]:
    """Grade what is new or changed, and write the marks and the feedback for all."""
    course = Course.open(root)
    # Refuse an unreadable sheet now, and not after an hour's work.
    marksheet.hand_marks(course.root)
    sources = {key: course.notebook("source", key) for key in course.assignments}
    masters = {
        key: (folder.with_tests(path), folder.handout(path)) for key, path in sources.items()
    }
    folders = {path.name: path for path in sorted(course.root.glob("submitted/*")) if path.is_dir()}
    owners = {
        _owner(name, course): path for name, path in folders.items() if name not in course.students
    }
    owners |= {name: path for name, path in folders.items() if name in course.students}

    def work(student: str, key: str) -> Submission:
        try:
            found = collect(
                owners.get(student, course.root / "submitted" / student) / key, key, *masters[key]
            )
            return _run(found, course.notebook("autograded", key, student), limits)
        except Exception as error:  # One student's work must never stop the batch.
            return Submission(None, [f"could not be graded ({error!r}): look at it by hand"])

    rows = []
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 8))
    try:
        jobs = {pool.submit(work, s, key): (s, key) for s in course.students for key in masters}
        with course.gradebook() as gradebook:
            for job in tqdm(as_completed(jobs), "grading", len(jobs), unit=" notebooks"):
                rows.append(_record(course, gradebook, *jobs[job], job.result()))
    finally:
        pool.shutdown(cancel_futures=True)
    rows.sort(key=lambda row: (list(course.students).index(row.student), row.assignment))
    for name, path in folders.items():
        if owners.get(_owner(name, course)) != path or _owner(name, course) not in course.students:
            note = "not graded: the folder's name is not an id on the class list"
            rows += [Row(name, inner.name, "", "", note) for inner in sorted(path.iterdir())]
    return marksheet.write(course.root, rows)


def _owner(name: str, course: Course) -> str:
    """Whose folder this is, whatever its case."""
    return next((s for s in course.students if s.casefold() == name.casefold()), name)


def _run(submission: Submission, stored: Path, limits: Limits) -> Submission:
    notebook = submission.notebook
    if notebook is None:
        return submission
    digest = hashlib.sha256(json.dumps([notebook, limits], sort_keys=True).encode()).hexdigest()
    earlier = folder.read_notebook(stored) if stored.exists() else None
    if earlier is not None and earlier.metadata.get("epikit", {}).get("digest") == digest:
        notebook = earlier
    else:
        stored.parent.mkdir(parents=True, exist_ok=True)
        notes = execute(notebook, stored.parent, *limits)
        for cell in filter(is_grade, notebook.cells):
            if cell.cell_type == "code":
                # nbgrader gives no marks after any warning, though it may be harmless.
                cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
        notebook.metadata.epikit = {"digest": digest, "notes": notes}
        folder.write_json(stored, notebook)
    return Submission(notebook, submission.notes + notebook.metadata.epikit["notes"])


def _record(course: Course, gradebook: Gradebook, student: str, key: str, found: Submission) -> Row:
    """Store the automatic marks. Marks and comments given by hand are never touched."""
    assignment = gradebook.find_assignment(key)
    notes = list(found.notes)
    is_known = any(s.student_id == student for s in assignment.submissions)
    if found.notebook is None and not is_known and notes == ["no submission"]:
        return Row(student, key, "0", f"{assignment.max_score:g}", notes[0])
    with warnings.catch_warnings():
        # SQLAlchemy remarks on how nbgrader builds a record, which is stored all the same.
        warnings.filterwarnings("ignore", "Object of type .* not in session")
        submitted = gradebook.update_or_create_submission(key, student)
    grades = {grade.name: grade for grade in submitted.notebooks[0].grades}
    if found.notebook is not None:
        _store_marks(found.notebook, grades, key)
        gradebook.db.commit()
    elif any(grade.auto_score is not None for grade in grades.values()):
        notes.append("the marks are those of the earlier submission")
    waiting = [g for g in grades.values() if g.auto_score is None and g.manual_score is None]
    if waiting and found.notebook is not None:
        notes.append(f"{sum(grade.max_score for grade in waiting):g} points to mark by hand")
    page = course.notebook("feedback", key, student).with_suffix(".html")
    page.parent.mkdir(parents=True, exist_ok=True)
    files.write_text(
        page, feedback_page(course.students[student], submitted, found.notebook, notes)
    )
    return Row(student, key, f"{submitted.score:g}", f"{assignment.max_score:g}", "; ".join(notes))


def _store_marks(notebook: NotebookNode, grades: dict[str, Any], key: str) -> None:
    for cell in filter(is_grade, notebook.cells):
        if cell_name(cell) not in grades:
            raise ModelError(f"source/{key} has new graded cells: run `epikit course init` again")
        grade = grades[cell_name(cell)]
        grade.auto_score, _ = determine_grade(cell)
        grade.needs_manual_grade = (
            is_solution(cell) and grade.auto_score is None and grade.manual_score is None
        )
