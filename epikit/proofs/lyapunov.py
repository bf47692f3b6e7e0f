"""A Lyapunov function for the endemic point, from a template with weights by linear programming.

The program is solved at one set of values. That tells which terms are needed, and their weights are
then solved for in symbols. For Volterra terms alone, they are those of the graph method.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import scipy
import sympy as sp

from ..analysis.elimination import sample
from ..system.rational import Field, NotRational, factor, null_space
from ..system.terms import split_terms
from . import local
from .charts import Solved, charts
from .checker import lyapunov
from .checker.algebra import Invalid
from .checker.dynamics import Dynamics
from .problem import NotFound, Task

_CHARTS, _SAMPLES, _MAX_STATES = 1, 3, 12
_PREFERENCES = ("private", "parameter", "state")

Powers = tuple[int, ...]


class Term(NamedTuple):
    """One term of the identity W' + falls = 0, and its entry in the certificate."""

    kind: str
    entry: tuple
    value: sp.Expr
    logs: Powers = ()


def endemic(task: Task) -> dict[str, Any]:
    certificate = local.persistence(task) | {"method": "lyapunov"}
    flows = [found for found in task.reductions() if len(found[1].states) <= _MAX_STATES]
    for with_squares, (steps, flow) in itertools.product((False, True), flows):
        order = sorted(
            flow.states, key=lambda x: (x not in task.sick, task.problem.gains.get(x, 0) != 0)
        )
        ways = (itertools.islice(charts(flow, order, way), _CHARTS) for way in _PREFERENCES)
        for chart, point in itertools.chain(*ways):
            atoms, terms = _template(task, flow, point, with_squares)
            supports = set()
            for support in _supports(task, flow, point, terms):
                if support in supports:
                    continue
                supports.add(support)
                with suppress(Invalid, NotRational):
                    found = _weights(flow, [terms[k] for k in support]) | {
                        "atoms": atoms,
                        "chart": chart,
                    }
                    lyapunov.check(flow, found)
                    return certificate | {"steps": steps} | found
            if not supports:
                break
    raise NotFound("no sum of Volterra terms and squares was found that never rises")


def _template(
    task: Task, flow: Dynamics, point: Solved, with_squares: bool
) -> tuple[list[sp.Expr], list[Term]]:
    states, values = flow.states, {s: v for s, v in point.items() if s not in flow.states}
    shapes = {x: list(split_terms({x: rate}, states)) for x, rate in flow.f.items()}
    bases = (base for listed in shapes.values() for s in listed for base in s.as_powers_dict())
    atoms = list(dict.fromkeys([*states, *(base for base in bases if base != 1)]))
    ratios = [atom.xreplace(values) / atom.xreplace(point) for atom in atoms]
    unit = np.eye(len(atoms), dtype=int)

    def powers(shape: sp.Expr) -> np.ndarray:
        return np.array([int(shape.as_powers_dict().get(atom, 0)) for atom in atoms])

    def monomial(exponents: Powers) -> sp.Expr:
        return sp.Mul(*(u**k for u, k in zip(ratios, exponents, strict=True)))

    def rate(form: sp.Expr) -> sp.Expr:
        return flow.rate(form).xreplace(values)

    terms = [Term("volterra", (k,), (1 - 1 / ratios[k]) * rate(x)) for k, x in enumerate(states)]
    means, wells = [*unit, *-unit], list[tuple[sp.Expr, np.ndarray]]()
    for k, x in enumerate(states):
        for own in map(powers, shapes[x]):
            means += [own, own - unit[k]]
            if own[len(states) :].any():
                # Saturation: the incidence against each of its factors.
                lowered = [own - unit[j] for j in np.flatnonzero(own > 0)]
                means += [*lowered, *(-m for m in lowered)]
                wells += [
                    (states[j], own * (own < 0) - n * unit[j])
                    for j in np.flatnonzero(own > 0)
                    for n in (0, 1)
                ]
            if with_squares and own[k] > 0:
                wells.append((x, own - 2 * unit[k]))
    if with_squares:
        totals = [sp.Add(*(x for x in members if x in states)) for members in task.populations]
        forms = dict.fromkeys([*states, *filter(None, totals)])
        terms += [Term("squares", (f,), (f - f.xreplace(point)) * rate(f)) for f in forms]
        wells += [(form, 0 * unit[0]) for form in forms]
    for m in dict.fromkeys(tuple(m.tolist()) for m in means if m.any()):
        terms.append(Term("means", (m,), monomial(m) - 1, m))
    for form, m in dict.fromkeys((form, tuple(m.tolist())) for form, m in wells):
        terms.append(Term("wells", (form, m), monomial(m) * (form - form.xreplace(point)) ** 2))
    return atoms, terms


