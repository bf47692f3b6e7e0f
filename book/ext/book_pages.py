"""Directives that compute the verdicts while the book is built."""

import html
from collections import Counter
from functools import cache
from itertools import product
from pathlib import PurePosixPath

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

import epikit as ek
from epikit.checking import claim_tables
from epikit.checking.claims import VERDICTS
from epikit.display.output import escape, html_table
from epikit.proofs.statements import POINTS, SCOPES

load = cache(ek.load_paper)


def cite(paper: ek.Paper) -> str:
    return f"{paper.authors[0].split()[-1]} et al. ({paper.year})" if paper.authors else paper.key


class PaperDirective(SphinxDirective):
    def papers(self) -> list[ek.Paper]:
        """The papers that have a chapter, in the book's order."""
        self.env.note_reread()
        pages = [PurePosixPath(name) for name in self.config.external_site_map]
        return [
            load(page.name)
            for page in pages
            if page.parent.name == "notebooks" and page.name in ek.paper_keys()
        ]

    def chapter(self, paper: ek.Paper, anchor: str = "") -> str:
        if self.env.app.builder.name == "singlehtml":
            return f"#document-notebooks/{paper.key}"
        return f"../notebooks/{paper.key}.html{anchor}"


def raw(markup: str) -> nodes.raw:
    return nodes.raw("", markup, format="html")


class VerdictCounts(PaperDirective):
    """A table of papers by verdict."""

    def run(self) -> list[nodes.Node]:
        rows, total = [], Counter[str]()
        for paper in self.papers():
            counts = Counter(outcome.verdict for outcome in paper.outcomes())
            total += counts
            link = f'<a href="{self.chapter(paper)}">{escape(cite(paper))}</a>'
            rows.append([link, *(str(counts[verdict]) for verdict in VERDICTS)])
        rows.append([f"All {total.total()} claims", *(f"<b>{total[v]}</b>" for v in VERDICTS)])
        return [raw(html_table(["Paper", *map(claim_tables.badge, VERDICTS)], rows))]


class VerdictPicture(PaperDirective):
    """One square for each claim."""

    def run(self) -> list[nodes.Node]:
        rows = []
        for paper in self.papers():
            outcomes = sorted(paper.outcomes(), key=lambda outcome: VERDICTS.index(outcome.verdict))
            counts = Counter(outcome.verdict for outcome in outcomes)
            squares = "".join(
                f'<span style="background:{claim_tables.VERDICT_COLOURS[o.verdict]}" '
                f'title="{html.escape(o.claim.says)}">{claim_tables.VERDICT_MARKS[o.verdict]}</span>'
                for o in outcomes
            )
            summary = ", ".join(f"{count} {verdict}" for verdict, count in counts.items())
            rows.append(
                f'<a href="#claims-of-{paper.key}">{escape(cite(paper))}</a>'
                f'<div role="img" aria-label="{summary}">{squares}</div>'
            )
        caption = f"One square for each claim: {' '.join(map(claim_tables.badge, VERDICTS))}"
        picture = f'<div class="ek-squares">{"".join(rows)}</div>'
        return [raw(f"<figure>{picture}<figcaption>{caption}</figcaption></figure>")]


class Scorecard(PaperDirective):
    """A section for each paper, with all its claims."""

    def run(self) -> list[nodes.Node]:
        sections: list[nodes.Node] = []
        for paper in self.papers():
            rows = [
                claim_tables.row(
                    paper.readings, outcome, link=self.chapter(paper, f"#claim-{outcome.claim.id}")
                )
                for outcome in paper.outcomes()
            ]
            section = nodes.section(ids=[f"claims-of-{paper.key}"])
            section += nodes.title(text=cite(paper))
            section += raw(html_table(claim_tables.HEADER, rows))
            sections.append(section)
        return sections


class Theorems(PaperDirective):
    """Each paper's stability theorems, decided afresh."""

    def run(self) -> list[nodes.Node]:
        statements = list(product(POINTS, SCOPES))
        rows = [
            [
                f'<a href="{self.chapter(paper, "#stability")}">{escape(cite(paper))}</a>',
                *(self.cell(paper, *statement) for statement in statements),
            ]
            for paper in self.papers()
        ]
        return [raw(html_table(["Paper", *(", ".join(s).capitalize() for s in statements)], rows))]

    def cell(self, paper: ek.Paper, point: str, scope: str) -> str:
        if (point, scope) not in paper.theorems:
            return ""
        credit = escape(paper.theorems[point, scope].credit)
        return f"<b>{paper.prove(point, scope).status}</b><br><small>{credit}</small>"


class PaperList(PaperDirective):
    """The citation of each paper, from its file."""

    def run(self) -> list[nodes.Node]:
        items = []
        for paper in sorted(self.papers(), key=cite):
            about = {
                key: escape(paper.document.get(key, "")) for key in ("journal", "doi", "licence")
            }
            item = f"{escape(', '.join(paper.authors))} ({paper.year}). {escape(paper.title)}."
            item += f" <i>{about['journal']}</i>." if about["journal"] else ""
            if doi := about["doi"]:
                item += f' <a href="https://doi.org/{doi}">doi:{doi}</a>.'
            items.append(f"<li><p>{item} {about['licence']}</p></li>")
        return [raw(f"<ul>{''.join(items)}</ul>")]


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_directive("verdict-counts", VerdictCounts)
    app.add_directive("verdict-picture", VerdictPicture)
    app.add_directive("scorecard", Scorecard)
    app.add_directive("theorems", Theorems)
    app.add_directive("paper-list", PaperList)
    return {"parallel_read_safe": True}
