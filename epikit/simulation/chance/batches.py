"""Many random runs: their limits, their seeds, and their sharing among cores."""

import numbers
import os
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import compress
from typing import Any

import numpy as np
import scipy
import sympy as sp
import xarray as xr
from tqdm import tqdm

from ...errors import ModelError, ModelWarning, at_place
from ...system.compiled import Formulas
from ...system.equations import System
from ...system.jumps import Route, jumps
from ...system.setting import Setting
from ...worker import finished
from ..clock import Clock
from ..runs import Changes, phases, schedule_of
from . import direct_method as method
from .source import Source

MAX_BYTES = 4_000_000_000
MAX_EVENTS = 1e11
MAX_EVENTS_UNCOMPILED = 1e8
_BATCH_RUNS, _BATCH_BYTES, _BATCHES_AHEAD = 4096, 8_000_000, 64
_MOST_DRAWS = 1 << 15
_STEPS_TO_ESTIMATE = 2000
_SECONDS_BEFORE_BAR = 3


@dataclass(frozen=True)
class _Job:
    """All that a batch needs, in a form that can be sent to another machine."""

    form: method.Form
    routes: tuple[Route, ...]
    start: np.ndarray
    constants: np.ndarray
    ends: np.ndarray
    days: np.ndarray
    seed: int
    allowance: np.ndarray
    """The events that are left. Taking them away stops the batches in this process."""

    def run(self, first: int, count: int) -> np.ndarray:
        loop = method.prepared(self.form)
        random, start = np.random.default_rng([first, self.seed]), np.append(self.start, np.inf)
        model = (start, self.constants, self.ends, self.days)
        out = np.empty((count, len(self.days), len(self.start)), np.int64)
        x, a, place, draws = start.copy(), np.empty(len(self.routes)), method.OUTSET, 256
        while self.allowance[0] > 0:
            waits, picks = random.standard_exponential(draws), random.random(draws)
            status, jump, place = loop(*model, out, x, a, waits, picks, place)
            if status == method.DONE:
                return out
            if status != method.UNFINISHED:
                raise ModelError(f"at time {place[3]:.6g} of a run, {self._fault(status, jump, a)}")
            self.allowance[0] -= draws
            draws = min(4 * draws, _MOST_DRAWS)
        raise ModelError("the runs have passed the limit on events: ask for fewer, or shorter")

    def _fault(self, status: int, jump: int, rates: np.ndarray) -> str:
        if status == method.BAD_RATE:
            route = self.routes[np.where(np.isfinite(rates), rates, -np.inf).argmin()]
            return (
                f"the rate of '{route}' is negative or not finite. Each flow must be one kind of "
                "event: write a net rate as two flows"
            )
        if status == method.EMPTY:
            route = self.routes[jump]
            cap = f"min(doses, {route.source})"
            return (
                f"'{route}' takes from {route.source}, which is empty. Cap that rate, as in {cap}"
            )
        return "a rate that depends on time has no finite bound"


@lru_cache(maxsize=64)
def _written(system: System, totals: tuple[sp.Expr, ...]) -> tuple[Source, Formulas, Formulas]:
    """The code of the rates, its constants, and the same rates for NumPy."""
    if not (rates := list(jumps(system).values())):
        raise ModelError("the model has no flow, so nothing can happen in a random run")
    named = {total: sp.Symbol(f"total {k}") for k, total in enumerate(totals)}
    source = Source(system.states, [rate.xreplace(named) for rate in rates])
    back = {symbol: total for total, symbol in named.items()}
    constants = [constant.xreplace(back) for constant in source.constants]
    return source, Formulas(system, constants), Formulas(system, rates)


def _fixed_totals(system: System, start: np.ndarray) -> tuple[sp.Expr, ...]:
    """Sums such as N that no jump changes. As constants they spare each event its divisions."""
    listed, filled = jumps(system), set(compress(system.states, start))
    totals = (
        total
        for total in sp.Tuple(*listed.values()).atoms(sp.Add)
        if set(total.args) <= set(system.states) and filled.intersection(total.args)
        if not any(sum(r.change.get(x.name, 0) for x in total.args) for r in listed)
    )
    return tuple(sorted(totals, key=str))


