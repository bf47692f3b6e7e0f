"""A paper: its model, its scenarios and its claims."""

from __future__ import annotations

import dataclasses
import fnmatch
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import sympy as sp

from . import formulas, judge, names, paper_file, quantities
from .claims import Change, Claim, Finding, Outcome
from .errors import CheckError, ModelError, at_place
from .layers import Layers
from .output import emit
from .scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd

    from .proofs import Proof

SHELF = Path(__file__).parent / "papers"


def paper_keys() -> list[str]:
    """The papers that come with epikit."""
    return sorted(path.stem for path in SHELF.glob("*.toml"))


def paper_path(paper: str | os.PathLike[str]) -> Path:
    return SHELF / f"{paper}.toml" if paper in paper_keys() else Path(paper)


def load_paper(paper: str | os.PathLike[str]) -> Paper:
    """A paper by its key, such as one from `paper_keys()`, or from the path of a paper file."""
    path = paper_path(paper)
    if not path.suffix and not path.is_file():
        raise ModelError(f"no paper '{paper}'.{names.suggest(str(paper), paper_keys())}")
    with at_place(path.name):
        return Paper(path.stem, paper_file.read_document(path))


class Paper:
    """The contents of a paper file, ready to compute."""

    def __init__(self, key: str, document: Mapping[str, Any]) -> None:
        self.key, self.document = key, document
        self.title: str = document.get("title", key)
        self.authors: list[str] = list(map(str, document.get("authors", [])))
        self.year: int | None = document.get("year")
        self.abbreviations = paper_file.read_abbreviations(document)
        self.baseline = Change(
            paper_file.read_numbers(document.get("parameters", {}), "[parameters]"),
            paper_file.read_numbers(document.get("initial", {}), "[initial]"),
            document.get("model", {}),
        )
        self.scenarios = paper_file.read_changes(document, "scenarios")
        self.corrections = paper_file.read_changes(document, "corrections")
        self.claims = paper_file.read_claims(document)
        self.theorems = paper_file.read_theorems(document)
        self._labels = paper_file.read_labels(document)
        self._layers = Layers(self.baseline)
        self._built: dict[tuple, Scenario] = {}
        self._outcomes: dict[str, Outcome] = {}
        self.model = self.scenario().model
        self._validate()

    def _validate(self) -> None:
        for name in self.scenarios:
            with at_place(f"[scenarios.{name}]"):
                self.scenario(name)
        for name in self.corrections:
            with at_place(f"[corrections.{name}]"):
                self.scenario(None, name)
        for claim in self.claims.values():
            with at_place(f"claim '{claim.id}'"):
                model = self.scenario(claim.scenario).model
                self.scenario(claim.against, claim.correction)
                if claim.verdict != "uncheckable":
                    judge.validate(claim, model, self.abbreviations)
                    if claim.correction:
                        mended = self.scenario(claim.scenario, claim.correction).model
                        judge.validate(self.mended(claim), mended, self.abbreviations)

    def scenario(self, name: str | None = None, correction: str | None = None) -> Scenario:
        """The baseline or a named scenario, as printed or with a correction laid over it."""
        if (name, correction) not in self._built:
            changes = []
            if name is not None and (name != "baseline" or name in self.scenarios):
                changes.append(_named(self.scenarios, name, "scenario"))
            if correction is not None:
                changes.append(_named(self.corrections, correction, "correction"))
            self._built[name, correction] = self._labelled(self._layers.build(changes))
        return self._built[name, correction]

    def _labelled(self, scenario: Scenario) -> Scenario:
        known = scenario.model.parameters
        notes = {names.find(name, known) or name: n for name, n in self._labels.notes.items()}
        scenario.labels = dataclasses.replace(self._labels, notes=notes, presets=self.presets)
        return scenario

    def presets(self) -> dict[str, Scenario]:
        """Each scenario by its title: as printed, and with the correction that most claims need."""
        needed = Counter(
            claim.correction
            for claim in self.claims.values()
            if claim.correction and self.corrections[claim.correction].alters_the_run
        )
        readings: dict[str, str | None] = {", as printed" if needed else "": None}
        readings |= {f", corrected ({name})": name for name, _ in needed.most_common(1)}
        titles = {None: "The paper's values"} | {n: s.title or n for n, s in self.scenarios.items()}
        return {
            title + reading: self.scenario(name, correction)
            for name, title in titles.items()
            for reading, correction in readings.items()
        }

    def mended(self, claim: Claim) -> Claim:
        """A claim as its correction rewords it."""
        correction = self.corrections[str(claim.correction)]
        printed = claim.printed
        if correction.replace:
            if correction.replace[0] not in printed:
                raise ModelError(f"`printed` does not contain '{correction.replace[0]}'")
            printed = printed.replace(*correction.replace)
        if correction.quantity:
            claim = dataclasses.replace(claim, quantity=correction.quantity, against=None)
        return dataclasses.replace(claim, printed=printed)

    def _finding(self, claim: Claim, corrected: bool, given: Any = None) -> Finding:
        correction = claim.correction if corrected else None
        claim = self.mended(claim) if corrected else claim
        return judge.judge(
            claim,
            self.scenario(claim.scenario, correction),
            self.scenario(claim.against, correction) if claim.against else None,
            self.abbreviations,
            given,
        )

    def outcome(self, claim_id: str, computed: Any = None) -> Outcome:
        """The verdict on one claim, from `computed` or else from the paper file alone.

        For a claim with a correction, `computed` is the value after the correction.
        """
        claim = _named(self.claims, claim_id, "claim")
        if computed is None and claim_id in self._outcomes:
            return self._outcomes[claim_id]
        with at_place(f"{self.key}, claim '{claim_id}'"):
            outcome = self._decide(claim, computed)
        if computed is None:
            self._outcomes[claim_id] = outcome
        return outcome

    def _decide(self, claim: Claim, given: Any) -> Outcome:
        scenario = self.scenario(claim.scenario)
        if claim.verdict == "uncheckable":
            return Outcome(claim, "uncheckable")
        if scenario.initial is None and judge.kinds(claim, scenario.model) & quantities.FROM_RUNS:
            return Outcome(claim, "uncheckable", Finding("needs [initial]", False))
        as_printed = self._finding(claim, False, None if claim.correction else given)
        if as_printed.matches:
            return Outcome(claim, "reproduced", as_printed)
        if claim.correction is None:
            return Outcome(claim, "differs", as_printed)
        corrected = self._finding(claim, True, given)
        return Outcome(
            claim, "corrected" if corrected.matches else "differs", as_printed, corrected
        )

    def formula(self, claim_id: str) -> sp.Expr | sp.Matrix:
        """A claim's formula as printed, with the abbreviations written out."""
        claim = _named(self.claims, claim_id, "claim")
        model = self.scenario(claim.scenario).model
        printed = formulas.read_matrix(claim.printed, model, self.abbreviations)
        full = formulas.write_in_full(printed, model, self.abbreviations)
        return full[0] if full.shape == (1, 1) else full

    def remember(self, outcomes: Sequence[Outcome]) -> None:
        """Keep outcomes that another process has computed from this paper."""
        self._outcomes |= {outcome.claim.id: outcome for outcome in outcomes}

    def outcomes(self) -> list[Outcome]:
        return [self.outcome(claim_id) for claim_id in self.claims]

    def check(self, claims: str | Sequence[str] | Mapping[str, Any], computed: Any = None) -> None:
        """Show printed beside computed, and raise CheckError unless the recorded verdict follows.

        Takes an id and a value, or a dict of them. With no value the paper file's own recipe is
        computed; then ids may be listed, and may hold `*`.
        """
        from .reports import show_outcomes

        if isinstance(claims, Mapping):
            given = dict(claims)
        elif computed is not None:
            given = {str(claims): computed}
        else:
            patterns = [claims] if isinstance(claims, str) else claims
            given = dict.fromkeys(
                i for p in patterns for i in fnmatch.filter(self.claims, p) or [p]
            )
        outcomes = [self.outcome(claim_id, value) for claim_id, value in given.items()]
        show_outcomes(self, outcomes)
        _require_recorded(outcomes)

    def audit(self) -> pd.DataFrame:
        """Every claim, with the verdict that the computation gives."""
        import pandas as pd

        rows = [
            (o.claim.id, o.claim.source, o.claim.printed, o.computed, o.verdict)
            for o in self.outcomes()
        ]
        return pd.DataFrame(rows, columns=["id", "source", "printed", "computed", "verdict"])

    def prove(self, point: str, scope: str = "local") -> Proof:
        """Decide a theorem on record, and raise CheckError unless it gets its recorded status."""
        from .proofs import prove_stability

        if (point, scope) not in self.theorems:
            raise ModelError(f"{self.key} records no {scope} theorem on the {point} point")
        theorem = self.theorems[point, scope]
        candidate = theorem.candidate and self.scenario().replace(theorem.candidate).values
        proof = prove_stability(self.model, point, scope, candidate=candidate)
        if proof.status != theorem.status:
            raise CheckError(
                f"{self.key}: {scope} stability of the {point} point is recorded as "
                f"{theorem.status}, but comes out as {proof.status}. {'; '.join(proof.tried)}"
            )
        return proof

    def show_proof(self, point: str, scope: str = "local", folded: bool = False) -> None:
        """Like `prove`, and show the result. `folded` hides all but the statement."""
        from .proofs.narrate import narrate

        proof = self.prove(point, scope)
        text = narrate(proof, self.theorems[point, scope].credit, folded)
        emit(f"{point}, {scope}: {proof.status}", markdown=text)

    def show_summary(self) -> None:
        """Show the count of verdicts."""
        from .reports import show_summary

        show_summary(self.outcomes())

    def show_parameters(self) -> None:
        """Show the table of parameters."""
        from .reports import show_parameters

        show_parameters(self.scenario())

    def show_claims(self, strict: bool = True) -> None:
        """Show every claim by verdict. If `strict`, raise CheckError if one has changed."""
        from .reports import show_by_verdict

        show_by_verdict(self, self.outcomes())
        _require_recorded(self.outcomes() if strict else [])

    def __repr__(self) -> str:
        return f"Paper({self.key}: {len(self.claims)} claims)"


def _named(table: Mapping[str, Any], name: str, kind: str) -> Any:
    if name not in table:
        raise ModelError(f"unknown {kind} '{name}'.{names.suggest(str(name), table)}")
    return table[name]


def _require_recorded(outcomes: Sequence[Outcome]) -> None:
    changed = [
        f"claim '{o.claim.id}' is recorded as {o.claim.verdict}, but comes out as {o.verdict}: "
        f"printed {o.claim.printed}, computed {o.computed}"
        for o in outcomes
        if o.verdict != o.claim.verdict
    ]
    if changed:
        raise CheckError("\n".join(changed))
