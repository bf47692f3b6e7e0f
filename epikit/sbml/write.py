"""A scenario as SBML Level 3."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import libsbml
import sympy as sp

from .. import files
from ..system.parser import TIME
from ..system.setting import Setting
from .mathml import to_tree


def _fill(part: Any, **attributes: Any) -> Any:
    for name, value in attributes.items():
        getattr(part, f"set{name}")(value)
    return part


def write_sbml(setting: Setting, meanings: Mapping[str, str], path: Path) -> None:
    """Compartments become species, and each flow a reaction."""
    system, document = setting.system, libsbml.SBMLDocument(3, 1)
    taken = {*system.compartments, *system.parameters}

    def unused(name: str) -> str:
        return unused(f"{name}_") if name in taken else name

    sbml, space = _fill(document.createModel(), Id=unused("epidemic")), unused("population")
    _fill(sbml.createCompartment(), Id=space, Size=1.0, SpatialDimensions=3, Constant=True)
    kind = {"HasOnlySubstanceUnits": True, "BoundaryCondition": False, "Constant": False}
    for name in system.compartments:
        amount = (setting.initial or {}).get(name, 0.0)
        _fill(sbml.createSpecies(), Id=name, Compartment=space, InitialAmount=amount, **kind)
    changed = {symbol.name for changes in setting.events.values() for symbol in changes}
    for name, value in setting.values.items():
        about = {"Name": meanings.get(name) or name, "Constant": name not in changed}
        _fill(sbml.createParameter(), Id=name, Value=value, **about)
    for k, (source, target, rate) in enumerate(system.flows, start=1):
        reaction = _fill(sbml.createReaction(), Id=unused(f"flow{k}"), Reversible=False, Fast=False)
        for end, create in ((source, reaction.createReactant), (target, reaction.createProduct)):
            if end:
                _fill(create(), Species=end, Stoichiometry=1.0, Constant=True)
        law = system.expand(rate)
        for x in system.states:
            if law.has(x) and x.name not in (source, target):
                _fill(reaction.createModifier(), Species=x.name)
        _fill(reaction.createKineticLaw(), Math=to_tree(law))
    for day, changes in setting.events.items():
        event = _fill(sbml.createEvent(), UseValuesFromTriggerTime=True)
        when = to_tree(sp.Ge(TIME, day))
        _fill(event.createTrigger(), Math=when, InitialValue=False, Persistent=True)
        for symbol, formula in changes.items():
            value = to_tree(system.expand(formula))
            _fill(event.createEventAssignment(), Variable=symbol.name, Math=value)
    files.write_text(path, libsbml.writeSBMLToString(document))
