"""Global stability of the endemic point from the shape of the flow: monotone, or in the plane."""

import itertools
from contextlib import suppress
from typing import Any

import sympy as sp

from . import local
from .checker.algebra import Invalid
from .problem import NotFound, Task


def monotone(task: Task) -> dict[str, Any]:
    certificate = local.persistence(task) | {"method": "monotone"}
    for steps, flow in task.reductions():
        if set(flow.states) <= set(task.sick):
            with suppress(Invalid):
                task.checker.monotone(flow)
                return certificate | {"steps": steps}
    raise NotFound("the model does not reduce to a cooperative and sublinear one in the infected")


def dulac(task: Task) -> dict[str, Any]:
    """The weight is 1 over a product of compartments and denominators."""
    certificate, cause = local.persistence(task) | {"method": "dulac"}, "it is not planar"
    for steps, flow in (found for found in task.reductions() if len(found[1].states) == 2):
        powers = sp.Tuple(*flow.f.values()).atoms(sp.Pow)
        bottoms = sorted((p for p in powers if p.exp.is_negative and p.has(*flow.states)), key=str)
        parts, cause = (
            [*flow.sides.values(), *bottoms[:2]],
            "no weight gives the divergence one sign",
        )
        for chosen in (c for k in range(len(parts) + 1) for c in itertools.combinations(parts, k)):
            weight = 1 / sp.Mul(*chosen)
            if task.a.signed(flow.within(sum((weight * f).diff(x) for x, f in flow.f.items()))):
                if found := local.hurwitz(task, flow, 6, with_hypotheses=True):
                    return certificate | {"steps": steps, "dulac": weight} | found
                cause = "there is no closed orbit, but an equilibrium may be unstable"
                break
    raise NotFound(cause)
