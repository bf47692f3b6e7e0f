"""The explorer as a piece of HTML that needs no kernel and no network."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import sympy as sp

from ...errors import ModelError
from ...model import Model
from ...scenario import Scenario
from ...system import populations, typesetting
from .. import palette
from .sliders import UNFOLDED, sliders, watched

_HERE = Path(__file__).parent
_SCRIPTS = ("solver.js", "chart.js", "controls.js")


def explorer_html(scenario: Scenario, days: float, shown: tuple[str, ...]) -> str:
    presets = {title: s for title, s in scenario.labels.presets().items() if s.initial is not None}
    start = next((title for title, s in presets.items() if _same(s, scenario)), "This example")
    presets = presets if start in presets else {start: scenario} | presets
    models = list(dict.fromkeys(preset.model for preset in presets.values()))
    spec = {
        "days": days,
        "unit": scenario.labels.unit,
        "timeUnit": scenario.labels.time_unit,
        "unfolded": UNFOLDED,
        "hidden": [name for name in scenario.model.compartments if name not in shown],
        "watched": watched(scenario, shown),
        "start": start,
        "presets": [_preset(title, s, models.index(s.model)) for title, s in presets.items()],
        "models": [_describe(model) for model in models],
    }
    # Users' text goes in as JSON alone, with nothing left that could end the script.
    data = json.dumps(spec, separators=(",", ":")).replace("<", r"\u003c")
    key = "ek" + hashlib.sha256(data.encode()).hexdigest()[:6]
    code = "".join((_HERE / name).read_text("utf-8") for name in _SCRIPTS)
    functions = ",".join(map(_functions, models))
    return (
        f'<div class="ek-explorer" data-key="{key}">Run this cell to get sliders.</div>\n'
        f"<style>{(_HERE / 'explorer.css').read_text('utf-8')}</style>\n"
        f'<script>(() => {{\n"use strict";\n{code}\nmount("{key}", {data}, [{functions}]);\n}})();'
        "</script>"
    )


def _same(a: Scenario, b: Scenario) -> bool:
    return a.model is b.model and a.values == b.values and a.initial == b.initial


def _preset(title: str, scenario: Scenario, model: int) -> dict[str, Any]:
    return {
        "title": title,
        "model": model,
        "initial": list((scenario.initial or {}).values()),
        "sliders": [slider._asdict() for slider in sliders(scenario)],
    }


def _describe(model: Model) -> dict[str, Any]:
    return {
        "parameters": model.parameters,
        "fractions": model.fractions,
        "timed": model.depends_on_time,
        "compartments": [
            {
                "name": name,
                "symbol": typesetting.unicode_parts(name),
                "infected": name in model.infected,
            }
            | stroke._asdict()
            for name, stroke in palette.strokes(model.compartments).items()
        ],
    }


def _functions(model: Model) -> str:
    rates = _code(model, list(model.equations.values()))
    body = "".join(f"f[{place}]={rate};" for place, rate in enumerate(rates))
    try:
        (r0,) = _code(model, [model.r0().xreplace(populations.sizes_from_start(model.system))])
    except ModelError:
        r0 = "NaN"
    return f"{{rates:(t,x,p,f)=>{{{body}}},r0:(x,p)=>{r0}}}"


def _code(model: Model, formulas: Sequence[sp.Expr]) -> list[str]:
    """JavaScript that holds no name of the user's."""
    slots = {x: sp.Symbol(f"x[{k}]") for k, x in enumerate(model.states)}
    slots |= {sp.Symbol(name): sp.Symbol(f"p[{k}]") for k, name in enumerate(model.parameters)}
    return [sp.jscode(formula.xreplace(slots)) for formula in formulas]
