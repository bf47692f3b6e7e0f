"""Claims that rest on random runs: a statistic of the runs, with its Monte Carlo error."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp

from ..errors import ModelError
from ..scenario import Scenario
from ..system.compiled import lambdified
from . import quantities
from .claims import Claim

ERRORS_ALLOWED = 3
_RESAMPLES = 200


class Estimate(NamedTuple):
    value: float
    error: float
    """The standard error, with that of the paper's own runs if the claim gives their number."""


@lru_cache(maxsize=4)
def _runs(scenario: Scenario, runs: int, seed: int, times: tuple[float, ...]) -> np.ndarray:
    return scenario.stochastic(runs, times, seed, progress=False).to_numpy().transpose(2, 0, 1)


def estimate(claim: Claim, scenario: Scenario) -> Estimate:
    formula, meanings = quantities.read_quantity(claim.quantity, scenario.model)
    runs, columns = claim.runs or 0, []
    for kind, name in meanings.values():
        if kind == "parameter":
            columns.append(np.full(runs, scenario.values[name]))
        else:
            times = (claim.time or 0.0,) if kind == "value" else quantities.grid(claim, scenario)
            states = _runs(scenario, runs, claim.seed, times)
            columns.append(quantities.from_grid(scenario, kind, name, times, states))
    ours = sp.symbols(f"q:{len(columns)}")
    function = lambdified(ours, [formula.xreplace(dict(zip(meanings, ours, strict=True)))])
    with np.errstate(all="ignore"):
        sample = np.broadcast_to(function(*columns)[0], runs)
    if not np.isfinite(sample).all():
        raise ModelError(f"{claim.quantity} is not finite in some of the runs")
    value, error = _statistic(sample, claim)
    return Estimate(value, error * (1 + runs / (claim.paper_runs or np.inf)) ** 0.5)


def _statistic(sample: np.ndarray, claim: Claim) -> tuple[float, float]:
    size = len(sample)
    if claim.below is not None:
        # Two more runs on each side keep the error above 0 where no run was below.
        hits = int((sample < claim.below).sum())
        share = (hits + 2) / (size + 4)
        return hits / size, (share * (1 - share) / (size + 4)) ** 0.5
    if claim.statistic == "mean":
        return float(sample.mean()), float(sample.std(ddof=1) / size**0.5)
    level = 0.5 if claim.statistic == "median" else claim.statistic
    measure: Callable[[np.ndarray], float] = (
        (lambda s: float(s.std(ddof=1)))
        if isinstance(level, str)
        else (lambda s: float(np.quantile(s, level)))
    )
    random = np.random.default_rng(claim.seed)
    again = [measure(random.choice(sample, size)) for _ in range(_RESAMPLES)]
    return measure(sample), float(np.std(again))


def contrast(one: Estimate, other: Estimate, relative: bool) -> Estimate:
    """One less the other. Their runs are taken to be independent."""
    if not relative:
        return Estimate(one.value - other.value, float(np.hypot(one.error, other.error)))
    if not other.value:
        raise ModelError("the value to compare against is 0")
    error = np.hypot(one.error, other.error * one.value / other.value) / abs(other.value)
    return Estimate((one.value - other.value) / abs(other.value), float(error))
