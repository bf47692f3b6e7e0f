"""A Lyapunov function for the endemic point, from the routes that an infection can take.

Each route, from infection through the stages to the next infection, gives one cycle of ratios that
multiply to 1. Its weight is the number of new cases a day that arise that way at the equilibrium.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import sympy as sp

from ..model import Model
from ..system.equations import System
from ..system.graphs import reachable
from ..system.rational import factor, is_zero, sign
from ..system.typesetting import BySymbol, Equations
from .charts import NotFound
from .comparison import bounded

Route = tuple[sp.Expr, list[sp.Symbol]]


def endemic(model: Model) -> dict[str, Any]:
    """Where the total settles by itself, dividing by it is mass action in the long run."""
    level, rate = ceiling = bounded(model)
    total = sp.Add(*model.states)
    divides = any(p.base == total for f in model.equations.values() for p in f.atoms(sp.Pow))
    if not divides or not is_zero(sum(model.equations.values()) - rate * (level - total)):
        return {"bounded": ceiling} | _by_routes(model)
    equations, infections = (
        {x: f.xreplace({total: level}) for x, f in rates.items()}
        for rates in (model.equations, model.new_infections)
    )
    limit = System(Equations(equations), model.infected, fractions=model.fractions)
    limit = replace(limit, stated_infections=BySymbol(infections))
    return {"bounded": ceiling, "limit_total": level} | _by_routes(Model(limit))


def _by_routes(model: Model) -> dict[str, Any]:
    entries = [x for x, rate in model.new_infections.items() if rate != 0]
    if len(entries) > 1:
        raise NotFound("new infections enter more than one compartment")
    entry, incidence = entries[0], model.new_infections[entries[0]]
    pool = [x for x in model.states if x.name not in model.infected and incidence.has(x)]
    spreaders = [x for x in model.new_infections if incidence.has(x)]
    force = factor(incidence / sum(pool)) if pool else sp.nan
    contacts = {x: factor(force.diff(x)) for x in spreaders}
    if not pool or force.has(*pool) or any(rate.has(*model.states) for rate in contacts.values()):
        raise NotFound("infection is not by mass action on one pool of susceptibles")
    supply = factor(sum(model.equations[x] for x in pool) + incidence)
    exit_rate = factor(-supply.diff(pool[0]))
    if factor(supply + exit_rate * sum(pool)).has(*model.states):
        raise NotFound("other compartments feed the susceptibles")

    links = [(y.name, x.name) for x in model.new_infections for y in _inflows(model, x, entry)]
    spreading = {y.name for y in spreaders}
    stages = [x for x in model.new_infections if reachable([x.name], links) & spreading]
    routes = [
        (factor(contacts[x] * sum(pool) * x * share), path)
        for x in spreaders
        for share, path in _routes(model, x, entry, [])
    ]

    def ratio(top: list, bottom: list) -> tuple[int, ...]:
        return tuple(top.count(x) - bottom.count(x) for x in [pool[0], *stages])

    s = pool[0]
    cycles = [(exit_rate * sum(pool), [ratio([s], []), ratio([], [s])])]
    for weight, path in routes:
        ratios = [ratio([], [s]), ratio([s, path[-1]], [entry])]
        cycles.append(
            (weight, ratios + [ratio([a], [b]) for a, b in zip(path, path[1:], strict=False)])
        )
    weights: list[tuple[list, sp.Expr]] = [(pool, sum(pool))]
    for x in stages:
        through = sum(weight for weight, path in routes if x in path)
        arrivals = incidence if x == entry else sum(_inflows(model, x, entry).values())
        weights.append(([x], factor(x * through / arrivals)))
    return {"lyapunov": weights, "cycles": cycles}


def _inflows(model: Model, x: sp.Symbol, entry: sp.Symbol) -> dict[sp.Symbol, sp.Expr]:
    """What enters an infected compartment from each other one."""
    moves = model.equations[x] - model.new_infections[x]
    rates = {y: factor(moves.diff(y)) for y in model.new_infections if y != x}
    inflows = {y: rate * y for y, rate in rates.items() if not is_zero(rate)}
    if any(sign(rate, model.fractions) != 1 for rate in inflows.values()) or (
        x == entry and inflows
    ):
        raise NotFound("the stages of infection do not form a one-way network")
    return inflows


def _routes(model: Model, x: sp.Symbol, entry: sp.Symbol, later: list) -> Iterator[Route]:
    """The paths from the entry to x, each with its share of those who reach x."""
    if x in later:
        raise NotFound("the stages of infection do not form a one-way network")
    if x == entry:
        yield sp.S.One, [x]
    inflows = _inflows(model, x, entry)
    for source, rate in inflows.items():
        for share, path in _routes(model, source, entry, [x, *later]):
            yield share * rate / sum(inflows.values()), [*path, x]
