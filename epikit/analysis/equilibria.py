"""All non-negative equilibria, by Newton's method from many starts."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import scipy

from ..errors import ModelError
from ..system.terms import emptied
from .disease_free import DiseaseFree, orthonormal

if TYPE_CHECKING:
    import pandas as pd

_ITERATIONS, _FLOOR = 60, 1e-13
# Starts times compartments squared: small models get more starts than large ones.
_BUDGET = 400_000


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A resting point. `state` lacks the tallies that have counted on the way there.

    `stable` leaves out the zero eigenvalues of conserved totals.
    """

    kind: str
    state: pd.Series
    eigenvalues: np.ndarray
    stable: bool

    def __repr__(self) -> str:
        state = ", ".join(f"{name}={value:.6g}" for name, value in self.state.items())
        return f"Equilibrium({self.kind}, {'stable' if self.stable else 'unstable'}: {state})"


def find_equilibria(free: DiseaseFree) -> list[Equilibrium]:
    """The attracting disease-free point, any others, then the endemic ones from low to high."""
    search = Search(free)
    others = [search.full(u) for u in search.run()[1:]]
    others.sort(key=lambda x: x[free.compiled.infected].sum())
    return [search.describe(x) for x in [free.point, *others]]


def describe_disease_free(free: DiseaseFree) -> Equilibrium:
    return Search(free).describe(free.point)


def _scales(free: DiseaseFree) -> np.ndarray:
    """A typical size for each compartment: its population's, or what its inflow would keep up."""
    rates, p, reading = free.compiled.rates, free.p, free.reading
    scales, at_rest = free.point.copy(), dict(zip(free.system.states, free.point, strict=True))
    for population in reading.populations:
        forms = [reading.remainders.get(x, x) for x in population.members]
        size = sum(float(form.xreplace(free.outset.values | at_rest)) for form in forms)
        scales[free.places(population.members)] = max(size, 0)
    unknown, everyone = np.flatnonzero(scales == 0).tolist(), scales.max() or 1.0
    scales[unknown] = everyone
    with np.errstate(all="ignore"):
        for i in [i for i in unknown if i in free.live] * 3:
            slopes = np.abs(rates.jacobian(scales, p))[free.live]
            inflow = abs(rates(scales * (np.arange(len(scales)) != i), p)[i])
            # With no inflow of its own, it is as large as it must be to matter to the others.
            matters = (slopes @ scales - slopes[:, i] * scales[i]) / slopes[:, i]
            others = np.delete(matters, free.live.index(i))
            found = inflow / slopes[free.live.index(i), i] or np.nanmin([*others, np.inf])
            scales[i] = found if 0 < found < np.inf else everyone
    return scales


