"""Fit each value to a claim that differs, then judge the fit by the claims it was not fitted to."""

import dataclasses
import itertools
import math
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import scipy

from ..claims import Claim
from ..paper import Paper
from .slips import POINT, is_rounding, slips
from .trials import Edits, Slot, Trials, digits, with_values

ANCHORS, FINALISTS, SHOWN = 3, 6, 5
FITTED, ROUNDING = "a fitted value", "rounding"
SWAP, ELSEWHERE = "two values swapped", "another scenario"
# A slip is worth a little more than one claim: any one number can be fitted by a free value.
_BONUS, _USUAL_BONUS, _PER_BROKEN = {FITTED: 0.0, ROUNDING: 1.2}, 1.5, 2.0
_TINY = 0.003
_REACH = (0.02, 0.3, 1.0, 2.5, 5.0, 9.5)


@dataclass
class Explanation:
    """A change, and the claims that it mends and breaks. It builds on `after` others."""

    kind: str
    values: dict[Slot, tuple[float, float]] = field(default_factory=dict)
    scenario: str = ""
    mends: list[str] = field(default_factory=list)
    breaks: list[str] = field(default_factory=list)
    agreement: float = 0
    after: int = 0
    has_rival: bool = False

    @property
    def score(self) -> float:
        bonus = _BONUS.get(self.kind, _USUAL_BONUS)
        return len(self.mends) - _PER_BROKEN * len(self.breaks) + bonus

    @property
    def is_strong(self) -> bool:
        """It breaks nothing, has no equal, and gives digits that it had no freedom to fit."""
        is_alone = not self.breaks and not self.has_rival
        return is_alone and len(self.mends) > 1 and self.agreement >= 4

    def rank(self) -> tuple[float, float]:
        distance = sum(abs(math.log(new / old)) for old, new in self.values.values() if old and new)
        return -self.score, distance

    def __str__(self) -> str:
        changes = " and ".join(
            f"{name} = {new:.10g} in place of {old:.10g}"
            + (f" in scenario {layer}" if layer else "")
            for (layer, name), (old, new) in self.values.items()
        )
        what = f"{changes} ({self.kind})" if changes else f"Computing in scenario {self.scenario}"
        given = ", together with the first change," * bool(self.after)
        broken = f", but breaks {', '.join(self.breaks)}" if self.breaks else ", and breaks none"
        rival = ": another change does as well" * self.has_rival
        weight = "strong" if self.is_strong else f"weak{rival}"
        return f"{what}{given} mends {', '.join(self.mends)}{broken}. The evidence is {weight}."

    def as_json(self) -> dict[str, Any]:
        cause: dict[str, Any] = {"scenario": self.scenario}
        if self.values:
            ((_, name), (_, value)), *other = self.values.items()
            cause = {"parameter": name, "value": value}
            if other:
                cause["swapped_with"] = other[0][0][1]
        evidence = "strong" if self.is_strong else "weak"
        return cause | {"claims": self.mends, "evidence": evidence, "text": str(self)}


def explain(paper: Paper, time_limit: float = 20, rounds: int = 3) -> list[Explanation]:
    """Likely causes of the claims that differ, best first.

    Once a cause is strong, it is granted, and what is left gets another round. When `time_limit`
    seconds of processor time are used up, what has been found so far is returned.
    """
    with warnings.catch_warnings():
        # Trial values are not the user's, so what goes wrong with them is no news.
        warnings.simplefilter("ignore")
        return _explain(paper, time_limit, rounds)


def _explain(paper: Paper, time_limit: float, rounds: int) -> list[Explanation]:
    trials, deadline = Trials(paper), time.thread_time() + time_limit
    holding = {c.id for c in trials.claims if paper.outcome(c.id).verdict != "differs"}
    edits: Edits = frozenset()
    claims, chain, rivals = trials.claims, list[Explanation](), list[Explanation]()
    for _ in range(rounds):
        found = _Round(trials, claims, holding, edits, deadline).run()
        if not found or (chain and not found[0].is_strong):
            break
        best = dataclasses.replace(found[0], after=len(chain))
        rivals = rivals if chain else found[1:]
        chain.append(best)
        if not best.is_strong:
            break
        edits = with_values(edits, {slot: new for slot, (_, new) in best.values.items()})
        holding |= set(best.mends)
        claims = [claim for claim in claims if best.values or claim.id not in best.mends]
    if chain and chain[0].is_strong:
        rivals = [other for other in rivals if not other.breaks and not set(other.mends) < holding]
    return (chain + rivals)[:SHOWN]


