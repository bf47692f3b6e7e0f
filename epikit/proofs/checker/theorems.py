"""The four statements, and their refutations.

A global proof rests on the attractor: where solutions are bounded, all approach a stable compact
set made of orbits that are bounded for all time, past and future. So it is enough that any such set
is the point. For the endemic point, persistence puts the attractor inside the region.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from . import lyapunov
from .algebra import (
    Algebra,
    Invalid,
    all_positive,
    determinant,
    hurwitz_minor,
    leading_minors,
    require,
)
from .dynamics import Dynamics

EXCESS, LEVEL = sp.Symbol("excess k"), sp.Symbol("level z")
STEPS = ("limit", "swap", "follow")
Certificate = Mapping[str, Any]


@dataclass(frozen=True)
class Problem:
    """What a statement is about. No part of it comes from the certificate."""

    f: Mapping[sp.Symbol, sp.Expr]
    gains: Mapping[sp.Symbol, sp.Expr]
    fractions: Sequence[sp.Symbol]
    disease_free: Mapping[sp.Symbol, sp.Expr]
    region: Sequence[sp.Expr]
    """Forms that are not negative."""
    totals: Sequence[sp.Expr]
    """Forms that are 0."""


class Checker:
    """The system on its feasible region, with one coordinate fewer for each total."""

    def __init__(self, problem: Problem, coordinates: Certificate) -> None:
        self.problem, self.sick, free = problem, list(problem.gains), dict(problem.disease_free)
        formulas = sp.Tuple(*problem.f.values(), *problem.gains.values(), *free.values())
        parameters = (formulas + sp.Tuple(*problem.region)).free_symbols - set(problem.f)
        require(sp.Symbol("t") not in parameters, "the equations do not depend on time")
        self.a = a = Algebra(len(parameters) + 2 * len(problem.region) + 8, problem.fractions)
        base = Dynamics(problem.f, problem.region, a, parameters)
        require(base.constant(*free.values()), "a disease-free point")
        require(a.zero(*(form.xreplace(free) for form in problem.totals)), "it has the totals")
        require(a.nonnegative(*(form.xreplace(free) for form in problem.region)), "it is feasible")
        for x, form in zip(coordinates["eliminated"], problem.totals, strict=True):
            base = base.conserve(x, form.xreplace(base.gone))
        for x, new, form in coordinates["swapped"]:
            require(new not in problem.f, "a new coordinate")
            base, free[new] = base.swap(x, new, form), form.xreplace(free)
        require(base.is_exact and set(self.sick) <= set(base.states), "a region of simplices")
        self.base, self.free = base, {x: free[x] for x in base.states}
        self.healthy = [x for x in base.states if x not in self.sick]
        self.calm = base.held(dict.fromkeys(self.sick, sp.S.Zero))
        self._split([rate.xreplace(base.gone) for rate in problem.gains.values()])

    def _split(self, gains: Sequence[sp.Expr]) -> None:
        """The hypotheses under which R0 < 1 exactly when F - V is stable."""
        a, base, free = self.a, self.base, self.free
        powers = sp.Tuple(*base.f.values(), *gains).atoms(sp.Pow)
        self.bottoms = [p.base for p in powers if p.exp.is_negative]
        require(a.positive(*map(base.within, self.bottoms)), "all denominators are positive")
        require(a.positive(*(b.xreplace(free) for b in self.bottoms)), "f is smooth at the point")
        at_rest = [*map(free.get, self.sick), *(rate.xreplace(free) for rate in base.f.values())]
        require(a.zero(*at_rest), "the point is at rest, and free of infection")
        feeding = base.jacobian(self.sick, self.healthy).xreplace(free)
        require(a.zero(*feeding), "no uninfected compartment feeds the infected")
        self.F = sp.Matrix(gains).jacobian(self.sick).xreplace(free)
        self.V = self.F - base.jacobian(self.sick).xreplace(free)
        moves = sp.diag(*self.V.diagonal()) - self.V
        require(a.nonnegative(*self.F, *moves), "F and the transfers are non-negative")
        require(a.positive(*leading_minors(self.V)), "V is a non-singular M-matrix")

    def margin(self) -> sp.Expr:
        """det(V - F), which is positive if R0 < 1. If F has rank 1, it is negative if R0 > 1."""
        return sp.S(determinant((self.V - self.F).tolist()))

    def above_threshold(self) -> sp.Expr:
        """A formula that is positive, or else 0, when R0 > 1."""
        pairs = list(itertools.combinations(range(self.F.rows), 2))
        minors = (determinant(self.F.extract(r, c).tolist()) for r in pairs for c in pairs)
        return -self.margin() if self.a.zero(*minors) else sp.S.Zero

    def disease_free_local(self, proof: Certificate) -> None:
        """Each total that only infection changes gives a line of equilibria."""
        calm = self.calm
        for x, form in proof["idle"]:
            require(self.a.zero(calm.rate(form), form.xreplace(self.free)), "an idle total")
            calm = calm.conserve(x, form)
        block = calm.jacobian(calm.states).xreplace(self.free)
        require(self.a.hurwitz(block), "the uninfected block is stable")

    def bounded(self, proof: Certificate) -> None:
        """Solutions are unique and stay in the region. Earlier groups bound each one's inflow."""
        a, base = self.a, self.base
        for entry in base.jacobian(base.states):
            top, bottom = (a.powers(p, list(base.sides)) for p in a.pair(base.within(entry)))
            tame = all(any(all(map(int.__le__, d, n)) for d in bottom) for n in top)
            require(tame, "f has bounded derivatives, also where a denominator tends to zero")
        base.require_invariant()
        known = set(base.inside)
        for group, inflow, rate in proof["bounded"]:
            require(base.constant(rate) and a.positive(rate), "a constant rate")
            is_bounded = inflow.free_symbols <= known | base.parameters
            require(is_bounded and inflow.is_polynomial(*known), "a bounded inflow")
            slack = inflow - rate * sum(group) - base.rate(sum(group))
            require(a.nonnegative(base.within(slack)), "the total is pulled down")
            known |= set(group)
        require(known == set(base.states), "every compartment is bounded")

    def disease_free_global(self, proof: Certificate) -> None:
        """The attractor lies under the ceilings, and there the infected can only fall."""
        self.disease_free_local(proof)
        self.bounded(proof)
        a, flow, forms = self.a, self.base.reduced(proof["steps"], STEPS[:2]), list[sp.Expr]()
        require(set(self.sick) <= set(flow.states), "the infected are coordinates")
        for group, level, rate in proof["ceilings"]:
            require(flow.constant(level, rate) and a.positive(rate), "a constant rate")
            slack = rate * (level - sum(group)) - flow.rate(sum(group))
            require(a.nonnegative(flow.cut(forms).within(slack)), "the total has a ceiling")
            forms.append(level - sum(group))
        flow, y = flow.cut(forms), sp.Matrix(self.sick)
        if proof["weights"] is None:
            slack = (self.F - self.V) * y - y.xreplace(flow.f)
            require(a.nonnegative(*map(flow.within, slack)), "the linear system is above")
        else:
            # A weighted sum W of the infected has W' < -c W, for a constant c > 0.
            weights, c = proof["weights"], proof["decay"]
            is_margin = a.nonnegative(c / self.margin()) and not a.zero(c)
            require(flow.constant(c, *weights) and a.positive(*weights) and is_margin, "weights")
            W = sum(w * x for w, x in zip(weights, y, strict=True))
            fall = flow.within(-flow.rate(W) - c * W)
            require(a.follows(fall, [self.margin()], proof["factors"]), "W falls when R0 < 1")
        require(proof["idle"] or self.calm.settles(), "without infection the rest settle")

    def spreaders(self) -> list[sp.Symbol]:
        """Those who fill every compartment. The other infected only empty."""
        base = self.base
        found = [x for x in self.sick if base.fills(x) == set(base.sides)]
        others = sp.Matrix([0 if y in found else y for y in self.sick])
        for x, outflow in zip(self.sick, self.V * others, strict=True):
            rate = base.f[x].xreplace(dict.fromkeys(found, 0)) + (0 if x in found else outflow)
            require(found and self.a.zero(rate), "infection fills every compartment")
        return found

    def persists(self, proof: Certificate) -> None:
        """Without infection all tends to one point, which repels infection when R0 > 1.

        Then there is an attractor inside the region, and it holds an equilibrium.
        """
        self.bounded(proof)
        places = [self.sick.index(x) for x in self.spreaders()]
        links = (
            (self.F - self.V).extract(places, places).applyfunc(lambda e: int(not self.a.zero(e)))
        )
        require(len(links.strongly_connected_components()) == 1, "an irreducible block")
        require(self.calm.settles(), "without infection the rest settle")

    def endemic_formula(self, proof: Certificate) -> None:
        """R0^m = 1 + k fixes one parameter, and the point is then feasible for all k > 0."""
        a, base, threshold, m = self.a, self.base, proof["threshold"], proof["power"]
        n, z = len(self.sick), LEVEL
        require(base.constant(threshold, proof["pivot"]) and 0 < m <= n, "a formula")
        expected = determinant(self.V.tolist()) * z ** (n - m) * (z**m - threshold)
        require(
            a.zero(determinant((z * self.V - self.F).tolist()) - expected), "the formula for R0"
        )
        above = {proof["pivot"]: a.solve(threshold - 1 - EXCESS, proof["pivot"])}
        point = {x: sp.S(proof["endemic"][x]) for x in base.states}
        require(base.constant(sp.Tuple(*point.values()).xreplace({EXCESS: 1})), "a point")
        sides, rates = (
            sp.Tuple(*d.values()).xreplace(point).xreplace(above) for d in (base.sides, base.f)
        )
        require(a.positive(*sides) and a.zero(*rates), "the endemic point is inside, and at rest")
        self.spreaders()

    def stable(self, flow: Dynamics, proof: Certificate) -> None:
        """Every equilibrium inside the region passes the Hurwitz test."""
        point, roots = flow.chart(proof["chart"])
        given = [self.above_threshold().xreplace(point), *roots] if proof["factors"] else []
        for place, test in enumerate(
            self.a.hurwitz_tests(flow.jacobian(flow.states).xreplace(point))
        ):
            if not all_positive(test):
                require(place in proof["factors"], "the Hurwitz determinants are positive")
                holds = self.a.follows(self.a.formula(test), given, proof["factors"][place])
                require(holds, "the Hurwitz determinants are positive")

    def endemic(self, proof: Certificate, scope: str) -> None:
        a, method, flow = self.a, proof["method"], self.base.reduced(proof["steps"], STEPS)
        require(scope == "local" or method != "hurwitz", "a global method")
        if method == "hurwitz" and "threshold" in proof:
            self.endemic_formula(proof)
        else:
            self.persists(proof)
        if method in ("hurwitz", "dulac"):
            self.stable(flow, proof)
        if method == "dulac":
            # No closed orbit and no saddle: by Poincaré and Bendixson, all tend to a sink.
            weight = proof["dulac"]
            divergence = sp.Add(*((weight * rate).diff(x) for x, rate in flow.f.items()))
            is_weight = weight.free_symbols <= {*flow.states, *flow.parameters}
            require(
                len(flow.states) == 2 and is_weight and a.positive(flow.within(weight)), "a plane"
            )
            require(a.signed(flow.within(divergence)), "the divergence has one sign")
        elif method == "monotone":
            self.monotone(flow)
        elif method != "hurwitz":
            lyapunov.check(flow, proof)

    def monotone(self, flow: Dynamics) -> None:
        """A cooperative, irreducible and strictly sublinear system has one positive attractor."""
        a, J, x = self.a, flow.jacobian(flow.states), sp.Matrix(flow.states)
        flow.require_invariant()
        require(all(len(members) == 1 for members, _ in flow.groups), "the region is a box")
        links = (J - sp.diag(*J.diagonal())).applyfunc(flow.within)
        require(a.nonnegative(*links), "the system is cooperative")
        pattern = links.applyfunc(lambda entry: int(not a.zero(entry)))
        require(len(pattern.strongly_connected_components()) == 1, "it is irreducible")
        bend = (x.xreplace(flow.f) - J * x).applyfunc(flow.within)
        require(a.nonnegative(*bend) and not a.zero(*bend), "it is strictly sublinear")

    def refuted(
        self, proof: Certificate, point: str, scope: str, values: Mapping[str, Any]
    ) -> None:
        """Infection at rest with R0 < 1. Or, with R0 > 1, an unstable endemic point, or none."""
        base, given = self.base, {**proof["sizes"], **values}
        exact = {p: sp.Rational(given[p.name]) for p in base.parameters}
        require(
            all(0 < v < (1 if p in self.a.fractions else sp.oo) for p, v in exact.items()), "range"
        )
        # V - F is a non-singular M-matrix exactly when R0 < 1, and has no negative minor if R0 = 1.
        least = min(leading_minors((self.V - self.F).xreplace(exact)))
        require(
            least < 0 if point == "endemic" else least > 0 and scope == "global", "R0's side of 1"
        )
        if point == "endemic" and "drains" in proof:
            return self.no_endemic_point(proof["drains"])
        exact |= {x: sp.Rational(proof["state"][x]) for x in base.states}
        require(min(form.xreplace(exact) for form in base.region) >= 0, "the point is feasible")
        require(any(exact[x] for x in self.sick), "it has infection")
        require(all(bottom.xreplace(exact) > 0 for bottom in self.bottoms), "f is smooth there")
        require(all(rate.xreplace(exact) == 0 for rate in base.f.values()), "it is at rest")
        if point == "endemic":
            a = base.jacobian(base.states).xreplace(exact).charpoly().all_coeffs()
            # With no root to the right of the imaginary axis, no determinant could be negative.
            tests = [*a, *(hurwitz_minor(a, k) for k in range(1, len(a)))]
            require(min(tests) < 0, "a root to the right")

    def no_endemic_point(self, drains: Sequence[tuple[sp.Symbol, sp.Expr]]) -> None:
        """In turn, each infected compartment would keep some total moving."""
        base, empty = self.base, list[sp.Symbol]()
        for x, form in drains:
            change = base.within(base.rate(form), *empty)
            others = [side for side in base.sides if side != x]
            is_total = form.free_symbols <= set(base.states) and form.is_polynomial()
            require(is_total and self.a.signed(change), "the total moves one way")
            require(self.a.has_term_without(change, others), "it moves while anyone is there")
            empty.append(x)
        require(set(self.sick) <= set(empty), "no infected compartment can be at rest")


def check(
    problem: Problem, point: str, scope: str, proof: Certificate, refuted_at: Any = None
) -> None:
    """Raise Invalid, naming the step, unless the certificate proves or refutes the statement."""
    try:
        require(
            point in ("disease-free", "endemic") and scope in ("local", "global"), "a statement"
        )
        checker = Checker(problem, proof)
        if refuted_at is not None:
            checker.refuted(proof, point, scope, refuted_at)
        elif point == "endemic":
            checker.endemic(proof, scope)
        else:
            getattr(checker, f"disease_free_{scope}")(proof)
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise Invalid(f"the certificate is well formed ({error!r})") from None
