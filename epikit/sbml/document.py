"""Opening an SBML file, and refusing what epikit would misread."""

import re
from pathlib import Path
from typing import Any
from xml.parsers import expat

import libsbml

from .. import files
from ..errors import ModelError
from .mathml import MAX_DEPTH

MAX_BYTES = 10_000_000
# These only describe a drawing of the model.
_HARMLESS_PACKAGES = {"layout", "render", "groups", "l3v2extendedmath"}


def open_document(path: Path) -> Any:
    source = re.sub(r"^\s*<\?xml.*?\?>", "", files.read_text(path, MAX_BYTES))
    _check_xml(source)
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{source}')
    for error in map(document.getError, range(document.getNumErrors())):
        if error.isError() or error.isFatal():
            raise ModelError(
                f"line {error.getLine()}: {' '.join(error.getMessage().split())[-300:]}"
            )
    if document.getModel() is None:
        raise ModelError("the file holds no SBML model")
    if unsupported := _unsupported(document):
        raise ModelError(f"not supported: {'; '.join(unsupported)}")
    return document


def _check_xml(source: str) -> None:
    """libSBML reads by recursion, and would crash on a file that is nested deeply enough."""
    parser, open_tags = expat.ParserCreate(), []

    def enter(tag: str, _: dict) -> None:
        open_tags.append(tag)
        if len(open_tags) > MAX_DEPTH:
            raise ModelError(f"nesting is deeper than the limit of {MAX_DEPTH}")

    def refuse_doctype(*_: Any) -> None:
        raise ModelError("not supported: a DOCTYPE")

    parser.StartElementHandler, parser.EndElementHandler = enter, lambda _: open_tags.pop()
    parser.StartDoctypeDeclHandler = refuse_doctype
    try:
        parser.Parse(source, True)
    except expat.ExpatError as error:
        raise ModelError(f"this is not XML: {error}") from None


def _unsupported(document: Any) -> list[str]:
    model = document.getModel()
    packages = {document.getPlugin(k).getPackageName() for k in range(document.getNumPlugins())}
    packages.update(map(document.getUnknownPackagePrefix, range(document.getNumUnknownPackages())))
    found = [f"the package {name}" for name in sorted(packages - _HARMLESS_PACKAGES)]
    found += ["an algebraic rule" for rule in model.getListOfRules() if rule.isAlgebraic()]
    found += ["a constraint"] * bool(model.getNumConstraints())
    for part in (model, *model.getListOfSpecies()):
        found += [f"the conversion factor of {part.getId()}"] * part.isSetConversionFactor()
    assigned = {rule.getVariable() for rule in model.getListOfRules()}
    for event in model.getListOfEvents():
        found += [f"the priority of the event {event.getId()}"] * event.isSetPriority()
        assigned |= {assignment.getVariable() for assignment in event.getListOfEventAssignments()}
    resized = [c.getId() for c in model.getListOfCompartments() if c.getId() in assigned]
    found += [f"the changing size of the compartment {name}" for name in resized]
    assigned |= {assignment.getSymbol() for assignment in model.getListOfInitialAssignments()}
    for reaction in model.getListOfReactions():
        name = reaction.getId()
        found += [f"the fast reaction {name}"] * (reaction.isSetFast() and reaction.getFast())
        for part in (*reaction.getListOfReactants(), *reaction.getListOfProducts()):
            varies = part.isSetStoichiometryMath() or part.getId() in assigned
            found += [f"the changing stoichiometry of the reaction {name}"] * varies
    return list(dict.fromkeys(found))
