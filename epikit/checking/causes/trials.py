"""A paper's claims under changed values."""

import math
from collections.abc import Iterable, Mapping
from functools import lru_cache

from ...errors import ModelError
from ...scenario import Scenario
from ...system import names
from .. import judge, quantities
from ..claims import Claim, Finding
from ..paper import Paper
from ..printed_values import Number, read_printed

Slot = tuple[str | None, str]
"""Where a value is printed: the scenario, or None for the baseline, and the parameter."""
Edits = frozenset[tuple[Slot, float]]

_QUICK = {"r0", "growth_rate", "sensitivity", "ranking", "disease_free", "parameter", "nonnegative"}


class Trials:
    def __init__(self, paper: Paper) -> None:
        self.paper = paper
        self.scenario = lru_cache(maxsize=400)(self._scenario)
        self.claims = [
            claim
            for claim in paper.claims.values()
            if claim.verdict != "uncheckable"
            # Thousands of trials of a fit or of random runs would take hours.
            and not (claim.fit or claim.runs)
            and not judge.is_formula(claim, paper.scenario(claim.scenario).model)
            and paper.outcome(claim.id).verdict != "uncheckable"
        ]
        self.cost = {claim.id: self._cost(claim) for claim in self.claims}
        self.printed: dict[Slot, float] = {}
        for name, layer in [(None, paper.baseline), *paper.scenarios.items()]:
            for typed, value in layer.parameters.items():
                if parameter := names.find(typed, paper.scenario(name).model.parameters):
                    self.printed[name, parameter] = value

    def _cost(self, claim: Claim) -> int:
        """0 for what follows from R0's matrices, 1 for an endemic point, and 2 for a run."""
        kinds = judge.kinds(claim, self.paper.scenario(claim.scenario).model)
        return 2 if kinds & (quantities.FROM_RUNS | quantities.SWEEPS) else int(not kinds <= _QUICK)

    def _scenario(self, name: str | None, correction: str | None, edits: Edits) -> Scenario:
        base = self.paper.scenario(name, correction)
        corrected = self.paper.corrections[correction].parameters if correction else {}
        values = {
            parameter: value
            for (layer, parameter), value in edits
            if layer == (name if (name, parameter) in self.printed else None)
            and parameter in base.values
            and not names.find(parameter, corrected)
        }
        if edits == (relevant := frozenset(e for e in edits if values.get(e[0][1]) == e[1])):
            return base.replace(values) if values else base
        return self.scenario(name, correction, relevant)

    def finding(self, claim: Claim, edits: Edits) -> Finding:
        """The claim as the file means it: with its correction, if it has one."""
        meant = self.paper.mended(claim) if claim.correction else claim
        try:
            against = meant.against and self.scenario(meant.against, claim.correction, edits)
            scenario = self.scenario(claim.scenario, claim.correction, edits)
            return judge.judge(meant, scenario, against or None, self.paper.abbreviations)
        except ModelError:
            return Finding(None, False)

    def matching(self, claims: Iterable[Claim], edits: Edits) -> set[str]:
        return {claim.id for claim in claims if self.finding(claim, edits).matches}

    def gap(self, claim: Claim, edits: Edits) -> float:
        """Computed less printed."""
        value, printed = self.finding(claim, edits).value, read_printed(claim.printed)
        if isinstance(value, float) and isinstance(printed, Number):
            return value - float(printed.value)
        return math.nan


def digits(claim: Claim) -> float:
    """How many digits of agreement a match shows."""
    printed = read_printed(claim.printed)
    if not isinstance(printed, Number) or not printed.value or not printed.unit:
        return 0
    return math.log10(abs(float(printed.value)) / (claim.tolerance or float(printed.unit)))


def with_values(edits: Edits, values: Mapping[Slot, float]) -> Edits:
    return frozenset((dict(edits) | dict(values)).items())