class Search:
    """Newton's method on u: the compartments that can change, each over its typical size."""

    def __init__(self, free: DiseaseFree) -> None:
        self.free, self.compiled, self.p = free, free.compiled, free.p
        totals, start = free.totals(free.live, infection=True), free.setting.x
        is_shares = any(free.reading.simplex(p.members) for p in free.reading.populations)
        level = free.point if start is None or free.stated or is_shares else start
        empty = totals[(totals >= 0).all(axis=1) & (totals @ level[free.live] == 0)].any(axis=0)
        self.active = np.array(free.live)[~empty]
        self.size, self.scale = len(self.active), _scales(free)[self.active]
        self.conserved = orthonormal(totals[totals[:, ~empty].any(axis=1)][:, ~empty] * self.scale)
        self.origin, self.level = (x[self.active] / self.scale for x in (free.point, level))
        self.sick = np.isin(self.active, self.compiled.infected)
        self.speed = (
            np.abs(self.jacobians(self.origin[:, None])[0].diagonal()).max(initial=0) or 1.0
        )
        self.border = self.speed * self.conserved.T @ self.conserved
        self.found = [self.origin]

    def full(self, u: np.ndarray) -> np.ndarray:
        x = np.multiply.outer(self.free.point, np.ones(u.shape[1:]))
        x[self.active] = (u.T * self.scale).T
        return x

    def jacobians(self, u: np.ndarray) -> np.ndarray:
        """One for each run."""
        slopes = self.compiled.rates.jacobian(self.full(u), self.p)[
            np.ix_(self.active, self.active)
        ]
        return np.moveaxis(slopes, 2, 0) * self.scale / self.scale[:, None]

    def run(self, most: int = 300) -> list[np.ndarray]:
        if not self.size:
            return self.found
        count = int(np.clip(_BUDGET // self.size**2, 40, most))
        rng = np.random.default_rng(0)
        starts = 10 ** rng.uniform(-6, 0.5, (self.size, count))
        # Half start like an outbreak: the usual susceptibles, and a few cases of some kinds.
        few = 10 ** rng.uniform(-4, 0, count // 2) * rng.uniform(0, 1, (self.size, count // 2)) ** 3
        starts[:, : count // 2] = self.origin[:, None] * rng.uniform(0, 1, count // 2)
        starts[:, : count // 2] += few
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

    def linearised(self, u: np.ndarray) -> np.ndarray:
        """Jacobians made regular along the conserved totals."""
        return self.jacobians(u) - self.border

    def residual(self, u: np.ndarray) -> np.ndarray:
        rates = self.compiled.rates(self.full(u), self.p)[self.active] / self.scale[:, None]
        return rates - self.border @ (u - self.level[:, None])

    def drifted(self, x: np.ndarray) -> np.ndarray:
        """Follow the flow with ever longer implicit steps, which leads towards stable points."""
        for time_step in np.geomspace(0.1, 1e7, 40) / self.speed:
            step = _solve(np.eye(self.size) / time_step - self.linearised(x), self.residual(x))
            x = np.maximum(x + step, x / 10)
        return x

    def newton(self, x: np.ndarray) -> np.ndarray:
        roots = []
        with np.errstate(all="ignore"):
            for _ in range(_ITERATIONS):
                step = _solve(self.linearised(x), -self.residual(x))
                x = x + step
                reach = np.maximum(np.abs(x).max(axis=0), 1e-6)
                done = (np.abs(step) <= 1e-9 * np.abs(x) + 1e-15 * reach).all(axis=0)
                roots.append(x[:, done])
                x = x[:, ~done & (reach < 1e12)]
                if not x.size:
                    break
        return np.hstack(roots)

    def keep(self, roots: np.ndarray) -> None:
        for root in roots.T[(roots > -_FLOOR).all(axis=0)]:
            u = np.where(root < _FLOOR, 0.0, root)
            is_new = not any((np.abs(u - v) <= 1e-6 * v + 10 * _FLOOR).all() for v in self.found)
            if is_new and self.is_feasible(u) and self.is_isolated_root(u):
                self.found.append(u)

    def is_feasible(self, u: np.ndarray) -> bool:
        x, region = self.full(u), self.compiled.region
        inside = region(x, self.p) >= -1e-9 * np.abs(region.jacobian(x, self.p)) @ x
        on_level = np.abs(self.conserved @ (u - self.level)) <= 1e-8 * (1 + u.max())
        return bool(inside.all() and on_level.all())

    def is_isolated_root(self, u: np.ndarray) -> bool:
        jacobian = self.linearised(u[:, None])[0]
        residual = self.residual(u[:, None])[:, 0]
        if not (np.isfinite(jacobian).all() and np.isfinite(residual).all()):
            return False
        if (np.abs(residual) > 1e-8 * (np.abs(jacobian) @ (u + 1e-5))).any():
            return False
        if not u[self.sick].any() and len(self.free.conserved):
            return False
        rows = np.abs(jacobian).max(axis=1, keepdims=True)
        if not rows.all() or not (columns := np.abs(jacobian / rows).max(axis=0)).all():
            return False
        return bool(np.linalg.cond(jacobian / rows / columns) < 1e14)

    def deciding_eigenvalues(self, u: np.ndarray) -> np.ndarray:
        """Those that stability depends on: all but the zeros of conserved totals."""
        jacobian, free = self.jacobians(u[:, None])[0], self.free
        if u[self.sick].any() or not len(free.conserved):
            return np.linalg.eigvals(restricted(jacobian, self.conserved))
        # In a continuum of disease-free points, stable means that an outbreak cannot start.
        healthy = self.compiled.rates.jacobian(self.full(u), self.p)[np.ix_(free.free, free.free)]
        parts = jacobian[np.ix_(self.sick, self.sick)], restricted(healthy, free.conserved)
        return np.concatenate([np.linalg.eigvals(part) for part in parts])

    def describe(self, x: np.ndarray) -> Equilibrium:
        import pandas as pd

        free, u = self.free, x[self.active] / self.scale
        is_endemic, deciding = u[self.sick].any(), self.deciding_eigenvalues(u)
        sinks = free.places(tuple(x for p in free.reading.populations for x in p.sink))
        block = np.ix_(*[sorted([*free.live, *sinks])] * 2)
        eigenvalues = np.linalg.eigvals(self.compiled.rates.jacobian(x, self.p)[block])
        rates, absent = free.reading.system.equations, () if is_endemic else free.reading.touched
        kept = [y in free.reading.live or emptied(rate, absent) == 0 for y, rate in rates.items()]
        return Equilibrium(
            "endemic" if is_endemic else "disease-free",
            pd.Series(x, free.system.compartments, copy=True)[kept],
            np.sort_complex(eigenvalues.astype(complex))[::-1],
            bool((deciding.real < -1e-14 * np.abs(eigenvalues).max()).all()),
        )


def restricted(jacobian: np.ndarray, conserved: np.ndarray) -> np.ndarray:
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
