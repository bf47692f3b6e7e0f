"""An outbreak's series from a CSV file, as people save one."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import pandas as pd

from .. import files
from ..errors import ModelError, at_place
from ..system import names
from . import spellings
from .observations import MAX_ROWS, TIME_HEADERS

MAX_BYTES = 5_000_000
_ROOM_FOR_TITLES = 30


def _key(header: str) -> str:
    return re.sub(r"[\s_-]+", "_", header).casefold()


def _is_datum(cell: str) -> bool:
    return spellings.is_number(cell) or spellings.is_date(cell)


class Sheet:
    """The table in a file. `expected` are headers by which its header row may be told."""

    def __init__(self, path: Path, expected: Collection[str]) -> None:
        known = set(map(_key, [*expected, *TIME_HEADERS]))
        found = []
        for delimiter, rows in files.read_sheets(path, MAX_BYTES):
            for place, (_, row) in enumerate(rows[:_ROOM_FOR_TITLES]):
                headers = [cell for cell in row if cell]
                if len(headers) > 1 and not any(map(_is_datum, headers)):
                    rank = len(known.intersection(map(_key, headers))), len(headers), -place
                    found.append((rank, delimiter, row, rows[place + 1 :]))
        if not found:
            raise ModelError("no row of headers, such as 'day,cases', is near the top")
        _, self._delimiter, self.headers, rows = max(found, key=lambda table: table[0])
        self._rows = {line: row for line, row in rows if row != self.headers}

    def find(self, name: str) -> int | None:
        """The place of a column. Case and spacing count only where they must."""
        exact = [k for k, header in enumerate(self.headers) if header == name]
        places = exact or [k for k, h in enumerate(self.headers) if _key(h) == _key(name)]
        if len(places) > 1:
            raise ModelError(f"{len(places)} columns are headed '{name}'")
        return places[0] if places else None

    def _cells(self, name: str, lines: Collection[int]) -> dict[int, str]:
        if (place := self.find(name)) is None:
            raise ModelError(f"no column is headed '{name}'.{names.suggest(name, self.headers)}")
        return {line: "".join(self._rows[line][place : place + 1]) for line in lines}

    def time_column(self, has_start: bool) -> str:
        """Dates need the date of day 0, so without it a column of days comes first."""
        order = TIME_HEADERS if has_start else (*TIME_HEADERS[1:], TIME_HEADERS[0])
        present = [name for name in order if self.find(name) is not None]
        return (present or [header for header in self.headers if header])[0]

    def _lines(self, time: str, where: Mapping[str, str]) -> list[int]:
        """The rows of data: no comment, no row of units, and no total or footnote."""
        lines = [line for line, row in self._rows.items() if not row[0].startswith("#")]
        if lines and not re.search(r"\d", "".join(self._rows[lines[0]])):
            lines.pop(0)
        while lines:
            first, *rest = filter(None, self._rows[lines[-1]])
            is_total = re.fullmatch(r"(grand )?(total|sum)s?:?", first, re.I)
            is_note = re.search(r"[^\W\d]{3}", first) and not any(map(_is_datum, [first, *rest]))
            if not (is_total or is_note):
                break
            lines.pop()
        for name, value in where.items():
            lines = [k for k, cell in self._cells(name, lines).items() if _key(cell) == _key(value)]
        if not lines:
            raise ModelError("no row of data is under the header" + ", with --where" * bool(where))
        if len(lines) > MAX_ROWS:
            raise ModelError(f"there are {len(lines):,} rows, and the limit is {MAX_ROWS:,}")
        for line, cell in self._cells(time, lines).items():
            if any(self._rows[line][len(self.headers) :]):
                raise ModelError(
                    f"row {line} has more cells than the header. If a number holds a comma, put "
                    "it in quotes, or save the file with semicolons"
                )
            if not cell:
                raise ModelError(f"row {line} has no {time}")
        return lines

    def series(
        self,
        time: str,
        columns: Sequence[str],
        where: Mapping[str, str],
        order: str | None = None,
        decimal: str | None = None,
        whole: bool = False,
    ) -> pd.DataFrame:
        """Counts by day or date, from the rows that agree with `where`."""
        lines, table = self._lines(time, where), {}
        mark, usual = spellings.MARKS.get(decimal or ""), None if self._delimiter == ";" else "."
        cells = self._cells(time, lines)
        with at_place(time):
            are_numbers = sum(map(spellings.is_number, cells.values())) > len(cells) / 2
            are_dates = "date" in _key(time) and all(map(spellings.is_date, cells.values()))
            times: Mapping[int, object] = (
                spellings.numbers(cells, mark, usual, False)
                if are_numbers and not are_dates
                else spellings.dates(cells, order)
            )
            first: dict[object, int] = {}
            for line, moment in times.items():
                if moment != moment:
                    raise ModelError(f"row {line}: it is missing")
                if first.setdefault(moment, line) != line:
                    raise ModelError(
                        f"row {line}: '{cells[line]}' is in row {first[moment]} too. If the file "
                        "holds several series, pick one with --where COLUMN=VALUE"
                    )
        for name in columns:
            cells = self._cells(name, lines)
            with at_place(name):
                table[name] = spellings.numbers(cells, mark, usual, whole)
                for line in (line for line, value in table[name].items() if value < 0):
                    raise ModelError(
                        f"row {line}: {cells[line]} is negative, and a count cannot be. Where a "
                        "total was revised, leave the cell empty"
                    )
        return pd.DataFrame(table).set_axis(pd.Index(times.values(), name=time))
