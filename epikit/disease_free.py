"""The disease-free equilibrium, in symbols."""

from functools import lru_cache

import sympy as sp

from . import structure
from .elimination import Solution, positive_solutions
from .errors import ModelError
from .exact import NotRational, factor, is_zero
from .model import Model

NO_POINT = (
    "there is no disease-free equilibrium with anyone in it. If the population grows or shrinks "
    "for ever, use in_proportions(); else give the point in `disease_free`"
)


def imported_infection(name: object) -> ModelError:
    return ModelError(
        f"'{name}' is listed as infected, but fills when nobody is infected, so there is no "
        "disease-free equilibrium: check `infected`"
    )


@lru_cache(maxsize=64)
def disease_free_equilibrium(model: Model) -> Solution:
    """The equilibrium that attracts when nobody is infected."""
    model.require_autonomous()
    point: Solution = dict.fromkeys(model.new_infections, sp.S.Zero)
    for x, value in model.stated_disease_free.items():
        point[x] = model.expand(value).xreplace(point)
    occupied = _occupied(model, point)
    point |= {x: sp.S.Zero for x in model.states if x not in point and x not in occupied}
    try:
        point |= _solve(model, point, [x for x in model.states if x not in point])
    except NotRational as error:
        raise ModelError(f"no closed form for the disease-free equilibrium: {error}") from None
    for x, rate in model.equations.items():
        if not is_zero(rate.xreplace(point)):
            if x.name in model.infected:
                raise imported_infection(x)
            raise ModelError(f"disease_free: the point is no equilibrium, since {x} changes there")
    return {x: point[x] for x in model.states}


def _occupied(model: Model, known: Solution) -> set[sp.Symbol]:
    """The compartments in which people end up when nobody is infected."""
    live = [flow[:2] for flow in model.flows if model.expand(flow.rate).xreplace(known) != 0]
    start = {target for source, target in live if source is None and target}
    start |= {x.name for x, value in known.items() if value != 0}
    for population in structure.populations(model):
        if start.isdisjoint(population):
            start.update(structure.susceptibles(model, population))
    reached = structure.reachable(start, live)
    births = [
        flow.target
        for flow in model.flows
        if flow.source is None and flow.target and flow[:2] in live
    ]
    fed = structure.reachable(births, live)
    # Without births, people leave for good whatever they cannot return to.
    return {
        sp.Symbol(x)
        for x in reached
        if x in fed
        or all(x in structure.reachable([y], live) for y in structure.reachable([x], live))
    }


def _solve(model: Model, known: Solution, unknowns: list[sp.Symbol]) -> Solution:
    if not unknowns:
        return {}
    rates = {x: model.equations[x].xreplace(known) for x in model.states}
    equations = [rates[x] for x in unknowns]
    for population in structure.populations(model):
        members = [sp.Symbol(name) for name in population]
        stated = any(known.get(x, 0) != 0 for x in members)
        if not stated and set(members) & set(unknowns) and is_zero(sum(rates[x] for x in members)):
            size = 1 if model.proportions else structure.size_symbol(model, population)
            equations.append(sp.Add(*members).xreplace(known) - size)
    solutions = positive_solutions(equations, unknowns, model.fractions)
    if not solutions:
        raise ModelError(NO_POINT)
    left_open = [x for x in unknowns if solutions[0][x] == x]
    if len(solutions) > 1 or left_open:
        raise ModelError(
            f"the equations leave {', '.join(map(str, left_open or unknowns))} open at the "
            "disease-free point: give the value in `disease_free`"
        )
    return {x: factor(value) for x, value in solutions[0].items()}
