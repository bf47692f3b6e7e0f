"""The explorer in a running notebook."""

import math
from typing import Any

import ipywidgets as widgets
import numpy as np

from ...errors import ModelError
from ...scenario import Scenario
from ..figures import plot_run, png
from ..output import escape
from .sliders import UNFOLDED, Slider, sliders, watched


def explorer_widget(scenario: Scenario, days: float, shown: tuple[str, ...]) -> widgets.VBox:
    times = np.linspace(0, days, 401)
    own_run, followed = scenario.simulate(times), watched(scenario, shown)
    picture, readout = widgets.Image(format="png"), widgets.HTML()
    picture.layout.max_width = "min(100%, 720px)"
    described = sliders(scenario)
    controls = {slider.name: _control(slider) for slider in described}

    def redraw(_: Any = None) -> None:
        try:
            current = scenario.replace({name: control.value for name, control in controls.items()})
            ax = plot_run(current.simulate(times), shown)
            ax.plot(own_run[list(shown)], color="#bbb", linewidth=1, zorder=0)
            picture.value = png(ax.figure)
            day, height = current.peak(followed, (0, days))
            peak = f"{escape(followed)} peaks at {height:.4g} on day {day:.1f}."
            readout.value = f"{_r0(current)} {peak}"
            picture.layout.visibility = "visible"
        except ModelError as error:
            readout.value, picture.layout.visibility = escape(error), "hidden"

    def reset(_: Any) -> None:
        for slider in described:
            controls[slider.name].value = slider.value

    for control in controls.values():
        control.observe(redraw, "value")
    redraw()
    button = widgets.Button(description="Reset")
    button.on_click(reset)
    rows = [
        widgets.HBox([controls[s.name], widgets.HTML(escape(", ".join(filter(None, s[2:4]))))])
        for s in described
    ]
    rest = [widgets.Accordion([widgets.VBox(rows[UNFOLDED:])], titles=["More parameters"])]
    return widgets.VBox([readout, picture, *rows[:UNFOLDED], *rest[: len(rows) > UNFOLDED], button])


def _r0(scenario: Scenario) -> str:
    try:
        return f"R<sub>0</sub> = {scenario.r0():.4g}."
    except ModelError:
        return "R<sub>0</sub> is not defined."


def _control(slider: Slider) -> widgets.Widget:
    kind = widgets.FloatLogSlider if slider.log else widgets.FloatSlider
    low, high = (math.log10(end) if slider.log else end for end in (slider.low, slider.high))
    return kind(
        value=slider.value,
        min=low,
        max=high,
        step=0.01,
        description="".join(slider.symbol),
        readout_format=".4g",
        continuous_update=False,
    )
