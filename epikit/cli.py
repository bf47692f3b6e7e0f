"""The `epikit` command. Imports are most of its start-up, so each waits until it is needed."""

import argparse
import gc
import io
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from . import files
from .errors import ModelError
from .output import printable

BAD_INPUT, INTERRUPTED = 2, 130


def _check(arguments: argparse.Namespace) -> int:
    from .paper import load_paper

    paper = load_paper(arguments.paper)

    from . import side_by_side, terminal
    from .explain import explain

    outcomes = side_by_side.outcomes(paper)
    differing = [outcome.claim for outcome in outcomes if outcome.verdict == "differs"]
    # A mismatch on record with a note has been looked into already.
    is_news = any(claim.verdict != "differs" or not claim.note for claim in differing)
    search = differing and (is_news if arguments.explain is None else arguments.explain)
    explanations = explain(paper) if search else None
    write = terminal.as_json if arguments.json else terminal.report
    print(write(paper, explanations))
    return int(any(outcome.verdict != outcome.claim.verdict for outcome in outcomes))


def _require_free(path: Path, force: bool) -> None:
    if os.path.lexists(path) and not force:
        raise ModelError(f"{path} exists already: choose another name, or add --force")


def _init(arguments: argparse.Namespace) -> int:
    _require_free(arguments.file, arguments.force)
    files.write_text(arguments.file, Path(__file__).with_name("template.toml").read_text("utf-8"))
    print(
        f"Wrote {arguments.file}. Type your paper over the example, then run `epikit check` on it."
    )
    return 0


def _new(arguments: argparse.Namespace) -> int:
    from .paper import load_paper, paper_path

    if arguments.output.suffix != ".ipynb":
        raise ModelError(f"{arguments.output}: a notebook's name must end in .ipynb")
    _require_free(arguments.output, arguments.force)
    paper = load_paper(arguments.paper)

    from .draft import write_chapter

    write_chapter(paper, paper_path(arguments.paper), arguments.output)
    print(f"Wrote {arguments.output}, with its outputs. What is left to do is marked 'To write'.")
    return 0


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

    paper_help, force_help = "a paper file, or the key of one in the book", "overwrite the file"

    command = commands.add_parser("check", help="give each claim of a paper its verdict")
    command.add_argument("paper", metavar="PAPER", help=paper_help)
    command.add_argument("--json", action="store_true", help="print JSON in place of a table")
    command.add_argument(
        "--explain",
        action=argparse.BooleanOptionalAction,
        help="search for the cause of mismatches (default: unless all are on record with a note)",
    )
    command.set_defaults(run=_check)

    command = commands.add_parser("init", help="write a commented paper file to start from")
    command.add_argument("file", type=Path, metavar="FILE")
    command.add_argument("--force", action="store_true", help=force_help)
    command.set_defaults(run=_init)

    command = commands.add_parser("new", help="draft and run a paper's chapter")
    command.add_argument("paper", metavar="PAPER", help=paper_help)
    command.add_argument("-o", "--output", type=Path, required=True, metavar="NOTEBOOK")
    command.add_argument("--force", action="store_true", help=force_help)
    command.set_defaults(run=_new, extra="notebook")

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


def run() -> None:
    # The libraries' objects live to the end. Sweeping them, often and on exit, takes a second.
    gc.set_threshold(200_000)
    status = main()
    gc.freeze()
    sys.exit(status)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return int(arguments.run(arguments))
    except ModelError as error:
        print(f"epikit: {printable(str(error))}", file=sys.stderr)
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
