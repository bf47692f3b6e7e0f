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
    "login": ("sisloginid", "username"),
}
# A platform's export may have no column of ids.
_KEYS = (*_HEADERS["id"], "sisuserid", "username", "emailaddress", "identifier")

Account = dict[str, str]
"""How a platform knows a student: `canvas`, `sis`, `login`, `section` and `participants`."""


class Student(NamedTuple):
    id: str
    name: str = ""
    email: str = ""


class ClassList(NamedTuple):
    students: list[Student]
    accounts: dict[str, Account]
    platform: str
    headers: list[str]


Rows = list[tuple[int, dict[str, str]]]


def read_table(path: Path, key: tuple[str, ...]) -> Rows:
    """The filled rows, with line numbers, under the first header that has a column in `key`."""
    return _read_table(path, key)[1]


def _read_table(path: Path, key: tuple[str, ...]) -> tuple[list[str], Rows]:
    found = []
    for _, rows in files.read_sheets(path, MAX_BYTES):
        for place, (_, row) in enumerate(rows[:20]):
            header = list(map(_plain, row))
            if set(header) & set(key):
                found.append((header, row, rows[place + 1 :]))
                break
    if not found:
        raise ModelError(f"no column is headed '{key[0]}'")
    header, typed, rows = max(found, key=lambda table: len(table[0]))
    for line, row in rows:
        if any(row[len(header) :]):
            raise ModelError(f"line {line} has more cells than the header: put names in quotes")
        if any(
            "\n" in cell for name, cell in zip(header, row, strict=False) if name in (*key, "name")
        ):
            raise ModelError(f"line {line}: a quotation mark is not closed")
    return typed, [(line, dict(zip(header, row, strict=False))) for line, row in rows]


def as_text(cell: str) -> str:
    """A cell that no spreadsheet will take for a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def read_roster(path: Path) -> list[Student]:
    return read_class_list(path).students


def read_class_list(path: Path) -> ClassList:
    students: dict[str, Student] = {}
    accounts: dict[str, Account] = {}
    with at_place(path.name):
        headers, rows = _read_table(path, _KEYS)
        platform = _platform(set(map(_plain, headers)))
        for line, row in rows:
            if (found := _student(row, platform)) is None:
                continue
            student, account = found
            # Canvas has rows such as "Points Possible" above its students.
            if platform == "canvas" and not student.id and not students:
                continue
            with at_place(f"line {line}"):
                _check_id(student.id)
                if students.setdefault(student.id.casefold(), student) != student:
                    raise ModelError(f"the id '{student.id}' is given to two students")
            accounts[student.id] = {key: value for key, value in account.items() if value}
        if not students:
            raise ModelError("there is no student under the header")
    return ClassList(list(students.values()), accounts, platform, headers)


def _plain(header: str) -> str:
    return re.sub(r"[\W_]", "", header).casefold()


def _platform(headers: set[str]) -> str:
    if headers & {"sisuserid", "sisloginid"} or {"student", "id", "section"} <= headers:
        return "canvas"
    if "identifier" in headers or {"firstname", "emailaddress"} <= headers:
        return "moodle"
    return "blackboard" if "username" in headers else ""


def _student(row: dict[str, str], platform: str) -> tuple[Student, Account] | None:
    """Nothing for a row that is no student. With no id, a login or an address stands in."""
    cells = {
        field: next((row[name] for name in headers if name in row), "")
        for field, headers in _HEADERS.items()
    }
    name = cells["name"] or f"{cells['first']} {cells['last']}".strip()
    own, account = cells["id"], {"login": cells["login"]}
    if platform == "canvas":
        account |= {
            "canvas": own.removesuffix(".0"),
            "sis": row.get("sisuserid", ""),
            "section": row.get("section", ""),
        }
        # The test student has no SIS id, and a hash for a login.
        is_test = sorted(re.findall(r"\w+", name.casefold())) == ["student", "test"]
        is_hash = re.fullmatch(r"[0-9a-f]{32,}", cells["login"])
        if (is_test and is_hash) or (not account["sis"] and (is_test or is_hash)):
            return None
        if name.casefold() == "points possible" and not own:
            return None
        own = account["sis"] or cells["login"] or own
    elif platform:
        if cells["login"].endswith("_previewuser"):
            return None
        account["participants"] = "".join(re.findall(r"\d+$", row.get("identifier", "")))
        own = own or cells["login"] or re.sub(r"[^\w.@-]", "_", cells["email"])
    return Student(own, name, cells["email"]), account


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
