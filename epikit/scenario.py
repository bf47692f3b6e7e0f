"""A model with numbers."""

from __future__ import annotations

import copy
import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy
import sympy as sp
from numpy.typing import ArrayLike

from . import names, text
from .equilibria import Equilibrium, describe_disease_free, find_equilibria
from .errors import ModelError, at_place
from .integrate import Run
from .model import Model
from .numeric_threshold import Threshold

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class Note(NamedTuple):
    """What a paper says of a parameter."""

    meaning: str = ""
    unit: str = ""
    source: str = ""


@dataclass(frozen=True)
class Labels:
    """What figures and sliders say about a scenario."""

    notes: Mapping[str, Note] = field(default_factory=dict)
    days: float | None = None
    unit: str = "people"
    time_unit: str = "days"
    presets: Callable[[], Mapping[str, Scenario]] = dict


class Extreme(NamedTuple):
    time: float
    value: float


class Scenario:
    """A model with a value for each parameter and, if it is to run, a state on day 0."""

    def __init__(
        self,
        model: Model,
        values: Mapping[Any, Any],
        initial: Mapping[Any, Any] | None = None,
        events: Mapping[float, Mapping[sp.Symbol, sp.Expr]] | None = None,
    ) -> None:
        self.model, self.labels, self.events = model, Labels(), events or {}
        self._courses: dict[tuple[float, ...], pd.DataFrame] = {}
        given = read_values(model, values)
        for name in model.parameters:
            if name not in given:
                product = names.as_product(name, [*given, *model.compartments])
                hint = f"If it is a product, write {product}" if product else "Give it one"
                others = [other for other in model.parameters if other not in given]
                raise ModelError(f"no value for the parameter {', '.join(others)}. {hint}")
        self._p = np.array([given[name] for name in model.parameters], float)
        self._x = None
        if initial is not None:
            with at_place("initial"):
                start = _read_numbers(initial, model.compartments, "compartment")
            self._x = np.array([start.get(name, 0.0) for name in model.compartments])
            if model.proportions and self._x.any():
                self._x /= self._x.sum()

    @property
    def values(self) -> Mapping[str, float]:
        return MappingProxyType(dict(zip(self.model.parameters, self._p.tolist(), strict=True)))

    @property
    def initial(self) -> Mapping[str, float] | None:
        if self._x is None:
            return None
        return MappingProxyType(dict(zip(self.model.compartments, self._x.tolist(), strict=True)))

    def replace(
        self, values: Mapping[Any, Any] | None = None, initial: Mapping[Any, Any] | None = None
    ) -> Scenario:
        """A new scenario with some values changed. `initial` replaces the whole starting state."""
        changed = {**self.values, **read_values(self.model, {} if values is None else values)}
        result = Scenario(
            self.model, changed, self.initial if initial is None else initial, self.events
        )
        result.labels = self.labels
        return result

    @cached_property
    def _threshold(self) -> Threshold:
        return Threshold(self.model, self._p, self._x)

    def r0(self) -> float:
        """The spectral radius of the next-generation matrix."""
        return self._threshold.r0

    def disease_free_equilibrium(self) -> Equilibrium:
        """The point at which R0 is taken."""
        return describe_disease_free(self._threshold)

    def sensitivity(self) -> pd.Series:
        """The normalised index (p/R0) ∂R0/∂p of every parameter."""
        import pandas as pd

        return pd.Series(self._threshold.indices, self.model.parameters, name="index", copy=True)

    @cached_property
    def _equilibria(self) -> list[Equilibrium]:
        return find_equilibria(self._threshold)

    def equilibria(self) -> list[Equilibrium]:
        """Every non-negative equilibrium: disease-free first, then endemic from low to high."""
        return copy.deepcopy(self._equilibria)

    def jacobian(self, state: Mapping[str, float] | pd.Series) -> pd.DataFrame:
        """The Jacobian at a state."""
        import pandas as pd

        order = list(self.model.compartments)
        x = np.array([state[name] for name in order], float)
        return pd.DataFrame(self.model.system.rates.jacobian(x, self._p), order, order)

    def simulate(
        self,
        times: ArrayLike,
        method: str = "lsoda",
        step: float | None = None,
        changes: Mapping[float, Mapping[Any, Any]] | None = None,
    ) -> pd.DataFrame:
        """The compartments at `times`, from the initial state on day 0.

        `changes={day: {name: value}}` sets parameters from that day on.
        """
        import pandas as pd

        days = read_times(times)
        _check_method(method, step)
        if self._x is None:
            raise ModelError("a simulation needs a starting state: give `initial`")
        schedule = self._schedule(changes or {})
        run, p = Run(self.model.system, self._x), self._p.copy()
        states: list[np.ndarray] = []
        stops = {*schedule, *self.events, *self.model.system.switches(p)}
        for day in [*sorted(day for day in stops if 0 <= day <= days[-1]), None]:
            end = days[-1] if day is None else day
            due = days[len(states) : None if day is None else np.searchsorted(days, day)]
            states += run.lsoda(p, end, due) if step is None else run.rk4(p, end, due, step)
            if day is not None:
                self._apply(run, p, self.events.get(day, {}), schedule.get(day, {}))
        frame = pd.DataFrame(states, pd.Index(days, name="time"), list(self.model.compartments))
        frame.attrs = {"unit": self.labels.unit, "time_unit": self.labels.time_unit}
        return frame

    def _apply(self, run: Run, p: np.ndarray, event: Mapping, change: Mapping[str, float]) -> None:
        """An event's formulas all see the values from before it."""
        x, model = run.state(), self.model
        now = dict(zip([*model.states, *map(sp.Symbol, model.parameters)], [*x, *p], strict=True))
        now = {symbol: sp.Float(value) for symbol, value in (now | {text.TIME: run.t}).items()}
        for symbol, formula in event.items():
            with at_place(f"the event on day {run.t:g}, {symbol}"):
                value = text.number(model.expand(formula).xreplace(now))
            if symbol in model.states:
                x[model.states.index(symbol)] = value
                run.x, run.depth = x, None
            else:
                p[model.parameters.index(symbol.name)] = value
        for name, value in change.items():
            p[model.parameters.index(name)] = value

    def ensemble(
        self,
        draws: pd.DataFrame,
        times: ArrayLike,
        executor: Executor | None = None,
        reduce: Callable[[xr.DataArray], xr.DataArray] | None = None,
        progress: bool = True,
    ) -> xr.DataArray:
        """A run for each row of `draws`, over the dimensions run, time and compartment.

        Batches of runs go to `executor` if there is one. `reduce` shrinks each batch before it is
        kept. A failed run is NaN, with a warning, and its cause in the coordinate `failure`.
        """
        from .ensemble import ensemble

        return ensemble(self, draws, read_times(times), executor, reduce, progress)

    def r0_of(self, draws: pd.DataFrame) -> pd.Series:
        """R0 for each row of `draws`."""
        from .ensemble import r0_of

        return r0_of(self, draws)

    def to_sbml(self, path: str | os.PathLike[str]) -> None:
        """Write the model, its values and its initial state as SBML."""
        from .sbml import write_sbml

        write_sbml(self, Path(path))

    def course(self, window: Sequence[float]) -> pd.DataFrame:
        """The run between two days, on a fine grid."""
        if tuple(window) not in self._courses:
            self._courses[tuple(window)] = self.simulate(np.linspace(window[0], window[1], 2001))
        return self._courses[tuple(window)].copy()

    def _schedule(self, changes: Mapping[float, Mapping[Any, Any]]) -> dict[float, dict]:
        schedule: dict[float, dict] = {}
        for day, values in changes.items():
            with at_place(f"changes, day {day}"):
                if text.number(day) < 0:
                    raise ModelError("a run starts on day 0")
                schedule.setdefault(text.number(day), {}).update(read_values(self.model, values))
        return schedule

    def peak(self, name: str, window: Sequence[float]) -> Extreme:
        """When a compartment is highest between two days, and how high."""
        return self._extreme(name, window, 1)

    def trough(self, name: str, window: Sequence[float]) -> Extreme:
        """When a compartment is lowest between two days, and how low."""
        return self._extreme(name, window, -1)

    def _extreme(self, name: str, window: Sequence[float], side: int) -> Extreme:
        name = names.resolve(name, self.model.compartments, "compartment")
        place, coarse = self.model.compartments.index(name), self.course(window)
        best = int((side * coarse[name]).argmax())
        around = coarse.iloc[max(best - 1, 0) : best + 2]
        times = np.linspace(around.index[0], around.index[-1], 101)
        if self.events:
            # The rates are not those of day 0, so take the finer grid as it is.
            fine = side * self.simulate(times)[name]
            return Extreme(float(fine.idxmax()), float(side * fine.max()))
        run = Run(self.model.system, around.to_numpy()[0], times[0])
        states = np.array(run.lsoda(self._p, times[-1], times)).T
        slopes = self.model.system.rates(states, self._p, times)
        curve = scipy.interpolate.CubicHermiteSpline(times, states[place], slopes[place])
        turns = curve.derivative().roots(extrapolate=False)
        time = max([times[0], times[-1], *turns[np.isfinite(turns)]], key=lambda t: side * curve(t))
        return Extreme(float(time), float(curve(time)))

    def __repr__(self) -> str:
        return f"Scenario({', '.join(f'{name}={value:g}' for name, value in self.values.items())})"


