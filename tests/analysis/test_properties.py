"""What must hold for any model, tried on random ones."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import epikit as ek

quick = settings(max_examples=25, derandomize=True, deadline=None, database=None)


@st.composite
def scenarios(draw, closed=False):
    """Stages of infection with random short cuts, relapses and routes of transmission."""
    stages = [f"I{k}" for k in range(draw(st.integers(1, 4)))]
    everyone = ["S", *stages, "R"]
    moves = set(zip(stages, [*stages[1:], "R"], strict=True))
    extra = st.tuples(st.sampled_from(stages), st.sampled_from(everyone))
    moves |= {move for move in draw(st.lists(extra, max_size=3)) if move[0] != move[1]}
    moves |= {("R", "S")} if draw(st.booleans()) else set()
    scale = draw(st.sampled_from(["", "/N"]))
    spreaders = sorted(draw(st.sets(st.sampled_from(stages), min_size=1)))
    lines = [f"S -> I0 : b{x}*S*{x}{scale}" for x in spreaders]
    lines += [f"{a} -> {b} : k{a}{b}*{a}" for a, b in sorted(moves)]
    if not closed:
        lines += ["-> S : L", "S -> R : nu*S", *(f"{x} -> : mu*{x}" for x in everyone)]
    model = ek.Model.from_flows("\n".join(lines), stages, where={"N": " + ".join(everyone)})
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    values = {name: 10 ** rng.uniform(-1.5, 0.5) for name in model.parameters}
    values |= {f"b{x}": 10 ** rng.uniform(-1, 1.5) for x in spreaders}
    return model.at(values, {"S": 5, "I0": 1})


@quick
@given(scenarios())
def test_r0_is_below_one_exactly_when_the_disease_free_point_is_stable(scenario):
    assume(abs(scenario.r0() - 1) > 1e-6)
    point = scenario.equilibria()[0]
    numbers = {sp.Symbol(k): v for k, v in {**scenario.values, **point.state}.items()}
    jacobian = np.array(scenario.model.jacobian().xreplace(numbers), float)
    assert (scenario.r0() < 1) == (np.linalg.eigvals(jacobian).real.max() < 0) == point.stable
    assert float(scenario.model.r0().xreplace(numbers)) == pytest.approx(scenario.r0())


@quick
@given(scenarios())
def test_indices_agree_with_finite_differences(scenario):
    for name, index in scenario.sensitivity().items():
        up, down = (
            scenario.replace({name: scenario.values[name] * np.exp(h)}) for h in (1e-5, -1e-5)
        )
        assert index == pytest.approx(np.log(up.r0() / down.r0()) / 2e-5, abs=1e-7)


@quick
@given(scenarios(closed=True))
def test_a_closed_population_is_conserved(scenario):
    run = scenario.simulate(np.linspace(0, 60, 7))
    assert run.sum(axis=1).tolist() == pytest.approx([6] * 7, rel=1e-8)
    assert run.min().min() >= 0
