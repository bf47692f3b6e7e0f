"""Steps of a derivation in a notebook: show them, and check them."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
import sympy as sp

from ..errors import CheckError
from ..system import typesetting
from ..system.rational import is_zero, sign
from .output import emit, escape, figures, html_table, math


def show(formulas: Mapping[Any, Any] | None = None, /, **named: Any) -> None:
    """Typeset `name = formula` lines. A key of the dict is TeX, or a symbol."""
    left_sides = {
        (k if isinstance(k, str) else typesetting.latex(k)): v for k, v in (formulas or {}).items()
    }
    left_sides |= {typesetting.tex(name): value for name, value in named.items()}
    rows = [
        f"{left} &= {typesetting.latex(sp.Float(value, 6) if isinstance(value, float) else value)}"
        for left, value in left_sides.items()
    ]
    emit(
        ", ".join(left_sides),
        latex=r"$\displaystyle \begin{aligned}" + r" \\[6pt] ".join(rows) + r"\end{aligned}$",
    )


def _confirm(statement: str) -> None:
    emit(f"checked: {statement}", markdown=f"✓ {statement}")


def check_equal(left: Any, right: Any, statement: str = "") -> None:
    """Raise CheckError unless two formulas or matrices are equal for all values."""
    if isinstance(left, list | tuple):
        left, right = sp.Matrix(left), sp.Matrix(right)
    difference = left - right
    entries = difference if isinstance(difference, sp.MatrixBase) else [sp.S(difference)]
    if not all(map(is_zero, entries)):
        raise CheckError(f"not an identity: {statement or f'{left} = {right}'}")
    if statement:
        _confirm(statement)


def check_positive(formulas: Any, statement: str = "", fractions: Iterable[object] = ()) -> None:
    """Raise CheckError unless each formula is a quotient of polynomials with positive coefficients.

    That proves it positive for all positive symbols, with `fractions` in (0, 1).
    """
    for formula in formulas if isinstance(formulas, Iterable) else [formulas]:
        if sign(sp.S(formula), fractions) != 1:
            raise CheckError(f"not shown to be positive: {statement or formula}")
    if statement:
        _confirm(statement)


def table(data: pd.DataFrame | pd.Series, digits: int = 6, symbols: bool = True) -> None:
    """Show a table with `digits` significant digits. Labels that are symbols are typeset."""
    frame = data.to_frame() if isinstance(data, pd.Series) else data

    def plain(value: object) -> str:
        if isinstance(value, complex):
            if abs(value.imag) < 1e-6 * abs(value):
                return figures(value.real, digits)
            return f"{figures(value.real, digits)} {value.imag:+.{digits}g}i"
        if isinstance(value, float):
            return "" if pd.isna(value) else figures(value, digits)
        return str(value)

    def cell(value: object) -> str:
        return (
            math(typesetting.latex(value)) if isinstance(value, sp.Basic) else escape(plain(value))
        )

    def label(value: object) -> str:
        is_symbol = symbols and isinstance(value, str) and typesetting.is_symbol(value)
        return math(typesetting.tex(str(value))) if is_symbol else cell(value)

    records = list(zip(frame.index, frame.astype(object).to_numpy().tolist(), strict=True))
    header = [escape(frame.index.name or "Name"), *map(label, frame.columns)]
    emit(
        "\n".join(" | ".join(map(plain, [key, *values])) for key, values in records),
        html=html_table(header, ([label(key), *map(cell, values)] for key, values in records)),
    )
