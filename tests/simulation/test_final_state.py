import models
import numpy as np
import pytest
from scipy.special import lambertw

import epikit as ek

F = ek.Model.from_flows


@pytest.mark.parametrize(("r0", "seed"), [(3, 0.01), (1.05, 1e-12), (0.5, 0.1), (20, 1e-9)])
def test_the_final_size_of_sir(r0, seed):
    end = models.CLOSED_SIR.at(
        {"beta": r0 / 10, "gamma": 0.1}, {"S": 1 - seed, "I": seed}
    ).final_state()
    left = -lambertw(-r0 * (1 - seed) * np.exp(-r0)).real / r0
    assert end.tolist() == pytest.approx([left, 0, 1 - left], rel=1e-7, abs=1e-18)


def test_a_lull_between_waves_is_no_end():
    mu = 1 / 25550
    values = {"Lambda": mu, "mu": mu, "beta": 0.5, "gamma": 0.1}
    end = models.STANDARD_SIR.at(values, {"S": 0.99, "I": 0.01}).final_state()
    r0 = 0.5 / (0.1 + mu)
    assert end[["S", "I"]].tolist() == pytest.approx([1 / r0, mu * (r0 - 1) / 0.5], rel=1e-6)


def test_the_start_decides_between_two_ends():
    scenario = models.BACKWARD.at({"beta": 0.8, "a": 4, "gamma": 1})
    ends = [
        scenario.replace(initial={"S": 1 - i, "I": i}).final_state()["I"] for i in (0, 0.05, 0.2)
    ]
    assert ends == pytest.approx([0, 0, max(np.roots([-4, 3, -0.25]))])


def test_tallies_changes_and_late_switches():
    model = F("S->I: b*S*I; I->S: I; ->C: b*S*I; ->X: (t > 500)*(1 - X)", ["I"])
    scenario = model.at({"b": 2}, {"S": 0.5, "I": 0.5})
    assert scenario.final_state().to_dict() == pytest.approx(
        {"S": 0.5, "I": 0.5, "C": np.inf, "X": 1}
    )
    assert scenario.final_state({10: {"b": 0}}).tolist() == pytest.approx([1, 0, 5, 1])


@pytest.mark.parametrize(
    "equations",
    [
        {"X": "X/10"},
        {"X": "1 + 1/X"},
        {"X": "X*(1 - Y)", "Y": "Y*(X - 1)"},
        {"X": "2 + cos(t) - X"},
    ],
)
@pytest.mark.slow
def test_a_run_that_never_settles_is_refused(equations):
    with pytest.raises(ek.ModelError, match="never settles"):
        ek.Model.from_equations(equations).at({}, dict.fromkeys(equations, 2)).final_state()
