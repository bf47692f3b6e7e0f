"""A system of equations, as plain and frozen data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import sympy as sp

from ..errors import ModelError, at_place
from . import parser
from .flows import Flow, balance, read_flows, recover_flows
from .names import pick
from .typesetting import BySymbol, Equations

MAX_COMPARTMENTS = 500
MAX_EXPANDED_SIZE = 200_000


@dataclass(frozen=True, eq=False, repr=False)
class System:
    """Ordinary differential equations whose states are compartments."""

    written: Equations
    """The right-hand sides, with the abbreviations left in."""
    infected: tuple[str, ...] = ()
    where: BySymbol = field(default_factory=BySymbol)
    fractions: tuple[str, ...] = ()
    stated_flows: tuple[Flow, ...] | None = None
    stated_infections: BySymbol | None = None
    stated_disease_free: BySymbol = field(default_factory=BySymbol)
    proportions: bool = False
    also_uses: tuple[sp.Expr, ...] = ()
    """Formulas outside the equations, such as those of events, whose parameters count too."""

    @cached_property
    def compartments(self) -> tuple[str, ...]:
        return tuple(symbol.name for symbol in self.written)

    @cached_property
    def states(self) -> tuple[sp.Symbol, ...]:
        """The compartments as symbols."""
        return tuple(self.written)

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        formulas = [
            *self.equations.values(),
            *map(self.expand, self.also_uses),
            *(self.expand(flow.rate) for flow in self.stated_flows or ()),
            *map(self.expand, (self.stated_infections or {}).values()),
            *map(self.expand, self.stated_disease_free.values()),
        ]
        used = set().union(*(formula.free_symbols for formula in formulas))
        return tuple(sorted(symbol.name for symbol in used - {*self.states, parser.TIME}))

    @cached_property
    def equations(self) -> Equations:
        """The right-hand sides, with the abbreviations written out."""
        return Equations({x: self.expand(rate) for x, rate in self.written.items()})

    @cached_property
    def flows(self) -> tuple[Flow, ...]:
        """The flows as stated, or else as recovered from the equations."""
        if self.stated_flows is not None:
            return self.stated_flows
        varying = {*self.states, parser.TIME}
        # Totals stay folded, so that beta*S*I/N is one term. Other abbreviations may hide flows.
        kept = {s for s, value in self._expansions.items() if self._is_total(value)}
        unfolded = {s: value for s, value in self._expansions.items() if s not in kept}
        equations = {x: rate.xreplace(unfolded) for x, rate in self.written.items()}
        return tuple(recover_flows(equations, varying | kept))

    def _is_total(self, value: sp.Expr) -> bool:
        return bool(value.is_Add and all(term in self.written for term in value.args))

    @cached_property
    def new_infections(self) -> BySymbol:
        """The rate at which new cases appear in each infected compartment."""
        if not self.infected:
            raise ModelError("`infected` names no compartment, so the model can only be simulated")
        if self.stated_infections is not None:
            found = {x: self.stated_infections.get(sp.Symbol(x), sp.S.Zero) for x in self.infected}
        else:
            found = {x: self._default_infections(x) for x in self.infected}
        if all(rate == 0 for rate in found.values()):
            raise ModelError(
                f"nothing flows from an uninfected compartment into {', '.join(self.infected)}: "
                "check `infected`, or give `new_infections`"
            )
        return BySymbol({sp.Symbol(x): self.expand(rate) for x, rate in found.items()})

    def _default_infections(self, name: str) -> sp.Expr:
        inflows = [flow for flow in self.flows if flow.target == name]
        contacts = [f.rate for f in inflows if f.source and f.source not in self.infected]
        outside = [flow.rate for flow in inflows if flow.source is None]
        if outside and not contacts and self.stated_flows is None:
            # Where the susceptibles are eliminated, as in beta*I*(1 - I), take the whole term.
            terms = sp.Add.make_args(self.written[name])
            outside = [term for term in terms if term.as_coeff_Mul()[0] > 0]
        return sp.Add(*contacts, *filter(self._is_contact, outside))

    def _is_contact(self, rate: sp.Expr) -> bool:
        """Whether a rate multiplies compartments together, unlike births or shedding."""
        factors = sp.Mul.make_args(sp.numer(self.expand(rate)))
        varying = [f for f in factors if not f.free_symbols.isdisjoint(self.states)]
        return len(varying) > 1

    @cached_property
    def _expansions(self) -> dict[sp.Symbol, sp.Expr]:
        return write_out(self.where, "where")

    def expand(self, formula: sp.Expr) -> sp.Expr:
        """Write out the abbreviations in a formula."""
        return parser.substitute(formula, self._expansions)

    def parse(self, formula: str) -> sp.Expr:
        """Read a formula in the model's own symbols."""
        known = [*self.compartments, *self.parameters, *map(str, self.where)]
        return parser.parse(formula, parser.Symbols(known))

    def jacobian(self, block: Sequence[str] | None = None) -> sp.Matrix:
        """The Jacobian, or its rows and columns for the compartments in `block`."""
        chosen = pick(block, self.compartments, "block", "compartment") or self.compartments
        states = [sp.Symbol(name) for name in chosen]
        return sp.Matrix([self.equations[x] for x in states]).jacobian(states)

    @cached_property
    def depends_on_time(self) -> bool:
        return any(rate.has(parser.TIME) for rate in self.equations.values())

    def require_autonomous(self) -> None:
        if self.depends_on_time:
            raise ModelError("the model depends on time `t`, which is allowed in simulations only")


