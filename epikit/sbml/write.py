"""A scenario as SBML Level 3."""

from pathlib import Path
from typing import Any

import libsbml
import sympy as sp

from .. import files
from ..scenario import Note, Scenario
from ..text import TIME
from .mathml import to_tree


def _fill(part: Any, **attributes: Any) -> Any:
    for name, value in attributes.items():
        getattr(part, f"set{name}")(value)
    return part


def write_sbml(scenario: Scenario, path: Path) -> None:
    """Compartments become species, and each flow a reaction."""
    model, document = scenario.model, libsbml.SBMLDocument(3, 1)
    taken = {*model.compartments, *model.parameters}

    def unused(name: str) -> str:
        return unused(f"{name}_") if name in taken else name

    sbml, space = _fill(document.createModel(), Id=unused("epidemic")), unused("population")
    _fill(sbml.createCompartment(), Id=space, Size=1.0, SpatialDimensions=3, Constant=True)
    for name in model.compartments:
        _fill(
            sbml.createSpecies(),
            Id=name,
            Compartment=space,
            InitialAmount=(scenario.initial or {}).get(name, 0.0),
            HasOnlySubstanceUnits=True,
            BoundaryCondition=False,
            Constant=False,
        )
    changed = {symbol.name for changes in scenario.events.values() for symbol in changes}
    for name, value in scenario.values.items():
        meaning = scenario.labels.notes.get(name, Note()).meaning
        _fill(
            sbml.createParameter(),
            Id=name,
            Name=meaning or name,
            Value=value,
            Constant=name not in changed,
        )
    for number, (source, target, rate) in enumerate(model.flows, start=1):
        reaction = _fill(
            sbml.createReaction(), Id=unused(f"flow{number}"), Reversible=False, Fast=False
        )
        for end, create in ((source, reaction.createReactant), (target, reaction.createProduct)):
            if end:
                _fill(create(), Species=end, Stoichiometry=1.0, Constant=True)
        law = model.expand(rate)
        for x in model.states:
            if law.has(x) and x.name not in (source, target):
                _fill(reaction.createModifier(), Species=x.name)
        _fill(reaction.createKineticLaw(), Math=to_tree(law))
    for day, changes in scenario.events.items():
        event = _fill(sbml.createEvent(), UseValuesFromTriggerTime=True)
        _fill(
            event.createTrigger(),
            Math=to_tree(sp.Ge(TIME, day)),
            InitialValue=False,
            Persistent=True,
        )
        for symbol, formula in changes.items():
            _fill(
                event.createEventAssignment(),
                Variable=symbol.name,
                Math=to_tree(model.expand(formula)),
            )
    files.write_text(path, libsbml.writeSBMLToString(document))
