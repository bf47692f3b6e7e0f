"""A first chapter for a paper, in the book's outline.

The paper's own text reaches the notebook only as escaped Markdown and as Python literals.
"""

import itertools
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from nbformat import NotebookNode
from nbformat.v4 import new_notebook

from ..errors import ModelError
from ..proofs.proof import prove_stability
from ..proofs.statements import POINTS, SCOPES
from . import cells
from .cells import prose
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
    return cells.code("\n".join(lines))


def _figure(plot: str, caption: str, alt: str) -> NotebookNode:
    return cells.figure(f'{plot}\nek.figure(\n    "{caption}",\n    alt="{alt}",\n)')


def _exercise(
    number: int, question: str, reasoning: str, source: str, meaning: str
) -> list[NotebookNode]:
    return [
        prose(f"**Exercise {number}.** {question}"),
        *cells.solution(reasoning, source, meaning),
    ]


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
    drafted = [*_opening(paper, quoted), *(cell for part in parts for cell in part(paper))]
    for place, cell in enumerate(drafted):
        cell.id = f"c{place}"
    run_and_store(new_notebook(cells=drafted, metadata={"kernelspec": _KERNEL}), path)


def _opening(paper: Paper, quoted_source: str) -> Iterator[NotebookNode]:
    authors, scenario = ", ".join(paper.authors) or "unnamed authors", paper.scenario()
    citation = _literal(f"By {authors} ({paper.year or 'no year'}).")
    yield prose(f"# {_literal(paper.title)}\n\n*To write: the paper's question.*\n\n> {citation}")
    yield _code(
        "import numpy as np",
        "import pandas as pd\n\nimport epikit as ek\n\nek.setup()",
        f"paper = ek.load_paper({quoted_source})",
        "model, scenario = paper.model, paper.scenario()",
    )
    is_small, days = len(paper.model.states) <= _LARGEST_DRAWN, scenario.labels.days or 365
    if is_small:
        yield _figure(
            "ek.plot_diagram(model)",
            "**The compartments.** A label is a rate per person. The infected have thick rims.",
            "Flow diagram of the equations below.",
        )
    if not _why_no_run(paper):
        shown = "" if is_small else f", model.infected[:{_LARGEST_DRAWN // 2}]"
        yield _figure(
            f"ek.plot_run(scenario.simulate(np.linspace(0, {days:g}, 501)){shown})",
            "**A run at the paper's values.**",
            "The compartments over time.",
        )
    yield prose(
        "**What we find.** *To write: the main finding, and the one figure that shows it.*\n\n"
        "**You will be able to** *(to write: what only this paper teaches).*\n\n"
        "**Read first:** the book's methods, on next-generation matrices and stability.\n\n"
        "## Derivation\n\n*To write: the assumptions.* Each compartment changes by what flows in, "
        "less what flows out."
    )
    yield _code("model.equations")
    yield prose("These are the paper's values.")
    yield cells.result("paper.show_parameters()")


