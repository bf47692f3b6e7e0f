"""Class lists, as spreadsheets and learning platforms save them."""

import re
from pathlib import Path
from typing import NamedTuple

from .. import files
from ..errors import ModelError, at_place

MAX_BYTES = 2_000_000
_HEADERS = {
    "id": ("id", "studentid", "idnumber", "studentnumber"),
    "name": ("name", "fullname", "studentname", "student"),
    "first": ("firstname",),
    "last": ("lastname", "surname"),
    "email": ("email", "emailaddress"),
}


class Student(NamedTuple):
    id: str
    name: str = ""
    email: str = ""


def read_table(path: Path, key: tuple[str, ...]) -> list[tuple[int, dict[str, str]]]:
    """The filled rows, with line numbers, under the first header that has a column in `key`."""
    found = []
    for _, rows in files.read_sheets(path, MAX_BYTES):
        for place, (_, row) in enumerate(rows[:20]):
            header = [re.sub(r"[\W_]", "", cell).casefold() for cell in row]
            if set(header) & set(key):
                found.append((header, rows[place + 1 :]))
                break
    if not found:
        raise ModelError(f"no column is headed '{key[0]}'")
    header, rows = max(found, key=lambda table: len(table[0]))
    for line, row in rows:
        if any(row[len(header) :]):
            raise ModelError(f"line {line} has more cells than the header: put names in quotes")
        if any(
            "\n" in cell for name, cell in zip(header, row, strict=False) if name in (*key, "name")
        ):
            raise ModelError(f"line {line}: a quotation mark is not closed")
    return [(line, dict(zip(header, row, strict=False))) for line, row in rows]


def as_text(cell: str) -> str:
    """A cell that no spreadsheet will take for a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def read_roster(path: Path) -> list[Student]:
    students: dict[str, Student] = {}
    with at_place(path.name):
        for line, row in read_table(path, _HEADERS["id"]):
            cells = {
                field: next((row[name] for name in headers if name in row), "")
                for field, headers in _HEADERS.items()
            }
            name = cells["name"] or f"{cells['first']} {cells['last']}".strip()
            student = Student(cells["id"], name, cells["email"])
            with at_place(f"line {line}"):
                _check_id(student.id)
                if students.setdefault(student.id.casefold(), student) != student:
                    raise ModelError(f"the id '{student.id}' is given to two students")
        if not students:
            raise ModelError("there is no student under the header")
    return list(students.values())


def _check_id(student_id: str) -> None:
    if not student_id:
        raise ModelError("the id is empty")
    if re.fullmatch(r"\d[.,]\d+[eE]\+\d+", student_id):
        raise ModelError(f"a spreadsheet has rounded the id to {student_id}: format it as text")
    if not re.fullmatch(r"\w([\w.@ -]{0,78}\w)?", student_id):
        raise ModelError(
            f"the id '{student_id}' cannot name a folder: use up to 80 letters and digits, "
            "with . _ - @ between them"
        )
