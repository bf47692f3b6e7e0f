"""Checks of students' answers. A failed one raises `Hint`, which never holds the right answer.

`a_...` and `one_of` look at the form alone, and can be visible. The others compare with the right
answer, and belong in hidden tests. Their `slips` pair wrong answers with what probably led to them.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from ..errors import ModelError
from ..model import Model
from ..system import names, parser
from ..system.rational import is_zero

Slips = Iterable[tuple[Any, str]]


class Hint(AssertionError):
    """What to tell the student."""


def a_number(answer: Any) -> None:
    _number(answer)


def a_formula(answer: Any, symbols: Iterable[Any], shape: tuple[int, int] = (1, 1)) -> None:
    """A formula, or a matrix of this shape, in these symbols only."""
    known = list(map(str, symbols))
    matrix = _matrix(answer, known)
    if matrix.shape != shape:
        raise Hint(f"Expected {shape[0]} by {shape[1]}, and got {matrix.rows} by {matrix.cols}.")
    if strange := sorted({symbol.name for symbol in matrix.free_symbols} - set(known)):
        raise Hint(f"Your answer holds {', '.join(strange)}. Write it in {', '.join(known)} only.")


def a_model(answer: Any, compartments: Iterable[Any], parameters: Iterable[Any]) -> None:
    """Text that reads as flows between these compartments."""
    model, wanted = _model(answer), list(map(str, compartments))
    a_formula(list(model.equations.values()), [*wanted, *parameters], (len(model.states), 1))
    if set(model.compartments) != set(wanted):
        raise Hint(f"The compartments must be {', '.join(wanted)}.")


def one_of(answer: Any, options: Sequence[Any]) -> None:
    if not any(_same_word(answer, option) for option in options):
        raise Hint(f"Answer with one of {', '.join(map(repr, options))}.")


def number(answer: Any, right: Any, hint: str, slips: Slips = (), within: float = 0.002) -> None:
    """Right to a relative error of `within`."""
    given, right = _number(answer), float(right)
    usual = [(-right, "The size is right, but check the sign.")]
    usual += [(right * k, "Check whether a percentage was asked for.") for k in (100, 0.01)]
    for value, message in [(right, ""), *slips, *usual]:
        if abs(given - float(value)) <= within * abs(float(value)) + 1e-12:
            return _tell(message)
    raise Hint(hint)


def formula(answer: Any, right: Any, hint: str, slips: Slips = ()) -> None:
    """Equal to `right` for all values, in whatever form. Matrices count too."""
    right = _matrix(right, [])
    known = [symbol.name for symbol in right.free_symbols]
    given = _matrix(answer, known)
    usual = [
        (-right, "The signs are the wrong way round."),
        (right.T, "Rows and columns are swapped."),
    ]
    if right.shape == (1, 1) and right[0] != 0:
        usual.append((1 / right[0], "The fraction is upside down."))
    for value, message in [(right, ""), *slips, *usual]:
        other = _matrix(value, known)
        if other.shape == given.shape and all(map(is_zero, given - other)):
            return _tell(message)
    if given.shape == right.shape != (1, 1):
        place = next(k for k, entry in enumerate(given - right) if not is_zero(entry))
        hint = f"Look at row {place // right.cols + 1}, column {place % right.cols + 1}. {hint}"
    raise Hint(hint)


def flows(answer: Any, right: Model) -> None:
    """Flows that add up to the same equations as those of `right`."""
    model = _model(answer)
    known = [*right.compartments, *right.parameters]
    for x, rate in right.equations.items():
        if x not in model.equations:
            raise Hint(f"There is no flow into or out of {x}.")
        gap = rate - _matrix(right.expand(model.equations[x]), known)[0]
        if is_zero(gap):
            continue
        for source, target, flow in right.flows:
            full, side = right.expand(flow), (target == x.name) - (source == x.name)
            route = f"from {source or 'outside'} to {target or 'outside'}"
            if side and is_zero(gap - side * full):
                raise Hint(f"The flow {route} is missing, or has a wrong end.")
            if side and is_zero(gap - 2 * side * full):
                raise Hint(f"The flow {route} runs the wrong way.")
            if side and source and is_zero(gap - side * full * (1 - 1 / sp.Symbol(source))):
                raise Hint(f"The rate {route} is per person: multiply it by {source}.")
        raise Hint(f"The flows into and out of {x} do not add up. Check each against the text.")


def choice(answer: Any, right: Any, hint: str, slips: Slips = ()) -> None:
    """The right word or truth value, in any case or spelling."""
    for value, message in [(right, ""), *slips]:
        if _same_word(answer, value):
            return _tell(message)
    raise Hint(hint)


def _tell(message: str) -> None:
    if message:
        raise Hint(message)


def _same_word(answer: Any, option: Any) -> bool:
    def plain(word: Any) -> str:
        try:
            return names.spell(str(word)).replace("_", "").casefold()
        except ModelError:
            return str(word).strip().casefold()

    return plain(answer) == plain(option)


def _number(answer: Any) -> float:
    try:
        return parser.number(answer)
    except ModelError:
        raise Hint("The answer must be one number.") from None


def _model(answer: Any) -> Model:
    try:
        return (
            Model(replace(answer.system, users_own={}))
            if isinstance(answer, Model)
            else Model.from_flows(answer)
        )
    except ModelError as error:
        raise Hint(str(error)) from None


def _matrix(answer: Any, known: Sequence[str]) -> sp.Matrix:
    """Any way of writing a formula, in plain symbols and exact numbers."""

    def entry(value: Any) -> sp.Expr:
        read = value if isinstance(value, sp.Expr) else parser.parse(value)
        read = read.xreplace({f: sp.Rational(f"{float(f):.12g}") for f in read.atoms(sp.Float)})
        plain = {s: sp.Symbol(names.find(s.name, known) or s.name) for s in read.free_symbols}
        return read.xreplace(plain)

    rows = answer.tolist() if hasattr(answer, "tolist") else answer
    rows = rows if isinstance(rows, list | tuple) else [rows]
    try:
        return sp.Matrix(
            [list(map(entry, r if isinstance(r, list | tuple) else [r])) for r in rows]
        )
    except (ValueError, TypeError) as error:
        raise Hint(f"The answer cannot be read as a formula: {error}") from None
