"""Thresholds, folds and Hopf points against closed forms."""

import matplotlib.pyplot as plt
import models
import numpy as np
import pytest
from scipy.optimize import brentq

import epikit as ek

SIR = models.SIR.at(models.SIR_VALUES, {"S": 990, "I": 10})
BACKWARD = models.BACKWARD.at({"beta": 0.8, "a": 4, "gamma": 1})


def found(scenario, name, bounds):
    table = scenario.bifurcations(name, bounds)
    assert list(table.columns) == ["kind", "value"]
    return [(kind, pytest.approx(value, rel=1e-7)) for kind, value in table.to_numpy()]


def test_the_growth_rate():
    assert SIR.growth_rate() == pytest.approx(0.3 - 0.11)
    # (r + sigma)(r + gamma) = beta sigma
    seir = models.CLOSED_SEIR.at({"beta": 0.6, "sigma": 0.2, "gamma": 0.1})
    assert seir.growth_rate() == pytest.approx(0.2)
    no_recovery = ek.Model.from_flows("S -> I : b*S*I", ["I"])
    assert no_recovery.at({"b": 2}, {"S": 3}).growth_rate() == pytest.approx(6)
    with pytest.raises(ek.ModelError, match="give `initial`"):
        no_recovery.at({"b": 2}).growth_rate()


@pytest.mark.parametrize("bounds", [(0, 1), (1e-9, 1e3), (1e-4, 1.2e-4), (1.1e-4, 1)])
def test_the_critical_value(bounds):
    assert SIR.critical("beta", bounds) == pytest.approx(1.1e-4, rel=1e-12)


@pytest.mark.parametrize(
    ("name", "bounds", "message"),
    [
        (
            "gamma",
            (0, 0.1),
            "does not cross 1 for gamma between 0 and 0.1: it runs from 2.727 to 30",
        ),
        ("gamma", (1, 0.1), "bounds: 1 is not below 0.1"),
        ("gamma", (-1, 1), "negative"),
        ("gamma", 3, r"expected \(low, high\)"),
        ("gama", (0, 1), "Did you mean 'gamma'"),
    ],
)
def test_bad_bounds_are_named(name, bounds, message):
    with pytest.raises(ek.ModelError, match=message):
        SIR.critical(name, bounds)


def test_two_crossings_are_not_taken_for_one():
    scenario = ek.Model.from_flows("S -> I : 5*v*S*I; I -> : (4 + v^2)*I", ["I"]).at(
        {"v": 2}, {"S": 1}
    )
    with pytest.raises(ek.ModelError, match="more than once.* at 1, 4"):
        scenario.critical("v", (0, 10))


def test_a_forward_bifurcation_and_bounds_with_none():
    assert found(SIR, "beta", (0, 1e-3)) == [("transcritical", 1.1e-4)]
    assert found(SIR, "beta", (2e-4, 1e-3)) == []


@pytest.mark.parametrize("a", [1.05, 4, 300])
def test_a_backward_bifurcation_has_its_fold(a):
    # beta (1 + a I)(1 - I) = 1 has a double root at beta = 4a/(1 + a)².
    expected = [("fold", 4 * a / (1 + a) ** 2), ("transcritical", 1)]
    assert found(BACKWARD.replace({"a": a}), "beta", (0, 2)) == expected
    assert found(BACKWARD.replace({"a": a}), "beta", (0, 0.9999)) == expected[:1]


def test_a_hopf_point():
    # Saturating incidence on logistic hosts loses stability where K = 1/h + 2 S*, and S* = 1.
    model = ek.Model.from_equations(
        {"S": "S*(1 - S/K) - 2*S*I/(1 + S)", "I": "2*S*I/(1 + S) - I"}, ["I"]
    )
    assert found(model.at({"K": 2}), "K", (0.5, 10)) == [("transcritical", 1), ("hopf", 3)]


def test_waves_come_and_go_in_a_closed_population():
    flows = "S->I: b*S*I; I->R1: I; R1->R2: w*R1; R2->R3: w*R2; R3->S: w*R3"
    scenario = ek.Model.from_flows(flows, ["I"]).at({"b": 2, "w": 0.001}, {"S": 1})

    def growth(b):
        force = (b - 1) / (1 + 3 / 0.001)
        # x (x + force) + force (1 - w³/(x + w)³) = 0, less the root 0 of the total.
        cube = np.poly([-0.001] * 3)
        return np.roots(
            np.polyadd(np.polymul([1, force, force], cube), [-force * 1e-9])[:-1]
        ).real.max()

    grid = np.geomspace(1.001, 500, 400)
    crossings = [
        brentq(growth, a, b)
        for a, b in zip(grid, grid[1:], strict=False)
        if growth(a) * growth(b) < 0
    ]
    assert len(crossings) == 2
    assert found(scenario, "b", (0.5, 500)) == [
        ("transcritical", 1),
        *(("hopf", b) for b in crossings),
    ]


def test_a_second_strain_invades_the_first():
    # With superinfection, J invades at c S + k I = 0.1, and I dies out at 0.3 S - k J = 0.1.
    flows = "S->I: 0.3*S*I; S->J: c*S*J; I->J: 0.05*I*J; I->S: I/10; J->S: J/10"
    scenario = ek.Model.from_flows(flows, ["I", "J"]).at({"c": 0.15}, {"S": 1})
    assert found(scenario, "c", (0.12, 0.5)) == [("transcritical", 0.2), ("transcritical", 0.7 / 3)]


def test_the_plot_tells_stable_from_unstable():
    plt.switch_backend("agg")
    ax = ek.plot_bifurcations(BACKWARD, "beta", (0.4, 1.5))
    endemic = [line for line in ax.lines if len(line.get_ydata()) > 3 and max(line.get_ydata()) > 0]
    middles = {line.get_linestyle(): np.median(line.get_ydata()) for line in endemic}
    # The fold is at I = 3/8.
    assert middles["--"] < 3 / 8 < middles["-"]
    plt.close("all")
