"""A run from day 0, through its changes and events, and its highest and lowest points."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy
import sympy as sp
from numpy.typing import ArrayLike

from ..errors import ModelError, at_place
from ..system import parser
from ..system.compiled import compile_system
from ..system.setting import Setting, read_values
from .solver import Run

Changes = Mapping[float, Mapping[Any, Any]]


class Extreme(NamedTuple):
    time: float
    value: float


def simulate(
    setting: Setting,
    days: np.ndarray,
    method: str = "lsoda",
    step: float | None = None,
    changes: Changes | None = None,
) -> np.ndarray:
    """The states by day and compartment."""
    _check_method(method, step)
    compiled, p = compile_system(setting.system), setting.p.copy()
    run, schedule = Run(compiled, setting.start("a simulation")), _schedule(setting, changes or {})
    states: list[np.ndarray] = []
    stops = {*schedule, *setting.events, *compiled.switches(p)}
    for day in [*sorted(day for day in stops if 0 <= day <= days[-1]), None]:
        end = days[-1] if day is None else day
        due = days[len(states) : None if day is None else np.searchsorted(days, day)]
        states += run.lsoda(p, end, due) if step is None else run.rk4(p, end, due, step)
        if day is not None:
            _apply(run, p, setting.events.get(day, {}), schedule.get(day, {}))
    return np.array(states)


def _schedule(setting: Setting, changes: Changes) -> dict[float, dict]:
    schedule: dict[float, dict] = {}
    for day, values in changes.items():
        with at_place(f"changes, day {day}"):
            if parser.number(day) < 0:
                raise ModelError("a run starts on day 0")
            schedule.setdefault(parser.number(day), {}).update(read_values(setting.system, values))
    return schedule


def _apply(run: Run, p: np.ndarray, event: Mapping, change: Mapping[str, float]) -> None:
    """An event's formulas all see the values from before it."""
    x, system = run.state(), run.compiled.system
    symbols = [*system.states, *map(sp.Symbol, system.parameters), parser.TIME]
    now = dict(zip(symbols, map(sp.Float, [*x, *p, run.t]), strict=True))
    for symbol, formula in event.items():
        with at_place(f"the event on day {run.t:g}, {symbol}"):
            value = parser.number(system.expand(formula).xreplace(now))
        if symbol in system.states:
            x[system.states.index(symbol)] = value
            run.x, run.depth = x, None
        else:
            p[system.parameters.index(symbol.name)] = value
    for name, value in change.items():
        p[system.parameters.index(name)] = value


def extreme(
    setting: Setting, days: np.ndarray, states: np.ndarray, place: int, side: int
) -> Extreme:
    """Refine the highest (`side` 1) or lowest (-1) point of a compartment in a run on a grid."""
    best = int((side * states[:, place]).argmax())
    first, last = max(best - 1, 0), min(best + 1, len(days) - 1)
    times, compiled = np.linspace(days[first], days[last], 101), compile_system(setting.system)
    if setting.events:
        # The rates are not those of day 0, so take the finer grid as it is.
        fine = side * simulate(setting, times)[:, place]
        return Extreme(float(times[fine.argmax()]), float(side * fine.max()))
    states = np.array(Run(compiled, states[first], times[0]).lsoda(setting.p, times[-1], times)).T
    slopes = compiled.rates(states, setting.p, times)
    curve = scipy.interpolate.CubicHermiteSpline(times, states[place], slopes[place])
    turns = curve.derivative().roots(extrapolate=False)
    time = max([times[0], times[-1], *turns[np.isfinite(turns)]], key=lambda t: side * curve(t))
    return Extreme(float(time), float(curve(time)))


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
        if step is not None and parser.number(step) <= 0:
            raise ModelError(f"{step} is not positive")
