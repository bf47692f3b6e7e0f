"""A scenario run at many sets of values."""

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr
from tqdm import tqdm

from ..errors import ModelError, ModelWarning
from ..system.compiled import compile_system
from ..system.setting import Setting
from .batch_solver import integrate_together
from .clock import Clock
from .runs import is_negative, run_through

BATCH_RUNS, BATCH_BYTES = 2000, 42_000_000
_SECONDS_BEFORE_BAR = 3
_NEGATIVE = "kept: "

Reduction = Callable[[xr.DataArray], xr.DataArray]


@dataclass(frozen=True)
class _Job:
    """All that a batch needs, in a form that can be sent to another machine."""

    setting: Setting
    clock: Clock
    places: list[int]
    reduce: Reduction | None

    def run(self, values: np.ndarray, labels: np.ndarray) -> tuple[xr.DataArray, dict[int, str]]:
        """The runs of one batch, and why any failed."""
        p, start = self.setting.varied(self.places, values), self.setting.start("an ensemble")
        compiled, failures = compile_system(self.setting.running), {}
        if self.setting.events or compiled.has_timed_switches:
            left = np.arange(len(labels))
            states = np.empty((len(self.clock.days), len(start), len(labels)))
        else:
            states, left = integrate_together(compiled, start, p, self.clock.days)
        # Those set aside may suit one another. The rest are stiff, and go to LSODA.
        if 1 < len(left) < len(labels):
            states[:, :, left], again = integrate_together(
                compiled, start, p[:, left], self.clock.days
            )
            left = left[again]
        for run in left.tolist():
            try:
                states[:, :, run] = run_through(
                    replace(self.setting, p=p[:, run]), self.clock.days, {}
                )[0]
            except ModelError as error:
                states[:, :, run], failures[run] = np.nan, str(error)
        if np.nanmin(states, initial=0) < 0:
            below = is_negative(states) & (states < -1e-9 * np.abs(states).max(axis=(0, 1)))
            for run in np.flatnonzero(below.any(axis=(0, 1))).tolist():
                day, place = np.argwhere(below[:, :, run])[0]
                name = self.setting.system.compartments[place]
                failures[run] = f"{_NEGATIVE}{name} is negative by day {self.clock.days[day]:.4g}"
        batch = self.labelled(states, labels)
        if self.reduce is None:
            return batch, failures
        reduced = self.reduce(batch)
        if not isinstance(reduced, xr.DataArray) or reduced.sizes.get("run") != len(labels):
            raise ModelError("reduce: it must return a DataArray that keeps the dimension `run`")
        # A view would keep the whole batch in memory.
        return reduced.copy(deep=True), failures

    def labelled(self, states: np.ndarray, labels: np.ndarray) -> xr.DataArray:
        axes = {
            "run": labels,
            "time": self.clock.index,
            "compartment": list(self.setting.system.compartments),
        }
        return xr.DataArray(states.transpose(2, 0, 1), axes, list(axes))


def ensemble(
    setting: Setting,
    draws: pd.DataFrame,
    clock: Clock,
    executor: Executor | None,
    reduce: Reduction | None,
    progress: bool,
) -> xr.DataArray:
    count, (places, values) = len(setting.start("an ensemble")), setting.read_draws(draws)
    job, labels = _Job(setting, clock, places, reduce), draws.index.to_numpy()
    size = int(np.clip(BATCH_BYTES // (8 * len(clock.days) * count), 1, BATCH_RUNS))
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

    states = np.empty((len(clock.days), count, 0 if reduce else len(draws)))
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
    if below := [run for run, cause in enumerate(failure) if cause.startswith(_NEGATIVE)]:
        example = f"In run {labels[below[0]]}, {failure[below[0]].removeprefix(_NEGATIVE)}"
        warnings.warn(f"{len(below)} of {len(draws)} runs go negative. {example}", ModelWarning, 3)
        failure[below] = ""
    if failed := np.flatnonzero(failure != "").tolist():
        warnings.warn(
            f"{len(failed)} of {len(draws)} runs failed and are NaN; the coordinate `failure` says "
            f"why. Run {labels[failed[0]]}: {failure[failed[0]]}",
            ModelWarning,
            stacklevel=3,
        )
    kept = [reduced[part.start] for part in parts if reduce]
    result = xr.concat(kept, "run") if reduce else job.labelled(states, labels)
    return result.assign_coords(failure=("run", failure))
