import pytest

from pidlib.identify import read_step_test


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Reads text or bytes as a log. One file serves all tests: a folder for each is slow."""
    path = tmp_path_factory.mktemp("logs") / "log.csv"

    def read_content(content, **options):
        path.unlink(missing_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_step_test(path, **options)

    return read_content
