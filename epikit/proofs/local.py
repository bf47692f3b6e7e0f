"""Certificates of local stability."""

import itertools
from typing import Any

import numpy as np
import sympy as sp

from ..analysis.elimination import peel, sample
from ..analysis.hurwitz import characteristic_coefficients, hurwitz_determinant
from ..model import Model
from ..system.rational import Field, NotRational, factor, one_sign, sign
from .charts import NotFound, charts, solve_linear
from .verify import EXCESS

MAX_CHARTS = 12
_SHORT = 8


def hurwitz_tests(matrix: sp.Matrix, states: list[sp.Symbol], model: Model) -> list[dict]:
    """For each irreducible block, what must be positive: (name, terms, the formula if short)."""
    odds = {p: p / (1 + p) for p in map(sp.Symbol, model.fractions)}
    field, blocks = Field(matrix.free_symbols), []
    for block in matrix.strongly_connected_components() if matrix.rows else []:
        a = characteristic_coefficients(matrix.extract(block, block))
        tests = {f"a_{{{k}}}": a[k] for k in range(1, len(a))}
        for k in reversed(range(len(block) - 1, 1, -2)):
            tests[rf"\Delta_{{{k}}}"] = hurwitz_determinant(a, k)
        rows = []
        for name, test in tests.items():
            value = field.read(test.xreplace(odds))
            if one_sign(value.top) * one_sign(value.bottom) != 1:
                raise NotFound("a Hurwitz test has terms of both signs")
            rows.append((name, len(value.top), factor(test) if len(value.top) <= _SHORT else None))
        blocks.append({"states": [states[k] for k in sorted(block)], "tests": rows})
    return blocks


def disease_free(model: Model) -> dict[str, Any]:
    healthy = [x for x in model.states if x.name not in model.infected]
    block = model.jacobian([x.name for x in healthy]) if healthy else sp.zeros(0)
    try:
        tests = hurwitz_tests(block.xreplace(model.disease_free_equilibrium()), healthy, model)
    except NotFound:
        raise NotFound(
            "the uninfected block is not shown to be stable (in a closed population it has a "
            "zero eigenvalue)"
        ) from None
    return {"tests": tests}


def existence(model: Model) -> dict[str, Any]:
    """The endemic point, written so that it is visibly positive when R0^m = 1 + k."""
    r0 = model.r0()
    power = int(sp.ilcm(1, 1, *(p.exp.q for p in r0.atoms(sp.Pow) if p.exp.is_Rational)))
    threshold, point = r0**power, model.endemic_equilibrium()
    if threshold.has(sp.Max):
        raise NotFound("R0 is the larger of several formulas")
    _, downstream = peel(list(model.equations.values()), model.states)
    core = [x for x in model.states if x not in downstream]
    # Replacing a rate of transmission leaves the shortest formulas.
    contact = sp.Tuple(*model.new_infections.values()).free_symbols
    for pivot in sorted(threshold.free_symbols, key=lambda s: (s not in contact, s.name)):
        if (root := solve_linear(threshold - 1 - EXCESS, pivot, model)) is None:
            continue
        star = {x: factor(point[x].xreplace({pivot: root})) for x in core}
        for x, value in reversed(downstream.items()):
            star[x] = value.xreplace(star | {pivot: root})
        if all(sign(value, model.fractions) == 1 for value in star.values()):
            star = {x: star[x] for x in model.states}
            return {"threshold": threshold, "power": power, "pivot": pivot, "endemic": star}
    raise NotFound("the endemic point is not shown to be positive whenever R0 > 1")


def endemic(model: Model) -> dict[str, Any]:
    """Write the Jacobian in the equilibrium's own terms, and expand the Hurwitz tests."""
    certificate = existence(model)
    jacobian = model.jacobian()
    blocks = jacobian.strongly_connected_components()
    coupled = [model.states[k] for block in blocks if len(block) > 1 for k in sorted(block)]
    # An equation with a constant inflow only fixes that inflow, which the Jacobian does not hold.
    useful = [
        x for x in coupled if model.equations[x].free_symbols <= jacobian.free_symbols | {*coupled}
    ]
    useful.sort(key=lambda x: (x.name in model.infected) + (x == next(iter(model.new_infections))))
    tries = (
        itertools.islice(charts(model, useful, private), MAX_CHARTS) for private in (True, False)
    )
    for steps, solved in filter(None, itertools.chain(*itertools.zip_longest(*tries))):
        matrix = jacobian.xreplace(solved).applyfunc(factor)
        if not _looks_stable(matrix, model):
            continue
        try:
            tests = hurwitz_tests(matrix, list(model.states), model)
        except (NotFound, NotRational):
            continue
        return certificate | {"eliminated": steps, "tests": tests}
    raise NotFound("in each way of writing the Jacobian, a Hurwitz test has terms of both signs")


def _looks_stable(matrix: sp.Matrix, model: Model) -> bool:
    """A cheap screen, to spare the expansion of determinants that cannot be positive."""
    numbers = sample(list(matrix), sorted(matrix.free_symbols, key=str), model.fractions)
    eigenvalues = np.linalg.eigvals(numbers.T[:500].reshape(-1, *matrix.shape))
    return bool((eigenvalues.real.max(axis=1) < 1e-9 * np.abs(eigenvalues).max(axis=1)).all())
