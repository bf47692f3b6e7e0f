"""The compartment diagram, drawn from a model's flows."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Circle, FancyArrowPatch

from ..errors import ModelError
from ..model import Model
from ..system import typesetting
from . import palette
from .figures import WIDTH, label

_RADIUS = 0.17
_STUB = 0.42
_BENDS = (0.0, 0.2, -0.2, 0.35, -0.35, 0.55, -0.55)
_LONGEST_LABEL = 110

Point = np.ndarray


def plot_diagram(model: Model, positions: Mapping[str, tuple[float, float]] | None = None) -> Axes:
    """Circles for compartments, arrows for flows. A label is the rate per head of the source.

    `positions` places the compartments on a grid of unit spacing. The infected have a thick rim.
    """
    rates: dict[tuple[str | None, str | None], sp.Expr] = defaultdict(int)
    for source, target, rate in model.system.flows:
        rates[source, target] += rate
    links = [(a, b) for a, b in rates if a and b]
    given = positions or _layers(model, links)
    if missing := [name for name in model.compartments if name not in given]:
        raise ModelError(f"positions: {', '.join(missing)} has no place")
    places = {name: np.array(given[name], float) for name in model.compartments}
    canvas = _Canvas(places)
    for name, place in places.items():
        canvas.compartment(name, place, name in model.infected)
    arcs = {(a, b): canvas.arc(places[a], places[b], (b, a) in rates) for a, b in links}
    for (source, target), rate in rates.items():
        if source and target:
            canvas.label_arc(arcs[source, target], _rate_label(rate, source))
    for (source, target), rate in rates.items():
        if not (source and target):
            canvas.stub(places[str(source or target)], _rate_label(rate, source), not source)
    return canvas.finish()


def _rate_label(rate: sp.Expr, source: str | None) -> str:
    if source:
        rate = sp.Add(*(term / sp.Symbol(source) for term in sp.Add.make_args(rate)))
    tex = typesetting.latex(sp.factor_terms(rate)).replace(r"\frac", r"\dfrac")
    return f"${tex}$" if len(tex) <= _LONGEST_LABEL else "…"


def _layers(model: Model, links: list[tuple[str, str]]) -> dict[str, tuple[float, float]]:
    """Put each compartment one column to the right of the last one that feeds it."""
    order = list(model.compartments)
    column = dict.fromkeys(order, 0)
    for name in order:
        earlier = [a for a, b in links if b == name and order.index(a) < order.index(name)]
        column[name] = max((column[a] + 1 for a in earlier), default=0)
    peers = {name: [x for x in order if column[x] == column[name]] for name in order}
    return {x: (column[x] * 1.2, (len(peers[x]) - 1) / 2 - peers[x].index(x)) for x in order}


class _Canvas:
    """Axes that remember what is drawn, so that the next thing can keep clear of it."""

    def __init__(self, places: Mapping[str, Point]) -> None:
        self.centres = np.array(list(places.values()))
        self.taken = list(self.centres)
        self.ax = plt.subplots(layout="constrained")[1]
        width = np.ptp(self.centres[:, 0]) + 1.4
        self.inches = min(WIDTH / width, 1.5)
        self.font = float(np.clip(8.5 * self.inches, 5, 11))

    def clearance(self, points: np.ndarray, obstacles: np.ndarray | list) -> float:
        gaps = np.asarray(obstacles)[:, None] - np.atleast_2d(points)[None]
        return float(np.linalg.norm(gaps, axis=2).min(initial=9))

    def compartment(self, name: str, place: Point, infected: bool) -> None:
        colour = palette.colour(name)
        fill = tuple(0.72 + 0.28 * np.array(to_rgb(colour)))
        rim = 3 if infected else 1
        self.ax.add_patch(Circle(tuple(place), _RADIUS, fc=fill, ec=colour, lw=rim, zorder=3))
        self.write(place, label(name), size=1.3 * self.font, zorder=4)

    def write(self, place: Point, text: str, **style: Any) -> None:
        usual: dict[str, Any] = {"ha": "center", "va": "center", "size": self.font}
        self.ax.text(place[0], place[1], text, **(usual | style))

    def arrow(self, start: Point, end: Point, bend: float, gaps: tuple[bool, bool]) -> None:
        gap_a, gap_b = (72 * self.inches * _RADIUS + 2 if gap else 0 for gap in gaps)
        arrow = FancyArrowPatch(tuple(start), tuple(end), shrinkA=gap_a, shrinkB=gap_b)
        arrow.set(connectionstyle=f"arc3,rad={bend}", arrowstyle="-|>", mutation_scale=12)
        self.ax.add_patch(arrow).set_color("#333" if all(gaps) else "#888")

    def arc(self, start: Point, end: Point, two_way: bool) -> np.ndarray:
        """Draw the straightest arrow that misses the other compartments, and return its points."""
        others = np.array([c for c in self.centres if (c != start).any() and (c != end).any()])
        s = np.linspace(0, 1, 41)[:, None]
        for bend in _BENDS[two_way:]:
            control = (start + end) / 2 + bend * np.array([[0, 1], [-1, 0]]) @ (end - start)
            points = (1 - s) ** 2 * start + 2 * s * (1 - s) * control + s**2 * end
            if self.clearance(points, others.reshape(-1, 2)) > 1.7 * _RADIUS:
                break
        self.arrow(start, end, bend, (True, True))
        self.taken.extend(points)
        return points

    def label_arc(self, points: np.ndarray, text: str) -> None:
        others = [p for p in self.taken if not (p == points[1:-1]).all(axis=1).any()]
        place = max(points[[20, 17, 23, 14, 26]], key=lambda p: min(self.clearance(p, others), 0.2))
        box = {"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none"}
        direction = points[-1] - points[0]
        if len(text) > 32 and abs(direction[1]) < 0.1:
            place = place + (0, 0.26)
        self.write(place, text, bbox=box, zorder=5)
        self.taken.extend(place + (shift, 0) for shift in np.linspace(-1, 1, 5) * len(text) / 150)

    def stub(self, place: Point, text: str, inward: bool) -> None:
        """A short arrow from or to the outside, in the emptiest direction."""
        angles = [180, 90, 135, 270, 225] if inward else [270, 90, 315, 225, 45, 135, 0, 180]
        units = [np.array([np.cos(a), np.sin(a)]) for a in np.radians(angles)]
        unit = max(units, key=lambda u: min(self.clearance(place + 0.5 * u, self.taken), 0.34))
        tip = place + _STUB * unit
        start, end = (tip, place) if inward else (place, tip)
        self.arrow(start, end, 0, (not inward, inward))
        across = ("right", "center", "left")[1 + round(unit[0] * 0.9)]
        up = ("top", "center", "bottom")[1 + round(unit[1] * 0.9)]
        self.write(tip + 0.02 * unit, text, ha=across, va=up)
        self.taken.extend(place + k * unit for k in (0.3, _STUB, 0.55))
        if across != "center":
            self.taken.append(tip + (np.sign(unit[0]) * min(len(text), 30) / 45, 0))

    def finish(self) -> Axes:
        corners = np.array(self.taken)
        low, high = corners.min(axis=0) - 0.22, corners.max(axis=0) + 0.22
        self.ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        self.ax.set_axis_off()
        plt.gcf().set_size_inches(*((high - low) * self.inches + 0.1))
        return self.ax
