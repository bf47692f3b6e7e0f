"""The order in which methods are tried. Nothing leaves here that the checker has not accepted."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from ..errors import ModelError
from ..model import Model
from . import comparison, counterexample, local, lyapunov, verify
from .charts import NotFound

Update = dict[str, Any]

_METHODS: dict[tuple[str, str], tuple[str, Callable[[Model], dict[str, Any]]]] = {
    ("disease-free", "local"): ("The M-matrix theorem", local.disease_free),
    ("disease-free", "global"): ("Comparison with the linear system", comparison.disease_free),
    ("endemic", "local"): ("Hurwitz determinants", local.endemic),
    ("endemic", "global"): ("A Lyapunov function", lyapunov.endemic),
}
_FAILURES = (
    NotFound,
    ModelError,
    verify.Invalid,
    ArithmeticError,
    LookupError,
    NameError,
    ValueError,
    TypeError,
)


def attempts(
    model: Model, point: str, scope: str, candidate: Mapping[str, float] | None
) -> Iterator[Update]:
    """Changes to the proof's fields as the work goes on, so that a time limit loses none."""
    tried: list[str] = []
    steps = _steps(model, point, scope, candidate)
    for name, work in steps:
        yield {"tried": [*tried, f"{name}: stopped by the time limit"]}
        try:
            yield work() | {"tried": tried}
            return
        except _FAILURES as error:
            tried.append(f"{name}: {_cause(error)}")
    yield {"tried": tried}


def _cause(error: Exception) -> str:
    if isinstance(error, verify.Invalid):
        return f"a hypothesis could not be confirmed ({error})"
    return str(error) or "division by zero"


def _steps(
    model: Model, point: str, scope: str, candidate: Mapping[str, float] | None
) -> list[tuple[str, Callable[[], Update]]]:
    def refute(found: Iterable[counterexample.Exact], otherwise: str) -> Update:
        for exact in found:
            values = counterexample.as_values(model, exact)
            certificate = _base(model) | {"state": {x: exact[x] for x in model.states}}
            try:
                verify.check(model, point, scope, certificate, values or {})
            except verify.Invalid:
                continue
            return {"status": "refuted", "certificate": certificate, "counterexample": values}
        raise NotFound(otherwise)

    def prove() -> Update:
        certificate = _base(model)
        for reach in dict.fromkeys([scope, "local"]):
            certificate |= _METHODS[point, reach][1](model)
        verify.check(model, point, scope, certificate)
        return {"status": "proved", "certificate": certificate}

    def look() -> Update:
        return refute(counterexample.search(model, point), "none was found")

    def try_candidate() -> Update:
        found = counterexample.from_candidate(model, point, candidate or {})
        return refute(found, "it is no counter-example")

    steps = [(_METHODS[point, scope][0], prove)]
    if (point, scope) != ("disease-free", "local"):
        # At the endemic point a search is far cheaper than determinants that cannot be positive.
        steps.insert(point == "disease-free", ("A search for a counter-example", look))
        if candidate is not None:
            steps.insert(0, ("The candidate", try_candidate))
    return steps


def _base(model: Model) -> dict[str, Any]:
    return {"disease_free": dict(model.disease_free_equilibrium())}
