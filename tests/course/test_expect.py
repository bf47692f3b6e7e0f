import models
import pytest
import sympy as sp

import epikit as ek
from epikit.course import Task, expect

a, b = sp.symbols("a b")


@pytest.mark.parametrize(
    "answer",
    [
        "a/(2*a + 2*b)",
        0.5 / (1 + b / a),
        (1 - b / (a + b)) / 2,
        sp.Symbol("a", positive=True) / 2 / (a + b),
    ],
)
def test_any_equivalent_form_gets_the_marks(answer):
    expect.formula(answer, a / (a + b) / 2, "wrong")
    with pytest.raises(expect.Hint, match="wrong"):
        expect.formula(answer, a / (a + b), "wrong")


@pytest.mark.parametrize(
    ("check", "hint"),
    [
        (lambda: expect.formula(b / a, a / b, ""), "upside down"),
        (lambda: expect.formula(a, a + b, "", [(a, "b is missing")]), "b is missing"),
        (lambda: expect.formula([[a, 0], [b, a]], [[a, b], [0, a]], ""), "swapped"),
        (lambda: expect.formula([[a, 0], [1, a]], [[a, 0], [b, a]], ""), "row 2, column 1"),
        (lambda: expect.number(-2, 2, ""), "sign"),
        (lambda: expect.number(float("nan"), 2, ""), "one number"),
        (lambda: expect.a_formula(a * b, [a]), "holds b"),
        (lambda: expect.flows("S -> I : beta*S*I/N\nI -> R : gamma", models.CLOSED_SIR), "by I"),
        (
            lambda: expect.flows("I -> S : beta*S*I/N\nI -> R : gamma*I", models.CLOSED_SIR),
            "wrong way",
        ),
    ],
)
def test_a_wrong_answer_gets_a_hint_that_names_the_slip(check, hint):
    with pytest.raises(expect.Hint, match=hint):
        check()


def test_values_depend_on_the_id_and_the_seed_alone(monkeypatch, tmp_path):
    def values(student, seed):
        return Task(student, seed, {"x": (1, 9), "y": (1, 9), "z": 5}).values

    own = values("ab1", 1)
    assert own == values(" AB1 ", 1) and own["z"] == 5
    assert own not in (values("ab2", 1), values("ab1", 2))
    (tmp_path / "ab1/key").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "ab1/key")
    monkeypatch.setenv("NBGRADER_EXECUTION", "autograde")
    assert values("someone else", 1) == own


def test_an_ill_posed_corner_is_found():
    with pytest.raises(ek.CheckError, match="'x': 9"):
        Task("a", 0, {"x": (1, 9)}).check_draws(lambda values: values["x"] < 9)
