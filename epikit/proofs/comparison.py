"""Certificates that solutions are bounded, and that the infection dies out from every start."""

from collections.abc import Sequence
from typing import Any

import sympy as sp

from ..model import Model
from ..system.rational import factor, sign
from ..system.reading import read
from .charts import NotFound


def ceiling(model: Model, group: Sequence[sp.Symbol]) -> tuple[sp.Expr, sp.Expr] | None:
    """A level and a rate with total' ≤ rate (level - total)."""
    change = factor(sp.Add(*(model.equations[x] for x in group)))
    inflow = change.xreplace(dict.fromkeys(model.states, 0))
    exits = [factor(-change.diff(x)).xreplace(dict.fromkeys(model.states, 0)) for x in group]
    exits = list(dict.fromkeys(rate for rate in exits if sign(rate, model.fractions) == 1))
    # The harmonic sum is below each exit rate, also where they have no common part.
    candidates = [*exits, 1 / sum(1 / rate for rate in exits)] if exits else []
    for rate in candidates:
        if sign(inflow - rate * sum(group) - change, model.fractions) in (0, 1):
            return factor(inflow / rate), rate
    return None


def bounded(model: Model) -> tuple[sp.Expr, sp.Expr]:
    found = ceiling(model, model.states)
    if found is None:
        raise NotFound("the total population is not shown to be bounded")
    return found


def disease_free(model: Model) -> dict[str, Any]:
    """Bound the susceptibles by their disease-free values, and so the infected by F - V."""
    point, (F, V, _) = model.disease_free_equilibrium(), model.next_generation()
    sick = sp.Matrix(list(model.new_infections))
    slack = (F - V) * sick - sick.xreplace(model.equations)
    ceilings: dict[sp.Symbol, tuple] = {}
    candidates = [x for x in model.states if slack.has(x) and point[x] != 0]
    while True:
        region = {x: point[x] * x / (1 + x) for x in ceilings}
        if all(sign(entry.xreplace(region), model.fractions) in (0, 1) for entry in slack):
            return {"bounded": bounded(model), "ceilings": ceilings}
        if not candidates:
            raise NotFound(
                "no attracting region was found in which new infections are at most their "
                "linearisation at the disease-free point"
            )
        x = candidates.pop()
        population = next(p.members for p in read(model.system).populations if x in p.members)
        for group in ([x], [y for y in population if y in model.states]):
            found = ceiling(model, group)
            if found and sign(found[0] - point[x]) == 0:
                ceilings.setdefault(x, (group, found[1]))
