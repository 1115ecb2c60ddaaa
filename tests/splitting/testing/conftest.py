import hypothesis
import pytest


@pytest.fixture
def no_shrinking(monkeypatch):
    """Shrinking takes most of a failing check's time, and never changes its verdict."""
    monkeypatch.setattr("splitting.testing._search.PHASES", [hypothesis.Phase.generate])
