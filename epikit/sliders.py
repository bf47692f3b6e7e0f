"""Sliders for a scenario, in a running notebook."""

import html
from typing import Any

import ipywidgets as widgets
import numpy as np
from IPython.display import display

from . import names
from .errors import ModelError
from .figures import plot_run, png
from .scenario import Scenario


def explore(scenario: Scenario, days: float | None = None, show: list[str] | None = None) -> None:
    """Show sliders for the parameters, with the curves and R0 that follow from them."""
    times = np.linspace(0, days or scenario.labels.days or 365, 401)
    picture, readout = widgets.Image(format="png"), widgets.HTML()
    sliders = {}
    for name in scenario.sensitivity().abs().sort_values(ascending=False).index:
        value = scenario.values[name]
        top = 1 if name in scenario.model.fractions else 3 * value or 1
        sliders[name] = widgets.FloatSlider(
            value, min=0, max=top, step=top / 300, readout_format=".4g", continuous_update=False
        )
        sliders[name].description = "".join(names.unicode_parts(name))

    def redraw(_: Any = None) -> None:
        try:
            current = scenario.replace({name: slider.value for name, slider in sliders.items()})
            picture.value = png(plot_run(current.simulate(times), show).figure)
            readout.value = f"R<sub>0</sub> = {current.r0():.4g}"
        except ModelError as error:
            readout.value = html.escape(str(error))

    for slider in sliders.values():
        slider.observe(redraw, "value")
    redraw()
    display(widgets.VBox([readout, picture, *sliders.values()]))
