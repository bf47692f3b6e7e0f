"""A model rewritten for shares of the population."""

from dataclasses import replace

import sympy as sp

from ..errors import ModelError
from .equations import System
from .flows import Flow
from .rational import factor, is_zero
from .reading import read
from .typesetting import BySymbol, Equations


def in_proportions(system: System) -> System:
    """With x = X/N, dx/dt = f(x) - x g(x), where g is the population's growth per head."""
    reading = read(system)
    people = {x for p in reading.populations for x in (*p.members, *p.sink)}
    whole = [x for x in system.states if x in people or not system.infected]
    total = sp.Add(*whole)
    for size in reading.size_parameters[:1] or {sp.Symbol("N")} & {*sp.symbols(system.parameters)}:
        system = replace(system, where=BySymbol({size: total} | system.where))
    scale = sp.Dummy()
    scaled = {x: scale * x for x in system.states}
    for x, rate in system.equations.items():
        if not is_zero(rate.xreplace(scaled) - scale * rate):
            raise ModelError(
                f"in_proportions: the equation for {x} does not scale with the population, so "
                "the shares have no equations of their own. Look for constant births or mass action"
            )
    # Dividing by the total, which is 1, keeps it conserved against rounding errors too.
    growth = factor(sp.Add(*(system.equations[x] for x in whole))) / total
    dilution = [Flow(x.name, None, growth * x) for x in system.states if growth != 0]
    return replace(
        system,
        written=Equations({x: rate - growth * x for x, rate in system.written.items()}),
        stated_flows=(*system.flows, *dilution),
        stated_disease_free=BySymbol(),
        whole=tuple(x.name for x in whole),
    )
