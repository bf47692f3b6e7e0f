"""What the graph of flows says about a model."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
import scipy
import sympy as sp

from .model import Model


def reachable(start: Iterable[str], edges: Iterable[tuple[str | None, str | None]]) -> set[str]:
    """`start` and all that the edges lead to from it."""
    edges, found = list(edges), set(start)
    while new := {b for a, b in edges if a in found and b and b not in found}:
        found |= new
    return found


def strong_components(pattern: np.ndarray) -> list[list[int]]:
    """The irreducible diagonal blocks of a matrix with this pattern of non-zero entries."""
    _, labels = scipy.sparse.csgraph.connected_components(pattern, connection="strong")
    return sorted(np.flatnonzero(labels == label).tolist() for label in set(labels))


@lru_cache(maxsize=64)
def populations(model: Model) -> list[tuple[str, ...]]:
    """The groups of compartments that people move within, such as hosts and vectors."""
    links = [flow[:2] for flow in model.flows]
    links += [(b, a) for a, b in links]
    groups: list[tuple[str, ...]] = []
    for name in model.compartments:
        if not any(name in group for group in groups):
            members = reachable([name], links)
            groups.append(tuple(other for other in model.compartments if other in members))
    return groups


@lru_cache(maxsize=256)
def susceptibles(model: Model, population: Sequence[str]) -> list[str]:
    """Where a population is before any infection: at risk, and neither recovered nor vaccinated."""
    healthy = [name for name in population if name not in model.infected]
    sick = set(map(sp.Symbol, model.infected))
    exposed = [f for f in model.flows if model.expand(f.rate).free_symbols & sick]
    at_risk = [x for x in healthy if any(f.source == x and f.target for f in exposed)] or healthy[
        :1
    ]
    links = [flow[:2] for flow in model.flows if flow.source]
    recovered = reachable(model.infected, links)
    fresh = [name for name in at_risk if name not in recovered] or at_risk
    unfed = [x for x in fresh if not any(target == x for _, target in links)]
    if unfed:
        return unfed
    # With waning immunity all are fed. Those fed straight from an infection have had one.
    after_infection = {target for source, target in links if source in model.infected}
    return ([name for name in fresh if name not in after_infection] or fresh)[:1]


@lru_cache(maxsize=256)
def size_symbol(model: Model, population: Sequence[str]) -> sp.Symbol:
    """The symbol for the size of a closed population: the model's own if it has one."""
    members = set(map(sp.Symbol, population))
    for symbol in model.where:
        if model.expand(symbol) == sp.Add(*members):
            return symbol
    if len(populations(model)) == 1 and "N" not in model.compartments + tuple(
        map(str, model.where)
    ):
        return sp.Symbol("N")
    return sp.Symbol(f"N_{population[0]}")


def sizes_from_start(model: Model) -> dict[sp.Symbol, sp.Expr]:
    """The population sizes that are no parameters, each as the sum of its compartments."""
    sizes = {size_symbol(model, g): sp.Add(*map(sp.Symbol, g)) for g in populations(model)}
    return {size: total for size, total in sizes.items() if size.name not in model.parameters}