def stochastic(
    setting: Setting,
    runs: int,
    clock: Clock,
    seed: int | None,
    changes: Changes,
    executor: Executor | None,
    progress: bool,
) -> xr.DataArray:
    system, runs = setting.system, _whole(runs, "runs", 1)
    seed = int(np.random.default_rng().integers(2**62)) if seed is None else _whole(seed, "seed", 0)
    start = setting.whole_start("a random run")
    shape = (runs, len(clock.days), len(start))
    if (size := 8 * runs * len(clock.days) * len(start)) > MAX_BYTES:
        raise ModelError(
            f"the result would take {size / 1e9:,.1f} GB, and the limit is {MAX_BYTES / 1e9:g}: "
            "ask for fewer runs or times"
        )
    with at_place("random runs"):
        ends, values = phases(setting, schedule_of(setting, clock, changes), clock.days[-1])
    source, constants, rates = _written(system, _fixed_totals(system, start))
    routes = tuple(jumps(system))
    table = np.array([[r.change.get(name, 0) for r in routes] for name in system.compartments])
    limit = _limit_on_events(runs * _expected_events(rates, table, start, ends, values))
    job = _Job(
        method.Form(source.text, source.is_timed, _places(routes, system.compartments)),
        routes,
        start,
        np.array([constants(start, p) for p in values]),
        ends,
        clock.days,
        seed,
        # The estimate may be low, as where a rare event sets off endless growth.
        np.array([2 * limit]),
    )
    states = np.empty(shape, np.int64)
    with ExitStack() as stack:
        if executor is None:
            # Compiling in this thread keeps it open to an interrupt, and off the progress bar.
            method.prepared(job.form)
            executor = stack.enter_context(ThreadPoolExecutor(_cores()))
        bar = tqdm(total=runs, unit=" runs", delay=_SECONDS_BEFORE_BAR, disable=not progress)
        stack.enter_context(bar)
        stack.callback(job.allowance.fill, -np.inf)
        parts = _parts(runs, size // runs)
        for (first, _), batch in finished(executor, job.run, parts, _BATCHES_AHEAD):
            states[first : first + len(batch)] = batch
            bar.update(len(batch))
    axes = {"run": np.arange(runs), "time": clock.index, "compartment": list(system.compartments)}
    return xr.DataArray(states, axes, list(axes), attrs={"seed": seed})


def _whole(value: Any, name: str, least: int) -> int:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not least <= value < np.inf or value != int(value):
        raise ModelError(f"{name}: expected a whole number of at least {least}, not {value!r}")
    return int(value)


def _cores() -> int:
    if not method.has_compiler():
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _places(routes: tuple[Route, ...], compartments: tuple[str, ...]) -> tuple[tuple, ...]:
    width = 2 + max(len(route.tallies) for route in routes)
    rows = [[r.source, r.target, *r.tallies, *[None] * width][:width] for r in routes]
    return tuple(tuple(map((*compartments, None).index, row)) for row in rows)


def _parts(runs: int, bytes_a_run: int) -> Iterator[tuple[int, int]]:
    """Each batch has its own stream of random numbers, so the split must not depend on the machine.

    Batches start small, so that a few long runs fill the cores. More runs keep the first ones.
    """
    first, most = 0, min(_BATCH_RUNS, max(_BATCH_BYTES // bytes_a_run, 1))
    while first < runs:
        count = min(max(first // 4, 1), most, runs - first)
        yield first, count
        first += count


def _expected_events(
    rates: Formulas, table: np.ndarray, start: np.ndarray, ends: np.ndarray, values: np.ndarray
) -> float:
    """Roughly, from the equations. Past where those are followed, the latest pace is kept up."""
    y, begin, passed = np.append(start, 0.0), 0.0, [(0.0, 0.0)]

    def slopes(t: float, y: np.ndarray, p: np.ndarray) -> np.ndarray:
        now = np.nan_to_num(np.array(rates.listed(y[:-1].clip(0), p, t), float)).clip(0)
        return np.append(table @ now, now.sum())

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        for end, p in zip(ends, values, strict=True):
            solver = scipy.integrate.LSODA(
                partial(slopes, p=p), begin, y, end, rtol=1e-3, atol=1e-3
            )
            for _ in range(_STEPS_TO_ESTIMATE):
                if solver.status != "running" or not solver.y[-1] < 1e30:
                    break
                solver.step()
                passed.append((solver.t, solver.y[-1]))
            if solver.status != "finished":
                break
            y, begin = solver.y, end
    (then, before), (now, events) = passed[len(passed) // 2], passed[-1]
    pace = (events - before) / (now - then) if now > then else 0.0
    return float(np.nan_to_num(events + pace * (ends[-1] - now), nan=1e30, posinf=1e30))


def _limit_on_events(expected: float) -> float:
    """The limit, or a refusal if so many events are past it."""
    advice = 'to compile the loop, run pip install ".[fast]" in a clone'
    limit = MAX_EVENTS if method.has_compiler() else MAX_EVENTS_UNCOMPILED
    if expected > limit:
        raise ModelError(
            f"these runs would take some {expected:.0e} events, and the limit is {limit:.0e}: ask "
            f"for fewer or shorter runs, or use `simulate`{f'; {advice}' * (limit < MAX_EVENTS)}"
        )
    if limit < MAX_EVENTS and expected > limit / 50:
        warnings.warn(f"these runs will be slow: {advice}", ModelWarning, stacklevel=4)
    return limit
