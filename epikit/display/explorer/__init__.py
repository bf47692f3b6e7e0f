"""Sliders for a scenario: widgets where a kernel runs, and a script on a static page."""

from collections.abc import Sequence

from IPython.display import display

from ...errors import ModelError
from ...scenario import Scenario
from ...simulation.clock import Clock
from ...system.names import pick
from .page import explorer_html
from .widgets import explorer_widget


def explore(
    scenario: Scenario, days: float | None = None, show: Sequence[str] | None = None
) -> None:
    """Show sliders for the parameters, with the curves, R0 and the peak that follow from them.

    `show` lists the compartments that are drawn at first.
    """
    if scenario.initial is None:
        raise ModelError("sliders need a starting state: give `initial`")
    if scenario.events:
        raise ModelError(
            "sliders cannot show values that change by date: use scenario.on(day) for one phase"
        )
    compartments = scenario.model.compartments
    shown = pick(show, compartments, "show", "compartment") or compartments
    last_day = float(Clock([0, days or scenario.labels.days or 365]).days[1])
    widget = explorer_widget(scenario, last_day, shown)
    bundle = widget._repr_mimebundle_() | {
        "text/html": explorer_html(scenario, last_day, shown),
        "text/plain": "sliders",
    }
    display(bundle, raw=True)
