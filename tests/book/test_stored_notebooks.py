"""The stored notebooks. nbval checks that a fresh run gives the same outputs and verdicts."""

import re

import nbformat
import pytest

from pidlib.studies.ledger import count_verdicts
from pidlib.studies.printed import STUDIES, study_rows
from tools import findings
from tools.notebooks import BOOK, outputs

NOTEBOOKS = {path.stem: nbformat.read(path, 4) for path in sorted(BOOK.glob("*.ipynb"))}
each_notebook = pytest.mark.parametrize("name", NOTEBOOKS)


def code_cells(name):
    return [cell for cell in NOTEBOOKS[name].cells if cell.cell_type == "code"]


@each_notebook
def test_every_cell_was_run_once_and_in_order(name):
    counts = [cell.execution_count for cell in code_cells(name)]
    assert counts == list(range(1, len(counts) + 1))


@each_notebook
def test_the_notebook_is_in_the_book(name):
    assert f"file: book/{name}\n" in (BOOK.parent / "_toc.yml").read_text()


@each_notebook
def test_cells_are_short(name):
    assert max(len(cell.source.splitlines()) for cell in code_cells(name)) <= 40


@each_notebook
def test_every_figure_has_alt_text(name):
    figures = [out for out in outputs(NOTEBOOKS[name]) if "image/png" in out.get("data", {})]
    assert all(figure.metadata.get("image/png", {}).get("alt") for figure in figures)


@each_notebook
def test_the_prose_quotes_only_numbers_that_are_computed(name):
    prose = "\n".join(cell.source for cell in NOTEBOOKS[name].cells if cell.cell_type == "markdown")
    scraps = (out.get("metadata", {}).get("scrapbook") for out in outputs(NOTEBOOKS[name]))
    assert set(re.findall(r"\{glue:text\}`(\w+)", prose)) <= {s["name"] for s in scraps if s}


@pytest.mark.parametrize("study", STUDIES)
def test_every_printed_result_has_one_entry(study):
    entries = [entry for entry in findings.ledger_entries(NOTEBOOKS) if entry.study == study]
    assert [(e.id, e.printed) for e in entries] == [(r.id, r.printed) for r in study_rows(study)]


@pytest.mark.parametrize("study", STUDIES)
def test_the_readme_gives_the_ledgers_counts(study):
    entries = [entry for entry in findings.ledger_entries(NOTEBOOKS) if entry.study == study]
    readme = (BOOK.parent / "README.md").read_text(encoding="utf-8")
    (row,) = [line for line in readme.splitlines() if f"(book/{study}.ipynb) |" in line]
    assert row.endswith(f"| {' | '.join(map(str, count_verdicts(entries).values()))} |")
