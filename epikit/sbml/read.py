"""An SBML model as a scenario."""

import graphlib
import math
import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import sympy as sp

from .. import text
from ..errors import ModelError, at_place
from ..flows import Flow, balance, recover_flows
from ..model import Model, check_count, pick
from ..names import BySymbol, Equations
from ..scenario import Scenario
from .document import open_document
from .mathml import Reader, exact


def read_model(path: str | os.PathLike[str], infected: Sequence[str] | None = None) -> Model:
    with at_place(Path(path).name):
        return _Translation(open_document(Path(path))).model(infected)


def load_sbml(path: str | os.PathLike[str], infected: Sequence[str] | None = None) -> Scenario:
    """A scenario with the file's ids, values, initial state and events.

    Without `infected` it can only be simulated.
    """
    with at_place(Path(path).name):
        source = _Translation(open_document(Path(path)))
        model = source.model(infected)
        values, initial = (
            {name: source.number(sp.Symbol(name)) for name in names}
            for names in (model.parameters, model.compartments)
        )
        return Scenario(model, values, initial, source.events)


def _in_order(formulas: Mapping[sp.Symbol, sp.Expr]) -> BySymbol:
    graph = {s: sorted(f.free_symbols & set(formulas), key=str) for s, f in formulas.items()}
    try:
        return BySymbol({s: formulas[s] for s in graphlib.TopologicalSorter(graph).static_order()})
    except graphlib.CycleError as error:
        raise ModelError(
            f"the rules for {', '.join(map(str, error.args[1]))} form a loop"
        ) from None


