"""`epikit check` on each paper and on input past the limits, and a large model."""

import tempfile
from pathlib import Path

import epikit as ek
from tests.example_paper import PAST_A_LIMIT, example

from .measure import python, report

LARGE = """
from tests.models import age_structured
model, values = age_structured(25)
model.at(values).sensitivity()
"""


def refusal(change: tuple[str, str]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "paper.toml")
        path.write_text(example("", change), "utf-8")
        return python("-m", "epikit", "check", path, status=2)[0]


def run() -> None:
    for key in ek.paper_keys():
        report(f"{key}: check", python("-m", "epikit", "check", key)[0], 5)
        report(f"{key}: check --explain", python("-m", "epikit", "check", key, "--explain")[0], 30)
    report("the slowest refusal of input past a limit", max(map(refusal, PAST_A_LIMIT)), 1)
    seconds, megabytes = python("-c", LARGE)
    report("100 compartments: R0 and 654 indices", seconds, 10)
    report("100 compartments: R0 and 654 indices", megabytes, 1000, "MB")
