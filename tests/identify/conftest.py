import pytest

from pidlib.identify import selection
from pidlib.identify.structures import STRUCTURES


@pytest.fixture
def only(monkeypatch):
    """Try just the named models, for speed, where the choice among all ten is not the point."""

    def restrict(*models):
        # The estimator starts from soptd, and compares it with foptd.
        kept = {name: s for name, s in STRUCTURES.items() if name in ("foptd", "soptd", *models)}
        monkeypatch.setattr(selection, "STRUCTURES", kept)

    return restrict
