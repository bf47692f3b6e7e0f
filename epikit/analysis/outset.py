"""The state before any infection, from which a model settles at its disease-free point."""

import itertools
import math
from functools import lru_cache

import numpy as np
import sympy as sp

from ..system.equations import System
from ..system.graphs import reachable
from ..system.reading import Population, Reading, read, unused
from ..system.setting import Setting
from ..system.terms import emptied

Start = tuple[sp.Expr, ...]


@lru_cache(maxsize=64)
def open_classes(system: System) -> dict[sp.Symbol, sp.Symbol]:
    """Classes whose numbers only `initial` can give, such as the vaccinated, with symbols."""
    reading, found = read(system), {}
    taken = {*system.compartments, *system.parameters, *map(str, system.where)}
    after = reachable(reading.sick, reading.links)
    for population in reading.populations:
        first, *others = _entries(reading, population)
        if first not in system.stated_disease_free:
            # Beside an S that infection does not feed, a class that it feeds has had the disease.
            is_plain = first.name[0] in "Ss" and first not in after
            for x in others:
                if x not in system.stated_disease_free and not (is_plain and x in after):
                    found[x] = unused(f"{x}_0", taken)
    return found


def _entries(reading: Reading, population: Population) -> list[sp.Symbol]:
    return sorted(population.entries, key=lambda x: x not in reading.remainders)


@lru_cache(maxsize=64)
def general_start(system: System) -> Start:
    """In symbols: each population at its size, with everybody susceptible."""
    reading, stated = read(system), system.stated_disease_free
    start = dict.fromkeys(system.states, sp.S.Zero) | open_classes(system)
    for population, size in reading.sizes.items():
        first = _entries(reading, population)[0]
        others = [x for x in population.members if x != first]
        start[first] = size - sum(
            system.expand(stated.get(x, start.get(x, sp.S.Zero))) for x in others
        )
        totals = reading.total_variables.items()
        start |= {z: size for z, group in totals if group == population.members}
    return tuple(start[x] for x in system.states)


def unknown_sizes(system: System) -> list[sp.Symbol]:
    """The symbols in the general start that are no parameters."""
    known = {*system.compartments, *system.parameters}
    return sorted(
        (s for s in sp.Tuple(*general_start(system)).free_symbols if s.name not in known), key=str
    )


