import nbformat
import papermill
import pytest

from tools.notebooks import BOOK, outputs


class Rerun:
    """A chapter run under papermill: the plain text of each output, and all of it joined."""

    def __init__(self, notebook):
        self.notebook = notebook
        texts = (o.get("text") or o.get("data", {}).get("text/plain") for o in outputs(notebook))
        self.texts = list(filter(None, texts))
        self.text = "\n".join(self.texts)


@pytest.fixture
def rerun(tmp_path):
    """rerun("foss2012", ms=1.4) runs, from an empty folder, the cells that the parameters reach.

    test_stored_notebooks.py shows that they reach no other.
    """

    def run(chapter, **parameters):
        source, result = tmp_path / f"{chapter}.ipynb", tmp_path / "result.ipynb"
        notebook = nbformat.read(BOOK / source.name, as_version=4)
        needed = {"parameters", "setup", "your-plant"}
        notebook.cells = [c for c in notebook.cells if needed & set(c.metadata.get("tags", ()))]
        nbformat.write(notebook, source)
        papermill.execute_notebook(
            source,
            result,
            parameters,
            cwd=tmp_path,
            progress_bar=False,
            request_save_on_cell_execute=False,
        )
        return Rerun(nbformat.read(result, as_version=4))

    return run
