"""Plant a slip in a paper's table, and see whether the search puts the true cause first."""

import copy
import math
import random
from concurrent.futures import ProcessPoolExecutor
from decimal import Decimal

import epikit as ek
from epikit.checking import judge
from epikit.checking.causes import explain

# The search was tuned on seeds below 100, so they would not be a fair test.
SEEDS = range(1000, 1100)
NEEDED = 90


def misprint(value: float, rng: random.Random) -> float:
    """Change one printed digit, or move the decimal point."""
    if rng.random() < 0.3:
        return float(Decimal(repr(value)).scaleb(rng.choice([-2, -1, 1, 2])))
    digits = f"{Decimal(repr(value)):f}"
    first = len(digits) - len(digits.lstrip("0."))
    place = rng.choice([k for k in range(first, len(digits)) if digits[k] != "."])
    return float(
        digits[:place] + rng.choice("0123456789".replace(digits[place], "")) + digits[place + 1 :]
    )


def sound_document(key: str) -> dict:
    """The paper's numeric claims that hold, with a correction of its table written into the
    table.
    """
    paper = ek.load_paper(key)
    document = copy.deepcopy(paper.document)
    fixes = [c.parameters for c in paper.corrections.values() if c.alters_the_run and not c.model]
    for fix in (fix for fix in fixes if len(fix) == 1):
        document["parameters"] |= fix
    document["claims"] = [
        claim
        for claim in document["claims"]
        if claim.get("verdict") != "uncheckable"
        and not {"fit", "runs"} & set(claim)
        and not judge.is_formula(paper.claims[claim["id"]], paper.model)
    ]
    for claim in document["claims"]:
        claim.pop("correction", None)
    sound = ek.Paper(key, document)
    document["claims"] = [
        c for c in document["claims"] if sound.outcome(c["id"]).verdict == "reproduced"
    ]
    return document


def trial(seed: int, key: str, document: dict) -> bool:
    rng, values = random.Random(seed), ek.Paper(key, document).scenario().values
    while True:
        name = rng.choice(sorted(values))
        planted = copy.deepcopy(document)
        planted["parameters"][name] = wrong = misprint(values[name], rng)
        try:
            paper = ek.Paper(key, planted)
            # A slip that changes no verdict is not one that the claims depend on.
            if wrong and any(outcome.verdict == "differs" for outcome in paper.outcomes()):
                break
        except ek.ModelError:
            continue
    first = next((e.as_json() for e in explain(paper, rounds=1)), {})
    found = first.get("parameter") == name and math.isclose(first["value"], values[name])
    if not found:
        print(
            f"  missed: {key}, {name} = {wrong:g} for {values[name]:g}. "
            f"{first.get('text', '')[:90]}",
            flush=True,
        )
    return found


def run() -> None:
    documents = {key: sound_document(key) for key in ek.paper_keys()}
    keys = [list(documents)[seed % len(documents)] for seed in SEEDS]
    with ProcessPoolExecutor() as pool:
        found = sum(pool.map(trial, SEEDS, keys, map(documents.get, keys)))
    print(f"  the true cause came first in {found} of {len(SEEDS)}; {NEEDED} are needed")
