"""Each theorem on record, and its check against its search."""

import epikit as ek

from .measure import python, report, timed


def run() -> None:
    for key in ek.paper_keys():
        paper = ek.load_paper(key)
        for point, scope in paper.theorems:
            seconds, proof = timed(paper.prove, point, scope)
            report(f"{key}: {point}, {scope}, {proof.status}", seconds, 30)
            if proof.status != "undecided":
                report("    verify(), against the search", timed(proof.verify)[0], seconds)
        code = f"import epikit; p = epikit.load_paper('{key}'); [p.prove(*t) for t in p.theorems]"
        report(f"{key}: all its proofs", python("-c", code)[1], 1000, "MB")
