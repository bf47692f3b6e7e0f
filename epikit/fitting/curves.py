"""What a model says that each column should be, and how that moves with the fitted values.

The slopes solve the sensitivity equations, which come from the model's own formulas. Where those
do not hold, as at a switch whose day is fitted, differences take their place.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np
import scipy
import sympy as sp

from ..errors import ModelError
from ..system.compiled import COMPLEX_STEP, Formulas, compile_system, measured
from ..system.equations import System
from ..system.parser import TIME
from ..system.setting import Setting
from .observations import Column

_TOLERANCE, _TOLERANCE_FOR_DIFFERENCES, _STEP = 1e-9, 1e-11, 1e-5
_CALLS, _CALLS_A_ROW = 20_000, 1000


class Failed(ModelError):
    """The equations cannot be solved at these values."""


@lru_cache(maxsize=64)
def _derivatives(
    system: System, summed: tuple[sp.Expr, ...], constants: tuple[str, ...], by: tuple[str, ...]
) -> Callable[..., list]:
    """f(y, p, w, t). In y the states and sums come first, and then their slopes by each of `by`.

    `w` is how far each of `by` moves its constant. All names in the code are ours.
    """
    rates = [*system.equations.values(), *summed]
    y = sp.symbols(f"y:{len(rates) * (1 + len(by))}")
    p, w = sp.symbols(f"p:{len(constants)}"), sp.symbols(f"w:{len(by)}")
    states = y[: len(system.states)]
    safe = dict(zip([*system.states, *map(sp.Symbol, constants)], [*states, *p], strict=True))
    rates = [rate.xreplace(safe) for rate in rates]
    rows = [{k: f.diff(x) for k, x in enumerate(states) if by and f.has(x)} for f in rates]
    slopes = [
        sp.Add(*(entry * y[len(rates) * (j + 1) + k] for k, entry in row.items()))
        + (w[j] * rate.diff(safe[sp.Symbol(name)]) if name in constants else 0)
        for j, name in enumerate(by)
        for rate, row in zip(rates, rows, strict=True)
    ]
    return sp.lambdify(
        [y, p, w, TIME],
        [*rates, *slopes],
        [{"exp": lambda x: math.exp(min(x, 300.0))}, "math"],
        cse=lambda formulas: sp.cse(formulas, sp.numbered_symbols("c"), order="none"),
        docstring_limit=0,
    )


class Curves:
    """`values` are always in the order of `names`. A slope is by the logarithm of a value."""

    def __init__(self, setting: Setting, columns: Sequence[Column], names: Sequence[str]) -> None:
        self.setting, self.columns, self.names = setting, columns, tuple(names)
        starts = not set(names).isdisjoint(setting.system.compartments)
        self.system = system = setting.system if starts else setting.running
        known = (*system.parameters, *system.compartments)
        self._constants = (*system.parameters, *(name for name in names if name not in known))
        self._summed = tuple(column.formula for column in columns if column.is_count)
        levels = [column.formula for column in columns if not column.is_count]
        self._levels = Formulas(system, levels or [sp.S.Zero], sp.symbols(self._constants))
        formulas = sp.Tuple(*system.equations.values(), *self._summed)
        moving = [*system.states, *map(sp.Symbol, names)]
        self._is_smooth = not any(
            kink.has(*moving) for kink in formulas.atoms(sp.Rel, sp.Min, sp.Max, sp.Abs)
        ) and all(
            value.is_number and target not in system.states
            for event in setting.events.values()
            for target, value in event.items()
        )
        self._has_roots = any(
            not power.exp.is_Integer and power.base.has(*system.states)
            for power in formulas.atoms(sp.Pow)
        )
        self._is_timed = formulas.has(TIME)
        # Row 0 is for the curves themselves, and each other row for a slope.
        self._moves_state = np.equal.outer(["", *names], system.compartments)
        self._moves_constant = np.equal.outer(["", *names], np.array(self._constants, str))
        start = setting.start("a fit")
        self._traces = compile_system(system).nudged(start, setting.p) - start

    def means(self, values: np.ndarray, days: np.ndarray, rough: bool = False) -> np.ndarray:
        """By column and day."""
        tolerance = 1e-4 if rough else _TOLERANCE_FOR_DIFFERENCES
        return self._solve(values, days, (), tolerance)[0][0]

    def states(self, values: np.ndarray, days: np.ndarray) -> np.ndarray:
        """By day and compartment."""
        return self._solve(values, days, (), _TOLERANCE)[1]

    def with_slopes(self, values: np.ndarray, days: np.ndarray) -> np.ndarray:
        """The means, and after them their slopes by each name."""
        if self._is_smooth:
            with suppress(FloatingPointError):
                return self._solve(values, days, self.names, _TOLERANCE)[0]
        moves = np.exp(_STEP * np.eye(len(values)))
        slopes = [self.means(values * m, days) - self.means(values / m, days) for m in moves]
        return np.array([self.means(values, days), *(slope / (2 * _STEP) for slope in slopes)])

    def _start(self, values: np.ndarray, by: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """The constants, and the states and sums with their slopes."""
        system, given = self.system, dict(zip(self.names, values.tolist(), strict=True))
        known = self.setting.values | (self.setting.initial or {}) | given
        x = np.array([known[name] for name in system.compartments])
        moved = x * (1 + 1j * COMPLEX_STEP * self._moves_state[: 1 + len(by)])
        if system.whole:
            moved /= moved[:, np.isin(system.compartments, system.whole)].sum(axis=1)[:, None]
        p = np.array([known[name] for name in self._constants])
        y = np.zeros((1 + len(by), len(x) + len(self._summed)))
        y[:, : len(x)] = moved.imag / COMPLEX_STEP
        y[0, : len(x)] = moved[0].real + self._traces
        return p, y

    def _solve(
        self, values: np.ndarray, days: np.ndarray, by: tuple[str, ...], tolerance: float
    ) -> tuple[np.ndarray, np.ndarray]:
        system, events, size = self.system, self.setting.events, len(self.system.states)
        (p, y), begin, own = self._start(values, by), 0.0, len(system.parameters)
        pulls = self._moves_constant[: 1 + len(by)] * p
        floor = 1e-3 * tolerance * y[0, y[0] > 1e-30 * y[0].max()].min(initial=1.0)
        derivatives = _derivatives(system, self._summed, self._constants, by)
        path = np.empty((len(days), *y.shape))
        levels = []
        while True:
            before = y[0, :size].copy(), p[:own].copy(), begin
            for target, formula in events.get(begin, {}).items():
                value = measured(self.setting.system, system.expand(formula))(*before)[0]
                if target in system.states:
                    y[0, system.states.index(target)] = value
                else:
                    place = self._constants.index(target.name)
                    p[place], pulls[:, place] = value, 0
            stops = [*events, *compile_system(system).switches(p[:own])]
            stop = min((day for day in stops if begin < day <= days[-1]), default=None)
            end = days[-1] if stop is None else stop
            due = (days >= begin) & (days < (np.inf if stop is None else stop))
            times = np.array([begin, *days[due], end])
            leg = self._leg(derivatives, y, p, pulls[1:].sum(axis=1), times, tolerance, floor)
            path[due], y = leg[1:-1], leg[-1]
            x = leg[1:-1, :, :size].transpose(2, 1, 0)
            x = x[:, :1] + 1j * COMPLEX_STEP * x
            levels.append(self._levels(x, (p + 1j * COMPLEX_STEP * pulls).T[..., None], days[due]))
            if stop is None:
                break
            begin = stop
        stepped = np.concatenate(levels, axis=-1)
        shown = iter(np.concatenate([stepped[:, :1].real, stepped[:, 1:].imag / COMPLEX_STEP], 1))
        counted = iter(np.diff(path[:, :, size:], axis=0, prepend=0).transpose(2, 1, 0))
        result = np.stack([next(counted if c.is_count else shown) for c in self.columns], axis=1)
        return result, path[:, 0, :size]

    def _leg(
        self,
        derivatives: Callable[..., list],
        y: np.ndarray,
        p: np.ndarray,
        w: np.ndarray,
        times: np.ndarray,
        tolerance: float,
        floor: float,
    ) -> np.ndarray:
        """`y` at each time, with nothing switching on the way."""
        begin, end, size = float(times[0]), float(times[-1]), len(self.system.states)
        if end - begin <= 1e-12 * end:
            return np.array([y] * len(times))
        most = _CALLS + _CALLS_A_ROW * len(times)
        constants, pulls, calls = p.tolist(), w.tolist(), iter(range(most))
        first, last = begin + 1e-13 * end, end - 1e-13 * end
        # The slopes only steer the search, so they may be rougher than the states.
        leeway = np.repeat([1.0, *[1e3] * (len(y) - 1)], y.shape[1])
        has_roots, is_timed = self._has_roots, self._is_timed

        def rates(y: np.ndarray, t: float) -> list:
            next(calls)
            listed = y.tolist()
            if has_roots:
                listed[:size] = [max(x, 1e-300) for x in listed[:size]]
            return derivatives(
                listed, constants, pulls, min(max(t, first), last) if is_timed else t
            )

        with warnings.catch_warnings():
            warnings.simplefilter("error", scipy.integrate.ODEintWarning)
            try:
                leg = scipy.integrate.odeint(
                    rates,
                    y.ravel(),
                    times,
                    rtol=tolerance * leeway,
                    atol=floor * leeway,
                    hmax=(end - begin) / 100 if is_timed else 0,
                    mxstep=most,
                )
            except (scipy.integrate.ODEintWarning, StopIteration):
                raise Failed("the solver cannot keep to its tolerance") from None
            except (ArithmeticError, ValueError, TypeError):
                leg = np.array(np.nan)
        if not np.isfinite(leg).all():
            # A slope may be undefined where the rates are not.
            raise (FloatingPointError if len(y) > 1 else Failed)("a rate is not finite")
        return leg.reshape(len(times), *y.shape)
