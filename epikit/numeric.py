"""A model's formulas as NumPy functions, with derivatives exact to rounding."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from scipy.linalg import null_space

from .model import Model
from .text import TIME

# Im f(x + ih)/h is f'(x) with no subtraction, so the step can be tiny.
COMPLEX_STEP = 1e-40


class Formulas:
    """Formulas in a model's symbols. In x and p the first axis is names, the others runs."""

    def __init__(self, model: Model, formulas: Sequence[sp.Expr]) -> None:
        # Generated code holds these names only, never the user's.
        x = sp.symbols(f"x:{len(model.states)}")
        p = sp.symbols(f"p:{len(model.parameters)}")
        safe = dict(zip([*model.states, *map(sp.Symbol, model.parameters)], x + p, strict=True))
        self.listed: Callable[..., list] = sp.lambdify(
            [x, p, TIME],
            [formula.xreplace(safe) for formula in formulas],
            "numpy",
            cse=lambda formulas: sp.cse(formulas, sp.numbered_symbols("c"), order="none"),
            docstring_limit=0,
        )

    def __call__(self, x: np.ndarray, p: np.ndarray, t: Any = 0.0) -> np.ndarray:
        with np.errstate(all="ignore"):
            rows = self.listed(x, p, t)
        shape = np.broadcast_shapes(x.shape[1:], p.shape[1:])
        result = np.empty((len(rows), *shape), np.result_type(x, p))
        for place, row in enumerate(rows):
            result[place] = row
        return result

    def along(self, x: np.ndarray, p: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """The derivative in a direction of the state."""
        return self(x + 1j * COMPLEX_STEP * direction, p).imag / COMPLEX_STEP

    def jacobian(self, x: np.ndarray, p: np.ndarray) -> np.ndarray:
        """Axes: formula, compartment, then the runs."""
        unit = np.eye(len(x)).reshape(len(x), len(x), *[1] * (x.ndim - 1))
        return self.along(x[:, None], p, unit)


class System:
    """All that the numeric side needs of a model."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.rates = Formulas(model, list(model.equations.values()))
        self.infected = [model.compartments.index(name) for name in model.infected]
        self.healthy = [i for i in range(len(model.states)) if i not in self.infected]

    @cached_property
    def new_infections(self) -> Formulas:
        return Formulas(self.model, list(self.model.new_infections.values()))

    @cached_property
    def stated_disease_free(self) -> Formulas:
        values = self.model.stated_disease_free.values()
        return Formulas(self.model, [self.model.expand(value) for value in values])

    @cached_property
    def _switches(self) -> Formulas:
        conditions = sp.Tuple(*self.model.equations.values()).atoms(sp.Rel)
        gaps = [c.lhs - c.rhs for c in conditions if c.has(TIME) and not c.has(*self.model.states)]
        linear = [gap for gap in gaps if not gap.diff(TIME).has(TIME)]
        return Formulas(self.model, [-gap.subs(TIME, 0) / gap.diff(TIME) for gap in linear])

    def switches(self, p: np.ndarray) -> list[float]:
        """The days on which a piecewise rate jumps."""
        if not self.model.depends_on_time:
            return []
        return self._switches(np.zeros(len(self.model.states)), p).tolist()

    def conserved(self, p: np.ndarray, support: Sequence[int], scale: float) -> np.ndarray:
        """Rows w for which w·x is constant while only the compartments in `support` are filled."""
        x = np.zeros((len(self.model.states), 3 * len(support) + 5))
        x[support] = scale * 10 ** np.random.default_rng(0).uniform(-2, 1, x[support].shape)
        rates = self.rates(x, p)[support]
        # Rounding errors are relative to the gross flows, not to what is left of them.
        gross = np.abs(self.rates.along(x, p, x)[support]) + np.abs(rates)
        rates = np.nan_to_num(rates / np.maximum(gross.max(axis=0, initial=0), 1e-300))
        rates[np.abs(rates) < 1e-15] = 0
        return null_space(rates.T, rcond=1e-13).T
