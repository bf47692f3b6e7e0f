"""Text to SymPy, by recursive descent. Nothing is evaluated as Python."""

import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping

import sympy as sp

from ..errors import ModelError
from . import names

MAX_LENGTH = 50_000
MAX_NESTING = 40
MAX_EXPONENT = 100
MAX_DIGITS = 300

TIME = sp.Symbol("t")

_PASTED = str.maketrans(
    dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("×·⋅∙∗", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys("→⟶", "->")
    | dict.fromkeys("\u200b\ufeff\u00ad", "")
)
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_NAME = r"[^\W\d_](?:_\{\w+\}|\w|\.(?=[^\W_]))*"
_TOKEN = re.compile(rf"(?P<number>{_NUMBER})|(?P<name>{_NAME})|(?P<mark>\*\*|\S)")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}

Lookup = Callable[[str], sp.Expr]


def plain(text: str) -> str:
    """Replace the signs that come from a PDF by those on a keyboard."""
    text = text.translate(_PASTED)
    return re.sub("[⁰¹²³⁴-⁹⁻⁺]+", lambda raised: f"^({raised[0].translate(_RAISED)})", text)


class Symbols:
    """Hands out one symbol for all spellings of a name, under the first spelling seen."""

    def __init__(self, known: Iterable[str] = ()) -> None:
        self._spelling = {names.identity(name): name for name in known}

    def __call__(self, typed: str) -> sp.Symbol:
        name = names.spell(typed)
        return sp.Symbol(self._spelling.setdefault(names.identity(name), name))


def parse(text: object, lookup: Lookup | None = None) -> sp.Expr:
    """Read a formula. Decimals become exact fractions."""
    if isinstance(text, bool) or not isinstance(text, str | numbers.Real | sp.Expr):
        raise ModelError(f"expected a formula or a number, not {text!r}")
    if isinstance(text, float) and not math.isfinite(text):
        raise ModelError(f"{text} is not a finite number")
    if len(str(text)) > MAX_LENGTH:
        raise ModelError(f"the formula is longer than the limit of {MAX_LENGTH:,} characters")
    return _Parser(plain(str(text)), lookup or Symbols()).whole()


def number(value: object) -> float:
    """A finite number, given as one or as text such as '1/(70*365)'."""
    if isinstance(value, str):
        value = parse(value)
    if isinstance(value, bool) or getattr(value, "free_symbols", None):
        raise ModelError(f"'{value}' is not a number")
    try:
        result = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        raise ModelError(f"{value!r} is not a number") from None
    if not math.isfinite(result):
        raise ModelError(f"{result} is not a finite number")
    return result


