"""Printed formulas, compared with the model's own for all parameter values."""

import itertools
from collections.abc import Collection, Mapping
from functools import lru_cache, partial

import numpy as np
import sympy as sp

from ..analysis.hurwitz import characteristic_coefficients, hurwitz_determinant
from ..errors import ModelError
from ..model import Model
from ..system import names, parser, typesetting
from ..system.equations import read_formulas, write_out
from ..system.flows import strong_components
from ..system.rational import factor, is_multiple, is_zero
from .claims import Claim, Finding
from .quantities import read_quantity

R0 = sp.Symbol("R0")
_SHORT = 110


def read_matrix(printed: str, model: Model, abbreviations: Mapping[str, str]) -> sp.Matrix:
    """A formula, or a table of them with ',' between entries and ';' between rows."""
    symbols = parser.Symbols([*_known(model), *map(names.spell, abbreviations)])
    rows = [[parser.parse(cell, symbols) for cell in row.split(",")] for row in printed.split(";")]
    if len(set(map(len, rows))) > 1:
        raise ModelError("the rows of the matrix differ in length")
    return sp.Matrix(rows)


def write_in_full(matrix: sp.Matrix, model: Model, abbreviations: Mapping[str, str]) -> sp.Matrix:
    """Put in the paper's abbreviations and the model's. R0 and the compartments stay."""
    full = _written_out(model, tuple(abbreviations.items()))
    result = matrix.applyfunc(lambda entry: model.expand(parser.substitute(entry, full)))
    known = _known(model)
    for symbol in result.free_symbols - {sp.Symbol("N")}:
        names.resolve(symbol, known, "symbol")
    return result


def _known(model: Model) -> list[str]:
    return [*model.compartments, *model.parameters, *map(str, model.where), R0.name]


@lru_cache(maxsize=64)
def _written_out(
    model: Model, abbreviations: tuple[tuple[str, str], ...]
) -> Mapping[sp.Symbol, sp.Expr]:
    short = read_formulas(dict(abbreviations), parser.Symbols(_known(model)), "abbreviations")
    return write_out(short, "abbreviations")


@lru_cache(maxsize=64)
def _coefficients(model: Model, block: tuple[str, ...] | None) -> tuple[sp.Expr, ...]:
    return tuple(characteristic_coefficients(model.jacobian(block)))


def compare(
    claim: Claim, model: Model, abbreviations: Mapping[str, str], given: object = None
) -> Finding:
    """Compare a printed formula with `given`, or else with what the model gives."""
    formula, meanings = read_quantity(claim.quantity, model)
    point = _point(model, list(meanings.values()))
    printed = write_in_full(read_matrix(claim.printed, model, abbreviations), model, abbreviations)
    if printed.has(R0):
        point = {**point, R0: model.r0()}
    if given is None and meanings.get(formula, ("",))[0] == "eigenvalue":
        return _eigenvalues(model.jacobian(claim.block), printed, point)
    if given is None:
        values = {symbol: _derive(claim, model, *parts) for symbol, parts in meanings.items()}
        given = values[formula] if formula.is_Symbol else formula.xreplace(values)
    true = sp.Matrix(given if isinstance(given, sp.MatrixBase) else [given])
    true = write_in_full(true, model, abbreviations)
    if true.shape != printed.shape:
        return Finding(f"a {true.rows} by {true.cols} matrix", False)
    wrong = [
        (i, j)
        for i, j in np.ndindex(*true.shape)
        if not _agree(true[i, j], printed[i, j], point, model.equations.values())
    ]
    if not wrong:
        return Finding("identical", True)
    if true.shape != (1, 1):
        places = "; ".join(f"({i + 1}, {j + 1})" for i, j in wrong)
        return Finding(f"differs at (row, column) {places}", False)
    value = factor(true[0].xreplace(point)) if sp.count_ops(true[0]) < 60 else true[0]
    if len(str(value)) > _SHORT:
        return Finding("a different formula", False)
    return Finding(str(value), False, typesetting.latex(value))


def _agree(
    left: sp.Expr,
    right: sp.Expr,
    point: Mapping[sp.Symbol, sp.Expr],
    at_rest: Collection[sp.Expr] = (),
) -> bool:
    """One exact counter-example is enough to differ. Agreement needs the identity itself."""
    if left == right:
        return True
    difference = left - right
    used = {symbol: point[symbol] for symbol in difference.free_symbols if symbol in point}
    symbols = sorted(sp.Tuple(difference, *used.values()).free_symbols, key=str)
    trial = {s: sp.Rational(37 + 11 * k, 1009 + k * k) for k, s in enumerate(symbols)}
    value = difference.xreplace(trial | {s: v.xreplace(trial) for s, v in used.items()})
    if (
        not value.is_finite
        or abs(value.evalf(60, chop=True)) > 1e-40
        or (value.is_Rational and value)
    ):
        return False
    # A relation between compartments often just restates one of the equations that they solve.
    if used and is_multiple(difference, at_rest):
        return True
    return is_zero(difference.xreplace(used))


def _point(model: Model, meanings: list[tuple[str, ...]]) -> Mapping[sp.Symbol, sp.Expr]:
    """What compartments stand for in a formula about these quantities."""
    words = {word for parts in meanings for word in parts}
    if "endemic" in words:
        return model.endemic_equilibrium()
    if words & {"disease_free", "F", "V", "K"}:
        return model.disease_free_equilibrium()
    return {}


def _eigenvalues(jacobian: sp.Matrix, printed: sp.Matrix, point: Mapping) -> Finding:
    """Divide the characteristic polynomial of some diagonal block by each printed root in turn."""
    blocks = strong_components(np.array(jacobian.applyfunc(lambda entry: int(entry != 0)), int))
    polynomials = [characteristic_coefficients(jacobian.extract(b, b)) for b in blocks]
    for place, root in enumerate(printed, start=1):
        for coefficients in sorted(polynomials, key=len):
            *quotient, remainder = itertools.accumulate(coefficients, partial(_horner, root))
            if _agree(remainder, sp.S.Zero, point):
                coefficients[:] = quotient
                break
        else:
            which = f"number {place} is " if len(printed) > 1 else ""
            return Finding(f"{which}not an eigenvalue", False)
    return Finding("identical", True)


def _horner(x: sp.Expr, so_far: sp.Expr, coefficient: sp.Expr) -> sp.Expr:
    return so_far * x + coefficient


def _derive(claim: Claim, model: Model, kind: str, name: str = "", k: str = "") -> sp.Expr:
    match kind:
        case "parameter" | "disease_free" | "endemic":
            return sp.Symbol(name)
        case "r0":
            return model.r0()
        case "sensitivity":
            return model.sensitivity()[name]
        case "growth":
            return sp.Add(*model.equations.values())
        case "F" | "V" | "K":
            order = [
                model.infected.index(names.resolve(name, model.infected, "infected compartment"))
                for name in claim.block or model.infected
            ]
            return getattr(model.next_generation(), kind).extract(order, order)
        case "jacobian":
            return model.jacobian(claim.block)
        case "coefficient" | "hurwitz":
            coefficients = list(_coefficients(model, claim.block))
            if int(k) >= len(coefficients):
                raise ModelError(f"the block has too few compartments for k = {k}")
            if kind == "hurwitz":
                return hurwitz_determinant(coefficients, int(k))
            return coefficients[int(k)]
    raise ModelError(f"'{kind}' has no formula: `printed` must be a number")
