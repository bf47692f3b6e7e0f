"""R0 and the stability of an equilibrium, at many sets of values at once."""

from collections.abc import Mapping, Sequence

import numpy as np
import sympy as sp

from ..system.compiled import Formulas, compile_system
from ..system.equations import System


class EquilibriumMap:
    """Equilibria given by formulas for some symbols in terms of the `free` others."""

    def __init__(
        self,
        system: System,
        solved: Mapping[sp.Symbol, sp.Expr],
        F: sp.Matrix,
        V: sp.Matrix,
        region: Sequence[sp.Expr] = (),
    ) -> None:
        self.system = system
        self.symbols = [*system.states, *map(sp.Symbol, system.parameters)]
        self.free = [s for s in self.symbols if s not in solved]
        self.filled = [k for k, s in enumerate(self.symbols) if solved.get(s) != 0]
        self.region = Formulas(system, region)
        self.complete = Formulas(system, [solved.get(s, s) for s in self.symbols])
        self.matrices = Formulas(system, [*F, *V])

    def survey(self, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """R0, and the largest Re λ/|λ|. Both are NaN where the point is not positive."""
        count, sick = len(self.system.states), len(self.system.infected)
        values = np.ones((len(self.symbols), free.shape[1]))
        values[[self.symbols.index(s) for s in self.free]] = free
        values = self.complete(values[:count], values[count:])
        fractions = [self.symbols.index(sp.Symbol(name)) for name in self.system.fractions]
        valid = (np.isfinite(values) & (values > 0))[self.filled].all(axis=0)
        valid &= (self.region(values[:count], values[count:]) > 0).all(axis=0)
        valid &= (values[fractions] < 1).all(axis=0)
        x, p = values[:count, valid], values[count:, valid]
        F, V = np.moveaxis(self.matrices(x, p).reshape(2, sick, sick, -1), 3, 1)
        jacobians = np.nan_to_num(
            np.moveaxis(compile_system(self.system).rates.jacobian(x, p), 2, 0)
        )
        eigenvalues = np.linalg.eigvals(jacobians)
        sizes = np.abs(eigenvalues)
        # A tiny eigenvalue beside large ones is mostly rounding error, so its sign means nothing.
        reliable = sizes > 1e-9 * sizes.max(axis=1, keepdims=True, initial=0)
        cosines = np.divide(eigenvalues.real, sizes, out=-np.ones(sizes.shape), where=reliable)
        r0, growth = np.full((2, free.shape[1]), np.nan)
        r0[valid] = np.abs(np.linalg.eigvals(np.linalg.solve(V, F))).max(axis=1, initial=0)
        growth[valid] = cosines.max(axis=1, initial=-1)
        return r0, growth
