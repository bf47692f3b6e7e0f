"""Files that are made for download while the book is built."""

from pathlib import Path

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from epikit.course.folder import handout, write_json
from epikit.output import escape


class PracticeCopies(SphinxDirective):
    """A link to each assignment, without its solutions and hidden tests."""

    def run(self) -> list[nodes.Node]:
        self.env.note_reread()
        items = []
        for source in sorted(Path(self.env.srcdir).glob("notebooks/assignments/*.ipynb")):
            notebook = handout(source)
            write_json(Path(self.env.app.outdir, "practice", source.name), notebook)
            title = escape(notebook.cells[0].source.partition("\n")[0].lstrip("# "))
            link = f'<a href="../practice/{source.name}" download>{source.name}</a>'
            items.append(f"<li><p>{title} ({link})</p></li>")
        return [nodes.raw("", f"<ul>{''.join(items)}</ul>", format="html")]


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_directive("practice-copies", PracticeCopies)
    return {"parallel_read_safe": True}
