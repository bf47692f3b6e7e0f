"""Printed formulas, compared with the model's own for all parameter values."""

import itertools
from collections.abc import Collection, Mapping
from functools import lru_cache, partial

import numpy as np
import sympy as sp

from ..analysis.closed_forms import ClosedForms
from ..analysis.hurwitz import characteristic_coefficients, hurwitz_determinant
from ..analysis.outset import Outset, general_start, unknown_sizes
from ..errors import ModelError
from ..model import Model
from ..scenario import Scenario
from ..system import functions, names, parser, typesetting
from ..system.equations import read_formulas, write_out
from ..system.graphs import strong_components
from ..system.rational import factor, is_multiple, is_zero
from .claims import Claim, Finding
from .quantities import counted, read_quantity

R0, N = sp.symbols("R0 N")
_SHORT = 110


def read_matrix(printed: str, model: Model, abbreviations: Mapping[str, str]) -> sp.Matrix:
    """A formula, or a table of them with ',' between entries and ';' between rows."""
    symbols = parser.Symbols([*_known(model), *map(names.spell, abbreviations)])
    rows = [
        [parser.parse(cell, symbols) for cell in parser.split_outside_brackets(row, ",")]
        for row in parser.split_outside_brackets(printed, ";")
    ]
    if len(set(map(len, rows))) > 1:
        raise ModelError("the rows of the matrix differ in length")
    return sp.Matrix(rows)


def write_in_full(matrix: sp.Matrix, model: Model, abbreviations: Mapping[str, str]) -> sp.Matrix:
    """Put in the paper's abbreviations and the model's. R0 and the compartments stay."""
    full = written_out(model, tuple(abbreviations.items()))
    result = matrix.applyfunc(lambda entry: model.expand(functions.substitute(entry, full)))
    known = _known(model)
    for symbol in result.free_symbols - {N}:
        if symbol.name not in known and symbol not in [parser.PI, *unknown_sizes(model.system)]:
            names.resolve(symbol, known, "symbol")
    return result


def _known(model: Model) -> list[str]:
    return [*model.compartments, *model.parameters, *map(str, model.where), R0.name]


@lru_cache(maxsize=64)
def written_out(
    model: Model, abbreviations: tuple[tuple[str, str], ...]
) -> Mapping[sp.Symbol, sp.Expr]:
    short = read_formulas(dict(abbreviations), parser.Symbols(_known(model)), "abbreviations")
    return write_out(short, "abbreviations")


@lru_cache(maxsize=64)
def _coefficients(model: Model, block: tuple[str, ...] | None) -> tuple[sp.Expr, ...]:
    return tuple(characteristic_coefficients(model.jacobian(block)))


def compare(
    claim: Claim, scenario: Scenario, abbreviations: Mapping[str, str], given: object = None
) -> Finding:
    """Compare a printed formula with `given`, or else with what the model gives.

    A paper may have put in a size that the equations leave open, as 1 is for shares.
    """
    model, system = scenario.model, scenario.system
    general = _compare(
        claim, model, ClosedForms(system, general_start(system)), abbreviations, given, {}
    )
    if general.matches or not scenario.initial or not scenario.leaves_a_choice:
        return general
    if not (sizes := _sizes(scenario)):
        return general
    forms = ClosedForms(system, tuple(f.xreplace(sizes) for f in general_start(system)))
    special = _compare(claim, model, forms, abbreviations, given, sizes)
    return special if special.matches else general


def _sizes(scenario: Scenario) -> dict[sp.Symbol, sp.Expr]:
    """What `initial` gives for the symbols that the general start leaves open."""
    system, start = scenario.system, Outset(scenario.setting).x
    gaps = [f - sp.Rational(f"{x:.12g}") for f, x in zip(general_start(system), start, strict=True)]
    unknown = unknown_sizes(system)
    found = sp.solve([g for g in gaps if g.has(*unknown)], unknown, dict=True) if unknown else []
    return found[0] if found else {}


def _compare(
    claim: Claim,
    model: Model,
    forms: ClosedForms,
    abbreviations: Mapping[str, str],
    given: object,
    sizes: Mapping[sp.Symbol, sp.Expr],
) -> Finding:
    formula, meanings = read_quantity(claim.quantity, model)
    printed = write_in_full(read_matrix(claim.printed, model, abbreviations), model, abbreviations)
    printed = printed.xreplace(sizes)
    point = _point(forms, list(meanings.values()), printed.has(*model.states))
    if printed.has(R0) and R0.name not in model.parameters:
        point = {**point, R0: forms.r0()}
    if given is None and meanings.get(formula, ("",))[0] == "critical":
        there = forms.r0().xreplace({sp.Symbol(meanings[formula][1]): printed[0].xreplace(point)})
        holds = _agree(there, sp.S.One, {})
        return Finding("identical" if holds else "R0 is not 1 there", holds)
    if given is None and meanings.get(formula, ("",))[0] == "eigenvalue":
        return _eigenvalues(model.jacobian(claim.block), printed, point)
    if given is None:
        values = {
            symbol: _derive(claim, model, forms, *parts) for symbol, parts in meanings.items()
        }
        given = values[formula] if formula.is_Symbol else formula.xreplace(values)
    true = sp.Matrix(given if isinstance(given, sp.MatrixBase) else [given])
    true = write_in_full(true, model, abbreviations).xreplace(sizes)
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


def _point(
    forms: ClosedForms, meanings: list[tuple[str, ...]], has_states: bool
) -> Mapping[sp.Symbol, sp.Expr]:
    """What compartments stand for in a formula about these quantities."""
    words = {word for parts in meanings for word in parts}
    if "endemic" in words:
        return forms.endemic_equilibrium()
    if words & {"disease_free", "F", "V", "K"} or (has_states and words & {"r0", "sensitivity"}):
        return forms.disease_free_equilibrium()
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


def _derive(
    claim: Claim, model: Model, forms: ClosedForms, kind: str, name: str = "", k: str = ""
) -> sp.Expr:
    match kind:
        case "parameter" | "disease_free" | "endemic":
            return sp.Symbol(name)
        case "r0":
            return forms.r0()
        case "sensitivity":
            return forms.sensitivity()[name]
        case "growth":
            people = [x for x in model.states if x.name in counted(model.system)]
            return sp.Add(*map(model.equations.get, people))
        case "F" | "V" | "K":
            order = [
                model.infected.index(names.resolve(name, model.infected, "infected compartment"))
                for name in claim.block or model.infected
            ]
            return getattr(forms.next_generation(), kind).extract(order, order)
        case "jacobian":
            return model.jacobian(claim.block)
        case "coefficient" | "hurwitz":
            coefficients = list(_coefficients(model, claim.block or counted(model.system)))
            if int(k) >= len(coefficients):
                raise ModelError(f"the block has too few compartments for k = {k}")
            if kind == "hurwitz":
                return hurwitz_determinant(coefficients, int(k))
            return coefficients[int(k)]
    raise ModelError(f"'{kind}' has no formula: `printed` must be a number")
