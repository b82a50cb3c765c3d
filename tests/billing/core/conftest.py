import pytest

from billing.queries.verification import discrepancies


@pytest.fixture
def verified(db):
    """A database that must pass `verify` when the test is over."""
    yield
    assert list(discrepancies()) == []
