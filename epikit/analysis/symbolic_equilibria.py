"""The disease-free and the endemic equilibrium, in symbols."""

from functools import lru_cache

import sympy as sp

from ..errors import ModelError
from ..system import populations
from ..system.equations import System
from ..system.flows import reachable
from ..system.rational import NotRational, factor, is_zero
from .elimination import Solution, positive_solutions

MAX_COMPARTMENTS = 30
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
def disease_free_equilibrium(system: System) -> Solution:
    """The equilibrium that attracts when nobody is infected."""
    system.require_autonomous()
    point: Solution = dict.fromkeys(system.new_infections, sp.S.Zero)
    for x, value in system.stated_disease_free.items():
        point[x] = system.expand(value).xreplace(point)
    occupied = _occupied(system, point)
    point |= {x: sp.S.Zero for x in system.states if x not in point and x not in occupied}
    try:
        point |= _solve(system, point, [x for x in system.states if x not in point])
    except NotRational as error:
        raise ModelError(f"no closed form for the disease-free equilibrium: {error}") from None
    for x, rate in system.equations.items():
        if not is_zero(rate.xreplace(point)):
            if x.name in system.infected:
                raise imported_infection(x)
            raise ModelError(f"disease_free: the point is no equilibrium, since {x} changes there")
    return {x: point[x] for x in system.states}


def _occupied(system: System, known: Solution) -> set[sp.Symbol]:
    """The compartments in which people end up when nobody is infected."""
    live = [flow[:2] for flow in system.flows if system.expand(flow.rate).xreplace(known) != 0]
    start = {target for source, target in live if source is None and target}
    start |= {x.name for x, value in known.items() if value != 0}
    for population in populations.populations(system):
        if start.isdisjoint(population):
            start.update(populations.susceptibles(system, population))
    reached = reachable(start, live)
    births = [target for source, target in live if source is None and target]
    fed = reachable(births, live)
    # Without births, people leave for good whatever they cannot return to.
    return {
        sp.Symbol(x)
        for x in reached
        if x in fed or all(x in reachable([y], live) for y in reachable([x], live))
    }


def _solve(system: System, known: Solution, unknowns: list[sp.Symbol]) -> Solution:
    if not unknowns:
        return {}
    rates = {x: system.equations[x].xreplace(known) for x in system.states}
    equations = [rates[x] for x in unknowns]
    for population in populations.populations(system):
        members = [sp.Symbol(name) for name in population]
        stated = any(known.get(x, 0) != 0 for x in members)
        if not stated and set(members) & set(unknowns) and is_zero(sum(rates[x] for x in members)):
            size = 1 if system.proportions else populations.size_symbol(system, population)
            equations.append(sp.Add(*members).xreplace(known) - size)
    solutions = positive_solutions(equations, unknowns, system.fractions)
    if not solutions:
        raise ModelError(NO_POINT)
    left_open = [x for x in unknowns if solutions[0][x] == x]
    if len(solutions) > 1 or left_open:
        raise ModelError(
            f"the equations leave {', '.join(map(str, left_open or unknowns))} open at the "
            "disease-free point: give the value in `disease_free`"
        )
    return {x: factor(value) for x, value in solutions[0].items()}


@lru_cache(maxsize=64)
def endemic_equilibrium(system: System) -> Solution:
    """The one equilibrium at which every compartment is positive."""
    system.require_autonomous()
    advice = "For numbers, use model.at(values).equilibria()"
    try:
        if len(system.states) > MAX_COMPARTMENTS:
            raise NotRational(f"the model has over {MAX_COMPARTMENTS} compartments")
        equations = [*system.equations.values(), *_conserved_totals(system)]
        solutions = positive_solutions(equations, system.states, system.fractions)
    except NotRational as error:
        raise ModelError(f"no closed form for the endemic equilibrium: {error}. {advice}") from None
    if not solutions:
        raise ModelError(f"no endemic equilibrium has every compartment positive. {advice}")
    if len(solutions) > 1 or any(v.has(*system.states) for v in solutions[0].values()):
        raise ModelError(f"the model can have more than one endemic equilibrium. {advice}")
    return solutions[0]


def _conserved_totals(system: System) -> list[sp.Expr]:
    totals = []
    for population in populations.populations(system):
        members = [sp.Symbol(name) for name in population]
        if is_zero(sp.Add(*(system.equations[x] for x in members))):
            total = sp.Add(*members)
            totals.append(total - total.xreplace(disease_free_equilibrium(system)))
    return totals
