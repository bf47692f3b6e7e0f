import ast
import dataclasses
import functools
import multiprocessing
from fractions import Fraction
from pathlib import Path

import models
import pytest

import epikit as ek
from epikit.proofs import charts, checker, local
from epikit.proofs.checker.algebra import Invalid
from epikit.proofs.checker.theorems import check
from epikit.proofs.problem import Task

prove = functools.cache(ek.prove_stability)
POINTS = ["disease-free", "endemic"]

# Reinfection that is faster than first infection can keep a disease alive at R0 < 1.
BACKWARD = models.open_model("S -> I : b*S*I\nI -> R : g*I\nR -> I : c*R*I", "S I R", "I")
# Immunity that wanes through three stages acts as a delay, and gives a Hopf bifurcation.
HOPF = models.open_model(
    "S -> I : b*S*I\nI -> R1 : g*I\nR1 -> R2 : w*R1\nR2 -> R3 : w*R2\nR3 -> S : w*R3",
    "S I R1 R2 R3",
    "I",
)


@pytest.mark.parametrize("point", POINTS)
@pytest.mark.parametrize(
    ("name", "scope"),
    [(name, "local") for name in ("SIS", "SIR", "SIRS", "SEIR", "SEIRS", "STANDARD_SIR")]
    + [("SIR", "global"), ("SEIR", "global"), ("STANDARD_SIR", "global")],
)
def test_textbook_models_are_proved(name, scope, point):
    proof = prove(getattr(models, name), point, scope)
    assert proof.status == "proved", proof.tried
    assert proof.verify()
    assert "∎" in proof._repr_markdown_()


def test_a_backward_bifurcation_refutes_global_stability():
    assert prove(BACKWARD, "disease-free", "local").status == "proved"
    proof = prove(BACKWARD, "disease-free", "global")
    assert proof.status == "refuted" and proof.verify()
    scenario = BACKWARD.at(proof.counterexample)
    assert scenario.r0() < 1
    assert any(point.kind == "endemic" for point in scenario.equilibria())


@pytest.mark.parametrize("scope", ["local", "global"])
def test_a_hopf_bifurcation_refutes_stability(scope):
    proof = prove(HOPF, "endemic", scope)
    assert proof.status == "refuted" and proof.verify()
    assert all(isinstance(value, Fraction) for value in proof.counterexample.values())
    assert HOPF.at(proof.counterexample).equilibria()[1].eigenvalues[0].real > 0


def test_the_checker_rejects_false_theorems_whatever_the_search_offers():
    sound = prove(models.SIRS, "disease-free", "global")
    forged = dataclasses.replace(sound, model=BACKWARD)
    assert sound.verify() and not forged.verify()
    task = Task(HOPF.system)
    base = (
        task.coordinates | local.existence(task) | {"method": "hurwitz", "steps": [], "factors": {}}
    )
    for chart, _ in list(charts.charts(task.base, HOPF.states[1:], "state"))[:3]:
        with pytest.raises(Invalid, match="Hurwitz"):
            check(task.problem, "endemic", "local", base | {"chart": chart})


def test_a_candidate_is_checked_like_any_other():
    stable = {"Lambda": 1, "mu": 0.1, "b": 1, "g": 1, "w": 1}
    proof = ek.prove_stability(HOPF, "endemic", candidate=stable)
    assert "no counter-example" in proof.tried[0]
    unstable = {"Lambda": 0.81, "mu": 0.0001, "b": 0.0013, "g": 10, "w": 0.013}
    assert HOPF.at(unstable).equilibria()[1].eigenvalues[0].real > 0
    proof = ek.prove_stability(HOPF, "endemic", candidate=unstable)
    assert proof.counterexample == {name: Fraction(str(value)) for name, value in unstable.items()}


def test_a_certificate_proves_only_its_own_statement():
    proved, refuted = prove(models.SEIR, "endemic", "local"), prove(HOPF, "endemic", "local")
    assert not dataclasses.replace(proved, scope="global").verify()
    assert not dataclasses.replace(proved, model=models.SEIRS).verify()
    assert not dataclasses.replace(proved, status="refuted").verify()
    assert not dataclasses.replace(refuted, status="proved").verify()
    assert not dataclasses.replace(refuted, point="disease-free", scope="global").verify()
    moved = refuted.counterexample | {"mu": Fraction(1, 7)}
    assert not dataclasses.replace(refuted, counterexample=moved).verify()


@pytest.mark.parametrize(
    "path", sorted(Path(checker.__file__).parent.glob("*.py")), ids=lambda p: p.stem
)
def test_the_checker_imports_nothing_from_the_rest_of_epikit(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        assert not isinstance(node, ast.ImportFrom) or (
            node.level < 2 and "epikit" not in str(node.module)
        )
        assert not isinstance(node, ast.alias) or "epikit" not in node.name


@pytest.mark.parametrize(
    ("model", "point"),
    [
        (models.open_model("S -> I : b*S*log(1 + I)", "S I", "I"), "endemic"),
        (models.open_model("S -> I : b*S*I*(1 + sin(t))", "S I", "I"), "disease-free"),
        (models.open_model("S -> I : b*S*I; I -> S : min(g*I, c)", "S I", "I"), "disease-free"),
        (ek.Model.from_flows("S -> I : b*S*I; V -> I : c*V*I; I -> S : g*I", ["I"]), "endemic"),
        (ek.Model.from_flows("S -> I : b*S", ["I"]), "disease-free"),
    ],
)
def test_what_is_beyond_the_methods_is_undecided(model, point):
    proof = ek.prove_stability(model, point)
    assert (proof.status, proof.verify()) == ("undecided", False)
    assert proof.tried and "What was tried" in proof._repr_markdown_()
    assert "broke down" not in str(proof.tried)


def test_the_time_limit_ends_the_work():
    proof = ek.prove_stability(models.age_structured(7)[0], "endemic", time_limit=0.05)
    assert proof.status == "undecided"
    assert "time limit" in proof.tried[-1]
    assert not multiprocessing.active_children()


def test_bad_requests_are_named():
    for arguments in ({"point": "endemc"}, {"scope": "all"}, {"time_limit": 0}, {"candidate": {}}):
        with pytest.raises(ek.ModelError, match=next(iter(arguments))):
            ek.prove_stability(models.SIR, **({"point": "endemic"} | arguments))


def test_the_search_finds_that_isolation_can_make_waves():
    paper = ek.load_paper("manaqib2023")
    proof = ek.prove_stability(paper.model, "endemic")
    assert proof.status == "refuted" and proof.verify()
    assert paper.model.at(proof.counterexample).equilibria()[1].eigenvalues[0].real > 0


def test_a_theorem_that_does_not_get_its_recorded_status_is_an_error(paper_file):
    paper = ek.load_paper(paper_file('[[theorems]]\npoint = "endemic"\nstatus = "refuted"\n'))
    with pytest.raises(ek.CheckError, match="recorded as refuted, but comes out as proved"):
        paper.prove("endemic")
