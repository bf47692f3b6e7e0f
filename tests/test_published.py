"""The papers that come with epikit get their recorded verdicts, and would not if they changed."""

import copy

import pytest

import epikit as ek

pytestmark = pytest.mark.parametrize("key", ek.paper_keys())


def first_changed_verdict(paper):
    changed = (c.id for c in paper.claims.values() if paper.outcome(c.id).verdict != c.verdict)
    return next(changed, None)


def test_every_claim_gets_its_recorded_verdict(key):
    assert first_changed_verdict(ek.load_paper(key)) is None


def test_what_does_not_hold_is_explained(key):
    paper = ek.load_paper(key)
    for claim in paper.claims.values():
        assert claim.says and claim.source, claim.id
        assert claim.note or claim.verdict not in ("differs", "uncheckable"), claim.id
    assert all(correction.reason for correction in paper.corrections.values())


def test_a_changed_rate_changes_a_verdict(key):
    paper = ek.load_paper(key)
    document = copy.deepcopy(paper.document)
    document["parameters"][paper.scenario().sensitivity().idxmin()]["value"] *= 1.05
    assert first_changed_verdict(ek.Paper(key, document)) is not None


def test_a_flipped_sign_changes_a_verdict(key):
    paper = ek.load_paper(key)
    document = copy.deepcopy(paper.document)
    equations, name = document["model"]["equations"], paper.model.infected[0]
    before, plus, after = equations[name].rpartition(" + ")
    assert plus
    equations[name] = f"{before} - {after}"
    try:
        changed = first_changed_verdict(ek.Paper(key, document))
    except ek.ModelError as error:
        changed = error
    assert changed is not None