def read_values(model: Model, values: Mapping[Any, Any]) -> dict[str, float]:
    """Checked parameter values, under the model's own spelling."""
    read = _read_numbers(values, model.parameters, "parameter")
    for name in model.fractions:
        if read.get(name, 0) > 1:
            raise ModelError(f"parameter {name}: {read[name]} is above 1, but it is a fraction")
    return read


def _read_numbers(values: Mapping[Any, Any], known: Sequence[str], kind: str) -> dict[str, float]:
    if not hasattr(values, "items"):
        raise ModelError(f"expected {kind} values by name, not {values!r}")
    read: dict[str, float] = {}
    for typed, value in values.items():
        name = names.resolve(typed, known, kind)
        with at_place(f"{kind} {name}"):
            if name in read:
                raise ModelError("it is given twice")
            read[name] = text.number(value)
            if read[name] < 0:
                raise ModelError(f"{read[name]} is negative")
    return read


def read_times(times: ArrayLike) -> np.ndarray:
    try:
        days = np.array(times, float)
    except (TypeError, ValueError):
        raise ModelError(f"times: expected a list of days, not {times!r}") from None
    if days.ndim != 1 or not days.size:
        raise ModelError("times: expected a list of days, such as range(101)")
    if not np.isfinite(days).all() or days[0] < 0 or (np.diff(days) <= 0).any():
        raise ModelError("times: the days must be finite, increasing and not negative")
    return days


def _check_method(method: str, step: float | None) -> None:
    if method not in ("lsoda", "rk4"):
        raise ModelError(f"method: expected 'lsoda' or 'rk4', not {method!r}")
    if (method == "rk4") != (step is not None):
        raise ModelError("step: method='rk4' needs a step, and 'lsoda' chooses its own")
    with at_place("step"):
        if step is not None and text.number(step) <= 0:
            raise ModelError(f"{step} is not positive")
