"""Filing a learning platform's download under the right students."""

import itertools
import math
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from .. import files
from ..errors import at_place
from . import archive, folder, platforms
from .folder import Course
from .platforms import Directory, Origin
from .submission import SAME_TIME, Recogniser, read_cells

UNMATCHED = "unmatched"
_APART = 2 * SAME_TIME
_TYPED_ID = re.compile(r"""^STUDENT_ID *= *["'](.*?)["']""", re.M)


class Filed(NamedTuple):
    original: str
    path: Path
    is_new: bool
    problem: str
    """Why it is not with a student's work, if it is not."""


class _Found(NamedTuple):
    origin: Origin
    student: str | None
    assignment: str | None
    is_notebook: bool
    typed_id: str


def collect(root: Path, download: Path) -> list[Filed]:
    """Nothing is replaced, and nothing is written unless the whole zip can be read."""
    course = Course.open(root)
    directory = Directory(course.students, course.accounts)
    handouts = {key: folder.handout(course.notebook("source", key)) for key in course.assignments}
    recogniser = Recogniser(handouts)
    with at_place(download.name):
        found = [_identify(entry, directory, recogniser) for entry in archive.entries(download)]
    handed_in = defaultdict(set)
    for item in (item for item in found if item.assignment):
        handed_in[item.student].add(item.assignment)
    everyone = set().union(*handed_in.values())
    folders, ledger, filed = course.submitted_folders(), course.ledger(), []
    earlier = dict(ledger)
    try:
        for entry, item in zip(archive.entries(download), found, strict=True):
            # A receipt or a damaged notebook goes with the rest of its download.
            likely = {item.assignment} if item.assignment else handed_in[item.student] or everyone
            likely = likely or {key for key in handouts if key in entry.path}
            key = next(iter(likely)) if len(likely) == 1 else None
            is_stranger = item.is_notebook and not item.assignment and not handed_in[item.student]
            aside = course.root / UNMATCHED / _safe(entry.path.replace("/", " "))
            if item.student is None or key is None or is_stranger:
                path, is_new = _store(aside, entry.data, entry.time)
                filed.append(Filed(entry.path, path, is_new, _problem(item)))
                continue
            place = folders.get(item.student, course.root / "submitted" / item.student) / key
            name = f"{key}.ipynb" if item.assignment else _safe(entry.path.rpartition("/")[2])
            stated = item.origin.time or entry.time
            if item.origin.upload:
                time = stated = _in_order(stated, item.origin.upload, _filed(place, course, ledger))
            else:
                time = _after_ties(stated, _filed(place, course, earlier))
            path, is_new = _store(place / name, entry.data, time, stated)
            if is_new:
                ledger[path.relative_to(course.root).as_posix()] = entry.path
            filed.append(Filed(entry.path, path, is_new, ""))
            if aside.is_file() and aside.read_bytes() == entry.data:
                aside.unlink()
    finally:
        course.save_ledger(ledger)
    return filed


def _identify(entry: archive.Entry, directory: Directory, recogniser: Recogniser) -> _Found:
    origin = directory.origin(entry.path)
    cells = read_cells(entry.data) if len(entry.data) <= folder.MAX_NOTEBOOK_BYTES else None
    typed = [text.strip() for cell in cells or () for text in _TYPED_ID.findall(cell.source)]
    students = origin.students
    if len(students) > 1:
        # The id in the notebook only chooses among those whom the platform may mean.
        students = frozenset(s for s in students if s.casefold() in map(str.casefold, typed))
    student = next(iter(students)) if len(students) == 1 else None
    assignment = recogniser.assignment(cells) if cells else None
    return _Found(origin, student, assignment, bool(cells), "".join(typed[-1:]))


def _problem(item: _Found) -> str:
    if item.student:
        return f"it is from {item.student}, but is none of the course's assignments"
    hint = f"; its STUDENT_ID is {item.typed_id[:80]}" * (item.typed_id not in ("", "practice"))
    if item.origin.students:
        return f"it could be from {' or '.join(sorted(item.origin.students))}{hint}"
    return f"it matches nobody on the class list{hint}"


def _safe(name: str) -> str:
    """A name that is one plain file on any system."""
    name = re.sub(r"[^\w .,()+@-]", "_", name).strip(". ")
    name = name.encode()[-180:].decode(errors="ignore").lstrip(". ") or "file"
    return f"_{name}" if re.match(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", name, re.I) else name


def _filed(place: Path, course: Course, ledger: dict[str, str]) -> list[tuple[float, int]]:
    """The time and the number of the upload of each notebook collected here, oldest first."""
    originals = {
        p: ledger.get(p.relative_to(course.root).as_posix()) for p in place.glob("*.ipynb")
    }
    found = (
        (p.stat().st_mtime, platforms.parse(name).upload) for p, name in originals.items() if name
    )
    return sorted(found)


def _in_order(time: float, upload: int, filed: list[tuple[float, int]]) -> float:
    """Canvas dates a file by its download, but the numbers of its uploads give their order."""
    after = max((theirs for theirs, number in filed if number < upload), default=-math.inf)
    before = min((theirs for theirs, number in filed if number > upload), default=math.inf)
    same = [theirs for theirs, number in filed if number == upload]
    return same[0] if same else min(max(time, after + _APART), before - _APART)


def _after_ties(time: float, filed: list[tuple[float, int]]) -> float:
    """Where the times cannot tell, what is collected later is newer."""
    for theirs, _ in filed:
        time = theirs + _APART if abs(time - theirs) <= _APART else time
    return time


def _store(wanted: Path, data: bytes, time: float, stated: float = 0) -> tuple[Path, bool]:
    """Under the first free name, unless this very file is there already.

    The same work is a new submission if its `stated` time is after other work that followed it.
    """
    numbered = (wanted.with_stem(f"{wanted.stem} ({k})") for k in itertools.count(2))
    names, taken = itertools.chain([wanted], numbered), []
    while (path := next(names)).exists():
        taken.append(path)
    times = {old: old.stat().st_mtime for old in taken}
    same = [old for old in taken if old.stat().st_size == len(data) and old.read_bytes() == data]
    if same and not max(times[old] for old in same) < max(times.values()) < stated:
        return same[-1], False
    files.write_bytes(path, data, time, make_folder=True)
    return path, True
