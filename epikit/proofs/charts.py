"""Ways to describe every equilibrium: solve each equation for a symbol in which it is linear."""

from collections.abc import Iterator, Sequence

import sympy as sp

from ..model import Model
from ..system.rational import factor, sign

Steps = list[tuple[sp.Symbol, sp.Symbol]]
Solved = dict[sp.Symbol, sp.Expr]


class NotFound(Exception):
    """A method does not apply, or did not succeed. The message says why."""


def solve_linear(equation: sp.Expr, unknown: sp.Symbol, model: Model) -> sp.Expr | None:
    """The root, if the equation is linear in `unknown` with a slope of one sign."""
    if unknown.name in model.fractions or not equation.has(unknown):
        return None
    slope = factor(equation.diff(unknown))
    if slope.has(unknown) or not sign(slope, model.fractions):
        return None
    return factor(-equation.xreplace({unknown: 0}) / slope)


def charts(
    model: Model, equations: Sequence[sp.Symbol], prefer_private: bool
) -> Iterator[tuple[Steps, Solved]]:
    """The choices of an unknown for each equation, likeliest first.

    A positive root loses nothing that is known of its sign. A parameter private to one equation,
    such as part of an exit rate, gives the smallest formulas.
    """

    def extend(steps: Steps, solved: Solved) -> Iterator[tuple[Steps, Solved]]:
        if len(steps) == len(equations):
            yield steps, solved
            return
        x = equations[len(steps)]
        equation, options = model.equations[x].xreplace(solved), []
        for unknown in sorted(equation.free_symbols, key=str):
            if (root := solve_linear(equation, unknown, model)) is not None:
                positive = sign(root, model.fractions) == 1
                private = sum(model.equations[y].has(unknown) for y in equations) == 1
                is_exit = private and unknown not in model.states
                rank = (not (prefer_private and is_exit), not positive, unknown != x, not is_exit)
                options.append((rank, sp.count_ops(root), unknown.name, unknown, root))
        for *_, unknown, root in sorted(options)[:3]:
            updated = {s: factor(value.xreplace({unknown: root})) for s, value in solved.items()}
            yield from extend([*steps, (x, unknown)], updated | {unknown: root})

    return extend([], {})
