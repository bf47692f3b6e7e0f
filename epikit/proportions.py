"""A model rewritten for shares of the population."""

from dataclasses import replace

import sympy as sp

from .errors import ModelError
from .exact import factor, is_zero
from .flows import Flow
from .model import Model
from .names import BySymbol, Equations


def in_proportions(model: Model) -> Model:
    """With x = X/N, dx/dt = f(x) - x g(x), where g is the population's growth per head."""
    if model.proportions:
        return model
    total = sp.Add(*model.states)
    if "N" in model.parameters:
        model = replace(model, where=BySymbol({sp.Symbol("N"): total} | model.where))
    scale = sp.Dummy()
    scaled = {x: scale * x for x in model.states}
    for x, rate in model.equations.items():
        if not is_zero(rate.xreplace(scaled) - scale * rate):
            raise ModelError(
                f"in_proportions: the equation for {x} does not scale with the population, so "
                "the shares have no equations of their own. Look for constant births or mass action"
            )
    # Dividing by the total, which is 1, keeps it conserved against rounding errors too.
    growth = factor(sp.Add(*model.equations.values())) / total
    dilution = [Flow(x.name, None, growth * x) for x in model.states if growth != 0]
    return replace(
        model,
        written=Equations({x: rate - growth * x for x, rate in model.written.items()}),
        stated_flows=(*model.flows, *dilution),
        stated_disease_free=BySymbol(),
        proportions=True,
    )
