"""Grading a whole course."""

import hashlib
import json
import os
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from nbformat import NotebookNode
from nbgrader.api import Gradebook
from nbgrader.utils import determine_grade, is_grade, is_solution
from tqdm import tqdm

from .. import files
from ..errors import ModelError
from ..worker import finished
from . import folder, marksheet, platforms
from .execute import execute
from .feedback import feedback_page
from .folder import Course
from .marksheet import NOTHING, Row
from .repair import cell_name
from .submission import Recogniser, Submission, collect

# Part of what is remembered of a run. Raising it has every notebook run again.
_RULES = 2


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
    recogniser = Recogniser({key: handout for key, (_, handout) in masters.items()})
    folders, ledger = course.submitted_folders(), course.ledger()

    def work(student: str, key: str) -> Submission:
        try:
            found = collect(folders[student] / key, key, *masters[key], recogniser)
            original = found.path and ledger.get(found.path.relative_to(course.root).as_posix())
            if original and platforms.parse(original).is_late:
                found.notes.append("marked late by Canvas")
            return _run(found, course.notebook("autograded", key, student), limits)
        except Exception as error:  # One student's work must never stop the batch.
            return Submission(None, [f"could not be graded ({error!r}): look at it by hand"])

    everyone = [(student, key) for student in course.students for key in masters]
    handed_in = [(s, key) for s, key in everyone if s in folders and (folders[s] / key).is_dir()]
    rows = {}
    workers = min(os.cpu_count() or 1, 8)
    with (
        course.gradebook() as gradebook,
        ThreadPoolExecutor(workers) as pool,
        closing(finished(pool, work, handed_in, 2 * workers)) as graded,
    ):
        for (student, key), found in tqdm(graded, "grading", len(handed_in), unit=" notebooks"):
            rows[student, key] = _record(course, gradebook, student, key, found)
        for key in masters:
            assignment = gradebook.find_assignment(key)
            known, top = {s.student_id for s in assignment.submissions}, f"{assignment.max_score:g}"
            for student in (s for s in course.students if (s, key) not in rows):
                rows[student, key] = (
                    _record(course, gradebook, student, key, Submission(None, [NOTHING]))
                    if student in known
                    else Row(student, key, "0", top, NOTHING)
                )
    note, owned = (
        "not graded: the folder's name is not an id on the class list",
        set(folders.values()),
    )
    strays = [p for p in sorted(course.root.glob("submitted/*/*")) if p.parent not in owned]
    listed = [Row(path.parent.name, path.name, "", "", note) for path in strays]
    return marksheet.write(course.root, [*(rows[job] for job in everyone), *listed])


def _run(submission: Submission, stored: Path, limits: Limits) -> Submission:
    notebook = submission.notebook
    if notebook is None:
        return submission
    content = json.dumps([notebook, limits, _RULES], sort_keys=True)
    digest = hashlib.sha256(content.encode()).hexdigest()
    earlier = folder.read_notebook(stored) if stored.exists() else None
    if earlier is not None and earlier.metadata.get("epikit", {}).get("digest") == digest:
        notebook = earlier
    else:
        stored.parent.mkdir(parents=True, exist_ok=True)
        notes = execute(notebook, stored.parent, *limits)
        notebook.metadata.epikit = {"digest": digest, "notes": notes}
        folder.write_json(stored, notebook)
    return Submission(notebook, submission.notes + notebook.metadata.epikit["notes"])


def _record(course: Course, gradebook: Gradebook, student: str, key: str, found: Submission) -> Row:
    """Store the automatic marks. Marks and comments given by hand are never touched."""
    assignment = gradebook.find_assignment(key)
    notes = list(found.notes)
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
    content = feedback_page(course.students[student], submitted, found.notebook, notes).encode()
    if not page.exists() or page.read_bytes() != content:
        files.write_bytes(page, content, make_folder=True)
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
