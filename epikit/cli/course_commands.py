"""The steps of `epikit course`."""

import argparse
from pathlib import Path

from ..course import collecting, folder, grading
from ..course import export as exporting
from ..course.marksheet import NOTHING
from ..display.output import printable


def init(arguments: argparse.Namespace) -> int:
    beside_package = Path(__file__).parents[2] / "notebooks/assignments"
    usual = beside_package if beside_package.is_dir() else Path("notebooks/assignments")
    root = arguments.folder
    course = folder.create(root, arguments.roster, arguments.assignments or usual, arguments.seed)
    counts = f"{len(course.students)} students, {len(course.assignments)} assignments"
    print(f"{counts}, seed {course.seed}.")
    first = next(iter(course.students.values()))
    example = printable(f"{first.id}{f' for {first.name}' * bool(first.name)}")
    print(f"Hand out {root / 'release'}. Students type in their id, such as {example}.")
    print("File the platform's zip with `epikit course collect`, or put each student's work in")
    print(f"{root / 'submitted' / '<id>' / '<assignment>'}.")
    return 0


def collect(arguments: argparse.Namespace) -> int:
    filed = collecting.collect(arguments.folder, arguments.download)
    placed = [file for file in filed if not file.problem]
    new, students = (
        sum(file.is_new for file in placed),
        {file.path.parent.parent for file in placed},
    )
    print(f"{len(placed)} files from {len(students)} students: {new} new, the rest filed before.")
    if unmatched := [file for file in filed if file.problem]:
        print(f"{len(unmatched)} unmatched, and kept in {arguments.folder / collecting.UNMATCHED}:")
        for file in unmatched:
            print(f"  {printable(f'{file.original}: {file.problem}')}")
        print("Move each to submitted/<id>/<assignment>, or mend the class list and collect again.")
    return 0


def grade(arguments: argparse.Namespace) -> int:
    root = arguments.folder
    rows = grading.grade(root, grading.Limits(arguments.timeout, arguments.memory))
    handed_in = sum(row.note != NOTHING for row in rows)
    print(f"{handed_in} submissions. The marks and notes are in {root / 'grades.csv'},")
    print(f"and the students' pages in {root / 'feedback'}.")
    if left := len(list(root.glob(f"{collecting.UNMATCHED}/*"))):
        print(f"{left} files in {root / collecting.UNMATCHED} were not graded.")
    return 0


def export(arguments: argparse.Namespace) -> int:
    for path in exporting.export(arguments.folder, arguments.platform, arguments.assignment):
        print(f"Wrote {path}")
    return 0
