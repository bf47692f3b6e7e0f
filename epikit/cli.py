"""The `epikit` command."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from .errors import ModelError

BAD_INPUT, INTERRUPTED = 2, 130


def _course_init(arguments: argparse.Namespace) -> int:
    from .course.folder import create

    beside_package = Path(__file__).parent.parent / "notebooks/assignments"
    usual = beside_package if beside_package.is_dir() else Path("notebooks/assignments")
    course = create(
        arguments.folder, arguments.roster, arguments.assignments or usual, arguments.seed
    )
    print(
        f"{len(course.students)} students, {len(course.assignments)} "
        f"assignments, seed {course.seed}."
    )
    print(f"Hand out {arguments.folder / 'release'}.")
    print(f"Put each student's work in {arguments.folder / 'submitted' / '<id>' / '<assignment>'}.")
    return 0


def _course_grade(arguments: argparse.Namespace) -> int:
    from .course.grading import Limits, grade

    rows = grade(arguments.folder, Limits(arguments.timeout, arguments.memory))
    handed_in = sum(row.note != "no submission" for row in rows)
    print(f"{handed_in} submissions. The marks and notes are in {arguments.folder / 'grades.csv'},")
    print(f"and the students' pages in {arguments.folder / 'feedback'}.")
    return 0


def _whole_number(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="epikit", description="Check epidemic models, and teach them."
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    course = commands.add_parser("course", help="hand out and grade assignments")
    steps = course.add_subparsers(required=True, metavar="STEP")
    step = steps.add_parser("init", help="make a course, or add students and assignments to one")
    step.add_argument("folder", type=Path, metavar="DIR")
    step.add_argument(
        "--roster", type=Path, required=True, metavar="FILE", help="CSV: id, name, email"
    )
    step.add_argument(
        "--seed", type=_whole_number, help="sets all students' values (default: random)"
    )
    step.add_argument("--assignments", type=Path, metavar="DIR", help="default: the book's")
    step.set_defaults(run=_course_init, extra="course")
    step = steps.add_parser("grade", help="grade DIR/submitted. This runs the students' code")
    step.add_argument("folder", type=Path, metavar="DIR")
    step.add_argument(
        "--timeout", type=_whole_number, default=30, help="seconds a cell (default: 30)"
    )
    step.add_argument(
        "--memory", type=_whole_number, default=2000, help="MB a notebook (default: 2000)"
    )
    step.set_defaults(run=_course_grade, extra="course")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        return int(arguments.run(arguments))
    except ModelError as error:
        print(f"epikit: {error}", file=sys.stderr)
    except ModuleNotFoundError as error:
        if "extra" not in arguments:
            raise
        print(
            f"epikit: this needs {error.name}: install the `{arguments.extra}` extra",
            file=sys.stderr,
        )
    except KeyboardInterrupt:
        print("epikit: interrupted. Nothing is lost: run it again to go on.", file=sys.stderr)
        return INTERRUPTED
    return BAD_INPUT