def from_flows(flows: str, *keywords: Any) -> System:
    symbols = parser.Symbols()
    read = tuple(read_flows(flows, symbols))
    compartments = dict.fromkeys(end for flow in read for end in flow[:2] if end)
    check_count(len(compartments))
    bare = System(Equations(balance(read, compartments)), stated_flows=read)
    return _with_keywords(bare, symbols, keywords)


def from_equations(equations: Mapping[str, Any], *keywords: Any) -> System:
    symbols = parser.Symbols()
    check_count(len(equations))
    bare = System(Equations(read_formulas(equations, symbols, "equations")))
    return _with_keywords(bare, symbols, keywords)


def _with_keywords(bare: System, symbols: parser.Symbols, keywords: Sequence[Any]) -> System:
    infected, where, new_infections, disease_free, fractions = keywords
    sick = pick(infected, bare.compartments, "infected", "compartment")
    short = read_formulas(where or {}, symbols, "where")
    for symbol in [*short, parser.TIME]:
        if symbol in bare.written:
            other = "time" if symbol == parser.TIME else "an abbreviation in `where`"
            raise ModelError(f"'{symbol}' is a compartment, so it cannot be {other} too")
    infections = read_formulas(new_infections or {}, symbols, "new_infections")
    pick(infections, sick, "new_infections", "infected compartment")
    point = read_formulas(disease_free or {}, symbols, "disease_free")
    pick(point, bare.compartments, "disease_free", "compartment")
    system = replace(bare, infected=sick, where=short, stated_disease_free=point)
    system = replace(system, stated_infections=infections or None)
    return replace(system, fractions=pick(fractions, system.parameters, "fractions", "parameter"))


def check_count(compartments: int) -> None:
    if not 0 < compartments <= MAX_COMPARTMENTS:
        raise ModelError(
            f"a model needs at least one compartment, and the limit is {MAX_COMPARTMENTS}; "
            f"this one has {compartments}"
        )


def read_formulas(formulas: Mapping[str, Any], symbols: parser.Symbols, place: str) -> BySymbol:
    """Parse a table of formulas by name."""
    if not isinstance(formulas, Mapping):
        raise ModelError(f"{place}: expected a table of formulas by name, not {formulas!r}")
    with at_place(place):
        keys = [symbols(str(name)) for name in formulas]
    read = BySymbol()
    for key, formula in zip(keys, formulas.values(), strict=True):
        with at_place(f"{place}, {key}"):
            if key in read:
                raise ModelError("it is given twice")
            read[key] = parser.parse(formula, symbols)
    return read


def write_out(short: Mapping[sp.Symbol, sp.Expr], place: str) -> dict[sp.Symbol, sp.Expr]:
    """Abbreviations with the earlier ones substituted, refusing any that would explode."""
    full: dict[sp.Symbol, sp.Expr] = {}
    sizes: dict[sp.Symbol, int] = {}
    depths: dict[sp.Symbol, int] = {}
    for symbol, formula in short.items():
        with at_place(f"{place}, {symbol}"):
            if early := sorted(map(str, formula.free_symbols & short.keys() - full.keys())):
                raise ModelError(f"it uses '{early[0]}', which must be defined before it")
            sizes[symbol] = sum(sizes.get(node, 1) for node in sp.preorder_traversal(formula))
            depths[symbol] = 1 + max((depths.get(s, 0) for s in formula.free_symbols), default=0)
            if sizes[symbol] > MAX_EXPANDED_SIZE or depths[symbol] > parser.MAX_NESTING:
                raise ModelError(
                    f"written out, it is past the limit of {MAX_EXPANDED_SIZE:,} terms "
                    f"or {parser.MAX_NESTING} levels of nesting"
                )
            full[symbol] = parser.substitute(formula, full)
    return full
