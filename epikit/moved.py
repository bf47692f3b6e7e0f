"""Imports from the flat layout of version 0.1, such as `epikit.printed`, keep working."""

import importlib
import sys
from functools import partial
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_HOMES = {
    "diagram": "display.diagram",
    "exact": "system.rational",
    "explain": "checking.causes",
    "explorer": "display.explorer",
    "figures": "display.figures",
    "formulas": "checking.printed_formulas",
    "paper": "checking.paper",
    "printed": "checking.printed_values",
    "stability_figures": "display.stability_figures",
    "steps": "display.derivation",
    "uncertainty": "analysis.uncertainty",
}


def forward(home: str, name: str) -> Any:
    """A name from the module's new home, or else the public one."""
    if name.startswith("__"):
        raise AttributeError(name)
    module = importlib.import_module(f"epikit.{home}")
    return vars(module)[name] if name in vars(module) else getattr(sys.modules["epikit"], name)


class _Importer:
    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        package, _dot, old = name.partition(".")
        return ModuleSpec(name, self) if package == "epikit" and old in _HOMES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(forward, _HOMES[module.__name__.partition(".")[2]])


def install() -> None:
    sys.meta_path.append(_Importer())