class _Translation:
    """A species stands for its concentration, or its amount if it has only substance units."""

    def __init__(self, document: Any) -> None:
        self.document, self.sbml = document, document.getModel()
        self.species = {s.getId(): s for s in self.sbml.getListOfSpecies()}
        self.spaces = [space.getId() for space in self.sbml.getListOfCompartments()]
        ids = [*self.species, *self.spaces, *(p.getId() for p in self.sbml.getListOfParameters())]
        # In epikit, t is time.
        self.symbols = {name: sp.Symbol("t_" if name == "t" else name) for name in ids}
        self.reader = Reader({f.getId(): f for f in self.sbml.getListOfFunctionDefinitions()})
        self.assigned: dict[sp.Symbol, sp.Expr] = {}
        self.rates: dict[sp.Symbol, sp.Expr] = {}
        for rule in self.sbml.getListOfRules():
            formulas = self.rates if rule.isRate() else self.assigned
            with at_place(f"the rule for {rule.getVariable()}"):
                formulas[self.symbol(rule.getVariable())] = self.read(rule)
        self.start = self._start()

    def symbol(self, name: str) -> sp.Symbol:
        if name not in self.symbols:
            raise ModelError(f"'{name}' is no species, parameter or compartment")
        return self.symbols[name]

    def read(self, part: Any, local: Mapping[str, sp.Symbol] | None = None) -> Any:
        return self.reader.read(part and part.getMath(), {**self.symbols, **(local or {})})

    def _start(self) -> dict[sp.Symbol, sp.Expr]:
        """All that has a value on day 0."""
        formulas: dict[sp.Symbol, sp.Expr] = {text.TIME: sp.S.Zero}
        for space in self.sbml.getListOfCompartments():
            formulas[self.symbol(space.getId())] = exact(
                space.getSize() if space.isSetSize() else 1.0
            )
        for parameter in self.sbml.getListOfParameters():
            if parameter.isSetValue() and math.isfinite(parameter.getValue()):
                formulas[self.symbol(parameter.getId())] = exact(parameter.getValue())
        for name, species in self.species.items():
            with at_place(f"the species {name}"):
                if species.isSetInitialAmount():
                    formulas[self.symbol(name)] = exact(species.getInitialAmount()) / self.volume(
                        name
                    )
                elif species.isSetInitialConcentration():
                    amount = exact(species.getInitialConcentration()) * self.symbol(
                        species.getCompartment()
                    )
                    formulas[self.symbol(name)] = amount / self.volume(name)
        for assignment in self.sbml.getListOfInitialAssignments():
            with at_place(f"the initial assignment to {assignment.getSymbol()}"):
                formulas[self.symbol(assignment.getSymbol())] = self.read(assignment)
        start: dict[sp.Symbol, sp.Expr] = {}
        for symbol, formula in _in_order(formulas | self.assigned).items():
            value = text.substitute(formula, start)
            start[symbol] = exact(float(value)) if value.is_number and value.is_real else value
        return start

    def number(self, symbol: sp.Symbol) -> float:
        if symbol not in self.start or not self.start[symbol].is_Rational:
            raise ModelError(f"{symbol} has no finite value on day 0")
        return float(self.start[symbol])

    def volume(self, name: str) -> sp.Expr:
        species = self.species[name]
        return (
            sp.S.One
            if species.getHasOnlySubstanceUnits()
            else self.symbol(species.getCompartment())
        )

    @cached_property
    def states(self) -> list[sp.Symbol]:
        free = (
            n
            for n, s in self.species.items()
            if not s.getConstant() and not s.getBoundaryCondition()
        )
        states = [x for x in map(self.symbol, free) if x not in self.assigned]
        return list(dict.fromkeys([*states, *self.rates]))

    def model(self, infected: Sequence[str] | None) -> Model:
        check_count(len(self.states))
        sizes = {size: self.start[size] for size in map(self.symbol, self.spaces)}
        flows = recover_flows(self.rates, {*self.states, *self.assigned, text.TIME})
        for reaction in self.sbml.getListOfReactions():
            with at_place(f"the reaction {reaction.getId()}"):
                flows += self._flows(reaction, sizes)
        flows = [flow._replace(rate=flow.rate.xreplace(sizes)) for flow in flows]
        names = [x.name for x in self.states]
        where = _in_order({s: formula.xreplace(sizes) for s, formula in self.assigned.items()})
        in_events = sp.Tuple(*(item for event in self.events.values() for item in event.items()))
        return Model(
            Equations(balance(flows, names)),
            pick(infected, names, "infected", "compartment"),
            where,
            stated_flows=tuple(flows),
            also_uses=tuple(in_events.free_symbols),
        )

    def _flows(self, reaction: Any, sizes: Mapping[sp.Symbol, sp.Expr]) -> list[Flow]:
        law, local = reaction.getKineticLaw(), {}
        if law is None:
            raise ModelError("it has no kinetic law")
        for parameter in map(law.getParameter, range(law.getNumParameters())):
            name = f"{reaction.getId()}_{parameter.getId()}"
            while name in self.symbols:
                name += "_"
            local[parameter.getId()] = self.symbols[name] = sp.Symbol(name)
            if parameter.isSetValue():
                self.start[sp.Symbol(name)] = exact(parameter.getValue())
        rate, net = self.read(law, local), defaultdict[sp.Symbol, sp.Expr](int)
        for side, parts in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
            for part in parts:
                x, count = self.symbol(part.getSpecies()), part.getStoichiometry()
                if x in self.states and x not in self.rates:
                    volume = self.volume(part.getSpecies()).xreplace(sizes)
                    net[x] += side * exact(1.0 if math.isnan(count) else count) / volume
        losers = [x for x in net if net[x] < 0]
        gainers = [x for x in net if net[x] > 0]
        if len(losers) == len(gainers) == 1 and net[gainers[0]] == -net[losers[0]]:
            return [Flow(losers[0].name, gainers[0].name, net[gainers[0]] * rate)]
        flows = [Flow(x.name, None, -net[x] * rate) for x in losers]
        return flows + [Flow(None, x.name, net[x] * rate) for x in gainers]

    @cached_property
    def events(self) -> dict[float, dict[sp.Symbol, sp.Expr]]:
        """What is assigned on each day."""
        targets = {
            self.symbol(assignment.getVariable())
            for event in self.sbml.getListOfEvents()
            for assignment in event.getListOfEventAssignments()
        }
        changing = {*self.states, *self.assigned, *targets, text.TIME}
        constants = {s: value for s, value in self.start.items() if s not in changing}
        sizes = {size: self.start[size] for size in map(self.symbol, self.spaces)}
        events: dict[float, dict] = defaultdict(dict)
        for event in self.sbml.getListOfEvents():
            with at_place(f"the event {event.getId()}"):
                changes = {
                    self.symbol(assignment.getVariable()): self.read(assignment).xreplace(sizes)
                    for assignment in event.getListOfEventAssignments()
                }
                delay = self.read(event.getDelay()).xreplace(constants) if event.isSetDelay() else 0
                if delay != 0 and sp.Tuple(delay, *changes.values()).free_symbols & changing:
                    raise ModelError("not supported: a delay together with values that change")
                if delay != 0 and not event.getTrigger().getPersistent():
                    raise ModelError("not supported: a delay with a trigger that is not persistent")
                for day in self._days(event.getTrigger(), constants):
                    events[day + float(delay)] |= changes
        return dict(events)

    def _days(self, trigger: Any, constants: Mapping[sp.Symbol, sp.Expr]) -> list[float]:
        """The days on which a trigger turns true."""
        condition = sp.S(self.read(trigger).xreplace(constants))
        sides = [(r.lhs - r.rhs).diff(text.TIME) for r in condition.atoms(sp.Rel)]
        if condition.free_symbols - {text.TIME} or any(slope.free_symbols for slope in sides):
            raise ModelError(f"not supported: the trigger '{condition}' is not at a fixed time")
        when = (
            condition.as_set() & sp.Interval(0, sp.oo)
            if sides
            else sp.FiniteSet(*[0][: bool(condition)])
        )
        parts = when.args if when.is_Union else [when] * (not when.is_empty)
        days = [float(day) for part in parts for day in (part if part.is_FiniteSet else [part.inf])]
        already_true = trigger.getInitialValue() and bool(condition.subs(text.TIME, 0))
        return [day for day in days if day > 0 or not already_true]
