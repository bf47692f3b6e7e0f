"""The disease-free point in numbers: where a model settles without infection."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy
import sympy as sp

from ..errors import ModelError
from ..system.compiled import COMPLEX_STEP, compile_system
from ..system.conservation import Weights, conservation
from ..system.rational import NotRational
from ..system.reading import read
from ..system.setting import Setting
from .outset import Outset, unknown_sizes
from .symbolic_equilibria import NO_POINT, imported_infection

_STEP = 1e-5


class DiseaseFree:
    """Arrays are over all compartments. `free` lists those that are left to settle."""

    def __init__(self, setting: Setting) -> None:
        setting.acting.require_autonomous()
        self.setting, self.system, self.p = setting, setting.system, setting.p
        self.compiled, self.reading = compile_system(setting.system), read(setting.acting)
        self.gains = self.compiled.new_infections
        self.live = self.places(self.reading.live)
        self.stated = self.places(self.system.stated_disease_free)
        self.free = [i for i in self.live if i not in (*self.compiled.infected, *self.stated)]
        self.outset = Outset(setting)

    def places(self, symbols: Weights | tuple[sp.Symbol, ...]) -> list[int]:
        """Remainders have none."""
        return [self.system.states.index(x) for x in symbols if x in self.system.written]

    def totals(self, among: list[int], infection: bool) -> np.ndarray:
        """A row of weights for each conserved total."""
        states = tuple(self.system.states[i] for i in among)
        found = conservation(self.reading, states, infection).totals(self.setting.values)
        rows = [[float(weights.get(x, 0)) for x in states] for weights in found]
        return np.array(rows).reshape(len(rows), len(among))

    @cached_property
    def conserved(self) -> np.ndarray:
        """The totals of free compartments that stay constant when nobody is infected."""
        return orthonormal(self.totals(self.free, infection=False))

    @cached_property
    def point(self) -> np.ndarray:
        return self.settled(self.outset.x)

    @property
    def is_guessed(self) -> bool:
        """Whether the point rests on a size or a split that nobody has given."""
        return self.setting.x is None and bool(
            len(self.conserved) and unknown_sizes(self.reading.system)
        )

    def settled(self, start: np.ndarray) -> np.ndarray:
        start = start.copy()
        start[self.stated] = self.compiled.stated_disease_free(start, self.p)
        start = self.compiled.nudged(start, self.p)
        x = self._newton(start)
        if x is None or not self._is_affine(start, x):
            x = self._newton(self._run(start))
        if x is None:
            raise ModelError(NO_POINT)
        people = np.append(x[self.live], self.compiled.region(x, self.p))
        if self.free and people.max() <= 1e-9 * min(start.max(), 1):
            raise ModelError(NO_POINT)
        for i in np.flatnonzero(~self.is_at_rest(x)):
            name = self.system.compartments[i]
            if i not in self.live:
                continue
            if not np.isfinite(self.compiled.rates(x, self.p)[i]):
                raise ModelError(f"the rate of {name} is not finite at the disease-free point")
            if i in self.compiled.infected:
                raise imported_infection(name)
            raise ModelError(
                f"disease_free: the point is no equilibrium, since {name} changes there"
            )
        return x

    def is_at_rest(self, x: np.ndarray) -> np.ndarray:
        gross = np.nan_to_num(np.abs(self.compiled.rates.jacobian(x, self.p))) @ x
        return np.abs(self.compiled.rates(x, self.p)) <= 1e-8 * gross

    def _block(self, x: np.ndarray) -> np.ndarray:
        return self.compiled.rates.jacobian(x, self.p)[np.ix_(self.free, self.free)]

    def _is_affine(self, a: np.ndarray, b: np.ndarray) -> bool:
        """If so, and the root is stable, no other root can attract."""
        here = self._block(b)
        if not np.isfinite(here).all():
            return False
        speed = np.abs(here).max(initial=0)
        stable = np.linalg.eigvals(here).real.max(initial=-1) <= 1e-12 * speed
        return bool(stable and np.allclose(self._block(1.7 * a), here, 1e-10, 1e-15 * speed))

    def _bordered(
        self, x: np.ndarray, right: np.ndarray, growth: np.ndarray | None = None
    ) -> np.ndarray:
        """Solve J d = right among the free compartments. The totals change as by `growth`."""
        block = self._block(x)
        border = (np.abs(block).max(initial=0) or 1.0) * self.conserved.T @ self.conserved
        return np.linalg.solve(block - border, right if growth is None else right - border @ growth)

    def _newton(self, start: np.ndarray) -> np.ndarray | None:
        x, free = start.copy(), self.free
        for _ in range(40):
            try:
                step = self._bordered(x, -self.compiled.rates(x, self.p)[free])
            except np.linalg.LinAlgError:
                return None
            x[free] += step
            if not np.isfinite(x).all():
                return None
            scale = self._scales(np.maximum(np.abs(x), start * (x < 1e-12 * start)))[free]
            if (np.abs(step) <= 1e-10 * scale).all():
                x[free] = np.where(np.abs(x[free]) <= 1e-13 * scale, 0, x[free])
                return x if (x >= 0).all() else None
        return None

    def _scales(self, x: np.ndarray) -> np.ndarray:
        """For each compartment, the largest in its population, or else the largest of all."""
        scales = np.zeros(len(x))
        for members in self._members:
            scales[members] = x[members].max(initial=0)
        return np.where(scales > 1e-20 * x.max(), scales, x.max())

    @cached_property
    def _members(self) -> list[list[int]]:
        return [self.places(population.members) for population in self.reading.populations]

    def _run(self, start: np.ndarray) -> np.ndarray:
        """Run the uninfected system for a long time."""
        x, calls = start.copy(), iter(range(50_000))

        def rates(_: float, free: np.ndarray) -> np.ndarray:
            x[self.free] = free
            if next(calls, None) is None or not np.abs(free).max() < 1e100:
                raise ModelError(NO_POINT)
            return self.compiled.rates(x, self.p)[self.free]

        if self.free:
            slopes = np.abs(self._block(start).diagonal())
            span, floor = 1e7 / slopes[slopes > 0].min(initial=1e-2), 1e-14 * min(start.max(), 1)
            run = scipy.integrate.solve_ivp(
                rates, (0, span), start[self.free], "LSODA", rtol=1e-8, atol=floor or 1e-14
            )
            x[self.free] = run.y[:, -1]
        return x

    def drift(self) -> np.ndarray:
        """How the point moves with the logarithm of each parameter."""
        x, free = self.point[:, None], self.free
        p = self.p[:, None] + 1j * COMPLEX_STEP * np.diag(self.p)
        drift, growth = np.zeros((2, len(x), len(self.p)))
        drift[self.stated] = self.compiled.stated_disease_free(x, p).imag / COMPLEX_STEP
        push = self.compiled.rates(x + 1j * COMPLEX_STEP * drift, p).imag[free] / COMPLEX_STEP
        for size, population in self.outset.size_parameters.items():
            # The size of a closed population takes its people along.
            members = self.places(population.members)
            growth[members, self.system.parameters.index(size.name)] = self.point[members]
        drift[free] = self._bordered(self.point, -push, growth[free])
        for name in self._in_the_totals():
            place = self.system.parameters.index(name)
            drift[:, place] = self._drift_by_trial(place)
        return drift

    def _in_the_totals(self) -> list[str]:
        """The parameters that may change which totals are conserved, and not only their levels."""
        law = conservation(self.reading, tuple(self.system.states[i] for i in self.free), False)
        try:
            general = law.totals()
        except NotRational:
            general = []
        is_plain = all(weight.is_number for weights in general for weight in weights.values())
        if not len(self.conserved) or (is_plain and len(general) == len(self.conserved)):
            return []
        return sorted(
            map(str, sp.Tuple(*(e for row in law.rows for e in row.values())).free_symbols)
        )

    def _drift_by_trial(self, place: int) -> np.ndarray:
        factors = np.exp(np.outer([_STEP, -_STEP], np.arange(len(self.p)) == place))
        try:
            up, down = (DiseaseFree(replace(self.setting, p=self.p * f)).point for f in factors)
            if np.allclose(up, down, rtol=1e-2, atol=1e-9 * up.max()):
                return (up - down) / (2 * _STEP)
        except ModelError:
            pass
        raise ModelError(
            f"R0 has no index for {self.system.parameters[place]}: any change to it leaves "
            "no disease-free equilibrium. Use in_proportions(), or one symbol for equal rates"
        )

    def assumptions(self) -> str:
        """What the point rests on, in a sentence or two."""
        states, outset = self.system.states, self.outset
        filled = [f"{states[i]} = {self.point[i]:.6g}" for i in self.live if self.point[i]]
        rests = zip(read(self.system).region, self.compiled.region(self.point, self.p), strict=True)
        filled += [f"{form} = {value:.6g}" for form, value in rests if value]
        listed = ", ".join([*filled[:8], "..."][: len(filled) if len(filled) <= 8 else 9])
        where = (
            "as `disease_free` states"
            if self.stated
            else "where the model settles without infection"
        )
        told = [f"R0 is taken at {listed or 'the empty state'}, {where}."]
        if self.is_guessed:
            told.append("Nothing gives the population's size, so it is taken as 1.")
        elif len(self.conserved) and self.setting.x is not None:
            back = [str(self.reading.remainders.get(x, x)) for x in outset.returned]
            undone = f"{sum(outset.returned.values()):.6g} infected or recovered"
            undone = f", with the {undone} put back in {', '.join(back[:8])}" * bool(back)
            told.append(f"What the equations leave open comes from `initial`{undone}.")
        sinks = {x for population in self.reading.populations for x in population.sink}
        if tallies := [x.name for x in self.reading.tallies if x not in sinks]:
            told.append(f"No equation reads {', '.join(tallies)}: a tally, with no equilibrium.")
        return " ".join(told)


def orthonormal(rows: np.ndarray) -> np.ndarray:
    return np.linalg.qr(rows.T)[0].T if len(rows) else rows
