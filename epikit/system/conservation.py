"""Conserved totals: the left null space of the right-hand sides' terms."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache

import sympy as sp

from .parser import TIME
from .rational import NotRational, is_zero, null_space
from .reading import Reading
from .terms import emptied, split_terms, total

Weights = dict[sp.Symbol, sp.Expr]


class Conservation:
    """The totals that stay constant among `free`, with or without infection."""

    def __init__(self, reading: Reading, free: Sequence[sp.Symbol], infection: bool) -> None:
        system, absent = reading.system, () if infection else reading.sick
        self.rates = {x: emptied(system.equations[x], absent) for x in free}
        columns = list(split_terms(self.rates, {*system.states, TIME}).values())
        # A term that only one compartment has, and that cannot vanish, rules that one out.
        self.candidates = list(free)
        while lone := {
            x
            for column in columns
            if len(column) == 1
            for x, coefficient in column.items()
            if len({number > 0 for number in coefficient.values()}) == 1
        }:
            self.candidates = [x for x in self.candidates if x not in lone]
            columns = [{x: c for x, c in column.items() if x not in lone} for column in columns]
        self.rows = [{x: total(c) for x, c in column.items()} for column in columns if column]
        self.whole = self._whole(reading, free)

    def _whole(self, reading: Reading, free: Sequence[sp.Symbol]) -> list[Weights]:
        """Shares sum to 1 through an identity between their terms, and not term by term."""
        groups = [tuple(map(sp.Symbol, reading.system.whole))] * reading.system.proportions
        groups += [p.members for p in reading.populations if reading.simplex(p.members)]
        for members in dict.fromkeys([*(p.members for p in reading.populations), tuple(free)]):
            change = sp.Add(*(self.rates.get(x, 0) for x in members))
            is_fractional = any(p.exp.is_negative and p.has(*members) for p in change.atoms(sp.Pow))
            if is_fractional and change.is_rational_function() and is_zero(change):
                groups.append(members)
        return [weights for g in groups if (weights := {x: sp.S.One for x in g if x in free})]

    def totals(self, values: Mapping[str, float] | None = None) -> list[Weights]:
        """For all values, or for these: births that equal deaths conserve a total too."""
        rows = self.rows
        if values is not None and rows:
            exact = {sp.Symbol(name): _exact(value) for name, value in values.items()}
            rows = [{x: _exact(entry.xreplace(exact)) for x, entry in row.items()} for row in rows]
        found = null_space(_rational(rows), self.candidates) if self.candidates else []
        for weights in self.whole:
            trial = [weights, *found]
            columns = [{k: w[x] for k, w in enumerate(trial) if x in w} for x in self.rates]
            found = found if null_space(columns, range(len(trial))) else trial
        return found


def _exact(value: sp.Expr | float) -> sp.Expr:
    """Fourteen digits, so that 0.1 + 0.2 is 0.3."""
    if getattr(value, "is_Rational", False):
        return value
    number = float(value) if sp.S(value).is_real else math.nan
    return sp.Rational(f"{number:.13e}") if math.isfinite(number) else sp.Dummy()


def _rational(rows: list[Weights]) -> list[Weights]:
    if any(not entry.is_rational_function() for row in rows for entry in row.values()):
        raise NotRational("a rate is no quotient of polynomials in the parameters")
    return rows


conservation = lru_cache(maxsize=256)(Conservation)
