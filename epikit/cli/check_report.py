"""What `epikit check` prints."""

import json
import shutil
import textwrap
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import zip_longest

from ..checking.causes import Explanation
from ..checking.claim_tables import value_text
from ..checking.claims import VERDICTS, Outcome
from ..checking.paper import Paper
from ..display.output import printable

Statuses = Mapping[tuple[str, str], str]

NOTHING_FOUND = (
    "No single changed value, swap or other scenario was found that explains the mismatches. "
    "The printed result may itself be the slip. Formulas, fits and random runs are not searched."
)


def _row(outcome: Outcome) -> list[str]:
    claim, verdict = outcome.claim, outcome.verdict
    if verdict != claim.verdict:
        verdict = f"{verdict.upper()} (expected {claim.verdict})"
    computed = value_text(claim, outcome.computed, outcome.error)
    cells = [claim.id, claim.source, claim.printed, computed, verdict]
    return [text if len(text) <= 60 else f"{text[:37]}..." for text in map(printable, cells)]


def report(paper: Paper, explanations: Sequence[Explanation] | None, statuses: Statuses) -> str:
    """`explanations` is None if there was no search."""
    outcomes, screen = paper.outcomes(), max(shutil.get_terminal_size((110, 24)).columns, 70)
    rows = [["claim", "source", "printed", "computed", "verdict"], *map(_row, outcomes)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    while sum(widths) + 2 * len(widths) > screen:
        widths[widths.index(max(widths))] -= 1
    rows.insert(1, ["-" * width for width in widths])
    lines = [printable(paper.title), ""]
    for row in rows:
        for parts in zip_longest(*map(textwrap.wrap, row, widths), fillvalue=""):
            lines.append("  ".join(map(str.ljust, parts, widths)).rstrip())
    counts = Counter(outcome.verdict for outcome in outcomes)
    changed = sum(outcome.verdict != outcome.claim.verdict for outcome in outcomes)
    tally = ", ".join(f"{counts[verdict]} {verdict}" for verdict in VERDICTS if counts[verdict])
    ending = f"{changed} not as recorded." if changed else "All as recorded."
    lines += ["", f"Claims: {tally or 'none'}. {ending}"]
    notes = []
    for (point, scope), status in statuses.items():
        if status != (recorded := paper.theorems[point, scope].status):
            notes.append(f"Theorem ({point}, {scope}): {status.upper()} (expected {recorded}).")
    if statuses and not notes:
        tallies = (f"{count} {status}" for status, count in Counter(statuses.values()).items())
        notes.append(f"Theorems: {', '.join(tallies)}. All as recorded.")
    if paper.theorems and not statuses:
        notes.append(
            f"Theorems: {len(paper.theorems)} on record, not decided here. Add --theorems."
        )
    if assumed := paper.scenario().assumptions:
        notes.append(f"Assumed: {assumed}")
    lines += [textwrap.fill(note, screen) for note in notes]
    if explanations is not None:
        found = [f"{k}. {printable(str(e))}" for k, e in enumerate(explanations, start=1)]
        lines += ["", "Possible causes, best first:"] if found else [""]
        for text in found or [NOTHING_FOUND]:
            lines.append(textwrap.fill(text, screen, subsequent_indent="   "))
    return "\n".join(lines)


def as_json(paper: Paper, explanations: Sequence[Explanation] | None, statuses: Statuses) -> str:
    claims = paper.audit().astype(object)
    records = claims.where(claims.notna(), None).to_dict("records")
    for record, outcome in zip(records, paper.outcomes(), strict=True):
        record |= {"error": outcome.error} if outcome.claim.runs else {}
    causes = [explanation.as_json() for explanation in explanations or []]
    result: dict[str, object] = {"claims": records, "explanations": causes}
    if changed := [
        {"point": point, "scope": scope, "recorded": recorded, "status": status}
        for (point, scope), status in statuses.items()
        if status != (recorded := paper.theorems[point, scope].status)
    ]:
        result["theorems"] = changed
    if paper.scenario().leaves_a_choice:
        result["assumed"] = paper.scenario().assumptions
    return json.dumps(result, indent=1)
