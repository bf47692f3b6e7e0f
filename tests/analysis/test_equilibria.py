import models
import numpy as np
import pytest
from models import same

import epikit as ek


def endemic(scenario):
    return [e for e in scenario.equilibria() if e.kind == "endemic"]


def test_symbolic_endemic_points():
    point = models.SIR.endemic_equilibrium()
    assert same(point["S"], "(gamma + mu)/beta")
    assert same(point["I"], "Lambda/(gamma + mu) - mu/beta")
    point = models.CLOSED_SIRS.endemic_equilibrium()
    assert same(point["I"], "N*(1 - gamma/beta)*delta/(delta + gamma)")
    point = models.STANDARD_SIR.endemic_equilibrium()
    assert same(point["S"], "Lambda*(gamma + mu)/(mu*beta)")


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (models.CLOSED_SIR, "no endemic"),
        (models.open_model("S -> I : b*S*I*(1 + a*I)", "S I", "I"), "more than one"),
        (models.open_model("S -> I : b*S*log(1 + I)", "S I", "I"), "no closed form"),
        (models.age_structured(3)[0], "no closed form"),
    ],
)
def test_the_symbolic_side_says_when_it_has_no_formula(model, cause):
    with pytest.raises(ek.ModelError, match=cause):
        model.endemic_equilibrium()


@pytest.mark.parametrize("size", [1, 1e3, 1e9])
@pytest.mark.parametrize("r0", [0.5, 0.9999, 1.0001, 3, 500])
def test_sir_has_an_endemic_point_exactly_above_threshold(size, r0):
    mu, gamma = 1 / 25550, 0.1
    values = {"Lambda": mu * size, "mu": mu, "gamma": gamma, "beta": r0 * (gamma + mu)}
    free, *others = models.STANDARD_SIR.at(values).equilibria()
    assert (free.kind, free.stable) == ("disease-free", r0 < 1)
    assert free.state.tolist() == pytest.approx([size, 0, 0])
    assert free.eigenvalues.real.max() == pytest.approx(max((r0 - 1) * (gamma + mu), -mu))
    assert len(others) == (r0 > 1)
    for point in others:
        assert point.stable
        assert point.state["I"] == pytest.approx(size * mu * (1 - 1 / r0) / (gamma + mu), rel=1e-7)


@pytest.mark.parametrize("beta", [0.64001, 0.7, 0.99, 0.99999])
def test_a_backward_bifurcation_has_two_endemic_points(beta):
    points = endemic(models.BACKWARD.at({"beta": beta, "a": 4, "gamma": 1}))
    # beta (1 + 4 I)(1 - I) = 1, which has a double root at beta = 0.64.
    expected = sorted(np.roots([-4, 3, 1 - 1 / beta]))
    assert [point.state["I"] for point in points] == pytest.approx(expected, rel=1e-6)
    assert [point.stable for point in points] == [False, True]


def test_each_strain_has_its_own_point_and_the_stronger_wins():
    values = {"Lambda": 1, "mu": 1, "beta1": 4, "beta2": 8, "gamma1": 1, "gamma2": 1}
    weak, strong = endemic(models.TWO_STRAINS.at(values))
    assert weak.state.tolist() == pytest.approx([1 / 2, 1 / 4, 0])
    assert strong.state.tolist() == pytest.approx([1 / 4, 0, 3 / 8])
    assert (weak.stable, strong.stable) == (False, True)


def test_closed_populations_give_isolated_points_for_their_size():
    start = {"S": 990, "I": 10}
    (only,) = models.CLOSED_SIR.at({"beta": 0.3, "gamma": 0.1}, start).equilibria()
    assert (only.state.tolist(), only.stable) == ([1000, 0, 0], False)
    assert models.CLOSED_SIR.at({"beta": 0.05, "gamma": 0.1}, start).equilibria()[0].stable
    (point,) = endemic(models.CLOSED_SIRS.at({"beta": 0.4, "gamma": 0.1, "delta": 0.05}, start))
    assert point.state.tolist() == pytest.approx([250, 250, 500])
    assert point.stable


def test_logistic_hosts_have_an_empty_equilibrium_too():
    model = ek.Model.from_equations({"S": "S*(1 - S/K) - S*I", "I": "S*I - d*I"}, ["I"])
    states = [e.state.tolist() for e in model.at({"K": 10, "d": 2}).equilibria()]
    assert np.allclose(states, [[10, 0], [0, 0], [2, 0.8]])


def test_host_groups_settle_where_a_long_run_ends():
    model, values = models.age_structured(6)
    scenario = model.at(values | {"beta": 0.2, "mu": 0.01}, {f"I{i}": 1 for i in range(6)})
    (point,) = endemic(scenario)
    assert point.state.tolist() == pytest.approx(scenario.simulate([1e4]).iloc[0].tolist())
