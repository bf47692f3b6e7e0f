import models
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import find_peaks

import epikit as ek

DECAY = ek.Model.from_flows("X -> Y : k*X")
OUTBREAK = models.CLOSED_SIR.at({"beta": 0.3, "gamma": 0.1}, {"S": 990, "I": 10})


@pytest.mark.parametrize(("beta", "gamma"), [(0.5, 0.1), (5, 1)])
def test_later_waves_come_on_the_right_days(beta, gamma):
    mu, days = 1 / 25550, np.arange(15_001.0)

    def in_logs(_, y):
        s, i = y[0], np.exp(y[1])
        return [mu - beta * s * i - mu * s, beta * s - gamma - mu]

    start = [0.99, np.log(0.01)]
    exact = solve_ivp(
        in_logs, (0, 15_000), start, "DOP853", days, rtol=1e-12, atol=1e-12, max_step=5
    )
    values = {"Lambda": 100 * mu, "mu": mu, "beta": beta, "gamma": gamma}
    infected = models.STANDARD_SIR.at(values, {"S": 99, "I": 1}).simulate(days)["I"].to_numpy()
    waves = find_peaks(exact.y[1])[0]
    assert len(waves) > 1 and exact.y[1].min() < -200
    assert infected.min() >= 0
    assert find_peaks(infected)[0].tolist() == waves.tolist()
    assert infected == pytest.approx(100 * np.exp(exact.y[1]), rel=1e-3, abs=1e-300)


@pytest.mark.parametrize("method", [{}, {"method": "rk4", "step": 0.07}])
def test_a_change_of_one_day_is_not_stepped_over(method):
    quiet = DECAY.at({"k": 0}, {"X": 1})
    run = quiet.simulate([0, 100, 1000], changes={100: {"k": 1}, 101: {"k": 0}}, **method)
    assert run["X"].tolist() == pytest.approx([1, 1, np.exp(-1)])


def test_imported_cases_restart_an_epidemic_that_had_all_but_ended():
    model = ek.Model.from_flows("-> I : c\nI -> R : I\nS -> I : b*S*I", ["I"])
    run = model.at({"c": 0, "b": 0}, {"S": 1, "I": 1}).simulate([2001], changes={2000: {"c": 1}})
    assert run["I"].iloc[0] == pytest.approx(1 - np.exp(-1))


def test_rk4_is_the_classical_method():
    def factor(h):
        return 1 - h + h**2 / 2 - h**3 / 6 + h**4 / 24

    run = DECAY.at({"k": 1}, {"X": 1}).simulate([0, 0.7, 1], "rk4", step=0.5)
    expected = [1, factor(0.5) * factor(0.2), factor(0.5) ** 2]
    assert run["X"].tolist() == pytest.approx(expected, rel=1e-14)


def test_time_may_appear_in_a_simulation():
    run = ek.Model.from_flows("-> X : exp(-(t - 50)^2)").at({}, {"X": 0}).simulate([0, 100])
    assert run["X"].iloc[-1] == pytest.approx(np.sqrt(np.pi))


def test_the_sir_peak_has_its_closed_form():
    peak = OUTBREAK.peak("I", (0, 200))
    assert peak.value == pytest.approx(1000 - 1000 / 3 * (1 + np.log(3 * 0.99)), rel=1e-8)
    assert OUTBREAK.simulate([peak.time])["S"].iloc[0] == pytest.approx(1000 / 3, rel=1e-7)


def test_replace_leaves_the_original_alone():
    assert OUTBREAK.replace({"β": 0.1}).r0() == pytest.approx(1)
    assert OUTBREAK.r0() == pytest.approx(3)


@pytest.mark.parametrize(
    ("values", "initial", "message"),
    [
        ({"beta": 1}, None, "no value for the parameter gamma"),
        ({"beta": 1, "gama": 1}, None, "unknown parameter 'gama'. Did you mean 'gamma'"),
        ({"beta": -1, "gamma": 1}, None, "beta: -1.0 is negative"),
        ({"beta": float("nan"), "gamma": 1}, None, "beta: nan is not a finite"),
        ({"beta": None, "gamma": 1}, None, "beta: None is not a number"),
        ({"beta": 1, "gamma": 1}, {"X": 1}, "initial: unknown compartment 'X'"),
        ({"beta": 1, "gamma": 1}, {"S": -1}, "compartment S: -1.0 is negative"),
    ],
)
def test_bad_values_are_named(values, initial, message):
    with pytest.raises(ek.ModelError, match=message):
        models.CLOSED_SIR.at(values, initial)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"times": [2, 1]}, "times"),
        ({"times": 100}, "times"),
        ({"times": [1], "method": "euler"}, "method"),
        ({"times": [1], "method": "rk4"}, "step"),
        ({"times": [1], "changes": {5: {"bet": 1}}}, "day 5: unknown parameter 'bet'"),
    ],
)
def test_bad_runs_are_named(arguments, message):
    with pytest.raises(ek.ModelError, match=message):
        OUTBREAK.simulate(**arguments)


@pytest.mark.parametrize("method", [{}, {"method": "rk4", "step": 0.01}])
def test_a_failing_solver_names_the_day_and_the_compartment(method):
    with pytest.raises(ek.ModelError, match=r"solver failed on day (1|0\.99).*in X"):
        ek.Model.from_flows("-> X : X^2").at({}, {"X": 1}).simulate([0, 2], **method)


@pytest.mark.parametrize("rate", ["1/(X - 1e9)", "(1 - X)^0.3", "sin((1/X - 1)^0.3)", "X^50"])
def test_a_rate_with_no_real_value_stops_the_run(rate):
    with pytest.raises(ek.ModelError, match="on day 0, in X: the solution is not finite"):
        ek.Model.from_equations({"X": rate}).at({}, {"X": 1e9}).simulate([1])
