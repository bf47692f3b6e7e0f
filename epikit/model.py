"""A compartmental model. Its methods hand over to `system` and `analysis`."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sympy as sp

from .analysis import next_generation, symbolic_equilibria
from .analysis.next_generation import NextGeneration
from .errors import needing
from .scenario import Scenario
from .system.equations import System, from_equations, from_flows
from .system.proportions import in_proportions
from .system.typesetting import BySymbol


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A system of ordinary differential equations whose states are compartments.

    Make one with `from_flows` or `from_equations`.
    """

    system: System

    def __getattr__(self, name: str) -> Any:
        """`compartments`, `parameters`, `states`, `infected` and the like are the system's."""
        if name == "system" or name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.system, name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *(n for n in dir(self.system) if not n.startswith("_"))]

    equations = property(lambda self: self.system.equations, doc=System.equations.__doc__)
    flows = property(lambda self: self.system.flows, doc=System.flows.__doc__)

    @classmethod
    def from_flows(
        cls,
        flows: str,
        infected: Sequence[str] | None = None,
        *,
        where: Mapping[str, Any] | None = None,
        new_infections: Mapping[str, Any] | None = None,
        disease_free: Mapping[str, Any] | None = None,
        fractions: Sequence[str] | None = None,
    ) -> Model:
        """A model from lines of the form `S -> I : beta*S*I/N`. An empty end is the outside."""
        return cls(from_flows(flows, infected, where, new_infections, disease_free, fractions))

    @classmethod
    def from_equations(
        cls,
        equations: Mapping[str, Any],
        infected: Sequence[str] | None = None,
        *,
        where: Mapping[str, Any] | None = None,
        new_infections: Mapping[str, Any] | None = None,
        disease_free: Mapping[str, Any] | None = None,
        fractions: Sequence[str] | None = None,
    ) -> Model:
        """A model from its right-hand sides, by compartment."""
        return cls(
            from_equations(equations, infected, where, new_infections, disease_free, fractions)
        )

    @classmethod
    def from_sbml(
        cls, path: str | os.PathLike[str], infected: Sequence[str] | None = None
    ) -> Model:
        """The equations of an SBML file. `load_sbml` gives its values and events too."""
        with needing("sbml"):
            from .sbml.read import read_system

        return cls(read_system(Path(path), infected))

    def jacobian(self, block: Sequence[str] | None = None) -> sp.Matrix:
        """The Jacobian, or its rows and columns for the compartments in `block`."""
        return self.system.jacobian(block)

    def disease_free_equilibrium(self) -> BySymbol:
        """The equilibrium that attracts when nobody is infected."""
        return BySymbol(symbolic_equilibria.disease_free_equilibrium(self.system))

    def next_generation(self) -> NextGeneration:
        """The matrices F, V and K = F V⁻¹, in the order of `infected`."""
        return next_generation.next_generation(self.system)

    def r0(self) -> sp.Expr:
        """The spectral radius of the next-generation matrix."""
        return next_generation.r0(self.system)

    def sensitivity(self) -> BySymbol:
        """The normalised index (p/R0) ∂R0/∂p of every parameter p."""
        return next_generation.sensitivity(self.system)

    def endemic_equilibrium(self) -> BySymbol:
        """The one equilibrium at which every infected compartment is positive."""
        return BySymbol(symbolic_equilibria.endemic_equilibrium(self.system))

    def in_proportions(self) -> Model:
        """The model for each compartment's share of the population, under the same names."""
        return self if self.proportions else Model(in_proportions(self.system))

    def at(self, values: Mapping[Any, Any], initial: Mapping[Any, Any] | None = None) -> Scenario:
        """The model with numbers for its parameters and, for simulations, a starting state."""
        return Scenario(self, values, initial)

    def __repr__(self) -> str:
        return f"Model({', '.join(self.compartments)}; infected: {', '.join(self.infected)})"

    def _repr_latex_(self) -> str:
        return self.system.written._repr_latex_()


def load_sbml(path: str | os.PathLike[str], infected: Sequence[str] | None = None) -> Scenario:
    """A scenario with the file's ids, values, initial state and events.

    Without `infected` it can only be simulated.
    """
    with needing("sbml"):
        from .sbml.read import read_setting

    read = read_setting(Path(path), infected)
    return Scenario(Model(read.system), read.values, read.initial, read.events)
