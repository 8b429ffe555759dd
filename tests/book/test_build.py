"""The build's own machinery, on a book of one tiny chapter."""

import csv
import shutil
import subprocess
import sys

import nbformat
import pytest

from tools.notebooks import BOOK, NotebookError, execute

CHAPTER = """
from pathlib import Path
from pidlib.plots import erratum, panels, show, show_ledger
from pidlib.studies import Ledger

ledger = Ledger("lumbar2006")
for row_id in ledger.rows:
    ledger.unavailable(row_id, "Not tried.")
ledger.enter("t3/gp1/drmo.kp", float(Path("gain.txt").read_text()))
show(panels()[0], "A caption.", alt="Empty axes.")
erratum(ledger, "small", "Eq. 3", "A small matter.", kind="slip")
erratum(ledger, "large", "Eq. 18", "A large matter.", kind="conclusion")
show_ledger(ledger)
"""


def write_notebook(path, code):
    cells = [nbformat.v4.new_markdown_cell("# Title"), nbformat.v4.new_code_cell(code)]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}), path)
    return path


def test_a_warning_fails_a_notebook(tmp_path):
    path = write_notebook(tmp_path / "warns.ipynb", "import warnings; warnings.warn('Doubt')")
    with pytest.raises(NotebookError, match="Doubt"):
        execute(path)


def test_each_build_publishes_its_own_run(tmp_path):
    book, html = tmp_path / "book", tmp_path / "_build/html"
    shutil.copytree(BOOK / "_static", book / "_static")
    shutil.copytree(BOOK.parent / "tools", tmp_path / "tools")
    shutil.copy(BOOK.parent / "_config.yml", tmp_path)
    shutil.copy(BOOK / "references.bib", book)
    write_notebook(book / "lumbar2006.ipynb", CHAPTER)
    (book / "intro.md").write_text("# Front\n\n<!-- scoreboard -->\n\n<!-- errata -->\n")
    (tmp_path / "_toc.yml").write_text(
        "format: jb-book\nroot: book/intro\nchapters:\n- file: book/lumbar2006\n"
    )

    def build(gain):
        (book / "gain.txt").write_text(gain)
        main = "from jupyter_book.cli.main import main; main()"
        command = [sys.executable, "-c", main, "build", ".", "-W"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    result = build("0.7")
    assert result.returncode == 0, result.stderr
    rows = list(csv.DictReader((html / "ledger.csv").read_text().splitlines()))
    assert (len(rows), rows[0]["computed"], rows[0]["verdict"]) == (61, "0.7", "differs")

    front, chapter = ((html / f"book/{name}.html").read_text() for name in ("intro", "lumbar2006"))
    assert front.index("A large matter") < front.index("A small matter")
    assert 'href="lumbar2006.html#erratum-lumbar2006-large"' in front
    assert "<strong>60</strong>" in front
    assert 'id="erratum-lumbar2006-large"' in chapter and 'alt="Empty axes."' in chapter

    # The notebook has not changed, yet it is run again, and its failure leaves no old ledger.
    assert build("not a number").returncode != 0
    assert not (html / "ledger.csv").exists()
