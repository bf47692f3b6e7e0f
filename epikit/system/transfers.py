"""Which terms move people from one compartment to another, and which are new infections."""

import itertools
from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from .graphs import reachable
from .terms import Coefficient, Terms, emptied

Column = Mapping[sp.Symbol, Coefficient]
"""One shape's coefficient in each equation."""
Symbols = Collection[sp.Symbol]
_MAX_RIVALS = 10


class Contact(NamedTuple):
    sources: list[sp.Symbol]
    infects: dict[sp.Symbol, Coefficient]


@lru_cache(maxsize=4096)
def factors(shape: sp.Expr) -> frozenset[sp.Symbol]:
    """The symbols without which a shape is 0."""
    found = set()
    for part in sp.Mul.make_args(shape):
        base, power = part.as_base_exp()
        if not power.is_negative:
            found |= {x for x in base.free_symbols if base == x or emptied(base, [x]) == 0}
    return frozenset(found)


def _gains(coefficient: Coefficient) -> bool:
    return any(number > 0 for number in coefficient.values())


def _mirrors(a: Coefficient, b: Coefficient) -> bool:
    return any(number * b.get(product, 0) < 0 for product, number in a.items())


def moves(
    shape: sp.Expr, column: Column, tallies: Symbols, sick: Symbols, fractions: set[sp.Symbol]
) -> Iterator[tuple[sp.Symbol, sp.Symbol]]:
    """Pairs of compartments of which the second gains what the first loses, or a share of it."""
    edges = [
        (loser, gainer)
        for loser, coefficient in column.items()
        for product, number in coefficient.items()
        if number < 0 and loser not in tallies
        for gainer in _takers(product, -number, column, tallies, sick, fractions)
    ]
    losers = list(dict.fromkeys(a for a, _ in edges))
    # In (1 - p)*E and p*E, one compartment seems to lose to the other. Both gain from E.
    own = [x for x in losers if x in factors(shape)] or [x for x in losers if not _gains(column[x])]
    own = [x for x in own if x not in sick or not _gains(column[x])] or own
    for x in own:
        yield from ((x, y) for y in reachable([x], edges) - {x, *own})


def _takers(
    product: sp.Expr,
    loss: sp.Expr,
    column: Column,
    tallies: Symbols,
    sick: Symbols,
    fractions: set[sp.Symbol],
) -> list[sp.Symbol]:
    """Where more is gained than lost, those who take exactly the loss. The others are shed."""
    gains = {x: c[product] for x, c in column.items() if 0 < c.get(product, 0) <= loss}
    takers = list(gains)
    if sum(gains.values()) > loss:
        rivals = sorted(gains, key=lambda x: (x in tallies, x in sick))[:_MAX_RIVALS]
        sets = (s for k in range(len(rivals)) for s in itertools.combinations(rivals, k + 1))
        exact = [s for s in sets if sum(map(gains.__getitem__, s)) == loss]
        takers = list(min(exact, key=lambda s: sum(x in tallies for x in s), default=()))
    for x, coefficient in column.items() if fractions else ():
        shares = [other / product for other, n in coefficient.items() if 0 < n <= loss]
        if any(share != 1 and set(sp.Mul.make_args(share)) <= fractions for share in shares):
            takers.append(x)
    return [x for x in takers if x not in tallies]


def _without_dilution(
    shape: sp.Expr, column: Column, sick: Symbols, met: Symbols
) -> dict[sp.Symbol, Coefficient]:
    """A rate per head that the infected share with the uninfected, as in shares, infects nobody."""
    kept = dict(column)
    for x in (x for x in column if x in sick and x in factors(shape)):
        shared = {p for y in met for p, n in column.get(y, {}).items() if column[x].get(p) == n}
        kept[x] = {product: n for product, n in column[x].items() if product not in shared}
    return kept


def contacts(
    terms: Terms, sick: Symbols, healthy: Symbols, remainders: Symbols
) -> dict[sp.Expr, Contact]:
    """The shapes by which the infected gain from the uninfected, and not from one another."""
    found, well = {}, set(healthy)
    for shape, column in terms.items():
        met = factors(shape) & well
        column = _without_dilution(shape, column, sick, met)
        infects, sources = {}, list[sp.Symbol]()
        for x in (x for x in column if x in sick and _gains(column[x])):
            losers = [y for y in column if y != x and _mirrors(column[x], column[y])]
            lose = [y for y in losers if y in well and not _gains(column[y]) or y in met]
            lose = [y for y in lose if y in met] or lose
            is_transfer = any(y in sick and y in factors(shape) for y in losers)
            if met & set(lose) or ((lose or met) and not is_transfer):
                infects[x] = column[x]
                sources += lose or [y for y in met if y in column] or met
        if infects:
            explicit = [y for y in sources if y not in remainders]
            found[shape] = Contact(explicit or sources, infects)
    at_risk = {x for contact in found.values() for x in contact.sources}
    # What lowers infection, such as -k*M*S*I, is part of it.
    for shape, column in terms.items():
        column = _without_dilution(shape, column, sick, factors(shape) & well)
        back = [y for y in factors(shape) & at_risk if y in column and _gains(column[y])]
        lowered = [
            x for x in column if x in sick and any(_mirrors(column[x], column[y]) for y in back)
        ]
        if lowered and shape not in found:
            found[shape] = Contact(back, {x: column[x] for x in lowered})
    return found
