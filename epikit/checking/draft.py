"""A first chapter for a paper, in the book's outline.

The paper's own text reaches the notebook only as escaped Markdown and as Python literals.
"""

import itertools
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_notebook
from nbformat.v4 import new_markdown_cell as prose

from ..errors import ModelError
from ..proofs.proof import prove_stability
from ..proofs.statements import POINTS, SCOPES
from .notebook_runner import run_and_store
from .paper import SHELF, Paper

_PROOF_SECONDS = 8
_LARGEST_DRAWN = 20
_KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}


def _literal(text: object) -> str:
    """Markdown, TeX and HTML all leave a character reference alone."""
    return re.sub(r"[^\w ,.()'-]|_", lambda sign: f"&#{ord(sign[0])};", " ".join(str(text).split()))


def _refusal(work: Callable[[], object]) -> str:
    """Why the work cannot be done, as Markdown, or nothing if it can."""
    try:
        work()
    except ModelError as error:
        return _literal(str(error).partition(". For ")[0])
    return ""


def _no_threshold(paper: Paper) -> Iterator[NotebookNode]:
    cause = _refusal(paper.scenario().r0)
    yield prose(f"## The reproduction number\n\nThis model has no $R_0$ here: {cause}.")


def _code(*lines: str) -> NotebookNode:
    return new_code_cell("\n".join(lines))


def _figure(plot: str, caption: str, alt: str) -> NotebookNode:
    return _code(plot, "ek.figure(", f'    "{caption}",', f'    alt="{alt}",', ")")


def _exercise(number: int, question: str, *lines: str) -> list[NotebookNode]:
    solution = _code("# Solution (click to open)", *lines)
    solution.metadata.update(
        tags=["solution", "hide-cell"],
        jupyter={"source_hidden": True, "outputs_hidden": True},
        collapsed=True,
        mystnb={"code_prompt_show": "Show the solution", "code_prompt_hide": "Hide the solution"},
    )
    return [prose(f"**Exercise {number}.** {question}"), solution]


def write_chapter(paper: Paper, source: Path, path: Path) -> None:
    """Draft the chapter, run it, and store it with its outputs."""
    if not path.parent.is_dir():
        raise ModelError(f"{path}: the folder does not exist")
    is_shelved = source.resolve().parent == SHELF.resolve()
    relative = Path(os.path.relpath(source.resolve(), path.resolve().parent)).as_posix()
    where = paper.key if is_shelved else relative
    quoted = f'"{where}"' if re.fullmatch(r"[\w./ -]+", where) else repr(where)
    parts = [_threshold, _stability, _simulations, _sensitivity, _verdicts, _exercises]
    if _refusal(paper.scenario().r0):
        parts = [_no_threshold, _simulations, _verdicts, _exercise_on_a_run]
    cells = [*_opening(paper, quoted), *(cell for part in parts for cell in part(paper))]
    for place, cell in enumerate(cells):
        cell.id = f"c{place}"
    run_and_store(new_notebook(cells=cells, metadata={"kernelspec": _KERNEL}), path)


def _opening(paper: Paper, quoted_source: str) -> Iterator[NotebookNode]:
    citation = _literal(
        f"By {', '.join(paper.authors) or 'unnamed authors'} ({paper.year or 'no year'})."
    )
    yield prose(
        f"# {_literal(paper.title)}\n\n## At a glance\n\n> {citation}\n\n"
        "*To write: the paper's question, its model in a sentence, and the main finding.*"
    )
    yield _code(
        "import numpy as np",
        "import pandas as pd\n\nimport epikit as ek\n\nek.setup()",
        f"paper = ek.load_paper({quoted_source})",
        "model, scenario = paper.model, paper.scenario()\npaper.show_summary()",
    )
    yield prose("## Derivation\n\n*To write: the assumptions, positivity and boundedness.*")
    if len(paper.model.states) <= _LARGEST_DRAWN:
        yield _figure(
            "ek.plot_diagram(model)",
            "**The compartments.** A label is a rate per person. The infected have thick rims.",
            "Flow diagram of the equations below.",
        )
    yield prose("Each compartment changes by what flows in, less what flows out.")
    yield _code("model.equations")
    yield prose("These are the paper's values.")
    yield _code("paper.show_parameters()")


def _threshold(paper: Paper) -> Iterator[NotebookNode]:
    yield prose(
        "## The reproduction number\n\n$R_0$ is the largest eigenvalue of $FV^{-1}$ "
        "at the disease-free point."
    )
    model = paper.model
    if cause := _refusal(model.r0) or _refusal(model.disease_free_equilibrium):
        yield prose(f"There is no closed form ({cause}), so we go on in numbers.")
    else:
        yield _code("model.disease_free_equilibrium()")
        yield prose("$F$ holds the new infections, and $V$ all other moves of the infected.")
        yield _code("F, V, K = model.next_generation()", "ek.show(F=F, V=V, K=K, R0=model.r0())")
    yield prose("*To write: what each factor means.* At the paper's values:")
    yield _code('print(f"R0 = {scenario.r0():.6g}")', "print(scenario.assumptions)")
    yield prose("## The endemic point")
    if cause := _refusal(model.endemic_equilibrium):
        yield prose(f"There is no closed form ({cause}), so we go on in numbers.")
    elif len(str(model.endemic_equilibrium())) < 3000:
        yield _code("model.endemic_equilibrium()")
    if cause := _refusal(paper.scenario().equilibria):
        yield prose(f"The equilibria cannot be listed: {cause}.")
        yield _code('points = {"The disease-free point": scenario.disease_free_equilibrium()}')
        return
    yield prose("These are the equilibria at the paper's values.")
    yield _code(
        'points = {f"{k}. {p.kind}": p for k, p in enumerate(scenario.equilibria(), start=1)}',
        "ek.table(pd.DataFrame({name: point.state for name, point in points.items()}))",
    )