def _equations(states: Sequence[sp.Symbol], terms: Sequence[Term]) -> list[dict[int, sp.Expr]]:
    """The identity holds if each monomial's coefficient is 0, and each logarithm's."""
    field = Field(sp.Tuple(*states, *(term.value for term in terms)).free_symbols)
    read, places = (
        [field.read(term.value) for term in terms],
        [field.symbols.index(x) for x in states],
    )
    common = read[0].bottom
    for quotient in read:
        common = common * quotient.bottom / common.gcd(quotient.bottom)
    rows: dict[Any, dict[int, Any]] = defaultdict(lambda: defaultdict(dict))
    for k, quotient in enumerate(read):
        for exponents, c in (quotient.top * (common / quotient.bottom)).terms():
            rest = tuple(0 if place in places else e for place, e in enumerate(exponents))
            rows[tuple(exponents[place] for place in places)][k][rest] = c
    found = [
        {k: field.expanded(field.ring.from_dict(c)) for k, c in row.items()}
        for row in rows.values()
    ]
    for atom in range(max(len(term.logs) for term in terms)):
        found.append(
            {k: sp.S(t.logs[atom]) for k, t in enumerate(terms) if t.logs and t.logs[atom]}
        )
    return [row for row in found if row]


def _supports(task: Task, flow: Dynamics, point: Solved, terms: list[Term]) -> Iterator[tuple]:
    """Which terms a solution uses, at a few true equilibria."""
    symbols = sorted(
        sp.Tuple(*(t.value for t in terms), *point.values()).free_symbols - {*flow.states}, key=str
    )
    draws = sample([*symbols, *point.values()], symbols, task.system.fractions)
    # Moderate values keep the program well scaled.
    usable = np.flatnonzero((draws > 0).all(axis=0))
    usable = usable[np.argsort(np.abs(np.log(draws[:, usable])).max(axis=0))]
    rng = np.random.default_rng(0)
    for column in usable[:_SAMPLES]:
        exact = {
            s: sp.Rational(f"{v:.2e}") for s, v in zip(symbols, draws[:, column], strict=False)
        }
        rows = _equations(flow.states, [t._replace(value=t.value.xreplace(exact)) for t in terms])
        largest = [max(map(abs, row.values())) for row in rows]
        matrix = np.array(
            [
                [float(row.get(k, 0) / top) for k in range(len(terms))]
                for row, top in zip(rows, largest, strict=True)
            ]
        )
        is_sick = [t.kind == "volterra" and flow.states[t.entry[0]] in task.sick for t in terms]
        costs = rng.uniform(1, 2, len(terms)) * [0.01 if t.kind == "wells" else 1 for t in terms]
        found = scipy.optimize.linprog(
            costs, A_eq=np.vstack([matrix, is_sick]), b_eq=[0] * len(rows) + [1], method="highs-ds"
        )
        if not found.success:
            return
        yield tuple(np.flatnonzero(found.x > 1e-9).tolist())


def _weights(flow: Dynamics, terms: list[Term]) -> dict[str, Any]:
    # The last column is left free, so the first term of W gets the weight 1.
    basis = null_space(_equations(flow.states, terms), range(len(terms))[::-1])
    if len(basis) != 1:
        raise Invalid("the weights are determined")
    found: dict[str, Any] = {kind: [] for kind in ("volterra", "squares", "means", "wells")}
    for k, weight in sorted(basis[0].items()):
        found[terms[k].kind].append((*terms[k].entry, factor(weight)))
    return found
