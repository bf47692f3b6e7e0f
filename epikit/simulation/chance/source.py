"""The rates of the jumps as straight-line Python, which numba can compile.

The code holds only names of ours. Whatever depends on neither the state nor the time is a constant
that is worked out beforehand, so models of one form share their code.
"""

from collections.abc import Sequence

import sympy as sp

from ...errors import ModelError
from ...system.parser import TIME

_RISING = (sp.exp, sp.log, sp.tanh)
_CHOICES = {sp.Min: "min", sp.Max: "max"}
_LOGIC = {sp.And: " and ", sp.Or: " or "}

Range = tuple[str, str]


class Source:
    """Writes `rates(x, c, t, later, a)`, which fills `a` and returns a ceiling.

    The ceiling holds for the sum of the rates from `t` to `later`, by interval arithmetic.
    """

    def __init__(self, states: Sequence[sp.Symbol], rates: Sequence[sp.Expr]) -> None:
        self.constants: list[sp.Expr] = []
        self._varying = {*states, TIME}
        self._lines: list[str] = []
        self._values = {x: f"x[{k}]" for k, x in enumerate(states)} | {TIME: "t"}
        self._ranges: dict[sp.Basic, Range] = {TIME: ("t", "later")}
        self._ranges |= {sp.true: ("True", "True"), sp.false: ("False", "False")}
        self._values |= {sp.true: "True", sp.false: "False"}
        for place, rate in enumerate(rates):
            self._lines.append(f"a[{place}] = {self._value(rate)}")
        self.is_timed = any(rate.has(TIME) for rate in rates)
        ceiling = "0.0"
        for rate in rates if self.is_timed else ():
            top = self._range(rate)[1]
            ceiling = self._let(f"{ceiling} + (0.0 if {top} < 0.0 else {top})")
        lines = ["def rates(x, c, t, later, a):", *self._lines, f"return {ceiling}"]
        self.text = "\n    ".join(lines)

    def _let(self, code: str) -> str:
        self._lines.append(f"v{len(self._lines)} = {code}")
        return f"v{len(self._lines) - 1}"

    def _value(self, node: sp.Basic) -> str:
        if node not in self._values:
            if isinstance(node, sp.Expr) and node.free_symbols.isdisjoint(self._varying):
                self.constants.append(node)
                self._values[node] = f"c[{len(self.constants) - 1}]"
            else:
                self._values[node] = self._let(self._code(node))
        return self._values[node]

    def _code(self, node: sp.Basic) -> str:
        value = self._value
        if node.is_Add or node.is_Mul:
            fixed, moving = _split(node, self._varying)
            below = [
                part for part in moving if node.is_Mul and part.is_Pow and part.exp.is_negative
            ]
            parts = [*fixed, *(part for part in moving if part not in below)]
            top = (" + " if node.is_Add else " * ").join(map(value, parts)) or "1.0"
            if not below:
                return top
            # Where a whole group is empty, S*I/N is 0.
            top, bottom = self._let(top), " * ".join(value(1 / part) for part in below)
            return f"{top} / ({bottom}) if {top} != 0.0 else 0.0"
        if node.is_Pow:
            return f"{value(node.base)} ** {node.exp if node.exp.is_Integer else value(node.exp)}"
        if node.is_Piecewise:
            cases = (f"{value(part)} if {value(test)} else " for part, test in node.args)
            return "".join(cases) + "np.nan"
        if node.is_Relational:
            return f"{value(node.lhs)} {node.rel_op} {value(node.rhs)}"
        if node.func in (sp.Not, sp.ITE):
            return value(_plain_logic(node))
        parts = [value(part) for part in node.args]
        if node.func in _LOGIC:
            return _LOGIC[node.func].join(parts)
        if node.func in _CHOICES:
            return f"{_CHOICES[node.func]}({', '.join(parts)})"
        if node.func in (*_RISING, sp.sin, sp.cos, sp.tan):
            return f"np.{node.func.__name__}({parts[0]})"
        raise ModelError(f"a rate uses {node.func.__name__}, which random runs cannot follow")

    def _range(self, node: sp.Basic) -> Range:
        """The lowest and highest value. Of a condition: if it must hold, and if it may."""
        if not node.has(TIME):
            return self._value(node), self._value(node)
        if node not in self._ranges:
            low, high = self._range_code(node)
            self._ranges[node] = self._let(low), self._let(high)
        return self._ranges[node]

    def _range_code(self, node: sp.Basic) -> Range:
        if node.is_Add or node.is_Mul:
            fixed, moving = _split(node, {TIME})
            (low, high), *others = map(self._range, [*fixed, *moving])
            for other in others:
                if node.is_Add:
                    low, high = f"{low} + {other[0]}", f"{high} + {other[1]}"
                else:
                    low, high = map(self._let, self._corners((low, high), "*", other))
            return low, high
        if node.is_Pow:
            base, power = self._range(node.base), self._range(node.exp)
            (low, high), around_0 = self._corners(base, "**", power), f"{base[0]} < 0.0 < {base[1]}"
            return (
                f"({low} if not {around_0} else min({low}, 0.0) if {power[0]} > 0.0 else -np.inf)",
                f"(np.inf if {around_0} and {power[0]} < 0.0 else {high})",
            )
        if node.is_Piecewise:
            low, high = "np.inf", "-np.inf"
            for part, test in reversed(node.args):
                (a, b), (must, may) = self._range(part), self._range(test)
                low = self._let(f"{a} if {must} else min({a}, {low}) if {may} else {low}")
                high = self._let(f"{b} if {must} else max({b}, {high}) if {may} else {high}")
            return low, high
        if node.is_Relational:
            (a, b), (c, d), sign = self._range(node.lhs), self._range(node.rhs), node.rel_op
            if sign in ("==", "!="):
                meet, same = f"({a} <= {d} and {c} <= {b})", f"({a} == {b} == {c} == {d})"
                return (same, meet) if sign == "==" else (f"not {meet}", f"not {same}")
            ends = f"{b} {sign} {c}", f"{a} {sign} {d}"
            return ends if "<" in sign else (ends[1], ends[0])
        if node.func in (sp.Not, sp.ITE):
            return self._range(_plain_logic(node))
        if node.func == sp.tan:
            sine, cosine = (f(*node.args, evaluate=False) for f in (sp.sin, sp.cos))
            return self._range(sine / cosine)
        lows, highs = zip(*map(self._range, node.args), strict=True)
        if node.func in _LOGIC:
            return _LOGIC[node.func].join(lows), _LOGIC[node.func].join(highs)
        name = _CHOICES.get(node.func, f"np.{node.func.__name__}")
        if node.func in (sp.sin, sp.cos):
            # Their slope is at most 1.
            now, width = self._value(node), f"({highs[0]} - {lows[0]})"
            return f"max({now} - {width}, -1.0)", f"min({now} + {width}, 1.0)"
        return f"{name}({', '.join(lows)})", f"{name}({', '.join(highs)})"

    def _corners(self, left: Range, sign: str, right: Range) -> Range:
        pairs = dict.fromkeys((a, b) for a in left for b in right)
        corners = [self._let(f"{a} {sign} {b}") for a, b in pairs]
        # Python's min and max can drop a NaN, and the ceiling would then be too low.
        lost = " or ".join(f"{corner} != {corner}" for corner in corners)
        listed = ", ".join([*corners, corners[0]])
        return f"(-np.inf if {lost} else min({listed}))", f"(np.inf if {lost} else max({listed}))"


def _split(node: sp.Expr, varying: set[sp.Symbol]) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """The parts of a sum or product that do not vary, as one, and those that do."""
    fixed = [part for part in node.args if part.free_symbols.isdisjoint(varying)]
    return [node.func(*fixed)] * bool(fixed), [part for part in node.args if part not in fixed]


def _plain_logic(node: sp.Basic) -> sp.Basic:
    return sp.to_nnf(node, simplify=False)
