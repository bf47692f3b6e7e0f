"""Flows between compartments: read from text, or recovered from equations, and their graph."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import scipy
import sympy as sp

from ..errors import ModelError, at_place
from . import parser


class Flow(NamedTuple):
    """People per unit of time from `source` to `target`. None is the outside."""

    source: str | None
    target: str | None
    rate: sp.Expr


def read_flows(lines: str, symbols: parser.Symbols) -> list[Flow]:
    """Read lines of the form `S -> I : beta*S*I`."""
    if not isinstance(lines, str):
        raise ModelError("flows must be text, one 'source -> target : rate' to a line")
    flows = []
    for number, typed in enumerate(lines.splitlines(), start=1):
        line = parser.plain(typed.partition("#")[0]).strip()
        if not line:
            continue
        with at_place(f"line {number} of the flows, '{line[:60]}'"):
            ends, colon, rate = line.partition(":")
            if not colon or ends.count("->") != 1:
                raise ModelError("write it as 'source -> target : rate'")
            source, target = (symbols(e).name if e.strip() else None for e in ends.split("->"))
            if source == target:
                raise ModelError("a flow needs two different ends")
            flows.append(Flow(source, target, parser.parse(rate, symbols)))
    return flows


def balance(flows: Iterable[Flow], compartments: Iterable[str]) -> dict[sp.Symbol, sp.Expr]:
    """Inflows less outflows, for each compartment."""
    terms = defaultdict(list)
    for source, target, rate in flows:
        terms[source].append(-rate)
        terms[target].append(rate)
    return {sp.Symbol(name): sp.Add(*terms[name]) for name in compartments}


def recover_flows(equations: Mapping[sp.Symbol, sp.Expr], varying: set[sp.Symbol]) -> list[Flow]:
    """Pair what one equation loses with what others gain. The flows add up to the equations.

    `varying` holds the compartments and the abbreviations that depend on them.
    """
    shares: dict[sp.Expr, dict[sp.Symbol, sp.Expr]] = defaultdict(lambda: defaultdict(int))
    for compartment, right_side in equations.items():
        for term in _terms(right_side):
            constant, shape = term.as_independent(*(term.free_symbols & varying), as_Add=False)
            shares[shape][compartment] += constant
    return [
        Flow(source, target, sp.factor_terms(constant) * shape)
        for shape, by_compartment in shares.items()
        for (source, target), constant in _pair(by_compartment, shape).items()
        if constant != 0
    ]


_MAX_TERMS = 2_000


def _terms(expression: sp.Expr) -> list[sp.Expr]:
    """Multiply out products of sums, leaving denominators, powers and functions whole."""
    if expression.is_Add:
        return [term for part in expression.args for term in _terms(part)]
    if not expression.is_Mul:
        return [expression]
    terms = [sp.S.One]
    for factor in expression.args:
        parts = _terms(factor)
        if len(terms) * len(parts) > _MAX_TERMS:
            return [expression]
        terms = [term * part for term in terms for part in parts]
    return terms


def _pair(
    shares: Mapping[sp.Symbol, sp.Expr], shape: sp.Expr
) -> dict[tuple[str | None, str | None], sp.Expr]:
    """Split the coefficients of one product of compartments into transfers and the rest."""
    losses = {x: -share for x, share in shares.items() if shape.has(x) and _has_loss(share)}
    losses = losses or {x: -share for x, share in shares.items() if _is_loss(share)}
    gains = {x: share for x, share in shares.items() if x not in losses}
    paired: dict[tuple[str | None, str | None], sp.Expr] = defaultdict(int)
    for source, loss in losses.items():
        for target in gains:
            taken = sp.Add(*(t for t in sp.Add.make_args(gains[target]) if _is_part(t, loss)))
            paired[source.name, target.name] = taken
            gains[target] -= taken
        rest = loss - sp.Add(*(paired[source.name, target.name] for target in gains))
        for term in sp.Add.make_args(rest):
            # A negative part is a share left over, as in (1 - p)*beta, or else growth.
            if term.could_extract_minus_sign() and not _is_part(-term, rest):
                paired[None, source.name] -= term
            else:
                paired[source.name, None] += term
    for target, gain in gains.items():
        paired[None, target.name] += gain
    return paired


def _has_loss(share: sp.Expr) -> bool:
    return any(term.could_extract_minus_sign() for term in sp.Add.make_args(share))


def _is_loss(share: sp.Expr) -> bool:
    return all(term.could_extract_minus_sign() for term in sp.Add.make_args(share))


def _is_part(gain: sp.Expr, loss: sp.Expr) -> bool:
    """Whether `gain` is a term of `loss`, or a share of one."""
    for term in sp.Add.make_args(loss):
        if term.could_extract_minus_sign():
            continue
        if term.free_symbols <= gain.free_symbols and (term.free_symbols or gain.is_number):
            return True
    return False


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
