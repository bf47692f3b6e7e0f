"""Each student's own parameter values."""

import hashlib
import itertools
import os
import unicodedata
from collections.abc import Callable, Mapping
from pathlib import Path

from ..errors import CheckError, ModelError


def graded_student() -> str | None:
    """While grading, whose work this is: nbgrader runs it in autograded/<id>/<assignment>."""
    return Path.cwd().parent.name if os.environ.get("NBGRADER_EXECUTION") == "autograde" else None


class Task:
    """Values for one student. A pair in `ranges` is drawn from, and a number is the same for all.

    While a notebook is being graded, the id comes from the class list and `student` is ignored.
    """

    def __init__(
        self, student: object, seed: int, ranges: Mapping[str, float | tuple[float, float]]
    ) -> None:
        student = graded_student() or student
        if not isinstance(student, str) or not student.strip():
            raise ModelError('Put your id between quotes in STUDENT_ID, such as "0123".')
        self.student = unicodedata.normalize("NFC", student.strip()).casefold()
        self.seed, self.ranges = seed, dict(ranges)

    @property
    def values(self) -> dict[str, float]:
        return self._draw("own")

    def other_values(self, number: int = 1) -> dict[str, float]:
        """A set that the student has not seen, for hidden tests of functions."""
        return self._draw(f"other {number}")

    def _draw(self, label: str) -> dict[str, float]:
        # A hash, unlike a random generator, gives the same on every machine and in every version.
        values = {}
        for name, span in self.ranges.items():
            digest = hashlib.sha256(repr((self.seed, self.student, label, name)).encode()).digest()
            share = int.from_bytes(digest[:6]) / 256**6
            low, high = span if isinstance(span, tuple) else (span, span)
            values[name] = low if low == high else float(f"{low + share * (high - low):.3g}")
        return values

    def check_draws(self, well_posed: Callable[[dict[str, float]], bool]) -> None:
        """For the author: try every corner of the ranges, and 30 draws. Skipped in grading."""
        if graded_student():
            return
        ends = [span if isinstance(span, tuple) else (span,) for span in self.ranges.values()]
        corners = [dict(zip(self.ranges, end, strict=True)) for end in itertools.product(*ends)]
        for values in [*corners, *map(self.other_values, range(30))]:
            if not well_posed(values):
                raise CheckError(f"the problem is not well posed at {values}")
