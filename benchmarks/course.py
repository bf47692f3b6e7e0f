"""Collecting and grading 30 submissions and 300, and grading again after one has changed."""

import tempfile
import zipfile
from pathlib import Path

from epikit.course.folder import create

from .measure import ROOT, python, report


def graded(students: int) -> tuple[float, float]:
    """The seconds and the peak megabytes of grading a class, from a download as Canvas names it."""
    with tempfile.TemporaryDirectory() as folder:
        roster, download = Path(folder, "class.csv"), Path(folder, "download.zip")
        rows = (f"Student {k},{k},s{k},,A" for k in range(students))
        roster.write_text("\n".join(["Student,ID,SIS User ID,SIS Login ID,Section", *rows]))
        course = create(Path(folder, "course"), roster, ROOT / "notebooks/assignments", seed=1)
        keys = course.assignments
        with zipfile.ZipFile(download, "w") as packed:
            for k in range(students):
                # Both classes get the same mix of assignments.
                source = course.notebook("source", keys[k % 30 % len(keys)])
                packed.write(source, f"student_{k}_1_work.ipynb")
        collecting = python("-m", "epikit", "course", "collect", course.root, download)[0]
        seconds, megabytes = python("-m", "epikit", "course", "grade", course.root)
        full = (course.root / "grades.csv").read_text().count(",16,20,")
        print(f"  {students}: collected in {collecting:.0f} s, and graded in {seconds:.0f} s")
        print(f"    and {megabytes:.0f} MB; {full} have all the automatic marks")

        before = {path: path.stat().st_mtime_ns for path in course.root.glob("autograded/*/*/*")}
        changed = course.notebook("submitted", keys[0], "s0")
        changed.write_bytes(course.notebook("release", keys[0]).read_bytes())
        again = python("-m", "epikit", "course", "grade", course.root)[0]
        rerun = sum(path.stat().st_mtime_ns != time for path, time in before.items())
        print(f"    after one has changed: {rerun} run again, in {again:.0f} s", flush=True)
        return seconds, megabytes


def run() -> None:
    few, many = graded(30), graded(300)
    report("30 submissions", few[0], 300)
    report("time for 300, as a multiple of that for 30", many[0] / few[0], 11, "")
    report("memory for 300, as a multiple of that for 30", many[1] / few[1], 1.1, "")