class Outset:
    """In numbers: `initial` with its infections undone, or without `initial` a size of 1."""

    def __init__(self, setting: Setting, keeps_immune: bool = False) -> None:
        self.system, self.reading = setting.acting, read(setting.acting)
        self.keeps_immune = keeps_immune
        self.values = {sp.Symbol(name): value for name, value in setting.values.items()}
        self.returned: dict[sp.Symbol, float] = {}
        self.size_parameters: dict[sp.Symbol, Population] = {}
        if setting.x is None:
            self.x = self.guessed(1)
            sizes = self.reading.sizes.items()
            self.size_parameters = {s: p for p, s in sizes if s in self.reading.size_parameters}
            return
        self.initial = dict(zip(self.system.states, setting.x.tolist(), strict=True))
        self.initial |= {x: self._number(f) for x, f in self.reading.remainders.items()}
        self.state = self.initial | dict.fromkeys(self.reading.sick, 0.0)
        self.state |= {x: 0.0 for x in self.reading.tallies if self.system.equations[x] != 0}
        for population in self.reading.populations:
            self._undo(population)
        self.x = np.array([self.state[x] for x in self.system.states])

    @property
    def depends_on(self) -> set[sp.Symbol]:
        """The parameters that can change it."""
        formulas = [*self.reading.remainders.values(), *general_start(self.system)]
        return sp.Tuple(*formulas).free_symbols & set(self.values)

    def guessed(self, spread: float) -> np.ndarray:
        """A start where there is no `initial`. Another `spread` gives other sizes and splits."""
        unknown, classes = unknown_sizes(self.system), open_classes(self.system)
        numbers = self.values | {s: spread ** (k + 1) for k, s in enumerate(unknown)}
        for population, size in self.reading.sizes.items():
            part = float(sp.S(size).xreplace(numbers)) / len(population.entries) / spread
            numbers |= {classes[x]: part for x in population.entries if x in classes}
        numbers |= dict.fromkeys(self.system.states, 0.0)
        return np.array([float(sp.S(f).xreplace(numbers)) for f in general_start(self.system)])

    def _number(self, formula: sp.Expr) -> float:
        return float(formula.xreplace(self.values | self.initial))

    def _undo(self, population: Population) -> None:
        reading = self.reading
        undone = reading.sick if self.keeps_immune else (*reading.sick, *population.recovered)
        ill = [x for x in population.members if x in undone]
        origins = [x for x in population.members if x in reading.at_risk and x not in ill]
        backwards = [(b, a) for a, b in reading.links if b in ill]
        for x in ill:
            if x not in reading.remainders or x in reading.at_risk:
                self.state[x], behind = 0.0, reachable([x], backwards)
                self._give(self.initial[x], [y for y in origins if y in behind], population)
        if not self.keeps_immune:
            self._give(self._unlisted(population), origins, population)
        size = sum(self.state[x] for x in population.members)
        aside = sum(self.state[x] for x in reading.tallies)
        for name in reading.size_parameters:
            # S = N and I = 1 is a common way to start.
            gap = min(abs(self.values[name] - size - more) for more in (0, aside))
            is_free = name not in self.size_parameters or reading.sizes[population] == name
            if gap <= 0.01 * size and is_free:
                self.size_parameters[name] = population

    def _give(self, amount: float, origins: list[sp.Symbol], population: Population) -> None:
        """Share people out among those who could have been infected, by their numbers."""
        weights = {x: self.initial[x] for x in origins if self.initial[x] > 0}
        weights = weights or {next(iter(origins), population.entries[0]): 1.0}
        for x, weight in weights.items() if amount > 0 else ():
            self.state[x] += amount * weight / sum(weights.values())
            self.returned[x] = self.returned.get(x, 0) + amount * weight / sum(weights.values())

    def _unlisted(self, population: Population) -> float:
        """The recovered that no equation reads: in a tally, or in what is left of a variable N."""
        reading, equations = self.reading, self.system.equations
        listed = sum(self.initial[x] for x in population.members)

        def is_from_infection(rate: sp.Expr) -> bool:
            return sp.expand_mul(rate) != 0 and sp.expand_mul(emptied(rate, reading.touched)) == 0

        def made_of(rest: float) -> float | None:
            """If some tallies add up to the rest, those of them that infection has filled."""
            for chosen in (
                c for k in range(4) for c in itertools.combinations(reading.tallies[:12], k)
            ):
                if math.isclose(
                    sum(map(self.initial.__getitem__, chosen)), rest, abs_tol=1e-12 * listed
                ):
                    return sum(self.initial[x] for x in chosen if is_from_infection(equations[x]))
            return None

        for z, group in reading.total_variables.items():
            if group == population.members and set(group) <= set(equations):
                rate = (equations[z] - sum(equations[x] for x in group)).xreplace({z: sum(group)})
                found = made_of(rest := self.initial[z] - listed)
                return rest * is_from_infection(rate) if found is None else found
        if (size := reading.sizes[population]) in reading.size_parameters:
            found = made_of(self.values[size] - listed)
            if found is not None:
                return found
            # The recovered may have been left out altogether, as N - S - I.
            rate = sp.Add(*(equations.get(x, sp.nan) for x in population.members))
            if size.name[0] == "N" and not population.sinks and not rate.has(sp.nan):
                return (self.values[size] - listed) * is_from_infection(rate)
        return min((sum(self.initial[x] for x in sink) for sink in population.sinks), default=0.0)
