"""The statements that can be decided, and what is known of one."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from ..model import Model

POINTS = ("disease-free", "endemic")
SCOPES = ("local", "global")
STATUSES = ("proved", "refuted", "undecided")


@dataclass
class Decision:
    model: Model
    point: str
    scope: str
    status: str = "undecided"
    certificate: dict[str, Any] = field(default_factory=dict, repr=False)
    counterexample: dict[str, Fraction] | None = None
    tried: list[str] = field(default_factory=list)
