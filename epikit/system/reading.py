"""The one reading of a model: who is counted, who catches the infection, and from where.

All of it comes from the terms of the right-hand sides, however they were typed.
"""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import sympy as sp

from ..errors import ModelError
from . import transfers
from .equations import System
from .graphs import connected, reachable
from .names import as_product
from .parser import TIME
from .rational import NotRational, factor, is_zero, sign
from .remainders import with_remainders
from .terms import Terms, emptied, split_terms, total
from .typesetting import BySymbol

Symbols = tuple[sp.Symbol, ...]


@dataclass(frozen=True)
class Population:
    """Compartments that people move within, such as the hosts or the vectors."""

    members: Symbols
    entries: Symbols
    """Where its people are before any infection. More than one leaves the split open."""
    recovered: Symbols
    """Those who have had the infection for good."""
    sinks: tuple[Symbols, ...]
    """The tallies that hold its recovered: one set, or several of which any could."""

    @property
    def sink(self) -> Symbols:
        return self.sinks[0] if self.sinks else ()


class Reading:
    """A remainder such as N - I - R counts as a compartment here, under a symbol of its own."""

    def __init__(self, system: System) -> None:
        self.system, self.sick = system, tuple(map(sp.Symbol, system.infected))
        self.tallies = _tallies(system)
        self.live = tuple(x for x in system.states if x not in self.tallies)

    @cached_property
    def _explicit(self) -> tuple[dict[sp.Symbol, sp.Expr], dict[sp.Symbol, sp.Expr]]:
        return with_remainders(self.system, self.live)

    @property
    def remainders(self) -> dict[sp.Symbol, sp.Expr]:
        """The compartments that the equations write as N - ..., with their formulas."""
        return self._explicit[1]

    @property
    def folded(self) -> tuple[dict[sp.Symbol, sp.Expr], dict[sp.Symbol, sp.Expr]]:
        """The equations with a symbol for each remainder or else total, and their formulas."""
        return self._explicit if self.remainders else self.system.folded

    @cached_property
    def terms(self) -> Terms:
        return split_terms(self._explicit[0], {*self._explicit[0], TIME})

    @cached_property
    def _healthy(self) -> Symbols:
        return tuple(x for x in (*self.live, *self.remainders) if x not in self.sick)

    @cached_property
    def _contacts(self) -> dict[sp.Expr, transfers.Contact]:
        return transfers.contacts(self.terms, self.sick, self._healthy, self.remainders)

    @cached_property
    def new_infections(self) -> BySymbol:
        """The rate at which new cases appear in each infected compartment."""
        system = self.system
        if not self.sick:
            raise ModelError("`infected` names no compartment, so the model can only be simulated")
        found = dict.fromkeys(self.sick, sp.S.Zero)
        if system.stated_infections is not None:
            found |= {x: system.expand(rate) for x, rate in system.stated_infections.items()}
        for shape, contact in self._contacts.items() if system.stated_infections is None else ():
            for x, coefficient in contact.infects.items():
                rate = sp.factor_terms(total(coefficient)) * shape
                found[x] += rate.xreplace(self.remainders)
        if all(rate == 0 for rate in found.values()):
            known = [*system.compartments, *(p for p in system.parameters if len(p) == 1)]
            products = filter(None, (as_product(p, known) for p in system.parameters))
            hint = "".join(f". If it is a product, write {product}" for product in products)
            raise ModelError(
                f"nothing flows from an uninfected compartment into {', '.join(system.infected)}: "
                "check `infected`, look for a negative rate, or give `new_infections`" + hint
            )
        return BySymbol(found)

    @cached_property
    def at_risk(self) -> Symbols:
        sources = {x for contact in self._contacts.values() for x in contact.sources}
        return tuple(x for x in self._healthy if x in sources)

    @cached_property
    def _moves(self) -> list[tuple[sp.Symbol, sp.Symbol, sp.Expr]]:
        """Who moves where, by which shape. Bacteria and virions are made, and do not move."""
        fractions = set(map(sp.Symbol, self.system.fractions))
        moves = [
            (a, b, shape)
            for shape, column in self.terms.items()
            for a, b in transfers.moves(shape, column, self.tallies, self.sick, fractions)
            # A factor such as 1 - I/K beside S only damps infection.
            if not {a, b} & (set(self.remainders) - set(self.at_risk))
        ]
        people = reachable(self._healthy, [move[:2] for move in moves])
        return [move for move in moves if move[0] in people]

    @cached_property
    def links(self) -> list[tuple[sp.Symbol, sp.Symbol]]:
        return [move[:2] for move in self._moves]

    @cached_property
    def populations(self) -> list[Population]:
        groups = connected([*self.live, *self.remainders], self.links)
        idle = {*self.sick, *self.remainders} - set(self.at_risk)
        groups = [group for group in groups if not set(group) <= idle]
        self._totals = dict(self._total_variables(groups))
        return [self._population(g) for g in groups if g[0] not in self._totals]

    @property
    def total_variables(self) -> dict[sp.Symbol, Symbols]:
        """Variables such as N, with the compartments that they count."""
        return self._totals if self.populations else {}

    def _population(self, members: Symbols) -> Population:
        healthy = [x for x in members if x not in self.sick]
        calm = [m[:2] for m in self._moves if m[0] in healthy and emptied(m[2], self.sick) != 0]
        after = reachable([x for x in members if x in self.sick], self.links)
        exposed = [x for x in healthy if x in self.at_risk] or healthy[:1]
        fresh = [x for x in exposed if x not in after]
        exposed = [x for x in exposed if x in fresh or not self._is_protected(x, fresh)]
        onward = {x: reachable([x], calm) for x in healthy}
        entries: list[sp.Symbol] = []
        for x in sorted(exposed, key=lambda x: x.name[0] not in "Ss"):
            is_fed = any(x in onward[y] and y not in onward[x] for y in exposed)
            if not is_fed and not any(x in onward[y] for y in entries):
                entries.append(x)
        uninfected = reachable(exposed, calm)
        recovered = [
            x
            for x in healthy
            if x in after and x not in uninfected and onward[x].isdisjoint(exposed)
        ]
        ill = {*self.sick, *recovered} & set(members)
        sinks = self._sinks(members, ill, ends_there=after <= ill)
        return Population(members, tuple(entries), tuple(recovered), sinks)

    def _sinks(
        self, members: Symbols, ill: set[sp.Symbol], ends_there: bool
    ) -> tuple[Symbols, ...]:
        """Algebra cannot tell SIR from SI with a count of deaths. The field's names can."""
        rates = self._explicit[0]
        fed = [x for x in self.tallies if rates[x] != 0 and emptied(rates[x], ill) == 0]
        fed = [x for x in fed if not re.search("^[cd]|cum|tally|total", x.name, re.I)]
        named = [x for x in fed if re.match("r(ec|em|[^a-z]|.?$)", x.name, re.I)]
        loss = sp.Add(*(rates[x] for x in members))
        if named and not _cancels(loss, sp.S.Zero):
            return (tuple(named),)
        return tuple((x,) for x in fed if ends_there and _cancels(loss, rates[x]))

    @cached_property
    def touched(self) -> Symbols:
        """The compartments that are empty before any infection."""
        return (*self.sick, *(x for population in self.populations for x in population.recovered))

    def _is_protected(self, x: sp.Symbol, fresh: list[sp.Symbol]) -> bool:
        """Whether x is infected at a multiple of a fresh class's rate, as the recovered are."""
        for other in fresh:
            ratio = factor(self._force(x) / self._force(other))
            is_constant = not ratio.has(*self._healthy, *self.sick) and sp.denom(ratio).is_number
            if is_constant and not (ratio.is_number and ratio >= 1):
                return True
        return False

    def _force(self, x: sp.Symbol) -> sp.Expr:
        shapes = [shape for shape, contact in self._contacts.items() if x in contact.sources]
        return sp.Add(*(total(self.terms[shape].get(x, {})) * shape / x for shape in shapes))

    def _total_variables(self, groups: list[Symbols]) -> Iterator[tuple[sp.Symbol, Symbols]]:
        """N counts a group if the rest, N less the group, has only inflows when it is empty."""
        rates = self._explicit[0]
        for (z, *others), group in itertools.permutations(groups, 2):
            if others or z in self.at_risk or not set(group) & set(self.at_risk):
                continue
            is_named = any(self.remainders.get(x, x).has(z) for x in group)
            if rates[z] == 0 and not is_named and group not in self._divided(z, groups):
                continue
            rest = (rates[z] - sum(rates[x] for x in group)).xreplace({z: sum(group)})
            if sign(rest, self.system.fractions) in (0, 1):
                yield z, group

    def _divided(self, size: sp.Symbol, groups: list[Symbols]) -> list[Symbols]:
        """The group of which `size` is the number, as in S*I/N, if only one can be."""
        shapes = [
            shape
            for shape in self._contacts
            if any(
                sp.denom(shape * product).has(size) and (shape * product).is_rational_function(size)
                for coefficient in self.terms[shape].values()
                for product in coefficient
            )
        ]
        found = [g for g in groups if shapes and all(sp.numer(s).has(*g) for s in shapes)]
        if suffix := size.name[1:].strip("_") if len(found) > 1 else "":
            found = [g for g in found if any(x.name[1:].strip("_") == suffix for x in g)]
        return found if len(found) == 1 else []

    @cached_property
    def size_parameters(self) -> list[sp.Symbol]:
        """Parameters that enter as a number of people does: doubled with everyone, rates double."""
        states = set(self._explicit[0])
        dividing, otherwise = set(), set()
        for shape, column in self.terms.items():
            otherwise |= shape.free_symbols
            powers = shape.as_powers_dict()
            is_monomial = shape == 1 or set(powers) <= states
            wanted = 1 - (shape != 1) * sum(powers.values()) if is_monomial else None
            for product, number in (item for c in column.values() for item in c.items()):
                for base, power in product.as_powers_dict().items():
                    is_bare = product == base**power and abs(number) == 1 and base.is_Symbol
                    if not base.is_Symbol or power != wanted or (is_bare and base.name != "N"):
                        otherwise |= base.free_symbols
                    elif power < 0:
                        dividing.add(base)
        # By the field's convention, also in S*I/(N - Q).
        named = {sp.Symbol("N")} & otherwise - states
        rates = (self.system.equations[x] for x in self.sick)
        bottoms = [p.base for rate in rates for p in rate.atoms(sp.Pow) if p.exp.is_negative]
        named &= sp.Tuple(*bottoms).free_symbols
        return sorted(dividing - otherwise | named, key=lambda s: (s.name[0] != "N", s.name))

    @cached_property
    def sizes(self) -> dict[Population, sp.Expr]:
        """What each population's size is called in a formula."""
        system, groups = self.system, [p.members for p in self.populations]
        taken = {*system.compartments, *system.parameters, *map(str, system.where)}
        sizes: dict[Population, sp.Expr] = {}
        for population in self.populations:
            everyone = sp.Add(*population.members)
            whole = [everyone, everyone + sum(population.sink)]
            own = [s for s in system.where if system.expand(s) in whole]
            own += [
                s for s in self.size_parameters if population.members in self._divided(s, groups)
            ]
            rests = [self.remainders[x] for x in population.members if x in self.remainders]
            own = [emptied(rest, population.members) for rest in rests] + own
            hosts = [g for g in groups if not set(g).isdisjoint(self.at_risk)] or groups
            is_alone = hosts == [population.members] and "N" not in taken
            name = "N" if is_alone else f"N_{population.members[0]}"
            is_shares = {x.name for x in population.members} >= set(system.whole or [""])
            if is_shares or self.simplex(population.members):
                sizes[population] = self.simplex(population.members) or sp.S.One
            elif own and own[0] not in system.states:
                sizes[population] = own[0]
            else:
                sizes[population] = unused(name, taken)
        return sizes

    @lru_cache(maxsize=256)  # noqa: B019
    def simplex(self, members: Symbols) -> sp.Expr | None:
        """1 or 100, if the members are shares whose sum stays there, but only there."""
        if not set(members) <= set(self.live):
            return None
        change = factor(sp.Add(*(self.system.equations[x] for x in members)))
        for level in map(sp.Integer, (1, 100)):
            pull = factor(change / (level - sum(members)))
            is_factor = not sp.denom(pull).has(*members) and pull.is_rational_function()
            if is_factor and pull.has(*members) and emptied(pull, members) != 0:
                return level
        return None

    @cached_property
    def eliminated(self) -> dict[sp.Symbol, sp.Expr]:
        """The remainders that hold people, unlike a factor 1 - I/K."""
        members = {x for population in self.populations for x in population.members}
        return {x: form for x, form in self.remainders.items() if x in members}

    @cached_property
    def region(self) -> list[sp.Expr]:
        """What must not be negative, beside the compartments."""
        rests = [z - sum(group) for z, group in self.total_variables.items()]
        found = (form.xreplace(self.remainders) for form in [*self.eliminated, *rests])
        return [form for form in dict.fromkeys(map(sp.expand_mul, found)) if form != 0]


def unused(name: str, taken: set[str]) -> sp.Symbol:
    name = re.sub(r"\W", "", name)
    return unused(f"{name}0", taken) if name in taken else sp.Symbol(name)


def _tallies(system: System) -> Symbols:
    """What no equation reads, but for that of another tally. In shares, all is diluted alike."""
    needed = {*map(sp.Symbol, (*system.infected, *system.whole)), *system.stated_disease_free}
    reads = [(x, y) for x, rate in system.equations.items() for y in rate.free_symbols]
    if not system.whole:
        for x, rate in system.equations.items():
            if rate.has(x) or x in reachable(rate.free_symbols, reads):
                needed.add(x)
    needed = reachable(needed, reads)
    return tuple(x for x in system.states if x not in needed)


def _cancels(a: sp.Expr, b: sp.Expr) -> bool:
    try:
        return is_zero(sp.expand_mul(a + b))
    except NotRational:
        return False


read = lru_cache(maxsize=256)(Reading)
