"""A scenario run at many sets of values."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp
import xarray as xr
from tqdm import tqdm

from . import structure
from .batch import integrate_together
from .errors import ModelError, ModelWarning, at_place
from .model import Model, pick
from .numeric import Formulas
from .scenario import Scenario

BATCH_RUNS, BATCH_BYTES = 2000, 42_000_000
_SECONDS_BEFORE_BAR = 3

Reduction = Callable[[xr.DataArray], xr.DataArray]


def read_draws(scenario: Scenario, draws: pd.DataFrame) -> tuple[list[int], np.ndarray]:
    """The places of the parameters that vary, and their checked values by parameter and run."""
    model = scenario.model
    with at_place("draws"):
        if not isinstance(draws, pd.DataFrame) or not len(draws):
            raise ModelError("expected a DataFrame with a row for each run")
        varied = pick(draws.columns, model.parameters, "columns", "parameter")
        if len(varied) < len(draws.columns):
            raise ModelError("two columns name the same parameter")
        values = draws.apply(pd.to_numeric, errors="coerce").to_numpy(float).T
        tops = np.array([1 if name in model.fractions else np.inf for name in varied])[:, None]
        for column, row in np.argwhere(~(np.isfinite(values) & (values >= 0) & (values <= tops)))[
            :1
        ]:
            with at_place(f"row {draws.index[row]}"):
                scenario.replace({varied[column]: draws.iloc[row, column]})
                raise ModelError(f"{varied[column]} is text, and must be a number")
    return [model.parameters.index(name) for name in varied], values


def _all_values(scenario: Scenario, places: list[int], values: np.ndarray) -> np.ndarray:
    p = np.repeat(np.array(list(scenario.values.values()))[:, None], values.shape[1], axis=1)
    p[places] = values
    return p


def r0_of(scenario: Scenario, draws: pd.DataFrame) -> pd.Series:
    """By the closed form for all rows at once, or else one row at a time."""
    model, p = scenario.model, _all_values(scenario, *read_draws(scenario, draws))
    result = np.full(len(draws), np.nan)
    try:
        formula = model.r0()
    except ModelError:
        formula = None
    # A closed population's size comes from the start, which only the numeric side knows.
    if formula is not None and not formula.has(sp.Max, *structure.sizes_from_start(model)):
        result = Formulas(model, [formula])(np.zeros((len(model.states), 1)), p)[0]
    for row in np.flatnonzero(~np.isfinite(result)):
        with at_place(f"draws: row {draws.index[row]}"):
            result[row] = scenario.replace(dict(zip(model.parameters, p[:, row], strict=True))).r0()
    return pd.Series(result, draws.index, name="R0")


@dataclass(frozen=True)
class _Job:
    """All that a batch needs, in a form that can be sent to another machine."""

    model: Model
    values: Mapping[str, float]
    initial: Mapping[str, float]
    events: Mapping[float, Any]
    times: np.ndarray
    places: list[int]
    reduce: Reduction | None

    def run(self, values: np.ndarray, labels: np.ndarray) -> tuple[xr.DataArray, dict[int, str]]:
        """The runs of one batch, and why any failed."""
        scenario = Scenario(self.model, self.values, self.initial, self.events)
        p, start = _all_values(scenario, self.places, values), np.array(list(self.initial.values()))
        system, failures = self.model.system, {}
        if self.events or system.switches(p[:, 0]):
            states, left = (
                np.empty((len(self.times), len(start), len(labels))),
                np.arange(len(labels)),
            )
        else:
            states, left = integrate_together(system, start, p, self.times)
        # Those set aside may suit one another. The rest go one by one to LSODA, which takes
        # stiffness.
        if 1 < len(left) < len(labels):
            states[:, :, left], again = integrate_together(system, start, p[:, left], self.times)
            left = left[again]
        for run in left.tolist():
            try:
                one = scenario.replace(dict(zip(self.model.parameters, p[:, run], strict=True)))
                states[:, :, run] = one.simulate(self.times)
            except ModelError as error:
                states[:, :, run], failures[run] = np.nan, str(error)
        batch = self.labelled(states, labels)
        if self.reduce is None:
            return batch, failures
        reduced = self.reduce(batch)
        if not isinstance(reduced, xr.DataArray) or reduced.sizes.get("run") != len(labels):
            raise ModelError("reduce: it must return a DataArray that keeps the dimension `run`")
        # A view would keep the whole batch in memory.
        return reduced.copy(deep=True), failures

    def labelled(self, states: np.ndarray, labels: np.ndarray) -> xr.DataArray:
        axes = {"run": labels, "time": self.times, "compartment": list(self.model.compartments)}
        return xr.DataArray(states.transpose(2, 0, 1), axes, list(axes))


def ensemble(
    scenario: Scenario,
    draws: pd.DataFrame,
    times: np.ndarray,
    executor: Executor | None,
    reduce: Reduction | None,
    progress: bool,
) -> xr.DataArray:
    if scenario.initial is None:
        raise ModelError("an ensemble needs a starting state: give `initial`")
    places, values = read_draws(scenario, draws)
    model, labels = scenario.model, draws.index.to_numpy()
    job = _Job(
        model, dict(scenario.values), dict(scenario.initial), scenario.events, times, places, reduce
    )
    size = int(np.clip(BATCH_BYTES // (8 * len(times) * len(model.states)), 1, BATCH_RUNS))
    parts = [slice(first, first + size) for first in range(0, len(draws), size)]

    def batches() -> Iterator[tuple[slice, tuple[xr.DataArray, dict[int, str]]]]:
        if executor is None:
            yield from ((part, job.run(values[:, part], labels[part])) for part in parts)
            return
        pending = {executor.submit(job.run, values[:, part], labels[part]): part for part in parts}
        try:
            for future in as_completed(pending):
                yield pending.pop(future), future.result()
        finally:
            for future in pending:
                future.cancel()

    states = np.empty((len(times), len(model.states), 0 if reduce else len(draws)))
    reduced, failure = {}, np.full(len(draws), "", object)
    quiet = not progress or len(parts) < 3
    with tqdm(total=len(draws), unit=" runs", delay=_SECONDS_BEFORE_BAR, disable=quiet) as bar:
        for part, (batch, failures) in batches():
            if reduce:
                reduced[part.start] = batch
            else:
                states[:, :, part] = batch.to_numpy().transpose(1, 2, 0)
            for run, cause in failures.items():
                failure[part.start + run] = cause
            bar.update(batch.sizes["run"])
    if failed := np.flatnonzero(failure != "").tolist():
        warnings.warn(
            f"{len(failed)} of {len(draws)} runs failed and are NaN; the coordinate `failure` says "
            f"why. Run {labels[failed[0]]}: {failure[failed[0]]}",
            ModelWarning,
            stacklevel=3,
        )
    result = (
        xr.concat([reduced[p.start] for p in parts], "run")
        if reduce
        else job.labelled(states, labels)
    )
    result.attrs = {"unit": scenario.labels.unit, "time_unit": scenario.labels.time_unit}
    return result.assign_coords(failure=("run", failure))
