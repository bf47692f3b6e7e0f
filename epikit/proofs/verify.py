"""Checks a certificate against a model's equations, in exact arithmetic.

This file is all that a proof asks you to trust, beside FLINT, SymPy's derivatives and the classical
theorems that it names. It imports nothing from epikit, so a fault in the search cannot hide here.
"""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import flint
import sympy as sp

EXCESS = sp.Dummy("k")
"""By how much the threshold quantity exceeds 1."""
LEVEL = sp.Dummy("z")
Certificate = Mapping[str, Any]
Pair = tuple[Any, Any]


class Invalid(Exception):
    """A step of the certificate does not hold."""


def require(condition: object, step: str) -> None:
    if not condition:
        raise Invalid(step)


class Algebra:
    """Rational functions of symbols that are all positive."""

    def __init__(self, symbols: Sequence[sp.Symbol], fractions: Sequence[sp.Symbol]) -> None:
        self.symbols = list(symbols)
        self.ring = flint.fmpz_mpoly_ctx.get(("v", len(symbols)), "lex")
        self.one = self.ring.constant(1)
        # v/(1 + v) runs through (0, 1).
        self.known = {
            s: (v, 1 + v if s in fractions else self.one)
            for s, v in zip(symbols, self.ring.gens(), strict=True)
        }

    def pair(self, formula: Any) -> Pair:
        """Numerator and denominator, in lowest terms."""
        e = sp.S(formula)
        if e not in self.known:
            if e.is_Rational:
                top, bottom = self.one * e.p, self.one * e.q
            elif e.is_Pow and e.exp.is_Integer:
                top, bottom = (
                    p ** abs(int(e.exp)) for p in self.pair(e.base)[:: int(sp.sign(e.exp))]
                )
            else:
                require(e.is_Add or e.is_Mul, f"{e} is a rational function of the model's symbols")
                top, bottom = self.pair(e.args[0])
                for a, b in map(self.pair, e.args[1:]):
                    shared = bottom.gcd(b) if e.is_Add else self.one
                    top = top * (b / shared) + a * (bottom / shared) if e.is_Add else top * a
                    bottom = bottom * (b / shared)
            require(not bottom.is_zero(), "no division by zero")
            shared = top.gcd(bottom) * (1 if bottom.leading_coefficient() > 0 else -1)
            self.known[e] = top / shared, bottom / shared
        return self.known[e]

    def zero(self, *formulas: Any) -> bool:
        return all(self.pair(e)[0].is_zero() for e in formulas)

    def positive(self, *formulas: Any) -> bool:
        return all(all_positive(p) for e in formulas for p in self.pair(e))

    def nonnegative(self, *formulas: Any) -> bool:
        return all(self.zero(e) or self.positive(e) for e in formulas)

    def powers(self, polynomial: Any, symbols: Sequence[sp.Symbol]) -> set[tuple[int, ...]]:
        places = [self.symbols.index(s) for s in symbols]
        return {tuple(term[i] for i in places) for term in polynomial.monoms()}

    def hurwitz(self, matrix: sp.Matrix) -> bool:
        """Whether all eigenvalues have negative real parts, by the Liénard-Chipart test."""
        for block in matrix.strongly_connected_components() if matrix.rows else []:
            pairs = [[self.pair(matrix[i, j]) for j in block] for i in block]
            bottoms = [bottom for row in pairs for _, bottom in row]
            if not all(map(all_positive, bottoms)):
                return False
            # A positive multiple of a matrix is stable if and only if the matrix is.
            scale = functools.reduce(lambda a, b: a * b / a.gcd(b), bottoms)
            a = characteristic([[top * (scale / bottom) for top, bottom in row] for row in pairs])
            minors = (hurwitz_minor(a, k) for k in range(len(block) - 1, 1, -2))
            if not all(map(all_positive, itertools.chain(a[1:], minors))):
                return False
        return True


def all_positive(polynomial: Any) -> bool:
    return not polynomial.is_zero() and all(c > 0 for c in polynomial.coeffs())


def determinant(rows: Sequence[Sequence[Any]]) -> Any:
    @functools.cache
    def minor(columns: tuple[int, ...]) -> Any:
        if not columns:
            return 1
        row = rows[len(rows) - len(columns)]
        terms = (
            (-1) ** k * row[j] * minor(columns[:k] + columns[k + 1 :])
            for k, j in enumerate(columns)
            if row[j] != 0
        )
        return sum(terms, 0 * row[0])

    return minor(tuple(range(len(rows))))


def characteristic(rows: Sequence[Sequence[Any]]) -> list[Any]:
    """[1, a1, ..., an], where a_k sums the principal minors of size k of minus the matrix."""
    return [
        sum(
            determinant([[-rows[i][j] for j in chosen] for i in chosen])
            for chosen in itertools.combinations(range(len(rows)), size)
        )
        for size in range(len(rows) + 1)
    ]


