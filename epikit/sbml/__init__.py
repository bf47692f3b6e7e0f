"""SBML, through python-libsbml."""

from .read import load_sbml, read_model
from .write import write_sbml

__all__ = ["load_sbml", "read_model", "write_sbml"]
