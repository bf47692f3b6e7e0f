"""The steps of `epikit course`. nbgrader is slow to import, so each imports what it needs."""

import argparse
from pathlib import Path

from ..display.output import printable
from ..errors import at_place


def init(arguments: argparse.Namespace) -> int:
    from ..course import folder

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
    from ..course import archive

    # A zip past the limit is refused before the slow imports.
    with at_place(arguments.download.name):
        next(archive.entries(arguments.download), None)

    from ..course import collecting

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
    from ..course import collecting, grading
    from ..course.marksheet import NOTHING

    root = arguments.folder
    rows = grading.grade(root, grading.Limits(arguments.timeout, arguments.memory))
    handed_in = sum(row.note != NOTHING for row in rows)
    print(f"{handed_in} submissions. The marks and notes are in {root / 'grades.csv'},")
    print(f"and the students' pages in {root / 'feedback'}.")
    if left := len(list(root.glob(f"{collecting.UNMATCHED}/*"))):
        print(f"Not graded: {left} in {root / collecting.UNMATCHED}.")
    return 0


def export(arguments: argparse.Namespace) -> int:
    from ..course.export import export as write

    for path in write(arguments.folder, arguments.platform, arguments.assignment):
        print(f"Wrote {path}")
    return 0
