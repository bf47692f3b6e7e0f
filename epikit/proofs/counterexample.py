"""Search in floating point for values that break a statement, then make them exact."""

import contextlib
from collections.abc import Iterator, Mapping
from fractions import Fraction

import numpy as np
import sympy as sp

from ..analysis.elimination import sample
from ..analysis.equilibrium_map import EquilibriumMap
from ..errors import ModelError
from ..model import Model
from .charts import NotFound, Solved

GENERATIONS, POPULATION = 25, 300
# Powers of ten. The first range keeps a counter-example on the time scales of real diseases.
_RANGES = ((-4.0, 1.0), (-5.0, 1.0), (-6.0, 2.0))

Exact = dict[sp.Symbol, sp.Expr]


def describe_equilibria(model: Model, closed_form: bool) -> Solved:
    """Some symbols as rational functions of the others, such that the model is at rest."""
    if closed_form:
        with contextlib.suppress(ModelError):
            point = model.endemic_equilibrium()
            if all(value.is_rational_function() for value in point.values()):
                return dict(point)
    incidence = sp.Tuple(*model.new_infections.values())
    entries = [x for x, rate in model.new_infections.items() if rate != 0]
    solved: Solved = {}
    # The linear equations come first, then infection, and last the susceptibles.
    exposed = [x for x in model.states if incidence.has(x) and x.name not in model.infected]
    for x in sorted(model.states, key=lambda x: (x in entries) + 2 * (x in exposed)):
        root = _likeliest_root(model.equations[x].xreplace(solved), x, model)
        solved = {s: value.xreplace(root) for s, value in solved.items()} | root
    return solved


def _likeliest_root(equation: sp.Expr, own: sp.Symbol, model: Model) -> Solved:
    """Solve for the symbol whose value is most often positive."""
    symbols = sorted(equation.free_symbols, key=lambda s: (s != own, s.name))
    slopes = {s: equation.diff(s) for s in symbols}
    roots = {
        s: -equation.xreplace({s: 0}) / slope for s, slope in slopes.items() if not slope.has(s)
    }
    if not roots:
        raise NotFound("the equilibria could not be written in rational form")
    positive = (sample(list(roots.values()), symbols, model.fractions) > 0).mean(axis=1)
    return dict([list(roots.items())[positive.argmax()]])


def search(model: Model, point: str) -> Iterator[Exact]:
    """Equilibria that seem to break the statement, the roundest values first."""
    solved = describe_equilibria(model, closed_form=point == "endemic")
    landscape = EquilibriumMap(model.system, solved)
    rng = np.random.default_rng(0)
    is_fraction = np.array([s.name in model.fractions for s in landscape.free])[:, None]

    def score(logs: np.ndarray) -> np.ndarray:
        r0, growth = landscape.survey(10**logs)
        with np.errstate(all="ignore"):
            value = np.where(r0 > 1, growth, -2) if point == "endemic" else -np.log(r0)
        return np.nan_to_num(value, nan=-np.inf)

    for low, high in _RANGES:
        top = np.where(is_fraction, -0.01, high)
        logs = rng.uniform(low, top, (len(landscape.free), 3 * POPULATION))
        for generation in range(GENERATIONS):
            best = logs[:, np.argsort(-score(logs), kind="stable")[: POPULATION // 15]]
            parents = best[:, rng.integers(best.shape[1], size=POPULATION)]
            jumps = rng.normal(0, 0.93**generation, parents.shape)
            jumps *= rng.random(parents.shape) < 0.4
            logs = np.hstack([best, np.clip(parents + jumps, low, top)])
        if score(logs[:, :1])[0] > 1e-6:
            for digits in (1, 2, 4, 8):
                rounded = [sp.Rational(f"{10**value:.{digits - 1}e}") for value in logs[:, 0]]
                yield _complete(dict(zip(landscape.free, rounded, strict=True)), solved)


def from_candidate(model: Model, point: str, values: Mapping[str, float]) -> Iterator[Exact]:
    """The equilibria at a caller's values. Where they are irrational, values move very slightly."""
    solved = describe_equilibria(model, closed_form=point == "endemic")
    exact = {sp.Symbol(name): sp.Rational(repr(value)) for name, value in values.items()}
    if set(solved) == set(model.states):
        yield _complete(exact, solved)
        return
    for equilibrium in model.at(values).equilibria():
        state = {sp.Symbol(x): sp.Rational(f"{v:.9e}") for x, v in equilibrium.state.items()}
        yield _complete(exact | state, solved)


def _complete(free: Exact, solved: Solved) -> Exact:
    return free | {symbol: value.xreplace(free) for symbol, value in solved.items()}


def as_values(model: Model, exact: Exact) -> dict[str, Fraction] | None:
    values = {name: exact[sp.Symbol(name)] for name in model.parameters}
    if not all(value.is_Rational for value in values.values()):
        return None
    return {name: Fraction(value.p, value.q) for name, value in values.items()}
