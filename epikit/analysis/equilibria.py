"""All non-negative equilibria, by Newton's method from many starts."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import scipy

from ..errors import ModelError
from .linearisation import Linearisation

if TYPE_CHECKING:
    import pandas as pd

_ITERATIONS = 60
# Starts times compartments squared: small models get more starts than large ones.
_BUDGET = 400_000


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A resting point. `stable` leaves out the zero eigenvalues of conserved totals."""

    kind: str
    state: pd.Series
    eigenvalues: np.ndarray
    stable: bool

    def __repr__(self) -> str:
        state = ", ".join(f"{name}={value:.6g}" for name, value in self.state.items())
        return f"Equilibrium({self.kind}, {'stable' if self.stable else 'unstable'}: {state})"


def find_equilibria(threshold: Linearisation) -> list[Equilibrium]:
    """The attracting disease-free point, any others, then the endemic ones from low to high."""
    search = _Search(threshold)
    first, *others = search.run()
    others.sort(key=lambda x: x[threshold.compiled.infected].sum())
    return [search.describe(x) for x in [first, *others]]


def describe_disease_free(threshold: Linearisation) -> Equilibrium:
    return _Search(threshold).describe(threshold.point)


class _Search:
    def __init__(self, threshold: Linearisation) -> None:
        self.threshold, self.compiled, self.p = threshold, threshold.compiled, threshold.p
        self.origin = threshold.point
        self.size = len(self.origin)
        self.scale = self.origin.sum() or 1.0
        self.conserved = self.compiled.conserved(self.p, list(range(self.size)), self.scale)
        self.found = [self.origin]

    def run(self) -> list[np.ndarray]:
        count = int(np.clip(_BUDGET // self.size**2, 40, 300))
        rng = np.random.default_rng(0)
        starts = self.scale * 10 ** rng.uniform(-6, 0.5, (self.size, count))
        # Half start like an outbreak: the usual susceptibles, and a few cases of some kinds.
        few = 10 ** rng.uniform(-4, 0, count // 2) * rng.uniform(0, 1, (self.size, count // 2)) ** 3
        starts[:, : count // 2] = self.origin[:, None] * rng.uniform(0, 1, count // 2)
        starts[:, : count // 2] += self.scale * few
        self.keep(self.newton(starts))
        self.keep(self.newton(self.drifted(starts[:, ::4])))
        # An unstable point hides between two others, often very close to one of them.
        weights = np.geomspace(1e-7, 0.5, max(count // 12, 4))
        weights = np.concatenate([weights, 1 - weights])
        searched: set[tuple[int, int]] = set()
        while pairs := set(itertools.combinations(range(len(self.found)), 2)) - searched:
            if len(self.found) > 40:
                raise ModelError("there are over 40 equilibria, or they form a continuum")
            searched |= pairs
            between = [
                np.outer(self.found[i], 1 - weights) + np.outer(self.found[j], weights)
                for i, j in sorted(pairs)
            ]
            self.keep(self.newton(np.hstack(between)))
        return self.found

    def linearised(self, x: np.ndarray) -> np.ndarray:
        """Jacobians by run, made regular along the conserved totals."""
        jacobians = np.moveaxis(self.compiled.rates.jacobian(x, self.p), 2, 0)
        return jacobians - self.conserved.T @ self.conserved

    def residual(self, x: np.ndarray) -> np.ndarray:
        excess = self.conserved.T @ self.conserved @ (x - self.origin[:, None])
        return self.compiled.rates(x, self.p) - excess

    def drifted(self, x: np.ndarray) -> np.ndarray:
        """Follow the flow with ever longer implicit steps, which leads towards stable points."""
        speed = np.abs(np.diagonal(self.linearised(self.origin[:, None])[0])).max() or 1.0
        for time_step in np.geomspace(0.1, 1e7, 40) / speed:
            step = _solve(np.eye(self.size) / time_step - self.linearised(x), self.residual(x))
            x = np.maximum(x + step, x / 10)
        return x

    def newton(self, x: np.ndarray) -> np.ndarray:
        roots = []
        with np.errstate(all="ignore"):
            for _ in range(_ITERATIONS):
                step = _solve(self.linearised(x), -self.residual(x))
                x = x + step
                reach = np.maximum(np.abs(x).max(axis=0), 1e-6 * self.scale)
                done = (np.abs(step) <= 1e-9 * np.abs(x) + 1e-15 * reach).all(axis=0)
                roots.append(x[:, done])
                x = x[:, ~done & (reach < 1e12 * self.scale)]
                if not x.size:
                    break
        return np.hstack(roots)

    def keep(self, roots: np.ndarray) -> None:
        floor = 1e-13 * self.scale
        for root in roots.T[(roots > -floor).all(axis=0)]:
            x = np.where(root < floor, 0.0, root)
            is_new = not any((np.abs(x - y) <= 1e-6 * y + 10 * floor).all() for y in self.found)
            if is_new and self.is_isolated_root(x):
                self.found.append(x)

    def is_isolated_root(self, x: np.ndarray) -> bool:
        jacobian = self.linearised(x[:, None])[0]
        residual = self.residual(x[:, None])[:, 0]
        if not (np.isfinite(jacobian).all() and np.isfinite(residual).all()):
            return False
        if (np.abs(residual) > 1e-8 * (np.abs(jacobian) @ (x + 1e-5 * self.scale))).any():
            return False
        if not x[self.compiled.infected].any() and len(self.threshold.conserved):
            return False
        rows = np.abs(jacobian).max(axis=1, keepdims=True)
        return bool(rows.all() and np.linalg.cond(jacobian / rows) < 1e14)

    def describe(self, x: np.ndarray) -> Equilibrium:
        import pandas as pd

        jacobian = self.compiled.rates.jacobian(x, self.p)
        is_endemic = x[self.compiled.infected].any()
        if is_endemic or not len(self.threshold.conserved):
            parts = [_restrict(jacobian, self.conserved)]
        else:
            # In a continuum of disease-free points, stable means that an outbreak cannot start.
            sick, free = self.compiled.infected, self.threshold.free
            healthy = _restrict(jacobian[np.ix_(free, free)], self.threshold.conserved)
            parts = [jacobian[np.ix_(sick, sick)], healthy]
        growth = max(np.linalg.eigvals(part).real.max(initial=-np.inf) for part in parts)
        eigenvalues = np.linalg.eigvals(jacobian).astype(complex)
        return Equilibrium(
            "endemic" if is_endemic else "disease-free",
            pd.Series(x, self.compiled.system.compartments, copy=True),
            np.sort_complex(eigenvalues)[::-1],
            bool(growth < -1e-14 * np.abs(eigenvalues).max()),
        )


def _restrict(jacobian: np.ndarray, conserved: np.ndarray) -> np.ndarray:
    if not len(conserved):
        return jacobian
    basis = scipy.linalg.null_space(conserved)
    return basis.T @ jacobian @ basis


def _solve(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """One linear system for each run. A singular one gives NaN, not an error for all."""
    with np.errstate(all="ignore"):
        usable = np.isfinite(np.linalg.slogdet(matrices)[1])
    result = np.full(right.shape, np.nan)
    result[:, usable] = np.linalg.solve(matrices[usable], right.T[usable, :, None])[..., 0].T
    return result
