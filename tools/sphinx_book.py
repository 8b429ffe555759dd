"""A Sphinx extension that runs the notebooks side by side and publishes what they found.

Every build runs every notebook afresh, so no page and no line of ledger.csv can be stale.
"""

from base64 import b64decode
from hashlib import sha256
from pathlib import Path
from typing import Any

import nbformat
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.errors import SphinxError

from pidlib.studies.ledger import ledger_csv

from . import findings
from .notebooks import NotebookError, execute_all, outputs

# A Markdown page asks for a generated part with a comment such as <!-- scoreboard -->.
GENERATED = {"<!-- scoreboard -->": findings.scoreboard, "<!-- errata -->": findings.errata}


def join_folded(cells: list[Any]) -> list[Any]:
    """Join a folded cell that shows nothing to the next, so that one button opens both."""
    joined: list[Any] = []
    for cell in cells:
        if joined and all(c.metadata.get("tags") == ["hide-input"] for c in (joined[-1], cell)):
            earlier = joined[-1]
            if all("scrapbook" in output.get("metadata", {}) for output in earlier.outputs):
                cell.source = f"{earlier.source}\n\n{cell.source}"
                cell.outputs = earlier.outputs + cell.outputs
                joined.pop()
        joined.append(cell)
    return joined


def dress(chapter: str, notebook: Any) -> Any:
    """Style captions and errata for the page, and put a link target before each erratum's cell."""
    cells = []
    for cell in join_folded(notebook.cells):
        for output in cell.get("outputs", ()):
            if findings.mark(output, "caption"):
                caption = output.data["text/markdown"]
                output.data["text/markdown"] = f"````{{div}} figure-caption\n{caption}\n````"
            elif erratum := findings.mark(output, "erratum"):
                label = findings.erratum_label(chapter, erratum)
                cells.append(nbformat.v4.new_markdown_cell(f"({label})="))
                output.data["text/markdown"] = (
                    f"````{{admonition}} Erratum: {erratum['where']}\n:class: warning erratum\n\n"
                    f"{erratum['text']}\n````"
                )
        cells.append(cell)
    notebook.cells = cells
    notebook.metadata.setdefault("mystnb", {})["execution_mode"] = "off"  # it has just been run
    return notebook


class Build:
    """The executed notebooks of one build, and the Sphinx events that use them."""

    def __init__(self) -> None:
        self.chapters: dict[str, Any] = {}

    def outdated(self, app: Sphinx, env: BuildEnvironment, *changes: set[str]) -> set[str]:
        return env.found_docs

    def execute(self, app: Sphinx, env: BuildEnvironment, names: list[str]) -> None:
        Path(app.outdir, "ledger.csv").unlink(missing_ok=True)
        paths = (Path(env.doc2path(name)) for name in env.found_docs)
        try:
            for path, notebook in execute_all(path for path in paths if path.suffix == ".ipynb"):
                self.chapters[path.stem] = dress(path.stem, notebook)
        except NotebookError as error:
            raise SphinxError(str(error)) from None

    def read(self, app: Sphinx, name: str, source: list[str]) -> None:
        path = Path(app.env.doc2path(name))
        if path.suffix == ".ipynb":
            source[0] = nbformat.writes(self.chapters[path.stem])
            return
        for comment, write in GENERATED.items():
            if comment in source[0]:
                source[0] = source[0].replace(comment, write(self.chapters))

    def describe_images(self, app: Sphinx, doctree: nodes.document) -> None:
        """myst-nb drops an output's alt text. It names each picture by its hash."""
        notebook = self.chapters.get(Path(app.env.docname).name)
        texts = {
            sha256(b64decode(output.data["image/png"])).hexdigest(): alt
            for output in (outputs(notebook) if notebook else ())
            if (alt := output.get("metadata", {}).get("image/png", {}).get("alt"))
        }
        for image in doctree.findall(nodes.image):
            if alt := texts.get(Path(image["uri"]).stem):
                image["alt"] = alt

    def finish(self, app: Sphinx, error: Exception | None) -> None:
        if error is None:
            text = ledger_csv(findings.ledger_entries(self.chapters))
            Path(app.outdir, "ledger.csv").write_text(text, encoding="utf-8")


def setup(app: Sphinx) -> None:
    build = Build()
    app.connect("env-get-outdated", build.outdated)
    app.connect("env-before-read-docs", build.execute)
    app.connect("source-read", build.read)
    app.connect("doctree-read", build.describe_images)
    app.connect("build-finished", build.finish)