class _Round:
    def __init__(
        self, trials: Trials, claims: list[Claim], holding: set[str], edits: Edits, deadline: float
    ) -> None:
        self.trials, self.claims, self.holding = trials, claims, holding
        self.edits, self.deadline = edits, deadline
        self.printed = {slot: v for slot, v in trials.printed.items() if slot not in dict(edits)}
        self.quick = [claim for claim in claims if trials.cost[claim.id] == 0]
        numbers = [claim for claim in claims if claim.id not in holding and digits(claim) >= 1.2]
        self.numbers = sorted(numbers, key=lambda claim: (trials.cost[claim.id], -digits(claim)))

    def in_time(self) -> bool:
        return time.thread_time() < self.deadline

    def run(self) -> list[Explanation]:
        found = list(self.other_scenarios())
        best: dict[tuple, Explanation] = {}
        for anchor in self.anchors():
            explained = any(e.is_strong for e in [*best.values(), *found])
            if explained and self.trials.cost[anchor.id]:
                break
            for kind, values in itertools.chain(self.fits(anchor), self.swaps(anchor)):
                candidate = self.weigh(kind, values, [anchor, *self.quick])
                key = (*values, kind == FITTED)
                if key not in best or candidate.rank() < best[key].rank():
                    best[key] = candidate
        if not any(e.score > 0 and not e.breaks for e in best.values()):
            best |= {(*e.values.items(),): e for e in self.decimal_points()}
        finalists = sorted((e for e in best.values() if e.score > 0), key=Explanation.rank)
        # The slow claims take long, so only the leaders and the likely slips face them.
        close = [
            e
            for e in finalists
            if e.score > finalists[0].score - 1.6
            or (e.kind != FITTED and len(e.mends) > 1 and not e.breaks)
        ][:FINALISTS]
        for place, finalist in enumerate(close):
            if place == 0 or self.in_time():
                values = {slot: new for slot, (_, new) in finalist.values.items()}
                found.append(self.weigh(finalist.kind, values, self.claims))
        found = sorted((e for e in found if len(e.mends) > len(e.breaks)), key=Explanation.rank)
        # Of two values for one parameter, the second is only a worse copy of the first.
        causes = [(*e.values, e.scenario) for e in found]
        found = [e for place, e in enumerate(found) if causes.index(causes[place]) == place]
        for one in found:
            others = (e for e in found if e is not one and set(e.mends) & set(one.mends))
            one.has_rival = any(other.score >= one.score for other in others)
        return found

    def anchors(self) -> list[Claim]:
        """The most precise claims that differ, of as many kinds as there are."""
        firsts: dict[str, Claim] = {}
        for claim in self.numbers:
            firsts.setdefault(claim.quantity.partition(".")[0], claim)
        distinct = {claim.id: claim for claim in [*firsts.values(), *self.numbers]}
        return list(distinct.values())[:ANCHORS]

    def weigh(self, kind: str, values: dict[Slot, float], claims: list[Claim]) -> Explanation:
        matching = self.trials.matching(claims, with_values(self.edits, values))
        tried = {claim.id: claim for claim in claims}
        mends = [i for i in tried if i in matching and i not in self.holding]
        breaks = [i for i in tried if i in self.holding and i not in matching]
        shown = sorted({(tried[i].printed, digits(tried[i])) for i in mends}, key=lambda p: -p[1])
        spent = shown[0][1] if shown and kind in (FITTED, ROUNDING) else 1.5
        changes = {slot: (self.printed[slot], value) for slot, value in values.items()}
        return Explanation(kind, changes, "", mends, breaks, sum(d for _, d in shown) - spent)

    def fits(self, anchor: Claim) -> Iterator[tuple[str, dict[Slot, float]]]:
        """For each value, the slips and the short decimals that make the anchor hold."""
        for slot, old in self.printed.items():
            if slot[0] not in (None, anchor.scenario) or not old or not self.in_time():
                continue

            def edited(value: float, slot: Slot = slot) -> Edits:
                return with_values(self.edits, {slot: value})

            def gap(log: float, old: float = old) -> float:
                return self.trials.gap(anchor, edited(old * math.exp(log)))

            if self.is_pinned(anchor, slot, old, gap) or (log := _root(gap)) is None:
                continue
            root, options = old * math.exp(log), slips(old)
            near = sorted(options, key=lambda value: abs(value - root))[:4]
            # A truncated result puts the root up to a unit off, which can hide a tiny slip.
            toward = (value for value in options if (value - old) * log > 0 and abs(log) < _TINY)
            near += sorted(set(toward) - set(near), key=lambda value: abs(value - old))[:12]
            holds = [v for v in near if self.trials.finding(anchor, edited(v)).matches]
            yield from ((options[value], {slot: value}) for value in holds)
            roundings = dict.fromkeys(float(f"{root:.{count}e}") for count in range(11))
            fitting = (v for v in roundings if self.trials.finding(anchor, edited(v)).matches)
            for value in itertools.islice(fitting, 3 if self.trials.cost[anchor.id] == 0 else 1):
                yield ROUNDING if is_rounding(old, value) else FITTED, {slot: value}

    def is_pinned(
        self, anchor: Claim, slot: Slot, old: float, gap: Callable[[float], float]
    ) -> bool:
        """Whether a fit is hopeless: the value has no effect, or quick claims hold it in place."""
        here, there = gap(0), gap(_REACH[0])
        if abs(here - there) <= 1e-9 * abs(here):
            return True
        if self.trials.cost[anchor.id] == 0 or math.isnan(here - there):
            return False
        step = max(-1, min(1, _REACH[0] * here / (here - there)))
        moved = {slot: old * math.exp(step)}
        return abs(step) > _TINY and len(self.weigh(FITTED, moved, self.quick).breaks) > 1

    def decimal_points(self) -> Iterator[Explanation]:
        """Plot readings and yes-or-no claims are too coarse to fit, but can show a gross slip."""
        differing = [claim for claim in self.claims if claim.id not in self.holding]
        coarse = [claim for claim in differing if claim not in self.numbers]
        probes = sorted(coarse, key=lambda claim: self.trials.cost[claim.id])[:4]
        for (slot, old), shift in itertools.product(self.printed.items(), (-1, 1, -2, 2)):
            values = {slot: float(f"{old * 10.0**shift:.12g}")}
            worth_trying = probes and old and self.in_time()
            if worth_trying and not self.weigh(POINT, values, self.quick).breaks:
                candidate = self.weigh(POINT, values, probes)
                if candidate.mends:
                    yield candidate

    def swaps(self, anchor: Claim) -> Iterator[tuple[str, dict[Slot, float]]]:
        baseline = [slot for slot in self.printed if slot[0] is None]
        for a, b in itertools.combinations(baseline, 2):
            values = {a: self.printed[b], b: self.printed[a]}
            if values[a] == values[b] or not self.in_time():
                continue
            if self.trials.cost[anchor.id] and self.weigh(SWAP, values, self.quick).breaks:
                continue
            if self.trials.finding(anchor, with_values(self.edits, values)).matches:
                yield SWAP, values

    def other_scenarios(self) -> Iterator[Explanation]:
        precise = [claim for claim in self.numbers if digits(claim) >= 2]
        for name in [None, *self.trials.paper.scenarios]:
            moved = (dataclasses.replace(c, scenario=name) for c in precise if c.scenario != name)
            mended = [
                c for c in moved if self.in_time() and self.trials.finding(c, self.edits).matches
            ]
            if mended:
                ids, agreement = [claim.id for claim in mended], sum(map(digits, mended))
                yield Explanation(ELSEWHERE, {}, name or "baseline", ids, [], agreement)


def _root(gap: Callable[[float], float]) -> float | None:
    """The zero nearest to 0, looking ever further to both sides."""
    last = {side: (0.0, gap(0)) for side in (1, -1)}
    for reach, side in itertools.product(_REACH, (1, -1)):
        (near, before), far = last[side], side * reach
        value = gap(far)
        # Past the end of what is defined, such as a fraction above 1, close in on that end.
        for _ in range(5 if math.isnan(value) != math.isnan(before) else 0):
            middle = (near + far) / 2
            inner = gap(middle)
            if inner * before <= 0 or (
                math.isnan(inner) == math.isnan(value) and not inner * value <= 0
            ):
                far, value = middle, inner
            else:
                near, before = middle, inner
            if before * value <= 0:
                break
        if before * value <= 0:
            try:
                return float(scipy.optimize.brentq(gap, near, far, xtol=1e-12))
            except (ValueError, RuntimeError):
                return None
        last[side] = far, value
    return None