class _Parser:
    def __init__(self, text: str, lookup: Lookup) -> None:
        self.text, self.lookup = text, lookup
        self.tokens = list(_TOKEN.finditer(text))
        self.index = self.depth = 0

    def whole(self) -> sp.Expr:
        result = self.sum()
        if self.index < len(self.tokens):
            raise self.unexpected()
        if result.has(sp.zoo, sp.nan, sp.oo, -sp.oo, sp.I):
            raise self.error("the formula divides by zero or has no real value")
        return result

    def peek(self) -> str:
        return self.tokens[self.index][0] if self.index < len(self.tokens) else ""

    def take(self) -> str:
        token = self.peek()
        self.index += 1
        return token

    def error(self, cause: str) -> ModelError:
        at = self.tokens[self.index].start() if self.peek() else len(self.text)
        shown = " ".join(self.text[max(0, at - 40) : at + 40].split())
        return ModelError(f"{cause} (at character {at + 1} of '{shown}')")

    def unexpected(self) -> ModelError:
        token = self.peek()
        before = self.tokens[self.index - 1][0] if self.index else ""
        if not token:
            return self.error("the formula ends too early")
        comma = re.match(r",\d+", self.text[self.tokens[self.index].start() :])
        if comma and before.isdigit():
            digits = comma[0][1:]
            return self.error(
                f"'{before},{digits}' has a comma: write {before}.{digits} for a decimal, "
                "and thousands with no separator"
            )
        if (token[0].isalnum() or token in _CLOSERS) and re.search(r"[\w)\]}]$", before):
            return self.error(f"an operator is missing: write {before}*{token} for a product")
        return self.error(f"unexpected '{token}'")

    def sum(self) -> sp.Expr:
        terms = [self.product()]
        while self.peek() in ("+", "-"):
            terms.append(self.product())
        return sp.Add(*terms)

    def product(self) -> sp.Expr:
        factors = [self.signed()]
        while self.peek() in ("*", "/"):
            factors.append(self.signed() if self.take() == "*" else 1 / self.signed())
        if sum(map(_digits, factors)) > 10 * MAX_DIGITS:
            raise self.error(f"a number is past the limit of {MAX_DIGITS} digits")
        return sp.Mul(*factors)

    def signed(self) -> sp.Expr:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise self.error(f"nesting is deeper than the limit of {MAX_NESTING}")
        if self.peek() in ("+", "-"):
            result = self.signed() if self.take() == "+" else -self.signed()
        else:
            result = self.atom()
            if self.peek() in ("^", "**"):
                self.take()
                result = self.power(result, self.signed())
        self.depth -= 1
        return result

    def power(self, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        try:
            return power(base, exponent)
        except ModelError as error:
            raise self.error(str(error)) from None

    def atom(self) -> sp.Expr:
        kind = self.tokens[self.index].lastgroup if self.peek() else None
        if kind == "number":
            digits, _, exponent = self.peek().lower().partition("e")
            if len(self.peek()) > MAX_DIGITS or abs(int(exponent or 0)) > MAX_DIGITS:
                raise self.error(f"a number is past the limit of {MAX_DIGITS} digits")
            self.take()
            return sp.Rational(digits) * sp.Integer(10) ** int(exponent or 0)
        if kind == "name":
            name = self.take()
            if name in FUNCTIONS:
                return self.call(name)
            if self.peek() == "(":
                raise self.error(
                    f"'{name}' is not a function ({', '.join(FUNCTIONS)}): "
                    f"write {name}*(...) for a product"
                )
            return self.lookup(name)
        return self.bracketed()

    def call(self, name: str) -> sp.Expr:
        if self.peek() != "(":
            raise self.error(f"'{name}' is a function: write {name}(...)")
        argument = self.bracketed()
        try:
            return FUNCTIONS[name](argument)
        except ModelError as error:
            raise self.error(str(error)) from None

    def bracketed(self) -> sp.Expr:
        if self.peek() not in _CLOSERS:
            raise self.unexpected()
        closer = _CLOSERS[self.take()]
        inside = self.sum()
        if self.peek() != closer:
            raise self.unexpected() if self.peek() else self.error(f"'{closer}' is missing")
        self.take()
        return inside


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """base**exponent, refused before it is worked out if it would be huge."""
    size = abs(exponent.as_coeff_Add()[0] if exponent.free_symbols else exponent)
    if base.is_number:
        too_large = size * max(_digits(base), 1) > MAX_DIGITS
    else:
        inner = [abs(p.exp) for p in base.atoms(sp.Pow) if p.exp.is_Rational]
        too_large = size * max(inner, default=1) > MAX_EXPONENT or size * _digits(base) > MAX_DIGITS
    if not size.is_finite or too_large:
        raise ModelError(
            f"an exponent is past the limit ({MAX_EXPONENT} on a symbol, "
            f"{MAX_DIGITS} digits in a number)"
        )
    return base**exponent


def exponential(argument: sp.Expr) -> sp.Expr:
    """exp(argument), with the same limit: SymPy would work out exp(9^90*log(9)) as a power."""
    for term in sp.Add.make_args(argument):
        size = term.as_independent(*term.free_symbols, as_Add=False)[0]
        if (term.is_number or term.has(sp.log)) and abs(size) > MAX_DIGITS:
            raise ModelError(f"an exponent is past the limit of {MAX_DIGITS}")
    return sp.exp(argument)


FUNCTIONS = {"exp": exponential, "log": sp.log, "sqrt": sp.sqrt, "sin": sp.sin, "cos": sp.cos}


def _digits(expression: sp.Expr) -> float:
    rationals = expression.atoms(sp.Rational)
    return max((math.log10(max(abs(r.p), r.q)) for r in rationals), default=0)


def substitute(formula: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """`xreplace`, with the limit on powers kept."""
    if formula.free_symbols.isdisjoint(values):
        return formula
    if formula.is_Symbol:
        return values[formula]
    if not formula.has(sp.Pow, sp.exp):
        return formula.xreplace(values)
    parts = [substitute(part, values) for part in formula.args]
    if isinstance(formula, sp.exp):
        return exponential(*parts)
    return power(*parts) if formula.is_Pow and formula.exp != -1 else formula.func(*parts)
