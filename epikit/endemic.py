"""The endemic equilibrium, in symbols."""

from functools import lru_cache

import sympy as sp

from . import structure
from .elimination import Solution, positive_solutions
from .errors import ModelError
from .exact import NotRational, is_zero
from .model import Model

MAX_COMPARTMENTS = 30


@lru_cache(maxsize=64)
def endemic_equilibrium(model: Model) -> Solution:
    """The one equilibrium at which every compartment is positive."""
    model.require_autonomous()
    advice = "For numbers, use model.at(values).equilibria()"
    try:
        if len(model.states) > MAX_COMPARTMENTS:
            raise NotRational(f"the model has over {MAX_COMPARTMENTS} compartments")
        equations = [*model.equations.values(), *_conserved_totals(model)]
        solutions = positive_solutions(equations, model.states, model.fractions)
    except NotRational as error:
        raise ModelError(f"no closed form for the endemic equilibrium: {error}. {advice}") from None
    if not solutions:
        raise ModelError(f"no endemic equilibrium has every compartment positive. {advice}")
    if len(solutions) > 1 or any(v.has(*model.states) for v in solutions[0].values()):
        raise ModelError(f"the model can have more than one endemic equilibrium. {advice}")
    return solutions[0]


def _conserved_totals(model: Model) -> list[sp.Expr]:
    totals = []
    for population in structure.populations(model):
        members = [sp.Symbol(name) for name in population]
        if is_zero(sp.Add(*(model.equations[x] for x in members))):
            total = sp.Add(*members)
            totals.append(total - total.xreplace(model.disease_free_equilibrium()))
    return totals
