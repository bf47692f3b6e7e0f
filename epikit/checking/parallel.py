"""A paper's formulas and its numbers share no work, so two processes can take one kind each."""

import os
from contextlib import suppress
from multiprocessing.connection import Connection

from ..errors import ModelError
from ..worker import CAN_FORK, working
from . import judge
from .claims import Outcome
from .paper import Paper

_WORTH_A_PROCESS = 5


def check(paper: Paper, theorems: bool) -> tuple[list[Outcome], dict[tuple[str, str], str]]:
    """The verdict of each claim, and the status of each theorem."""
    found = _outcomes(paper)
    return found, {key: paper.decide(*key).status for key in paper.theorems if theorems}


def _outcomes(paper: Paper) -> list[Outcome]:
    """`paper.outcomes()`, sooner where a process can be forked onto a second core."""
    formulas = [
        claim.id
        for claim in paper.claims.values()
        if claim.verdict != "uncheckable"
        and judge.is_formula(claim, paper.scenario(claim.scenario).model)
    ]
    if not CAN_FORK or len(os.sched_getaffinity(0)) < 2 or len(formulas) < _WORTH_A_PROCESS:
        return paper.outcomes()
    with working(_send, paper, formulas) as inbox, suppress(EOFError):
        for claim_id in paper.claims:
            if claim_id not in formulas:
                paper.outcome(claim_id)
        paper.remember(inbox.recv())
    # What the worker could not finish is done here, where its error reaches the user.
    return paper.outcomes()


def _send(outbox: Connection, paper: Paper, claim_ids: list[str]) -> None:
    try:
        outbox.send([paper.outcome(claim_id) for claim_id in claim_ids])
    except ModelError:
        outbox.send([])
