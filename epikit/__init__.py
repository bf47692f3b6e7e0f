"""Published epidemic models, reproduced and checked by machine."""

import importlib
from typing import Any

from .errors import CheckError, ModelError, ModelWarning
from .exact import factor
from .formulas import characteristic_coefficients, hurwitz_determinant
from .model import Model
from .paper import Paper, load_paper, paper_keys
from .proofs import Proof, prove_stability
from .scenario import Scenario
from .steps import check_equal, check_positive, show, table

# These need optional or slow libraries, so their modules load on first use.
_LAZY = {
    "setup": "figures",
    "figure": "figures",
    "plot_run": "figures",
    "plot_runs": "figures",
    "plot_sensitivity": "figures",
    "plot_diagram": "diagram",
    "plot_oscillation": "stability_figures",
    "plot_stability_map": "stability_figures",
    "plot_bands": "figures",
    **dict.fromkeys(("around", "draw", "prcc", "sobol"), "uncertainty"),
    "load_sbml": "sbml",
    "explore": "explorer",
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
    if name not in _LAZY:
        raise AttributeError(f"module 'epikit' has no attribute '{name}'")
    try:
        return getattr(importlib.import_module(f".{_LAZY[name]}", __name__), name)
    except ModuleNotFoundError as error:
        extra = "sbml" if _LAZY[name] == "sbml" else "notebook"
        raise ModuleNotFoundError(
            f"epikit.{name} needs {error.name}: install epikit with its `{extra}` extra"
        ) from error


def __dir__() -> list[str]:
    return [*__all__, *_LAZY]
