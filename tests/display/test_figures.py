import matplotlib.pyplot as plt
import models
import pytest

import epikit as ek

OUTBREAK = models.CLOSED_SIR.at({"beta": 0.3, "gamma": 0.1}, {"S": 990, "I": 10})


@pytest.fixture(autouse=True)
def no_window():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.mark.parametrize("model", [models.SEIRS, models.VECTOR, models.TWO_STRAINS])
def test_the_diagram_has_each_compartment_and_each_arrow(model):
    ax = ek.plot_diagram(model)
    ax.figure.canvas.draw()
    assert len(ax.patches) == len(model.compartments) + len({flow[:2] for flow in model.flows})


def test_a_time_course_shows_the_run_with_units():
    run = OUTBREAK.simulate(range(50))
    ax = ek.plot_run(run, ["I"])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("time (days)", "people")
    assert ax.lines[0].get_ydata().tolist() == run["I"].tolist()


def test_the_bars_are_the_indices():
    ax = ek.plot_sensitivity(OUTBREAK.sensitivity())
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([1, -1])
