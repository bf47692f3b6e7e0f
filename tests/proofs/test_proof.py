import ast
import dataclasses
import functools
import multiprocessing
from fractions import Fraction
from pathlib import Path

import models
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epikit as ek
from epikit.proofs import charts, local, verify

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
    base = {"disease_free": HOPF.disease_free_equilibrium()} | local.existence(HOPF)
    for steps, _ in list(charts.charts(HOPF, HOPF.states[1:], False))[:3]:
        with pytest.raises(verify.Invalid, match="Hurwitz"):
            verify.check(HOPF, "endemic", "local", base | {"eliminated": steps})


def test_a_candidate_is_checked_like_any_other():
    stable = {"Lambda": 1, "mu": 0.1, "b": 1, "g": 1, "w": 1}
    proof = ek.prove_stability(HOPF, "endemic", candidate=stable)
    assert "no counter-example" in proof.tried[0]
    unstable = {"Lambda": 0.81, "mu": 0.0001, "b": 0.0013, "g": 10, "w": 0.013}
    assert HOPF.at(unstable).equilibria()[1].eigenvalues[0].real > 0
    proof = ek.prove_stability(HOPF, "endemic", candidate=unstable)
    assert proof.counterexample == {name: Fraction(str(value)) for name, value in unstable.items()}


def double(value):
    return 2 * value


def first(change):
    return lambda items: [change(items[0]), *items[1:]]


def every(change):
    return lambda table: {key: change(value) for key, value in table.items()}


@pytest.mark.parametrize(
    ("point", "key", "tamper"),
    [
        ("disease-free", "disease_free", every(double)),
        ("disease-free", "ceilings", lambda _: {}),
        ("disease-free", "ceilings", every(lambda bound: (bound[0], 2 * bound[1]))),
        ("disease-free", "ceilings", every(lambda bound: (bound[0], 0))),
        ("disease-free", "bounded", lambda bound: (bound[0] / 2, bound[1])),
        ("endemic", "threshold", double),
        ("endemic", "power", double),
        ("endemic", "endemic", every(double)),
        ("endemic", "eliminated", lambda _: []),
        ("endemic", "lyapunov", first(lambda term: (term[0], 2 * term[1]))),
        ("endemic", "lyapunov", lambda terms: terms[:-1]),
        ("endemic", "cycles", first(lambda cycle: (2 * cycle[0], cycle[1]))),
        ("endemic", "cycles", lambda cycles: cycles[1:]),
        ("endemic", "cycles", lambda _: None),
    ],
)
def test_a_tampered_certificate_fails(point, key, tamper):
    proof = prove(models.SEIR, point, "global")
    certificate = proof.certificate | {key: tamper(proof.certificate[key])}
    assert not dataclasses.replace(proof, certificate=certificate).verify()


def test_the_limit_of_the_total_is_checked():
    proof = prove(models.STANDARD_SIR, "endemic", "global")
    for level in (None, 2 * proof.certificate["limit_total"]):
        assert not dataclasses.replace(
            proof, certificate=proof.certificate | {"limit_total": level}
        ).verify()


def test_a_certificate_proves_only_its_own_statement():
    proved, refuted = prove(models.SEIR, "endemic", "local"), prove(HOPF, "endemic", "local")
    assert not dataclasses.replace(proved, scope="global").verify()
    assert not dataclasses.replace(proved, model=models.SEIRS).verify()
    assert not dataclasses.replace(proved, status="refuted").verify()
    assert not dataclasses.replace(refuted, status="proved").verify()
    assert not dataclasses.replace(refuted, point="disease-free", scope="global").verify()
    moved = refuted.counterexample | {"mu": Fraction(1, 7)}
    assert not dataclasses.replace(refuted, counterexample=moved).verify()


def test_the_checker_imports_nothing_from_epikit():
    nodes = list(ast.walk(ast.parse(Path(verify.__file__).read_text("utf-8"))))
    assert not [
        n for n in nodes if isinstance(n, ast.ImportFrom) and (n.level or "epikit" in n.module)
    ]
    assert not [n for n in nodes if isinstance(n, ast.alias) and "epikit" in n.name]


@pytest.mark.parametrize(
    ("model", "point"),
    [
        (models.CLOSED_SIR, "disease-free"),
        (models.TWO_STRAINS, "endemic"),
        (models.open_model("S -> I : b*S*log(1 + I)", "S I", "I"), "endemic"),
    ],
)
def test_what_is_beyond_the_methods_is_undecided(model, point):
    proof = ek.prove_stability(model, point)
    assert (proof.status, proof.verify()) == ("undecided", False)
    assert proof.tried and "What was tried" in proof._repr_markdown_()


def test_the_time_limit_ends_the_work():
    proof = ek.prove_stability(models.age_structured(7)[0], "endemic", time_limit=0.05)
    assert proof.status == "undecided"
    assert "time limit" in proof.tried[-1]
    assert not multiprocessing.active_children()


def test_bad_requests_are_named():
    for arguments in ({"point": "endemc"}, {"scope": "all"}, {"time_limit": 0}, {"candidate": {}}):
        with pytest.raises(ek.ModelError, match=next(iter(arguments))):
            ek.prove_stability(models.SIR, **({"point": "endemic"} | arguments))


EXTRAS = [
    "R -> S : w*R",
    "R -> E : c*R*I",
    "S -> E : e*S*E",
    "S -> R : v*S",
    "I -> : d*I",
    "E -> R : q*E",
    "E -> I : x*E*I",
]


@settings(max_examples=12, derandomize=True, deadline=None, database=None)
@given(st.sets(st.sampled_from(EXTRAS), max_size=2), st.sampled_from(POINTS))
def test_sampled_eigenvalues_agree_with_every_proof(extras, point):
    flows = "\n".join(["S -> E : b*S*I", "E -> I : s*E", "I -> R : g*I", *sorted(extras)])
    model = models.open_model(flows, "S E I R", "E I")
    scope = "global" if point == "disease-free" else "local"
    if ek.prove_stability(model, point, scope, time_limit=10).status != "proved":
        return
    rng = np.random.default_rng(0)
    for _ in range(6):
        scenario = model.at({name: 10 ** rng.uniform(-3, 1) for name in model.parameters})
        factor = (
            rng.uniform(0.5, 0.99) if scope == "global" else rng.uniform(1.1, 30)
        ) / scenario.r0()
        last = scenario.replace({"Lambda": factor * scenario.values["Lambda"]}).equilibria()[-1]
        assert last.kind == point
        assert last.eigenvalues.real.max() < 0


def test_the_search_finds_that_isolation_can_make_waves():
    paper = ek.load_paper("manaqib2023")
    proof = ek.prove_stability(paper.model, "endemic")
    assert proof.status == "refuted" and proof.verify()
    assert paper.model.at(proof.counterexample).equilibria()[1].eigenvalues[0].real > 0


def test_a_theorem_that_does_not_get_its_recorded_status_is_an_error(paper_file):
    paper = ek.load_paper(paper_file('[[theorems]]\npoint = "endemic"\nstatus = "refuted"\n'))
    with pytest.raises(ek.CheckError, match="recorded as refuted, but comes out as proved"):
        paper.prove("endemic")