def hurwitz_minor(a: Sequence[Any], order: int) -> Any:
    entries = [[2 * j - i + 1 for j in range(order)] for i in range(order)]
    return determinant([[a[k] if 0 <= k < len(a) else 0 * a[1] for k in row] for row in entries])


def leading_minors(matrix: sp.Matrix) -> list[sp.Expr]:
    return [determinant(matrix[:k, :k].tolist()) for k in range(1, matrix.rows + 1)]


class Checker:
    """The equations x' = f(x), of which `gains` are the new infections."""

    def __init__(self, f: Mapping, gains: Mapping, fractions: Sequence, proof: Certificate) -> None:
        self.f, self.gains, self.fractions, self.proof = dict(f), dict(gains), fractions, proof
        self.states, self.sick = list(f), list(gains)
        self.healthy = [x for x in f if x not in gains]
        self.free = {x: sp.S(proof["disease_free"][x]) for x in f}
        formulas = sp.Tuple(*f.values(), *gains.values(), *self.free.values())
        self.parameters = sorted(formulas.free_symbols - set(f), key=str)
        require(sp.Symbol("t") not in self.parameters, "the equations do not depend on time")
        self.algebra = Algebra([*self.states, *self.parameters, EXCESS, LEVEL], fractions)
        self.bottoms = [p.base for p in formulas.atoms(sp.Pow) if p.exp.is_negative]
        require(self.algebra.positive(*self.bottoms), "all denominators are positive")
        self.split()

    def jacobian(self, rows: Sequence, columns: Sequence) -> sp.Matrix:
        return sp.Matrix(
            len(rows), len(columns), [self.f[x].diff(y) for x in rows for y in columns]
        )

    def constant(self, *formulas: Any) -> bool:
        return not sp.Tuple(*formulas).has(*self.states, LEVEL)

    def split(self) -> None:
        """The hypotheses under which R0 < 1 exactly when F - V is stable."""
        a, free = self.algebra, self.free
        require(
            self.constant(*free.values()) and not sp.Tuple(*free.values()).has(EXCESS), "a point"
        )
        require(a.nonnegative(*free.values()) and a.zero(*map(free.get, self.sick)), "no infection")
        require(a.positive(*(b.xreplace(free) for b in self.bottoms)), "f is smooth at the point")
        require(a.zero(*(rate.xreplace(free) for rate in self.f.values())), "the point is at rest")
        feeding = self.jacobian(self.sick, self.healthy).xreplace(free)
        require(a.zero(*feeding), "no uninfected compartment feeds the infected")
        self.F = sp.Matrix(list(self.gains.values())).jacobian(self.sick).xreplace(free)
        self.V = self.F - self.jacobian(self.sick, self.sick).xreplace(free)
        moves = sp.diag(*self.V.diagonal()) - self.V
        require(a.nonnegative(*self.F, *moves), "F and the transfers are non-negative")
        require(a.positive(*leading_minors(self.V)), "V is a non-singular M-matrix")

    def disease_free_local(self) -> None:
        block = self.jacobian(self.healthy, self.healthy).xreplace(self.free)
        require(self.algebra.hurwitz(block), "the uninfected block is stable")

    def well_posed(self) -> None:
        """Solutions from the closed orthant are unique, stay in it, and are bounded."""
        a = self.algebra
        for entry in self.jacobian(self.states, self.states):
            top, bottom = (a.powers(p, self.states) for p in a.pair(entry))
            tame = all(
                any(all(map(int.__le__, map(int, d), map(int, n))) for d in bottom) for n in top
            )
            require(tame, "f has bounded derivatives, also where a denominator tends to zero")
        empty = (rate.xreplace({x: 0}) for x, rate in self.f.items())
        require(a.nonnegative(*empty), "an empty compartment has only inflows")
        self.ceiling(self.states, *self.proof["bounded"])

    def ceiling(self, group: Sequence[sp.Symbol], level: sp.Expr, rate: sp.Expr) -> None:
        """The group's total tends to at most `level`."""
        slack = rate * (level - sum(group)) - sum(self.f[x] for x in group)
        require(self.constant(level, rate) and self.algebra.positive(rate), "a constant rate")
        require(self.algebra.nonnegative(slack), "the total is pulled under its ceiling")

    def settles(self, rest: Sequence[sp.Symbol], held: Mapping) -> None:
        """With the others held, the compartments in `rest` obey a stable linear system."""
        block = self.jacobian(rest, rest).xreplace(held)
        require(self.algebra.zero(*(e.diff(x) for e in block for x in rest)), "the rest is linear")
        require(self.algebra.hurwitz(block), "the rest is stable")

    def disease_free_global(self) -> None:
        """A limit set lies under the ceilings. There the infected grow no faster than F - V
        says.
        """
        self.well_posed()
        region = {}
        for x, (group, rate) in self.proof["ceilings"].items():
            require(x in group, "a compartment is at most its group's total")
            self.ceiling(group, self.free[x], rate)
            region[x] = self.free[x] * x / (1 + x)
        slack = (self.F - self.V) * sp.Matrix(self.sick) - sp.Matrix([self.f[x] for x in self.sick])
        require(self.algebra.nonnegative(*slack.xreplace(region)), "the linear system is above")
        self.settles(self.healthy, dict.fromkeys(self.sick, 0))

    def solve(self, equation: sp.Expr, unknown: sp.Symbol) -> sp.Expr:
        """The only root of an equation that is linear, with a slope that is never zero."""
        slope, a = equation.diff(unknown), self.algebra
        require(unknown not in self.fractions and a.zero(slope.diff(unknown)), "a linear equation")
        require(a.positive(slope) or a.positive(-slope), "a slope of one sign")
        return -equation.xreplace({unknown: 0}) / slope.xreplace({unknown: 1})

    def endemic_exists(self) -> None:
        """R0^m = 1 + k fixes one parameter, and the point is then positive for all k > 0."""
        a, threshold, m = self.algebra, self.proof["threshold"], self.proof["power"]
        n, z = len(self.sick), LEVEL
        require(self.constant(threshold) and not threshold.has(EXCESS) and 0 < m <= n, "a formula")
        expected = determinant(self.V.tolist()) * z ** (n - m) * (z**m - threshold)
        require(
            a.zero(determinant((z * self.V - self.F).tolist()) - expected), "the formula for R0"
        )
        pivot = self.proof["pivot"]
        self.above = {pivot: self.solve(threshold - 1 - EXCESS, pivot)}
        self.star = {x: sp.S(self.proof["endemic"][x]) for x in self.states}
        require(self.constant(*self.star.values()) and a.positive(*self.star.values()), "x* > 0")
        at_rest = (rate.xreplace(self.star | self.above) for rate in self.f.values())
        require(a.zero(*at_rest), "the endemic point is at rest")

    def fills(self, seed: sp.Symbol) -> set[sp.Symbol]:
        """The compartments that cannot stay empty while `seed` is not."""
        a, full = self.algebra, {seed}
        for x in self.states * len(self.states):
            inflow = self.f[x].xreplace({x: 0})
            empty = [y for y in self.states if y not in full]
            if a.positive(inflow) and (0,) * len(empty) in a.powers(a.pair(inflow)[0], empty):
                full.add(x)
        return full

    def endemic_local(self) -> None:
        """An equilibrium with infection is positive, and every positive one is stable."""
        self.endemic_exists()
        self.spreaders = [x for x in self.sick if self.fills(x) == set(self.states)]
        for place, x in enumerate(self.sick):
            others = sp.Matrix([0 if y in self.spreaders else y for y in self.sick])
            rate = self.f[x].xreplace(dict.fromkeys(self.spreaders, 0))
            expected = 0 if x in self.spreaders else -(self.V * others)[place]
            require(self.algebra.zero(rate - expected), "the other infected only empty")
        solved: dict[sp.Symbol, sp.Expr] = {}
        for x, unknown in self.proof["eliminated"]:
            root = {unknown: self.solve(self.f[x].xreplace(solved), unknown)}
            solved = {s: value.xreplace(root) for s, value in solved.items()} | root
        jacobian = self.jacobian(self.states, self.states).xreplace(solved)
        require(self.algebra.hurwitz(jacobian), "the Hurwitz determinants are positive")

    def pass_to_limit(self, level: sp.Expr) -> None:
        """The total tends to `level`, so f on a limit set is f with that put for the total.

        If a limit set holds a point with infection, it holds the stable point that this leads to.
        If not, it is the disease-free point, which repels an irreducible block of the infected.
        """
        a, total = self.algebra, sp.Add(*self.states)
        rate = sp.Add(*self.f.values()) / (level - total)
        require(self.constant(level) and a.positive(rate), "the total tends to its level")
        require(a.zero(*(rate.diff(x) for x in self.states)), "it does so at a constant rate")
        places = [self.sick.index(x) for x in self.spreaders]
        links = (self.F - self.V).extract(places, places).applyfunc(lambda e: int(not a.zero(e)))
        require(len(links.strongly_connected_components()) == 1, "an irreducible block")
        self.settles(self.healthy, dict.fromkeys(self.sick, 0))
        self.f = {x: speed.xreplace({total: level}) for x, speed in self.f.items()}

    def endemic_global(self) -> None:
        """W = Σ c (u - 1 - ln u), with u = total/total*, falls by the AM-GM inequality."""
        self.well_posed()
        if self.proof.get("limit_total") is not None:
            self.pass_to_limit(self.proof["limit_total"])
        a, at_star = self.algebra, self.star | self.above
        groups, weights = zip(*self.proof["lyapunov"], strict=True)
        members = [x for group in groups for x in group]
        require(len(set(members)) == len(members), "the groups are disjoint")
        require(set(members) & set(self.spreaders), "W keeps the infection from dying out")
        # A weight is written in the compartments, which stand for their endemic values.
        require(a.positive(*weights, *(w for w, _ in self.proof["cycles"])), "positive weights")
        totals = [sum(self.star[x] for x in group) for group in groups]
        u = [sum(group) / total for group, total in zip(groups, totals, strict=True)]
        speeds = [sp.Add(*map(self.f.get, group)).xreplace(self.above) for group in groups]
        parts = zip(weights, u, speeds, totals, strict=True)
        change = sum(c.xreplace(at_star) * (1 - 1 / v) * dv / total for c, v, dv, total in parts)
        for weight, ratios in self.proof["cycles"]:
            require(not any(map(sum, zip(*ratios, strict=True))), "a cycle's ratios multiply to 1")
            values = [math.prod(v**k for v, k in zip(u, r, strict=True)) for r in ratios]
            change -= weight.xreplace(at_star) * (len(values) - sum(values))
        require(a.zero(change) and not sp.Tuple(*weights).has(LEVEL), "the identity for dW/dt")
        # LaSalle: dW/dt = 0 makes every ratio 1. What that leaves open must be unable to rest.
        directions = sp.Matrix(
            [r for _, ratios in self.proof["cycles"] for r in ratios]
        ).nullspace()
        require(len(directions) <= 1, "the ratios leave one level open at most")
        for direction in directions:
            tied = [group for group, k in zip(groups, direction, strict=True) if k]
            require(set(direction) <= {0, 1} and all(len(g) == 1 for g in tied), "a common level")
            fixed = [k for k, group in enumerate(groups) if group not in tied]
            level = {group[0]: LEVEL * self.star[group[0]] for group in tied}
            for k in fixed:
                level[groups[k][0]] = totals[k] - sum(groups[k][1:])
            slopes = [speeds[k].xreplace(level) / (1 - LEVEL) for k in fixed]
            require(any(a.positive(s) or a.positive(-s) for s in slopes), "only level 1 can rest")
        held = [group[0] for group in groups if len(group) == 1]
        self.settles([x for x in self.states if x not in held], {})

    def counterexample(self, point: str, scope: str, values: Mapping[str, Any]) -> None:
        """A positive equilibrium that is unstable with R0 > 1, or that exists with R0 < 1."""
        exact = {p: sp.Rational(values[p.name]) for p in self.parameters}
        exact |= {x: sp.Rational(self.proof["state"][x]) for x in self.states}
        require(
            all(v > 0 and (v < 1 or s not in self.fractions) for s, v in exact.items()), "range"
        )
        require(all(rate.xreplace(exact) == 0 for rate in self.f.values()), "the point is at rest")
        # V - F is a non-singular M-matrix exactly when R0 < 1, and has no negative minor if R0 = 1.
        minors = leading_minors((self.V - self.F).xreplace(exact))
        if point == "disease-free":
            require(scope == "global" and min(minors) > 0, "R0 < 1")
            return
        require(min(minors) < 0, "R0 > 1")
        a = self.jacobian(self.states, self.states).xreplace(exact).charpoly().all_coeffs()
        # With no root to the right of the imaginary axis, no determinant could be negative.
        require(any(hurwitz_minor(a, k) < 0 for k in range(1, len(a))), "a root to the right")


def check(model: Any, point: str, scope: str, proof: Certificate, refuted_at: Any = None) -> None:
    """Raise Invalid, naming the step, unless the certificate proves or refutes the statement."""
    try:
        fractions = [sp.Symbol(name) for name in model.fractions]
        checker = Checker(model.equations, model.new_infections, fractions, proof)
        require(
            point in ("disease-free", "endemic") and scope in ("local", "global"), "a statement"
        )
        if refuted_at is not None:
            checker.counterexample(point, scope, refuted_at)
            return
        for reach in ("local", "global")[: 1 + (scope == "global")]:
            getattr(checker, f"{point.replace('-', '_')}_{reach}")()
    except (LookupError, TypeError, ValueError, AttributeError, ZeroDivisionError) as error:
        raise Invalid(f"the certificate is well formed ({error!r})") from None
