"""A student's page of marks and hints. Unlike nbgrader's, it shows no hidden test."""

from html import escape
from typing import Any

from nbformat import NotebookNode
from nbgrader.utils import is_grade, is_solution

from .repair import cell_name
from .roster import Student

_STYLE = (
    "body{font:16px/1.5 system-ui,sans-serif;max-width:46rem;margin:2rem auto;padding:0 1rem}"
    "pre{background:#f2f2f2;padding:.6rem;white-space:pre-wrap;overflow-wrap:anywhere}"
    "h2{font-size:1.1rem;margin:1.6rem 0 .3rem}"
)


def feedback_page(
    student: Student, submitted: Any, notebook: NotebookNode | None, notes: list[str]
) -> str:
    """`submitted` is the gradebook's record of the submission."""
    grades = {grade.name: grade for grade in submitted.notebooks[0].grades}
    comments = {comment.name: comment.manual_comment for comment in submitted.notebooks[0].comments}
    title = escape(f"{submitted.name}: {student.name or student.id}")
    parts = [f"<h1>{title}</h1><p><b>{submitted.score:g} of {submitted.max_score:g} points</b></p>"]
    parts += [f"<p>Note: {escape(note)}.</p>" for note in notes]
    answers: list[str] = []
    for cell in notebook.cells if notebook else []:
        if is_solution(cell):
            answers.append(f"<pre>{escape(cell.source)}</pre>")
            remarks = [*_problems(cell), comments.get(cell_name(cell))]
            answers += [f"<p>{escape(remark)}</p>" for remark in remarks if remark]
        if is_grade(cell):
            grade = grades[cell_name(cell)]
            waits = grade.auto_score is None and grade.manual_score is None
            mark = "not yet marked" if waits else f"{grade.score:g} of {grade.max_score:g}"
            hints = [] if is_solution(cell) else _problems(cell)
            parts += [f"<h2>{escape(grade.name.replace('-', ' '))}: {mark}</h2>", *answers]
            parts += [f"<p><b>Hint.</b> {escape(hint)}</p>" for hint in hints]
            answers = []
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width">'
        f"<title>{title}</title><style>{_STYLE}</style>\n" + "\n".join(parts) + "</html>\n"
    )


def _problems(cell: NotebookNode) -> list[str]:
    """The errors of a cell, without the tracebacks, which would quote the hidden tests."""
    errors = [output for output in cell.get("outputs", []) if output.output_type == "error"]
    plain = {"Hint": "{evalue}", "Stopped": "{evalue}", "NotImplementedError": "Not answered."}
    return [plain.get(error.ename, "{ename}: {evalue}").format(**error)[:500] for error in errors]
