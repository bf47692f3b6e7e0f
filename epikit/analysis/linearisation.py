"""The disease-free point, R0 and its indices, in numbers. No closed form is needed."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy
import sympy as sp

from ..errors import ModelError, at_place
from ..system import populations
from ..system.compiled import Formulas, compile_system
from ..system.setting import Setting
from .next_generation import NEGATIVE, SINGULAR, r0, warn_of_feeders
from .symbolic_equilibria import NO_POINT, imported_infection

# A fourth-order central difference in log p: both errors are then near 1e-13.
_STEP = 1e-3
_STENCIL = {-2: 1 / 12, -1: -8 / 12, 1: 8 / 12, 2: -1 / 12}
_NOISE = 1e-11


class Linearisation:
    """The linearisation of a model at its disease-free point, for one set of values."""

    def __init__(self, setting: Setting) -> None:
        system, p, initial = setting.system, setting.p, setting.x
        system.require_autonomous()
        self.system, self.compiled, self.p, self.initial = (
            system,
            compile_system(system),
            p,
            initial,
        )
        self.gains = self.compiled.new_infections
        self.stated = [system.states.index(x) for x in system.stated_disease_free]
        self.free = [i for i in self.compiled.healthy if i not in self.stated]

    @cached_property
    def start(self) -> np.ndarray:
        """Everybody susceptible, each population at its size."""
        system, x = self.system, np.zeros(len(self.system.states))
        for population in populations.populations(system):
            members = [system.compartments.index(name) for name in population]
            first = [
                system.compartments.index(n) for n in populations.susceptibles(system, population)
            ]
            shares = np.ones(len(first))
            if self.initial is not None and self.initial[members].sum() > 0:
                size = self.initial[members].sum()
                shares = self.initial[first] if self.initial[first].any() else shares
            else:
                size = self._stated_size(population) or 1.0
            x[first] = size * shares / shares.sum()
        x[self.stated] = self.compiled.stated_disease_free(x, self.p)
        return x

    def _stated_size(self, population: tuple[str, ...]) -> float | None:
        if self.system.proportions:
            return 1.0
        if not set(map(sp.Symbol, population)).isdisjoint(self.system.stated_disease_free):
            return 1.0
        values = dict(zip(self.system.parameters, self.p, strict=True))
        return values.get(populations.size_symbol(self.system, population).name)

    @cached_property
    def conserved(self) -> np.ndarray:
        """The totals of free compartments that stay constant when nobody is infected."""
        if not self.stated:
            return self.compiled.conserved(self.p, self.free, self.start.sum() or 1.0)
        block = self.compiled.rates.jacobian(self.start, self.p)[np.ix_(self.free, self.free)]
        return scipy.linalg.null_space(block.T).T

    @cached_property
    def point(self) -> np.ndarray:
        return self._attractor(self.start)

    def _attractor(self, start: np.ndarray) -> np.ndarray:
        x = self._newton(start)
        if x is None or not self._is_affine(start, x):
            x = self._newton(self._settle(start))
        if x is None or (self.free and x.max() < 1e-9 * min(start.max(), 1)):
            raise ModelError(NO_POINT)
        rates = self.compiled.rates(x, self.p)
        gross = np.abs(self.compiled.rates.jacobian(x, self.p)) @ x
        for i in np.flatnonzero(~(np.abs(rates) <= 1e-8 * gross)):
            name = self.system.compartments[i]
            if not np.isfinite(rates[i]):
                raise ModelError(f"the rate of {name} is not finite at the disease-free point")
            if i in self.compiled.infected:
                raise imported_infection(name)
            raise ModelError(
                f"disease_free: the point is no equilibrium, since {name} changes there"
            )
        return x

    def _block(self, x: np.ndarray) -> np.ndarray:
        return self.compiled.rates.jacobian(x, self.p)[np.ix_(self.free, self.free)]

    def _is_affine(self, a: np.ndarray, b: np.ndarray) -> bool:
        """If so, and the root is stable, no other root can attract."""
        here = self._block(b)
        stable = np.linalg.eigvals(here).real.max(initial=-1) <= 1e-12 * np.abs(here).max(initial=0)
        return bool(stable and np.allclose(self._block(1.7 * a), here, rtol=1e-10, atol=1e-16))

    def _bordered(self, x: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Solve J d = right among the free compartments, keeping the conserved totals."""
        block = self._block(x)
        weight = np.abs(block).max(initial=0) or 1.0
        return np.linalg.solve(block - weight * self.conserved.T @ self.conserved, right)

    def _newton(self, start: np.ndarray) -> np.ndarray | None:
        x = start.copy()
        for _ in range(40):
            try:
                step = self._bordered(x, -self.compiled.rates(x, self.p)[self.free])
            except np.linalg.LinAlgError:
                return None
            x[self.free] += step
            if not np.isfinite(x).all():
                return None
            if np.abs(step).max(initial=0) <= 1e-10 * np.abs(x).max():
                x[np.abs(x) < 1e-14 * np.abs(x).max()] = 0
                return x if (x >= 0).all() else None
        return None

    def _settle(self, start: np.ndarray) -> np.ndarray:
        """Run the uninfected system for a long time."""
        x = start.copy()

        def rates(_: float, free: np.ndarray) -> np.ndarray:
            x[self.free] = free
            if not np.abs(free).max() < 1e100:
                raise ModelError(NO_POINT)
            budget.pop()
            return self.compiled.rates(x, self.p)[self.free]

        budget = [None] * 50_000
        try:
            run = scipy.integrate.solve_ivp(
                rates, (0, 1e9), start[self.free], "LSODA", rtol=1e-8, atol=1e-14
            )
        except IndexError:
            raise ModelError(NO_POINT) from None
        x[self.free] = run.y[:, -1]
        return x

    def _matrices(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sick, healthy = self.compiled.infected, self.compiled.healthy
        rows = self.compiled.rates.jacobian(x, self.p)[sick]
        F = self.gains.jacobian(x, self.p)[:, sick]
        if not np.isfinite(rows).all():
            raise ModelError("the rates have no derivative at the disease-free point")
        feeders = [self.system.compartments[i] for i in healthy if np.abs(rows[:, i]).max() > 1e-30]
        warn_of_feeders(self.system, feeders)
        V = F - rows[:, sick]
        # A rate that only cancels against F leaves rounding errors behind.
        V[np.abs(V) <= 4e-16 * np.abs(F)] = 0
        if min(F.min(), (np.diag(V.diagonal()) - V).min()) < -1e-12 * np.abs(rows).max():
            raise ModelError(NEGATIVE)
        if np.linalg.eigvals(V).real.min() <= 1e-15 * np.abs(V).max():
            raise ModelError(SINGULAR)
        return F, V

    @cached_property
    def matrices(self) -> tuple[np.ndarray, np.ndarray]:
        """F and V."""
        return self._matrices(self.point)

    @cached_property
    def r0(self) -> float:
        result = _radius(*self.matrices)
        if self.initial is None and len(self.conserved) and not self._sizes_are_stated():
            other = self._attractor(self.start * np.linspace(2, 3, len(self.start)))
            if not np.isclose(_radius(*self._matrices(other)), result, rtol=1e-9, atol=0):
                raise ModelError(
                    "the population is closed and R0 depends on its size: give `initial`"
                )
        if result == 0 and (self.p != 0).all():
            raise ModelError(
                "R0 is 0 although no rate is: no chain of infections can start at the "
                "disease-free point. Check `infected`, or give another point in `disease_free`"
            )
        return result

    def _sizes_are_stated(self) -> bool:
        return all(self._stated_size(group) for group in populations.populations(self.system))

    @cached_property
    def indices(self) -> np.ndarray:
        """From (F - R0 V) v = 0: dR0 = u (dF - R0 dV) v / (u V v), with u the left null vector."""
        r0, (F, V), sick = self.r0, self.matrices, self.compiled.infected
        if r0 == 0:
            raise ModelError("R0 is 0, so its relative changes are not defined")
        values, left, right = scipy.linalg.eig(np.linalg.solve(V, F), left=True)
        if np.isclose(values, r0, rtol=1e-10, atol=0).sum() > 1:
            raise ModelError("R0 is a repeated eigenvalue here, so it has no derivative")
        top = values.real.argmax()
        u, v = np.linalg.solve(V.T, left[:, top].real), right[:, top].real
        direction = np.zeros((len(self.point), 1))
        direction[sick, 0] = v
        moves = np.diag(self.p)
        drift = self._drift(moves)
        change = np.zeros(len(self.p))
        for multiple, weight in _STENCIL.items():
            x = self.point[:, None] + multiple * _STEP * drift
            p = self.p[:, None] + multiple * _STEP * moves
            gains = self.gains.along(x, p, direction)
            losses = gains - self.compiled.rates.along(x, p, direction)[sick]
            change += weight / _STEP * (u @ (gains - r0 * losses))
        indices = change / (u @ V @ v) / r0
        return np.where(np.abs(indices) < _NOISE, 0.0, indices)

    def _drift(self, moves: np.ndarray) -> np.ndarray:
        """How the disease-free point moves with the logarithm of each parameter."""
        x, tiny = self.point[:, None], 1e-40
        p = self.p[:, None] + 1j * tiny * moves
        drift = np.zeros((len(x), len(self.p)))
        drift[self.stated] = self.compiled.stated_disease_free(x, p).imag / tiny
        push = self.compiled.rates(x + 1j * tiny * drift, p).imag[self.free] / tiny
        drift[self.free] = self._bordered(self.point, -push)
        for population in populations.populations(self.system):
            size = populations.size_symbol(self.system, population).name
            members = [i for i in self.free if self.system.compartments[i] in population]
            if self.initial is None and size in self.system.parameters:
                # The parameter is the size of a closed population, which it takes along.
                growth = np.where(np.isin(self.free, members), self.point[self.free], 0)
                kept = self.conserved.T @ self.conserved @ growth
                weight = np.abs(self._block(self.point)).max(initial=0) or 1.0
                place = self.system.parameters.index(size)
                drift[self.free, place] += self._bordered(self.point, -weight * kept)
        leak = np.abs(self.conserved @ push).max(axis=0, initial=0)
        for place in np.flatnonzero(leak > 1e-9 * np.abs(self.p) * self.point.max()).tolist():
            raise ModelError(
                f"R0 has no index for {self.system.parameters[place]}: any change to it leaves "
                "no disease-free equilibrium. Use in_proportions(), or one symbol for equal rates"
            )
        return drift


def _radius(F: np.ndarray, V: np.ndarray) -> float:
    return float(np.abs(np.linalg.eigvals(np.linalg.solve(V, F))).max())


def r0_of(setting: Setting, draws: Any) -> np.ndarray:
    """By the closed form for all rows at once, or else one row at a time."""
    system, p = setting.system, setting.varied(*setting.read_draws(draws))
    result = np.full(len(draws), np.nan)
    with suppress(ModelError):
        formula = r0(system)
        # A closed population's size comes from the start, which only the numeric side knows.
        if not formula.has(sp.Max, *populations.sizes_from_start(system)):
            result = Formulas(system, [formula])(np.zeros((len(system.states), 1)), p)[0]
    for row in np.flatnonzero(~np.isfinite(result)):
        with at_place(f"draws: row {draws.index[row]}"):
            result[row] = Linearisation(replace(setting, p=p[:, row])).r0
    return result
