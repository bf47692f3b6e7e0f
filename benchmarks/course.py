"""Grading 30 submissions."""

import shutil
import tempfile
from pathlib import Path

from epikit.course.folder import create

from .measure import ROOT, python, report


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        roster = Path(folder, "class.csv")
        roster.write_text("\n".join(["id", *(f"s{k}" for k in range(30))]))
        course = create(Path(folder, "course"), roster, ROOT / "notebooks/assignments", seed=1)
        for number, student in enumerate(course.students):
            key = course.assignments[number % len(course.assignments)]
            handed_in = course.notebook("submitted", key, student)
            handed_in.parent.mkdir(parents=True)
            shutil.copy(course.notebook("source", key), handed_in)
        report("30 submissions", python("-m", "epikit", "course", "grade", course.root)[0], 300)
        scores = (course.root / "grades.csv").read_text().count(",16,20,")
        print(f"  {scores} of them have all the automatic marks")
