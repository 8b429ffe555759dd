import nbformat
import papermill
import pytest

from tools.notebooks import BOOK, outputs


class Rerun:
    """A chapter run under papermill."""

    def __init__(self, notebook):
        self.notebook = notebook
        self.glued, texts = {}, []
        for output in outputs(notebook):
            if scrap := output.get("metadata", {}).get("scrapbook"):
                self.glued[scrap["name"]] = output.data[scrap["mime_prefix"] + "text/plain"][1:-1]
            else:
                texts.append(output.get("text") or output.get("data", {}).get("text/plain", ""))
        self.text = "\n".join(texts)


@pytest.fixture
def rerun(tmp_path):
    """rerun("foss2012", ms=1.4) runs a chapter from an empty folder."""

    def run(chapter, **parameters):
        source, result = BOOK / f"{chapter}.ipynb", tmp_path / "result.ipynb"
        assert set(parameters) <= set(papermill.inspect_notebook(source))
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
