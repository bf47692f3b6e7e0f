"""A paper's formulas and its numbers share no work, so two processes can take one kind each."""

import multiprocessing
import sys
import warnings
from multiprocessing.connection import Connection

from . import judge
from .claims import Outcome
from .errors import ModelError
from .paper import Paper

_WORTH_A_PROCESS = 5


def outcomes(paper: Paper) -> list[Outcome]:
    """`paper.outcomes()`, sooner where a process can be forked."""
    formulas = [
        claim.id
        for claim in paper.claims.values()
        if claim.verdict != "uncheckable"
        and judge.is_formula(claim, paper.scenario(claim.scenario).model)
    ]
    if sys.platform != "linux" or len(formulas) < _WORTH_A_PROCESS:
        return paper.outcomes()
    context = multiprocessing.get_context("fork")
    inbox, outbox = context.Pipe(duplex=False)
    worker = context.Process(target=_send, args=(paper, formulas, outbox), daemon=True)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*multi-threaded.*fork", DeprecationWarning)
        worker.start()
    outbox.close()
    try:
        for claim_id in paper.claims:
            if claim_id not in formulas:
                paper.outcome(claim_id)
        paper.remember(inbox.recv())
    except EOFError:
        pass
    finally:
        worker.kill()
        worker.join()
    # What the worker could not finish is done here, where its error reaches the user.
    return paper.outcomes()


def _send(paper: Paper, claim_ids: list[str], outbox: Connection) -> None:
    try:
        outbox.send([paper.outcome(claim_id) for claim_id in claim_ids])
    except ModelError:
        outbox.send([])
