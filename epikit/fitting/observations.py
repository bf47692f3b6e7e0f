"""Data as the fit needs them: checked numbers by day, each column with its formula."""

import math
import numbers
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import sympy as sp

from ..errors import ModelError, ModelWarning, at_place
from ..simulation.clock import Clock, is_date
from ..system import names
from ..system.equations import System
from .noise import LAWS

MAX_ROWS = 20_000
TIME_HEADERS = ("date", "day", "week", "time", "t", "days", "weeks", "month", "year", "hour")


class Column(NamedTuple):
    name: str
    formula: sp.Expr
    is_count: bool
    rows: np.ndarray
    """The places of the days on which it was seen."""
    seen: np.ndarray


@dataclass(frozen=True)
class Observations:
    days: np.ndarray
    index: pd.Index
    """The days as they were given."""
    columns: tuple[Column, ...]
    noise: str
    notes: tuple[str, ...]

    @property
    def size(self) -> int:
        return sum(len(column.seen) for column in self.columns)


def observe(
    system: System,
    data: Any,
    levels: Mapping[Any, str] | None,
    counts: Mapping[Any, str] | None,
    noise: str,
    start: Any,
    time_unit: str,
) -> Observations:
    noise = str(noise).lower().replace("_", " ").replace("-", " ")
    if noise not in LAWS:
        raise ModelError(f"noise: expected one of {', '.join(map(repr, LAWS))}, not {noise!r}")
    data = data.to_frame() if isinstance(data, pd.Series) else data
    if not isinstance(data, pd.DataFrame) or not 0 < len(data) <= MAX_ROWS:
        raise ModelError(f"data: expected a DataFrame of 1 to {MAX_ROWS:,} rows, by day or date")
    with at_place("data"):
        days = _days(data, start, time_unit)
    data, days = data.iloc[np.argsort(days)], np.sort(days)
    if not levels and not counts:
        levels = {c: str(c) for c in data.columns if names.match(c, system.compartments)}
        if not levels:
            raise ModelError(
                'say what the columns are, as in levels={"in_bed": "I"} or '
                'counts={"deaths": "gamma*I"}'
            )
    columns: dict[Any, Column] = {}
    notes: list[str] = []
    for key, formulas in (("levels", levels or {}), ("counts", counts or {})):
        if not isinstance(formulas, Mapping):
            raise ModelError(f"{key}: expected a formula for each column, not {formulas!r}")
        for name, text in formulas.items():
            with at_place(f"{key}, {name}"):
                if name in columns:
                    raise ModelError("a column is a level or a count, not both")
                seen = _numbers(data, name, noise)
                if key == "counts":
                    notes += _first_count(str(name), seen, days)
                if not (rows := np.flatnonzero(~np.isnan(seen))).size:
                    raise ModelError("the column holds no number to fit")
                notes += _whole_counts(str(name), seen[rows], noise)
                formula = system.expand(system.parse(text))
                columns[name] = Column(str(name), formula, key == "counts", rows, seen[rows])
    return Observations(days, data.index, tuple(columns.values()), noise, tuple(notes))


def _days(data: pd.DataFrame, start: Any, unit: str) -> np.ndarray:
    index = data.index.to_timestamp() if isinstance(data.index, pd.PeriodIndex) else data.index
    if isinstance(index, pd.MultiIndex) or index.hasnans:
        raise ModelError("each row needs one day or date as its index")
    if index.name is None and pd.api.types.is_integer_dtype(index):
        for name in data.columns:
            if str(name).lower() in TIME_HEADERS and list(data[name]) != list(index):
                raise ModelError(
                    f"the index only numbers the rows: use data.set_index({name!r}), or drop that "
                    "column if the index is the day"
                )
    if start is not None and not is_date(start):
        raise ModelError(f"start: expected the date of day 0, such as '2020-03-01', not {start!r}")
    days = np.empty(len(index))
    try:
        dates = [pd.Timestamp(moment) for moment in index if is_date(moment)]
        clock = Clock([(min(dates) if start is None else start) if dates else 0], unit)
    except ValueError as error:
        raise ModelError(f"a date cannot be read: {error}") from None
    for place, moment in enumerate(index):
        with at_place(f"row {_label(moment)}"):
            is_spelled = isinstance(moment, str) and not moment.replace(".", "", 1).isdecimal()
            if not is_date(moment) and (dates or is_spelled):
                raise ModelError("expected all days, or all dates such as '2020-03-01'")
            days[place] = clock.day(moment)
            if days[place] < 0:
                raise ModelError("it lies before day 0, on which a run starts")
    for place in np.flatnonzero(pd.Index(days).duplicated())[:1]:
        raise ModelError(f"row {_label(index[place])} is there twice: fit one series at a time")
    if not days.max():
        raise ModelError("there is no row after day 0")
    return days


def _label(moment: Any) -> str:
    return str(moment).removesuffix(" 00:00:00")


def _numbers(data: pd.DataFrame, name: Any, noise: str) -> np.ndarray:
    if (found := list(data.columns).count(name)) != 1:
        hint = names.suggest(str(name), list(map(str, data.columns)))
        raise ModelError(f"the data have {found or 'no'} columns of that name.{hint * (not found)}")
    seen = np.full(len(data), np.nan)
    for place, (moment, cell) in enumerate(data[name].items()):
        if pd.isna(cell):
            continue
        with at_place(f"row {_label(moment)}"):
            if not _is_number(cell):
                raise ModelError(f"{cell!r} is not a number")
            if cell < 0 and noise != "normal":
                raise ModelError(
                    f"{cell:g} is negative, and a count cannot be. Where a total was revised, "
                    "leave the cell empty"
                )
        seen[place] = cell
    return seen


def _is_number(cell: Any) -> bool:
    return isinstance(cell, numbers.Real | Decimal) and math.isfinite(cell)


def _first_count(name: str, seen: np.ndarray, days: np.ndarray) -> list[str]:
    """The first row has no row before it, so it counts from day 0."""
    if np.isnan(seen[0]):
        return []
    if days[0] == 0:
        seen[0] = np.nan
        return [
            f"The first count of {name} is left out: it is on day 0, before anything is summed."
        ]
    if len(days) > 1 and days[0] > 2 * np.diff(days).max():
        warnings.warn(
            f"the first count of {name} is taken to cover all of time 0 to {days[0]:g}. If it "
            "covers less, put an empty row before it",
            ModelWarning,
            stacklevel=4,
        )
    return []


def _whole_counts(name: str, seen: np.ndarray, noise: str) -> list[str]:
    if noise == "normal" or np.allclose(seen, np.round(seen), rtol=0, atol=1e-9):
        return []
    if seen.max() <= 1:
        raise ModelError(f'these are shares, and {noise} noise needs counts: use noise="normal"')
    return [f"{name} is not in whole numbers, which {noise} noise is made for."]
