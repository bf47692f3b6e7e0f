"""SBML, through python-libsbml. `Model` and `Scenario` open it, so it uses neither."""

from functools import partial

from ..moved import forward

__getattr__ = partial(forward, "sbml")
