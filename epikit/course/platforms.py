"""How Canvas, Moodle and Blackboard name the files in a download of submissions."""

import datetime
import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from .roster import Account, Student

# name[_LATE]_user_attachment_file, or name[_LATE]_user_text.html
_CANVAS = re.compile(r"(?:(.*?)_)??(LATE_|late_)?(\d+)_(?:(\d+)_|(?=(?:text|link)\.html$))")
# Full name_participant_assignsubmission_plugin, as a folder or in front of the file's name
_MOODLE = re.compile(r"([^_]+)_(\d+)_assignsubmission_[a-z]+_?")
# Assignment_username_attempt_time_file, where "attempt" is in the course's language
_BLACKBOARD = re.compile(r"(.+?)_[^_]+_(\d{4}(?:-\d\d){5})(?=[_.]|$)")


class Origin(NamedTuple):
    """What a path in a download says of its file."""

    students: frozenset[str] = frozenset()
    """Those on the class list whom it may mean."""
    prefix: str = ""
    """What a file's name must start with for the platform to take it back as feedback."""
    is_late: bool = False
    upload: int = 0
    """Canvas numbers its uploads in order."""
    time: float | None = None


def _words(name: str) -> tuple[str, ...]:
    """The same for 'Müller, Zoë' and 'Zoe Muller', and with or without an apostrophe."""
    plain = re.sub(r"[^\w\s,]", "", unicodedata.normalize("NFKD", name).casefold())
    return tuple(sorted(re.findall(r"[^\W_]+", plain)))


def parse(path: str) -> Origin:
    """All but whose it is."""
    return Directory({}, {}).origin(path)


class Directory:
    """Finds the students that a path names."""

    def __init__(self, students: Mapping[str, Student], accounts: Mapping[str, Account]) -> None:
        self._students = students
        self._index: dict[tuple[str, object], set[str]] = defaultdict(set)
        for student in students.values():
            account = accounts.get(student.id, {})
            keys: list[tuple[str, object]] = [("id", student.id.casefold())]
            keys += [("name", _words(student.name))]
            keys += [("login", account.get("login", student.id).casefold())]
            keys += [("canvas", account["canvas"])] if "canvas" in account else []
            keys += [("participant", n) for n in account.get("participants", "").split()]
            for key in keys:
                self._index[key].add(student.id)

    def _find(self, kind: str, value: object) -> frozenset[str]:
        return frozenset(self._index.get((kind, value), ()) if value else ())

    def origin(self, path: str) -> Origin:
        """By the outermost part of the path that a platform wrote. The student named the rest."""
        parts = path.split("/")
        for part in parts:
            if moodle := self._moodle(part):
                return moodle
            found = [reading for reading in (self._blackboard(part), self._canvas(part)) if reading]
            students = frozenset[str]().union(*(reading.students for reading in found))
            is_file = part == parts[-1] or part.lower().endswith(".zip")
            if students or (found and is_file):
                return max(found, key=lambda r: bool(r.students))._replace(students=students)
        for part in [*parts[:-1], parts[-1].removesuffix(".ipynb")]:
            if students := self._find("id", part.casefold()):
                return Origin(students)
        return Origin()

    def _canvas(self, part: str) -> Origin | None:
        if not (found := _CANVAS.match(part)):
            return None
        name, late, number, upload = found.groups()
        # A plain class list may hold Canvas's numbers as its ids, or other numbers that look alike.
        students = self._find("canvas", number) or frozenset(
            student
            for student in self._find("id", number)
            if sorted("".join(_words(self._students[student].name)))
            in ([], sorted("".join(_words(name or ""))))
        )
        return Origin(students, found[0] if upload else "", bool(late), int(upload or 0))

    def _moodle(self, part: str) -> Origin | None:
        if not (found := _MOODLE.match(part)):
            return None
        named, numbered = self._find("name", _words(found[1])), self._find("participant", found[2])
        prefix = f"{found[1]}_{found[2]}_assignsubmission_file_"
        return Origin(named & numbered or named or numbered, prefix)

    def _blackboard(self, part: str) -> Origin | None:
        if not (found := _BLACKBOARD.match(part)):
            return None
        time, words = None, found[1].casefold().split("_")
        with suppress(ValueError, OverflowError, OSError):
            time = datetime.datetime.strptime(found[2], "%Y-%m-%d-%H-%M-%S").timestamp()
        # Both the assignment's title and a username may hold underscores.
        logins = (self._find("login", "_".join(words[k:])) for k in range(1, len(words)))
        return Origin(next(filter(None, logins), frozenset()), time=time)
