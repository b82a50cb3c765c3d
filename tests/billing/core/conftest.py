import pytest

from billing.queries.proof import findings


@pytest.fixture
def proven(db):
    """A database that must pass `verify` when the test is over."""
    yield
    assert list(findings()) == []
