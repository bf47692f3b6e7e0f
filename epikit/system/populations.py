"""What the graph of flows says about a model."""

from collections.abc import Sequence
from functools import lru_cache

import sympy as sp

from .equations import System
from .flows import reachable


@lru_cache(maxsize=64)
def populations(system: System) -> list[tuple[str, ...]]:
    """The groups of compartments that people move within, such as hosts and vectors."""
    links = [flow[:2] for flow in system.flows]
    links += [(b, a) for a, b in links]
    groups: list[tuple[str, ...]] = []
    for name in system.compartments:
        if not any(name in group for group in groups):
            members = reachable([name], links)
            groups.append(tuple(other for other in system.compartments if other in members))
    return groups


@lru_cache(maxsize=256)
def susceptibles(system: System, population: Sequence[str]) -> list[str]:
    """Where a population is before any infection: at risk, and neither recovered nor vaccinated."""
    healthy = [name for name in population if name not in system.infected]
    sick = set(map(sp.Symbol, system.infected))
    exposed = [f for f in system.flows if system.expand(f.rate).free_symbols & sick]
    at_risk = [x for x in healthy if any(f.source == x and f.target for f in exposed)]
    at_risk = at_risk or healthy[:1]
    links = [flow[:2] for flow in system.flows if flow.source]
    recovered = reachable(system.infected, links)
    fresh = [name for name in at_risk if name not in recovered] or at_risk
    unfed = [x for x in fresh if not any(target == x for _, target in links)]
    if unfed:
        return unfed
    # With waning immunity all are fed. Those fed straight from an infection have had one.
    after_infection = {target for source, target in links if source in system.infected}
    return ([name for name in fresh if name not in after_infection] or fresh)[:1]


@lru_cache(maxsize=256)
def size_symbol(system: System, population: Sequence[str]) -> sp.Symbol:
    """The symbol for the size of a closed population: the model's own if it has one."""
    members = set(map(sp.Symbol, population))
    for symbol in system.where:
        if system.expand(symbol) == sp.Add(*members):
            return symbol
    if len(populations(system)) == 1 and sp.Symbol("N") not in {*system.states, *system.where}:
        return sp.Symbol("N")
    return sp.Symbol(f"N_{population[0]}")


def sizes_from_start(system: System) -> dict[sp.Symbol, sp.Expr]:
    """The population sizes that are no parameters, each as the sum of its compartments."""
    sizes = {size_symbol(system, g): sp.Add(*map(sp.Symbol, g)) for g in populations(system)}
    return {size: total for size, total in sizes.items() if size.name not in system.parameters}
