"""grades.csv. A score that the lecturer has typed over is kept when the sheet is written again."""

import csv
import io
from pathlib import Path
from typing import NamedTuple

from .. import files
from ..errors import at_place
from ..system import parser
from .folder import read_json, write_json
from .roster import as_text, read_table

SHEET, MEMORY = "grades.csv", ".grades.json"
NOTHING = "no submission"
TYPED = "score typed by hand"


class Row(NamedTuple):
    student: str
    assignment: str
    score: str
    max_score: str
    note: str


def _memory(root: Path) -> dict:
    """`written` holds the scores that we put in the sheet, and `typed` those that we found."""
    return read_json(root / MEMORY) if (root / MEMORY).exists() else {"written": {}, "typed": {}}


def read(root: Path) -> dict[str, Row]:
    """The rows that we wrote, as the sheet now has them, by student/assignment."""
    written, rows = _memory(root)["written"], {}
    # A spreadsheet drops the leading zeros of an id.
    keys = {key.lstrip("0"): key for key in written} | {key: key for key in written}
    with at_place(SHEET):
        for line, row in read_table(root / SHEET, ("student",)):
            if key := keys.get(f"{row.get('student')}/{row.get('assignment')}"):
                with at_place(f"line {line}"):
                    typed = row.get("score", "").replace(",", ".")
                    score = typed and f"{parser.number(typed):g}"
                student, assignment = key.split("/")
                top = row.get("maxscore", "")
                rows[key] = Row(student, assignment, score, top, row.get("note", ""))
    return rows


def hand_marks(root: Path) -> dict[str, str]:
    memory = _memory(root)
    typed, written = memory["typed"], memory["written"]
    for key, row in read(root).items() if (root / SHEET).exists() else ():
        if not row.score:
            typed.pop(key, None)
        elif row.score not in written[key]:
            typed[key] = row.score
    return typed


def encoded(sheet: str) -> bytes:
    """Excel needs the byte-order mark to read accents."""
    return sheet.encode("utf-8" if sheet.isascii() else "utf-8-sig")


def write(root: Path, rows: list[Row]) -> list[Row]:
    typed, before = hand_marks(root), _memory(root)["written"]
    final = {}
    for row in rows:
        key = f"{row.student}/{row.assignment}"
        note = "; ".join(filter(None, [f"{TYPED} (computed: {row.score})", row.note]))
        final[key] = row._replace(score=typed[key], note=note) if key in typed else row
    sheet = io.StringIO()
    csv.writer(sheet).writerows([Row._fields, *(map(as_text, row) for row in final.values())])
    # Until the sheet is replaced, both its old and its new scores are ours.
    both = {key: [*before.get(key, []), row.score] for key, row in final.items()}
    write_json(root / MEMORY, {"written": both, "typed": typed})
    files.write_bytes(root / SHEET, encoded(sheet.getvalue()))
    write_json(root / MEMORY, {"written": {k: v[-1:] for k, v in both.items()}, "typed": typed})
    return list(final.values())
