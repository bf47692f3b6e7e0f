"""`epikit check` on each paper, and a large model."""

import epikit as ek

from .measure import python, report

LARGE = """
from tests.models import age_structured
model, values = age_structured(25)
model.at(values).sensitivity()
"""


def run() -> None:
    for key in ek.paper_keys():
        report(f"{key}: check", python("-m", "epikit", "check", key)[0], 5)
        report(f"{key}: check --explain", python("-m", "epikit", "check", key, "--explain")[0], 30)
    seconds, megabytes = python("-c", LARGE)
    report("100 compartments: R0 and 654 indices", seconds, 10)
    report("100 compartments: R0 and 654 indices", megabytes, 1000, "MB")
