"""Drawing uncertain parameters, and ranking them by their effect."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from ..errors import ModelError, needing
from ..system.names import pick
from ..system.setting import Setting

# Below what an ensemble can resolve.
_ROUNDING = 1e-9


def uniform_around(setting: Setting, spread: float, names: Sequence[str] | None) -> dict[str, Any]:
    if not 0 < spread <= 1:
        raise ModelError(f"spread: expected a share between 0 and 1, not {spread}")
    system, distributions = setting.system, {}
    for name in pick(names, system.parameters, "names", "parameter") or system.parameters:
        low, high = (setting.values[name] * (1 + side * spread) for side in (-1, 1))
        if high > 0:
            distributions[name] = stats.uniform(
                low, (min(high, 1) if name in system.fractions else high) - low
            )
    return distributions


def _from_quantiles(distributions: Mapping[str, Any], quantiles: np.ndarray) -> pd.DataFrame:
    columns = {}
    for (name, distribution), column in zip(distributions.items(), quantiles.T, strict=True):
        if not hasattr(distribution, "ppf"):
            raise ModelError(f"{name}: expected a distribution such as scipy.stats.uniform(0, 1)")
        columns[name] = distribution.ppf(column)
    return pd.DataFrame(columns).rename_axis("run")


def draw(distributions: Mapping[str, Any], runs: int, seed: int = 0) -> pd.DataFrame:
    """A Latin hypercube: each SciPy distribution is cut into `runs` equally likely slices, and
    each slice is used once.
    """
    if runs < 1 or not distributions:
        raise ModelError("draw needs at least one distribution and one run")
    cube = stats.qmc.LatinHypercube(len(distributions), seed=seed)
    return _from_quantiles(distributions, cube.random(runs))


def _outcomes(outcome: Any, draws: pd.DataFrame) -> np.ndarray:
    """In the order of `draws`. An outcome that has labels is matched by them."""
    if getattr(outcome, "ndim", 0) == 1 and hasattr(outcome, "indexes") and outcome.indexes:
        outcome = outcome.to_series()
    if isinstance(outcome, pd.Series) and not outcome.index.equals(draws.index):
        if not outcome.index.is_unique or not draws.index.isin(outcome.index).all():
            raise ModelError(
                "the outcome's labels are not those of the draws: pass outcome.to_numpy() to "
                "match rows by position"
            )
        outcome = outcome.loc[draws.index]
    values = np.asarray(outcome, float)
    if values.shape != (len(draws),) or not np.isfinite(values).all():
        raise ModelError("the outcome must be one finite number for each run, and must vary")
    if np.ptp(values) <= _ROUNDING * np.abs(values).max():
        raise ModelError("the outcome is constant but for rounding errors, and must vary")
    return values


def prcc(draws: pd.DataFrame, outcome: ArrayLike) -> pd.Series:
    """Partial rank correlations: of each parameter with the outcome, with the others taken out."""
    if len(draws) < len(draws.columns) + 3 or (draws.nunique() < 2).any():
        raise ModelError("PRCC needs every column to vary, and three more runs than columns")
    ranks = stats.rankdata(np.column_stack([draws, _outcomes(outcome, draws)]), axis=0)
    ranks -= ranks.mean(axis=0)
    correlations = {}
    for place, name in enumerate(draws.columns):
        pair, others = ranks[:, [place, -1]], np.delete(ranks, [place, -1], axis=1)
        a, b = (pair - others @ np.linalg.lstsq(others, pair, rcond=None)[0]).T
        explained = b @ b < 1e-20 * ranks[:, -1] @ ranks[:, -1]
        correlations[name] = 0.0 if explained else a @ b / np.sqrt((a @ a) * (b @ b))
    return pd.Series(correlations, name="PRCC")


def sobol(
    outcome: Callable[[pd.DataFrame], ArrayLike],
    distributions: Mapping[str, Any],
    base: int = 2048,
    seed: int = 0,
) -> pd.DataFrame:
    """The share of the outcome's variance due to each parameter: alone (`first`), and in `total`.

    `outcome` takes draws, as `scenario.r0_of` does. It gets `base` times (parameters + 2) of them.
    """
    with needing("notebook"):
        from SALib.analyze.sobol import analyze
        from SALib.sample.sobol import sample

    count = len(distributions)
    problem = {"num_vars": count, "names": list(distributions), "bounds": [[0, 1]] * count}
    draws = _from_quantiles(
        distributions, sample(problem, base, calc_second_order=False, seed=seed)
    )
    found = analyze(problem, _outcomes(outcome(draws), draws), calc_second_order=False, seed=seed)
    return pd.DataFrame({"first": found["S1"], "total": found["ST"]}, list(distributions))
