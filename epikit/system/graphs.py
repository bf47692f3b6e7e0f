"""Reachability and irreducible blocks."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import Any, TypeVar

Node = TypeVar("Node", bound=Hashable)


def reachable(start: Iterable[Node], edges: Iterable[tuple[Node, Node]]) -> set[Node]:
    """`start` and all that the edges lead to from it."""
    onward, found = defaultdict(set), set(start)
    for a, b in edges:
        onward[a].add(b)
    new = found
    while new := set().union(*(onward[a] for a in new)) - found:
        found = found | new
    return found


def connected(nodes: Iterable[Node], edges: Iterable[tuple[Node, Node]]) -> list[tuple[Node, ...]]:
    """The groups that edges join, in either direction, in the order of `nodes`."""
    nodes, both = list(nodes), [e for a, b in edges for e in ((a, b), (b, a))]
    groups: list[tuple[Node, ...]] = []
    for node in nodes:
        if not any(node in group for group in groups):
            members = reachable([node], both)
            groups.append(tuple(other for other in nodes if other in members))
    return groups


def strong_components(pattern: Any) -> list[list[int]]:
    """The irreducible diagonal blocks of a matrix with this pattern of non-zero entries."""
    from scipy.sparse.csgraph import connected_components

    _, labels = connected_components(pattern, connection="strong")
    return sorted((labels == label).nonzero()[0].tolist() for label in set(labels))
