"""Ways to describe every equilibrium: solve each equation for a symbol in which it is linear."""

from collections.abc import Iterator, Sequence

import sympy as sp

from ..system.rational import factor, sign
from .checker.dynamics import Dynamics, star

Chart = list[tuple[sp.Symbol, sp.Symbol]]
Solved = dict[sp.Symbol, sp.Expr]


def solve_linear(equation: sp.Expr, unknown: sp.Symbol, fractions: Sequence) -> sp.Expr | None:
    """The root, if the equation is linear in `unknown` with a slope of one sign."""
    if unknown in fractions or not equation.has(unknown):
        return None
    slope = factor(equation.diff(unknown))
    if slope.has(unknown) or not sign(slope, fractions):
        return None
    return factor(unknown - equation / slope)


def charts(
    flow: Dynamics, order: Sequence[sp.Symbol], prefer: str
) -> Iterator[tuple[Chart, Solved]]:
    """The choices of an unknown for each equation, likeliest first, and the point in each.

    A positive root loses nothing that is known of its sign. `prefer` is "state", "parameter", or
    "private" for a parameter of one equation alone, such as part of an exit rate.
    """
    point, listed = flow.at_rest()
    equations, fractions = dict(zip(flow.states, listed, strict=True)), list(flow.a.fractions)

    def extend(steps: Chart, solved: Solved) -> Iterator[tuple[Chart, Solved]]:
        if len(steps) == len(order):
            yield steps, solved | {s: factor(value.xreplace(solved)) for s, value in point.items()}
            return
        x = order[len(steps)]
        equation, options = equations[x].xreplace(solved), []
        for unknown in sorted(equation.free_symbols, key=str):
            if (root := solve_linear(equation, unknown, fractions)) is not None:
                is_parameter = unknown in flow.parameters
                is_private = is_parameter and sum(equations[y].has(unknown) for y in order) == 1
                rank = (
                    not (prefer == "private" and is_private),
                    sign(root, fractions) != 1,
                    not is_parameter if prefer == "parameter" else unknown != star(x),
                    not is_private,
                )
                options.append((rank, sp.count_ops(root), unknown.name, unknown, root))
        for *_, unknown, root in sorted(options)[:3]:
            updated = {s: factor(value.xreplace({unknown: root})) for s, value in solved.items()}
            yield from extend([*steps, (x, unknown)], updated | {unknown: root})

    return extend([], {})
