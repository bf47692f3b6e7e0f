"""Time courses and bar charts, in the book's style."""

import io
import math
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import pandas as pd
import sympy as sp
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..system import names, typesetting
from . import palette
from .output import emit

WIDTH = 7.2
_RUN_STYLES: tuple[Any, ...] = ("-", "--", ":", "-.", (0, (6, 1, 1, 1, 1, 1)))
_DPI = 130


def setup() -> None:
    """Give a notebook the book's figure style, and typeset symbols as papers print them."""
    from IPython import get_ipython

    if shell := get_ipython():
        for kind in (sp.Basic, sp.MatrixBase):
            shell.display_formatter.formatters["text/latex"].for_type(
                kind, lambda formula: rf"$\displaystyle {typesetting.latex(formula)}$"
            )
    mpl.rcParams.update(
        {
            "figure.figsize": (WIDTH, 3.4),
            "figure.constrained_layout.use": True,
            "font.size": 10,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.prop_cycle": mpl.rcsetup.cycler(color=palette.CYCLE),
            "axes.formatter.use_mathtext": True,
            "legend.frameon": False,
            "lines.linewidth": 1.8,
        }
    )


def label(name: str) -> str:
    return f"${typesetting.tex(name)}$"


def png(figure: Any) -> bytes:
    """The figure as a picture. The figure is closed."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_DPI, facecolor="white", metadata={"Software": None})
    plt.close(figure)
    return buffer.getvalue()


def figure(caption: str, alt: str) -> None:
    """Show the current figure, with a caption in Markdown and a description for screen readers."""
    from IPython.display import Image, display

    display(Image(png(plt.gcf()), alt=alt))
    emit("caption", markdown=caption)


def plot_run(
    run: pd.DataFrame,
    compartments: Sequence[str] | None = None,
    ax: Axes | None = None,
    log: bool = False,
) -> Axes:
    """The compartments of one run, on one pair of axes."""
    ax = ax or plt.subplots(layout="constrained")[1]
    strokes = palette.strokes(run.columns)
    for name in compartments or run.columns:
        colour, dashes = strokes[names.resolve(name, run.columns, "compartment")]
        ax.plot(run[name], color=colour, linestyle=(0, dashes), label=label(name))
    ax.set(xlabel=time_label(run), ylabel=unit_label(run), yscale="log" if log else "linear")
    ax.margins(x=0)
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1.8)
    return ax


def panels(count: int) -> list[Axes]:
    """A new figure with a grid of so many axes."""
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    size = (WIDTH, 2.1 * rows + 0.6)
    _, grid = plt.subplots(rows, columns, figsize=size, squeeze=False, layout="constrained")
    for spare in grid.flat[count:]:
        spare.remove()
    return list(grid.flat[:count])


def plot_runs(
    runs: Mapping[str, pd.DataFrame],
    compartments: Sequence[str] | None = None,
    levels: Mapping[str, float] | pd.Series | None = None,
    log: bool = False,
) -> list[Axes]:
    """Several runs, with a panel for each compartment. `levels` marks an equilibrium."""
    first = next(iter(runs.values()))
    chosen = [names.resolve(n, first.columns, "compartment") for n in compartments or first.columns]
    axes = panels(len(chosen))
    styles = {title: _RUN_STYLES[k % len(_RUN_STYLES)] for k, title in enumerate(runs)}
    for ax, name in zip(axes, chosen, strict=True):
        for title, run in runs.items():
            ax.plot(run[name], color=palette.colour(name), linestyle=styles[title])
        if levels is not None:
            ax.axhline(levels[name], color="black", linewidth=0.6)
        ax.set(xlabel=time_label(first), ylabel=f"{label(name)} ({unit_label(first)})")
        ax.set_yscale("log" if log else "linear")
        ax.margins(x=0)
    key = [Line2D([], [], color="#444", linestyle=s, label=title) for title, s in styles.items()]
    if levels is not None:
        key.append(Line2D([], [], color="black", linewidth=0.6, label="equilibrium"))
    if len(key) > 1:
        plt.gcf().legend(handles=key, loc="outside upper center", ncols=min(len(key), 4))
    return axes


def plot_bands(
    runs: Any, compartments: Sequence[str], own: pd.DataFrame | None = None
) -> list[Axes]:
    """The median of an ensemble, its middle half and its middle 90%, with `own` run dashed."""
    axes, known = panels(len(compartments)), list(map(str, runs.compartment.values))
    for ax, name in zip(axes, compartments, strict=True):
        chosen = runs.sel(compartment=names.resolve(name, known, "compartment"))
        low, lower, median, upper, high = chosen.quantile([0.05, 0.25, 0.5, 0.75, 0.95], "run")
        for band in ((low, high), (lower, upper)):
            ax.fill_between(runs.time, *band, color=palette.colour(name), alpha=0.22, linewidth=0)
        ax.plot(runs.time, median, color=palette.colour(name))
        if own is not None:
            ax.plot(own[name], color="black", linestyle="--", linewidth=1)
        ax.set(xlabel=time_label(runs), ylabel=f"{label(name)} ({unit_label(runs)})")
        ax.margins(x=0)
    key = [Line2D([], [], color="#444", label="median")]
    for alpha, title in ((0.4, "50% of runs"), (0.2, "90%")):
        key.append(Line2D([], [], color="#444", lw=8, alpha=alpha, label=title))
    if own is not None:
        key.append(Line2D([], [], color="black", ls="--", lw=1, label="central values"))
    plt.gcf().legend(handles=key, loc="outside upper center", ncols=4)
    return axes


def plot_sensitivity(indices: pd.Series | pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Bars for the indices that are not zero, largest first. A DataFrame gives a bar a column."""
    frame = pd.DataFrame(indices).fillna(0)
    frame = frame.loc[frame.abs().max(axis=1).round(9).sort_values(kind="stable").index]
    frame = frame[frame.abs().max(axis=1) > 0]
    count = len(frame.columns)
    if ax is None:
        height = 0.9 + len(frame) * (0.14 + 0.12 * count)
        ax = plt.subplots(figsize=(WIDTH, height), layout="constrained")[1]
    for k, (title, values) in enumerate(frame.items()):
        by_sign = [palette.VERMILION if value > 0 else palette.BLUE for value in values]
        places = [place + (count / 2 - k - 0.5) * 0.8 / count for place in range(len(values))]
        colour = by_sign if count == 1 else palette.CYCLE[k]
        bars = ax.barh(places, values, 0.76 / count, color=colour, label=str(title))
        ax.bar_label(bars, [f"{v:+.3g}".replace("-", "−") for v in values], padding=3, fontsize=8)
    ax.set_yticks(range(len(frame)), map(label, frame.index))
    ax.set_xlabel("sensitivity index (% change in $R_0$ per % change in the parameter)")
    ax.axvline(0, color="black", linewidth=0.6)
    ax.use_sticky_edges = False
    ax.margins(x=0.14, y=0.02)
    if count > 1:
        ax.legend(loc="lower right")
    return ax


def time_label(run: pd.DataFrame) -> str:
    return f"time ({_literal(run.attrs.get('time_unit', 'days'))})"


def unit_label(run: pd.DataFrame) -> str:
    return _literal(run.attrs.get("unit", "people"))


def _literal(text: str) -> str:
    return text.replace("$", r"\$")
