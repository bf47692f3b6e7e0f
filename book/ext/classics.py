"""The classic models, and the statements about each."""

import tomllib
from itertools import product
from pathlib import Path
from typing import Any

import epikit as ek
from epikit.proofs.statements import POINTS, SCOPES

SOURCE = Path(__file__).parents[1] / "classics.toml"
CLASSICS: dict[str, dict[str, Any]] = tomllib.loads(SOURCE.read_text("utf-8"))
STATEMENTS = list(product(POINTS, SCOPES))


def model(key: str) -> ek.Model:
    entry = CLASSICS[key]
    make = ek.Model.from_flows if "flows" in entry else ek.Model.from_equations
    keywords = {name: entry.get(name) for name in ("infected", "where", "fractions")}
    return make(entry.get("flows") or entry["equations"], **keywords)


def expected(key: str) -> dict[tuple[str, str], str]:
    """The right status of each statement whose truth is known."""
    truths = zip(STATEMENTS, CLASSICS[key]["truth"], strict=True)
    return {s: "proved" if truth == "true" else "refuted" for s, truth in truths if truth != "open"}
