"""Pictures of equilibria, and of where they are stable."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..analysis.closed_forms import ClosedForms
from ..analysis.equilibrium_map import EquilibriumMap
from ..errors import ModelError
from ..scenario import Note, Scenario
from ..system import names
from ..system.names import pick
from . import palette
from .figures import WIDTH, label, time_label, unit_label

_REGIONS = {"no endemic point": "#eeeeee", "stable": "#bfe0f5", "unstable": "#eba273"}
_MARKERS = {"transcritical": ("o", "transcritical"), "fold": ("s", "fold"), "hopf": ("^", "Hopf")}
_MAX_PERIODS = 250


def plot_bifurcations(
    scenario: Scenario,
    name: str,
    bounds: Sequence[float],
    compartment: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A compartment at each equilibrium, along a parameter: solid if stable, dashed if not."""
    table, found = scenario.branches(name, bounds), scenario._diagram(name, bounds)
    system, name = scenario.system, names.resolve(name, scenario.system.parameters, "parameter")
    first = next((x for x in system.infected if x[0] in "Ii"), system.infected[0])
    shown = names.resolve(compartment or first, table.columns[3:], "compartment")
    ax, colour = (
        ax or plt.subplots(figsize=(WIDTH, 3.2), layout="constrained")[1],
        palette.colour(shown),
    )
    for _, branch in table.groupby("branch"):
        stable = branch.stable.to_numpy()
        turns = [0, *np.flatnonzero(np.diff(stable)) + 1, len(branch)]
        for begin, end in zip(turns, turns[1:], strict=False):
            part = branch.iloc[begin : end + 1]
            ax.plot(part.value, part[shown], color=colour, linestyle="-" if stable[begin] else "--")
    key = [
        Line2D([], [], color=colour, ls=s, label=t)
        for s, t in (("-", "stable"), ("--", "unstable"))
    ]
    for kind, (marker, title) in _MARKERS.items():
        if points := [
            (p.value, p.x[system.compartments.index(shown)]) for k, p in found.events if k == kind
        ]:
            key += ax.plot(*zip(*points, strict=True), marker, color="black", label=title, zorder=3)
    unit = scenario.labels.notes.get(name, Note()).unit.replace("$", r"\$")
    ax.set(xlabel=label(name) + f" ({unit})" * bool(unit), xlim=tuple(map(float, bounds)))
    ax.set_ylabel(f"{label(shown)} at rest ({scenario.labels.unit.replace('$', '')})")
    if 0 < 50 * float(bounds[0]) <= float(bounds[1]):
        ax.set_xscale("log")
    ax.legend(handles=key)
    return ax


def plot_oscillation(scenario: Scenario, compartment: str) -> list[Axes]:
    """Nudge the unstable endemic point, and follow the waves in one compartment."""
    name = names.resolve(compartment, scenario.model.compartments, "compartment")
    unstable = [e for e in scenario.equilibria() if e.kind == "endemic" and not e.stable]
    if not unstable or not unstable[-1].eigenvalues[0].imag:
        raise ModelError("at these values no endemic point loses its stability to an oscillation")
    point, leading = unstable[-1].state, unstable[-1].eigenvalues[0]
    period = 2 * np.pi / abs(leading.imag)
    periods = np.clip(4.5 / leading.real / period, 12, _MAX_PERIODS)
    values, vectors = np.linalg.eig(scenario.jacobian(point))
    nudge = vectors[:, values.real.argmax()].real
    start = scenario.replace(initial=point + 0.05 * nudge / (nudge / point).abs().max())
    run = start.simulate(np.linspace(0, periods * period, int(60 * periods)))
    axes = plt.subplots(1, 2, figsize=(WIDTH, 2.9), width_ratios=(2, 1), layout="constrained")[1]
    for ax, part in zip(axes, (run, run.iloc[-240:]), strict=True):
        ax.plot(part[name], color=palette.colour(name), linewidth=0.9)
        ax.axhline(point[name], color="black", linewidth=0.6)
        ax.set(xlabel=time_label(run))
        ax.margins(x=0)
        ax.locator_params(axis="x", nbins=5 if part is run else 3)
    axes[0].set_ylabel(f"{label(name)} ({unit_label(run)})")
    return list(axes)


def plot_stability_map(paper: Scenario, other: Scenario, contact: Sequence[str]) -> Axes:
    """Where the endemic point is stable, on a plane that holds two sets of values.

    Sideways, each parameter moves geometrically from its value in `paper` to that in `other`.
    Upwards, the parameters in `contact`, to which R0 must be proportional, are scaled together.
    """
    model = paper.model
    scaled = np.isin(model.parameters, pick(contact, model.parameters, "contact", "parameter"))
    forms = ClosedForms(model.system)
    landscape = EquilibriumMap(
        model.system, forms.endemic_equilibrium(), *forms.next_generation()[:2]
    )
    ends = np.array([[s.values[name] for name in model.parameters] for s in (paper, other)])
    ways = np.linspace(-0.1, 1.25, 181)
    heights = np.geomspace(0.7, 3 * max(paper.r0(), other.r0()), 181)
    growth = np.empty((len(heights), len(ways)))
    for column, way in enumerate(ways):
        values = ends[0] ** (1 - way) * ends[1] ** way
        factors = heights / model.at(dict(zip(model.parameters, values, strict=True))).r0()
        r0, growth[:, column] = landscape.survey(values[:, None] * factors ** scaled[:, None])
        if not np.allclose(r0[np.isfinite(r0)], heights[np.isfinite(r0)]):
            raise ModelError(f"contact: R0 is not proportional to {', '.join(contact)}")
    ax = plt.subplots(figsize=(WIDTH, 3.6), layout="constrained")[1]
    ax.set_facecolor(_REGIONS["no endemic point"])
    ax.contourf(ways, heights, growth, [-2, 0, 2], colors=list(_REGIONS.values())[1:])
    for end, scenario, title in ((0, paper, "the paper"), (1, other, "counter-example")):
        ax.plot(end, scenario.r0(), "o", color="black")
        ax.annotate(title, (end, scenario.r0()), (0, 7), textcoords="offset points", ha="center")
    ax.set_xlabel("share of the way from the paper's values to the counter-example's")
    ax.set(ylabel="$R_0$ (cases per case)", yscale="log")
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:g}"[0] in "235" else "")
    key = [Patch(facecolor=colour, edgecolor="#888", label=t) for t, colour in _REGIONS.items()]
    plt.gcf().legend(handles=key, loc="outside upper center", ncols=3)
    return ax
