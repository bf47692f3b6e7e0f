"""A certificate told as mathematics, in Markdown."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import sympy as sp

from ..system.typesetting import latex
from .statements import Decision
from .verify import EXCESS

_LONGEST = 420


def statement(point: str, scope: str) -> str:
    threshold = "$R_0 < 1$" if point == "disease-free" else "$R_0 > 1$"
    if scope == "local":
        return f"Whenever {threshold}, the {point} point is locally asymptotically stable."
    starts = (
        "non-negative start" if point == "disease-free" else "start that can cause an infection"
    )
    return f"Whenever {threshold}, the {point} point is stable and attracts every {starts}."


def narrate(proof: Decision, credit: str = "", folded: bool = False) -> str:
    """The statement, then its proof, its counter-example, or what was tried."""
    kind = f"**{proof.status.capitalize()}**" + (f" ({_literal(credit)})" if credit else "")
    if proof.status == "undecided":
        tried = "\n".join(f"- {_literal(line)}." for line in proof.tried)
        body = f"We have neither a proof nor a counter-example. What was tried:\n\n{tried}"
    elif proof.status == "refuted":
        body = "\n\n".join(_counterexample(proof))
    else:
        body = "\n\n".join(_TELLERS[proof.point, proof.scope](proof, proof.certificate)) + " ∎"
    body = _folded("The argument", body) if folded else body
    return f"> {kind}. {statement(proof.point, proof.scope)}\n\n{body}"


def _literal(text: str) -> str:
    return re.sub(r"([\\`*_$<>\[\]{}])", r"\\\1", text)


def _tex(formula: Any, starred: Iterable[sp.Symbol] = ()) -> str:
    names = {x: sp.Symbol(f"{x}_star") for x in starred}
    return latex(sp.S(formula).xreplace(names | {EXCESS: sp.Symbol("kappa")}))


def _listed(symbols: Iterable[sp.Symbol]) -> str:
    return ", ".join(f"${_tex(symbol)}$" for symbol in symbols)


def _lines(rows: Iterable[str]) -> str:
    return "$$\n\\begin{aligned}" + r" \\[4pt] ".join(rows) + "\\end{aligned}\n$$"


def _folded(title: str, body: str) -> str:
    return f"<details><summary>{title}</summary>\n\n{body}\n\n</details>"


def _equals(left: str, formula: Any, starred: Iterable[sp.Symbol] = ()) -> str:
    right = _tex(formula, starred)
    if len(right) > _LONGEST:
        right = r"\text{a long quotient of positive terms}"
    return f"{left} &= {right}"


def _tests(proof: Decision, starred: Iterable[sp.Symbol] = ()) -> Iterator[str]:
    alone = [b for b in proof.certificate["tests"] if len(b["states"]) == 1]
    for block in (b for b in proof.certificate["tests"] if len(b["states"]) > 1):
        yield (
            f"The block for {_listed(block['states'])} is stable if the coefficients $a_k$ of its "
            "characteristic polynomial and every second Hurwitz determinant $\\Delta_k$ are "
            "positive (the Liénard–Chipart form of the Routh–Hurwitz test). Multiplied out, each "
            "has positive terms only:"
        )
        yield _lines(
            _equals(name, formula, starred)
            if formula is not None
            else rf"{name} &: \text{{{terms:,} terms, all positive}}"
            for name, terms, formula in block["tests"]
        )
    if alone:
        values = (
            f"${_tex(-formula, starred)}$" if formula is not None else "a negative one"
            for _, _, formula in (block["tests"][0] for block in alone)
        )
        who = _listed(block["states"][0] for block in alone)
        yield f"The Jacobian is triangular in {who}, with the eigenvalues {', '.join(values)}."


def _disease_free_local(proof: Decision, certificate: dict) -> Iterator[str]:
    F, V, _ = proof.model.next_generation()
    yield (
        "**Step 1: the infected.** At the disease-free point no uninfected compartment feeds an "
        "infected one, so the Jacobian is block triangular. The block of the infected is $F - V$. "
        "Here $F \\ge 0$, and $V$ is a non-singular M-matrix: nothing off its diagonal is "
        "positive, and its leading minors all are. By the threshold theorem of van den Driessche "
        "and Watmough, $F - V$ is then stable exactly when $R_0 < 1$."
    )
    yield _folded("The two matrices", _lines([f"F &= {latex(F)}", f"V &= {latex(V)}"]))
    yield "**Step 2: the uninfected.** Their block is stable whatever $R_0$ is."
    yield from _tests(proof)
    yield "So all eigenvalues have negative real parts, and the linearisation theorem applies."


def _bounded(certificate: dict) -> str:
    level, rate = certificate["bounded"]
    return (
        "**Step 1: solutions stay bounded.** An empty compartment has only inflows, so none turns "
        f"negative. The total $T$ obeys $T' \\le {_factor(rate)}\\,({_tex(level)} - T)$. So each "
        "solution approaches a compact limit set, made of orbits that are bounded for all time, "
        "past and future."
    )


def _factor(formula: sp.Expr) -> str:
    return rf"\left({_tex(formula)}\right)" if formula.is_Add else _tex(formula)


def _disease_free_global(proof: Decision, certificate: dict) -> Iterator[str]:
    point = certificate["disease_free"]
    yield _bounded(certificate)
    yield "**Step 2: infection is no faster than at the disease-free point.**"
    for x, (group, rate) in certificate["ceilings"].items():
        total = _tex(x) if len(group) == 1 else f"({_tex(sum(group))})"
        yield (
            f"Since ${total}' \\le {_factor(rate)}\\,({_tex(point[x])} - {total})$, the limit set "
            f"has ${_tex(x)} \\le {_tex(point[x])}$."
        )
    where = "There" if certificate["ceilings"] else "In any state"
    yield (
        f"{where} the vector $y$ of the infected obeys $y' \\le (F - V)\\,y$: the difference "
        "multiplies out into non-negative terms."
    )
    yield (
        "**Step 3: comparison.** $F - V$ is non-negative off its diagonal, so by the comparison "
        "theorem $y(t) \\le e^{(F - V)s}\\,y(t - s)$ for all $s > 0$. When $R_0 < 1$ the matrix is "
        "stable, and $y$ is bounded in the past. So $y = 0$ on the limit set."
    )
    yield (
        "**Step 4: the uninfected.** With $y = 0$ they obey a stable linear system, whose only "
        "bounded orbit is the disease-free point. That is the limit set. Stability is the local "
        "result."
    )


def _endemic_local(proof: Decision, certificate: dict) -> Iterator[str]:
    power = "" if certificate["power"] == 1 else f"^{certificate['power']}"
    yield (
        f"**Step 1: the point exists.** Write $R_0{power} = 1 + \\kappa$, and use this to replace "
        f"${_tex(certificate['pivot'])}$. The equations then have a solution that is positive for "
        "all $\\kappa > 0$. Any equilibrium with infection is positive, since infection fills "
        "every compartment."
    )
    star = certificate["endemic"]
    yield _folded("The point", _lines(_equals(_tex(x, star), value) for x, value in star.items()))
    equations, unknowns = zip(*certificate["eliminated"], strict=True)
    yield (
        f"**Step 2: use the equilibrium's own terms.** At rest, the equations for "
        f"{_listed(equations)} fix {', '.join(f'${_tex(s, star)}$' for s in unknowns)}. We put "
        "these into the Jacobian, and let all other symbols take any positive values."
    )
    yield "**Step 3: the eigenvalues.**"
    yield from _tests(proof, star)
    yield "So all eigenvalues have negative real parts, and the linearisation theorem applies."


def _endemic_global(proof: Decision, certificate: dict) -> Iterator[str]:
    states = proof.model.states
    groups = [group for group, _ in certificate["lyapunov"]]
    u = [sp.Symbol(f"u_{g[0]}" if len(g) == 1 else "u") for g in groups]
    yield _bounded(certificate)
    if "limit_total" in certificate:
        yield (
            f"Here equality holds, so on the limit set $T = "
            f"{_tex(certificate['limit_total'])}$. The "
            "limit set holds a point with infection: otherwise it would be the disease-free point, "
            "which repels infection when $R_0 > 1$. We show that the orbit through that point "
            "tends to the endemic point, which then lies in the limit set and, being stable, is "
            "all of it."
        )
    shares = (
        rf"{_tex(v)} = \frac{{{_tex(sum(g))}}}{{{_tex(sum(g), states)}}}"
        for v, g in zip(u, groups, strict=True)
    )
    yield (
        "**Step 2: a Lyapunov function.** A start that can cause an infection makes every "
        "compartment positive at once. Measure them against the endemic point,"
    )
    yield "$$\n" + r", \quad ".join(shares) + ",\n$$"
    yield (
        "and let $g(u) = u - 1 - \\ln u$, which is zero at $u = 1$, positive elsewhere, and "
        "unbounded at both ends. Take"
    )
    terms = [
        rf"{_factor(c.xreplace({x: sp.Symbol(f'{x}_star') for x in states}))}\, g({_tex(v)})"
        for v, (_, c) in zip(u, certificate["lyapunov"], strict=True)
    ]
    yield _lines(("W = {} &" if k == 0 else "&+ ") + term for k, term in enumerate(terms))
    yield "**Step 3: it never rises.** Along solutions, exactly,"
    rows: list[str] = []
    for weight, ratios in certificate["cycles"]:
        values = [sp.Mul(*(v**k for v, k in zip(u, ratio, strict=True))) for ratio in ratios]
        bracket = " - ".join([str(len(values)), *map(_tex, values)])
        size = _factor(weight.xreplace({x: sp.Symbol(f"{x}_star") for x in states}))
        rows.append(("&+ " if rows else "W' = {} &") + rf"{size} \left({bracket}\right)")
    yield _lines(rows)
    yield (
        "The ratios in each bracket multiply to 1. By the inequality of arithmetic and geometric "
        "means their sum is at least their number, so no bracket is positive."
    )
    yield (
        "**Step 4: LaSalle's principle.** The limit set lies where $W' = 0$, so there every ratio "
        "is "
        f"1. Then ${_tex(u[0])} = 1$ and the other $u$ are equal, and the equation for the "
        "susceptibles makes their common value 1. With those held, the remaining compartments obey "
        "a stable linear system, whose only bounded orbit is the endemic point. Stability is the "
        "local result."
    )


def _counterexample(proof: Decision) -> Iterator[str]:
    values = proof.counterexample or {}
    scenario = proof.model.at(values)
    shown = [f"${_tex(sp.Symbol(name))} = {float(value):.10g}$" for name, value in values.items()]
    yield "Take " + re.sub(r"e-0?(\d+)", r" \\times 10^{-\1}", ", ".join(shown)) + "."
    if proof.point == "disease-free":
        yield (
            f"Then $R_0 = {scenario.r0():.4g}$, yet there is an equilibrium "
            f"with infection, as exact "
            "arithmetic confirms. A run that starts there stays there. ∎"
        )
        return
    state = {x.name: float(value) for x, value in proof.certificate["state"].items()}
    leading = max(np.linalg.eigvals(scenario.jacobian(state)), key=lambda value: value.real)
    turning = rf" \pm {abs(leading.imag):.3g}\,i" if leading.imag else ""
    yield (
        f"Then $R_0 = {scenario.r0():.4g}$, and the endemic point has rational "
        f"coordinates. In exact "
        "arithmetic, a Hurwitz determinant there is negative. So an eigenvalue has a positive real "
        f"part, and the point is unstable. In decimals it is ${leading.real:.3g}{turning}$. ∎"
    )


_TELLERS = {
    ("disease-free", "local"): _disease_free_local,
    ("disease-free", "global"): _disease_free_global,
    ("endemic", "local"): _endemic_local,
    ("endemic", "global"): _endemic_global,
}
