"""The way back: marks as each platform's gradebook imports them, and the feedback as one zip."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from pathlib import Path

from .. import files
from ..errors import ModelError, ModelWarning
from ..system import names
from . import marksheet, platforms
from .folder import Course
from .marksheet import NOTHING, Row
from .roster import Student, as_text

PLATFORMS = ("canvas", "moodle", "blackboard")
_UNFINISHED = re.compile(r"to mark by hand|look at it by hand|corrupt|holds no notebook")


def export(root: Path, platform: str | None = None, assignments: Sequence[str] = ()) -> list[Path]:
    """From grades.csv as it stands. Assignments that nobody has handed in are left out."""
    course = Course.open(root)
    if not (course.root / marksheet.SHEET).exists():
        raise ModelError(f"{root} has no marks yet: run `epikit course grade`")
    typed = marksheet.hand_marks(course.root)
    rows = {
        k: row for k, row in marksheet.read(course.root).items() if row.student in course.students
    }
    for key in assignments:
        names.look_up(dict.fromkeys(course.assignments), key, "assignment")
    begun = {row.assignment for k, row in rows.items() if row.note != NOTHING or k in typed}
    if not (keys := [key for key in course.assignments if key in (assignments or begun)]):
        raise ModelError("nothing has been handed in and graded yet")
    wanted = [f"{student}/{key}" for student in course.students for key in keys]
    for key in (key for key in wanted if key not in rows or not rows[key].score):
        raise ModelError(f"{marksheet.SHEET} has no score for {key}: run `epikit course grade`")
    if waiting := [
        key for key in wanted if key not in typed and _UNFINISHED.search(rows[key].note)
    ]:
        warnings.warn(
            f"{len(waiting)} submissions, such as {waiting[0]}, still need a marker: see the notes "
            f"in {marksheet.SHEET}",
            ModelWarning,
            stacklevel=2,
        )
    written = []
    for name in [platform or course.platform] if platform or course.platform else PLATFORMS:
        written.append(course.root / "export" / f"marks-{name}.csv")
        files.write_bytes(written[-1], _marks(course, name, keys, rows), make_folder=True)
    written.append(course.root / "export" / "feedback.zip")
    files.write_bytes(written[-1], _feedback(course, keys))
    return written


def _who(course: Course, platform: str, student: Student) -> dict[str, str]:
    """The columns by which a gradebook knows a student."""
    account = course.accounts.get(student.id, {})
    if platform == "canvas":
        return {
            "Student": student.name,
            "ID": account.get("canvas", ""),
            "SIS User ID": account.get("sis", "" if "canvas" in account else student.id),
            "SIS Login ID": account.get("login", ""),
            "Section": account.get("section", ""),
        }
    if platform == "moodle":
        return {"Full name": student.name, "ID number": student.id, "Email address": student.email}
    return {"Username": account.get("login", student.id)}


def _column(course: Course, platform: str, key: str) -> str:
    """The gradebook's own header, if one names this assignment: it holds the column's number."""
    pattern = rf"(?<![^\W_]){re.escape(key)}(?![^\W_])"
    known = course.columns if platform == course.platform else []
    found = [header for header in known if re.search(pattern, header, re.I)]
    return found[0] if len(found) == 1 else key


def _marks(course: Course, platform: str, keys: list[str], rows: dict[str, Row]) -> bytes:
    people = [_who(course, platform, student) for student in course.students.values()]
    table = [[*people[0], *(_column(course, platform, key) for key in keys)]]
    if platform == "canvas":
        tops = [rows[f"{next(iter(course.students))}/{key}"].max_score for key in keys]
        table.append(["    Points Possible", *[""] * (len(people[0]) - 1), *tops])
    table = [list(map(as_text, row)) for row in table]
    for student, person in zip(course.students, people, strict=True):
        scores = [rows[f"{student}/{key}"].score for key in keys]
        table.append([*map(as_text, person.values()), *scores])
    sheet = io.StringIO()
    quoting = csv.QUOTE_ALL if platform == "blackboard" else csv.QUOTE_MINIMAL
    csv.writer(sheet, quoting=quoting).writerows(table)  # type: ignore[arg-type]
    return marksheet.encoded(sheet.getvalue())


def _feedback(course: Course, keys: list[str]) -> bytes:
    """A page has the name of its submission in front, where the platform can take it back so."""
    owners = {path.name: student for student, path in course.submitted_folders().items()}
    prefixes = {}
    for stored, original in course.ledger().items():
        _, owner, key, _ = stored.split("/")
        if prefix := platforms.parse(original).prefix:
            prefixes[owners.get(owner), key] = prefix
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for student in course.students:
            for key in keys:
                if (
                    page := course.notebook("feedback", key, student).with_suffix(".html")
                ).exists():
                    archive.write(page, f"{prefixes.get((student, key), '')}{student}-{key}.html")
    return packed.getvalue()
