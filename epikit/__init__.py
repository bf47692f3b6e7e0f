"""Published epidemic models, reproduced and checked by machine."""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import CheckError, ModelError, ModelWarning

if TYPE_CHECKING:
    from .exact import factor
    from .formulas import characteristic_coefficients, hurwitz_determinant
    from .model import Model
    from .paper import Paper, load_paper, paper_keys
    from .proofs import Proof, prove_stability
    from .scenario import Scenario
    from .steps import check_equal, check_positive, show, table

# A module loads on first use: its libraries are slow to import, and some are optional.
_NAMES = {
    "exact": "factor",
    "formulas": "characteristic_coefficients hurwitz_determinant",
    "model": "Model",
    "paper": "Paper load_paper paper_keys",
    "proofs": "Proof prove_stability",
    "scenario": "Scenario",
    "steps": "check_equal check_positive show table",
    "figures": "setup figure plot_run plot_runs plot_sensitivity plot_bands",
    "diagram": "plot_diagram",
    "stability_figures": "plot_oscillation plot_stability_map",
    "uncertainty": "around draw prcc sobol",
    "explorer": "explore",
    "sbml": "load_sbml",
}
_MODULES = {name: module for module, names in _NAMES.items() for name in names.split()}
_EXTRAS = {
    "figures": "notebook",
    "diagram": "notebook",
    "stability_figures": "notebook",
    "uncertainty": "notebook",
    "explorer": "notebook",
    "sbml": "sbml",
}

__all__ = [
    "CheckError",
    "Model",
    "ModelError",
    "ModelWarning",
    "Paper",
    "Proof",
    "Scenario",
    "characteristic_coefficients",
    "check_equal",
    "check_positive",
    "factor",
    "hurwitz_determinant",
    "load_paper",
    "paper_keys",
    "prove_stability",
    "show",
    "table",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'epikit' has no attribute '{name}'")
    module = _MODULES[name]
    try:
        return getattr(importlib.import_module(f".{module}", __name__), name)
    except ModuleNotFoundError as error:
        if module not in _EXTRAS:
            raise
        raise ModuleNotFoundError(
            f"epikit.{name} needs {error.name}: install epikit with its `{_EXTRAS[module]}` extra"
        ) from error


def __dir__() -> list[str]:
    return sorted({*__all__, *_MODULES})