def _why_no_run(paper: Paper) -> str:
    return _refusal(lambda: paper.scenario().simulate([paper.scenario().labels.days or 365]))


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
        yield cells.algebra("F, V, K = model.next_generation()\nek.show(F=F, V=V, K=K)")
        yield _code("ek.show(R0=model.r0())")
    yield prose("*To write: what each factor means.* At the paper's values:")
    yield _code('print(f"R0 = {scenario.r0():.6g}")', "print(scenario.assumptions)")
    yield prose("## The endemic point")
    if cause := _refusal(model.endemic_equilibrium):
        yield prose(f"There is no closed form ({cause}), so we go on in numbers.")
    elif len(str(model.endemic_equilibrium())) < 3000:
        yield cells.algebra("model.endemic_equilibrium()")
    if cause := _refusal(paper.scenario().equilibria):
        yield prose(f"The equilibria cannot be listed: {cause}.")
        yield _code('points = {"The disease-free point": scenario.disease_free_equilibrium()}')
        return
    yield prose("These are the equilibria at the paper's values.")
    yield _code(
        'points = {f"{k + 1}. {p.kind}": p for k, p in enumerate(scenario.equilibria())}',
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
            yield cells.result(f'paper.show_proof("{point}", "{scope}", folded=True)')
        elif paper.model.depends_on_time:
            continue
        elif prove_stability(paper.model, point, scope, _PROOF_SECONDS).status != "undecided":
            yield cells.algebra(
                f'ek.prove_stability(model, "{point}", "{scope}")',
                f"{scope} stability of the {point} point",
            )
        else:
            yield prose(
                f"There is no proof of {scope} stability of the {point} point for all values."
            )


def _simulations(paper: Paper) -> Iterator[NotebookNode]:
    if cause := _why_no_run(paper):
        yield prose(f"## Simulations\n\nThere is no run: {cause}.")
        return
    yield prose("## Simulations\n\n*To write: each figure of the paper, redrawn.*")
    if len(paper.model.states) <= _LARGEST_DRAWN:
        yield _code(f"ek.explore(scenario{'.on(0)' * bool(paper.scenario().events)})")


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
        "indices = scenario.sensitivity().round(9)",
        'indices = indices.sort_values(key=abs, kind="stable")[::-1]',
    )
    yield _figure(
        f"ek.plot_sensitivity(indices[:{_LARGEST_DRAWN}])",
        "**Sensitivity of $R_0$** at the paper's values.",
        "Bar chart of the largest indices.",
    )


def _verdicts(paper: Paper) -> Iterator[NotebookNode]:
    yield prose("## What holds\n\n*To write: tell each mismatch in words, where it arises.*")
    if all(outcome.verdict == outcome.claim.verdict for outcome in paper.outcomes()):
        yield from [cells.check('paper.check("*")')] * bool(paper.claims)
        yield cells.result("paper.show_claims()")
    else:
        yield prose(
            "*Some verdicts are not yet those on record. Record them, and take out `strict=False`.*"
        )
        yield cells.result("paper.show_claims(strict=False)")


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
        "Lower by a tenth the parameter with the largest index. How close is the index's estimate "
        "of the new $R_0$?",
        "An index is a slope. So it predicts that $R_0$ falls by a tenth of the index, as a share. "
        "The exact value comes from computing $R_0$ again.",
        "name = indices.index[0]\n"
        "exact = scenario.replace({name: 0.9 * scenario.values[name]}).r0()\n"
        "estimate = scenario.r0() * (1 - 0.1 * indices[name])\n"
        'print(f"exact {exact:.4g}, estimate {estimate:.4g}")',
        "The two agree where $R_0$ is linear in the parameter. Any gap is the curve that a slope "
        "misses.",
    )
    yield from _exercise(
        2,
        "Which parameters have no effect on $R_0$? Explain each from the equations.",
        "$R_0$ follows a case only for as long as it can infect, and only at the disease-free "
        "point. A rate that changes neither has the index 0.",
        'print(", ".join(indices.index[indices == 0]) or "None: all have an effect.")',
        "Such a rate can still change the size of an outbreak, but not whether one can start.",
    )
    yield from _exercise(
        3,
        "How fast does a small outbreak grow or fade at first?",
        "While cases are few, the infected obey linear equations with the matrix $F - V$. Its "
        "largest eigenvalue soon outgrows the others.",
        'rate = scenario.growth_rate()\nprint(f"The largest eigenvalue of F - V is {rate:.4g}.")',
        "It is positive exactly when $R_0 > 1$. Cases double, or halve, in a time of $\\ln 2$ over "
        "its size.",
    )
    yield from _exercise(
        4,
        "By what share must all new infections be cut to bring $R_0$ down to 1?",
        "Cutting them by a share $c$ multiplies $F$, and so $R_0$, by $1 - c$. That is 1 when $c = "
        "1 - 1/R_0$.",
        'print(f"{max(1 - 1 / scenario.r0(), 0):.1%}")',
        "A smaller cut slows an outbreak, and does not prevent one. If $R_0$ is below 1, none is "
        "needed.",
    )
