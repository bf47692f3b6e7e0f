"""R0 and its indices, in numbers. No closed form is needed."""

from functools import cached_property

import numpy as np
import scipy

from ..errors import ModelError
from .disease_free import DiseaseFree
from .next_generation import NEGATIVE, SINGULAR, warn_of_feeders

# A fourth-order central difference in log p: both errors are then near 1e-13.
_STEP = 1e-3
_STENCIL = {-2: 1 / 12, -1: -8 / 12, 1: 8 / 12, 2: -1 / 12}
_NOISE = 1e-11


class Linearisation(DiseaseFree):
    """The linearisation of a model at its disease-free point, for one set of values."""

    def _matrices(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sick, healthy = self.compiled.infected, self.compiled.healthy
        rows = self.compiled.rates.jacobian(x, self.p)[sick]
        F = self.gains.jacobian(x, self.p)[:, sick]
        if not np.isfinite(rows).all():
            raise ModelError("the rates have no derivative at the disease-free point")
        feeders = [
            self.system.compartments[i]
            for i in healthy
            if np.abs(rows[:, i]).max() > 1e-30 * np.abs(rows).max()
        ]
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
        if self.is_guessed:
            other = _radius(*self._matrices(self.settled(self.outset.guessed(1.7))))
            if not np.isclose(other, result, rtol=1e-9, atol=0):
                raise ModelError(
                    "the population is closed and R0 depends on its size, or on its split between "
                    "classes: give `initial`, or the point in `disease_free`"
                )
        F, V = self.matrices
        growth = np.linalg.eigvals(F - V).real.max() / np.abs(V).max()
        if growth * (result - 1) < 0 and min(abs(growth), abs(result - 1)) > 1e-9:
            raise ModelError("R0 - 1 lacks the sign of the growth rate: check `new_infections`")
        if result == 0 and self.setting.acting is self.system:
            raise ModelError(
                "R0 is 0 although no rate is: no chain of infections can start at the "
                "disease-free point. Check `infected`, or give another point in `disease_free`"
            )
        return result

    @cached_property
    def growth_rate(self) -> float:
        """Unlike R0, it needs no split into F and V, so it exists where nobody recovers too."""
        sick, rates = self.compiled.infected, self.compiled.rates
        points = [
            self.point,
            *([self.settled(self.outset.guessed(1.7))] if self.is_guessed else []),
        ]
        blocks = [rates.jacobian(x, self.p)[np.ix_(sick, sick)] for x in points]
        if not np.isfinite(blocks).all():
            raise ModelError("the rates have no derivative at the disease-free point")
        first, *other = (float(np.linalg.eigvals(block).real.max()) for block in blocks)
        if not np.allclose(other, first, rtol=0, atol=1e-9 * np.abs(blocks).max()):
            raise ModelError("the growth rate depends on the population's size: give `initial`")
        return first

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
        drift = self.drift()
        change = np.zeros(len(self.p))
        for multiple, weight in _STENCIL.items():
            x = self.point[:, None] + multiple * _STEP * drift
            p = self.p[:, None] + multiple * _STEP * moves
            gains = self.gains.along(x, p, direction)
            losses = gains - self.compiled.rates.along(x, p, direction)[sick]
            change += weight / _STEP * (u @ (gains - r0 * losses))
        indices = change / (u @ V @ v) / r0
        indices[self.p == 0] = 0
        return np.where(np.abs(indices) < _NOISE, 0.0, indices)


def _radius(F: np.ndarray, V: np.ndarray) -> float:
    return float(np.abs(np.linalg.eigvals(np.linalg.solve(V, F))).max())