def _stability(paper: Paper) -> Iterator[NotebookNode]:
    yield prose("## Stability\n\nThe eigenvalues decide it at the paper's values.")
    yield _code(
        "for name, point in points.items():",
        '    print(name, "is stable" if point.stable else "is not stable")',
    )
    # Only what is proved well within the limit comes out the same on every machine.
    for point, scope in itertools.product(POINTS, SCOPES):
        recorded = paper.theorems.get((point, scope))
        if recorded and paper.decide(point, scope).status == recorded.status:
            yield _code(f'paper.show_proof("{point}", "{scope}")')
        elif paper.model.depends_on_time:
            continue
        elif prove_stability(paper.model, point, scope, _PROOF_SECONDS).status != "undecided":
            yield _code(f'ek.prove_stability(model, "{point}", "{scope}")')
        else:
            yield prose(
                f"There is no proof of {scope} stability of the {point} point for all values."
            )


def _simulations(paper: Paper) -> Iterator[NotebookNode]:
    if paper.scenario().initial is None:
        yield prose("## Simulations\n\n*To write, once the paper file has a starting state.*")
        return
    days = paper.scenario().labels.days or 365
    if cause := _refusal(lambda: paper.scenario().simulate([days])):
        yield prose(f"## Simulations\n\nThe model does not run: {cause}.")
        return
    yield prose("## Simulations\n\n*To write: each figure of the paper, redrawn.*")
    if len(paper.model.states) <= _LARGEST_DRAWN:
        plot = "ek.plot_run(scenario.simulate(times))"
    else:
        plot = f"ek.plot_run(scenario.simulate(times), model.infected[:{_LARGEST_DRAWN // 2}])"
    yield _figure(
        f"times = np.linspace(0, {days:g}, 501)\n{plot}",
        "**A run at the paper's values.**",
        "The compartments over time.",
    )
    if len(paper.model.states) <= _LARGEST_DRAWN:
        yield _code("ek.explore(scenario)")


def _sensitivity(paper: Paper) -> Iterator[NotebookNode]:
    if cause := _refusal(paper.scenario().sensitivity):
        yield prose(f"## Sensitivity\n\nThere are no indices: {cause}.")
        return
    if not paper.scenario().sensitivity().any():
        yield prose("## Sensitivity\n\nNo parameter moves $R_0$.")
        return
    yield prose(
        "## Sensitivity\n\nAn index is the percentage change in $R_0$ for a change of one per cent "
        "in a parameter. *To write: what they mean for policy.*"
    )
    yield _code(
        'indices = scenario.sensitivity().round(9).sort_values(key=abs, kind="stable")[::-1]',
        "ek.table(indices, 4)",
    )
    yield _figure(
        f"ek.plot_sensitivity(indices[:{_LARGEST_DRAWN}])",
        "**Sensitivity of $R_0$** at the paper's values.",
        "Bar chart of the largest indices in the table above.",
    )


def _verdicts(paper: Paper) -> Iterator[NotebookNode]:
    yield prose(
        "## What holds\n\n*To write: move each check to its place in the story, and "
        "end with `paper.show_claims()`.*"
    )
    if all(outcome.verdict == outcome.claim.verdict for outcome in paper.outcomes()):
        yield _code('paper.check("*")' if paper.claims else "paper.show_summary()")
    else:
        yield prose(
            "*Some verdicts are not yet those on record. Record them, and take out `strict=False`.*"
        )
        yield _code("paper.show_claims(strict=False)")


def _exercise_on_a_run(paper: Paper) -> Iterator[NotebookNode]:
    yield prose("## Exercises\n\n*To write: exercises on the runs.*")


def _exercises(paper: Paper) -> Iterator[NotebookNode]:
    scenario = paper.scenario()
    if _refusal(scenario.sensitivity) or not scenario.sensitivity().any():
        yield from _exercise_on_a_run(paper)
        return
    yield prose("## Exercises")
    yield from _exercise(
        1,
        "Lower by a tenth the parameter with the largest index. How close is the "
        "index's estimate of the new $R_0$?",
        "name = indices.index[0]",
        "exact = scenario.replace({name: 0.9 * scenario.values[name]}).r0()",
        'print(f"exact {exact:.4g}, estimate {scenario.r0() * (1 - 0.1 * indices[name]):.4g}")',
    )
    yield from _exercise(
        2,
        "Which parameters have no effect on $R_0$? Explain each from the equations.",
        'print(", ".join(indices.index[indices == 0]) or "None: all have an effect.")',
    )
    yield from _exercise(
        3,
        "How fast does a small outbreak grow or fade at first?",
        "jacobian = scenario.jacobian(scenario.disease_free_equilibrium().state)",
        "sick = list(model.infected)",
        "rate = np.linalg.eigvals(jacobian.loc[sick, sick]).real.max()",
        'print(f"The largest eigenvalue of F - V is {rate:.4g}.")',
    )
    yield from _exercise(
        4,
        "By what share must all new infections be cut to bring $R_0$ down to 1?",
        "# The cut scales F, and so R0.",
        'print(f"{max(1 - 1 / scenario.r0(), 0):.1%}")',
    )
