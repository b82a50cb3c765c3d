import pytest

from tariffs import queries
from tariffs.operations import create_draft
from tests.tariffs.admin.visitor import ANALYST, Visitor
from tests.tariffs.makers import copy_of


@pytest.fixture
def analyst(db):
    return Visitor("analyst", *ANALYST)


@pytest.fixture
def draft(db):
    """Rate 1 from April 2011, at January's prices, written by the analyst."""
    versions = [copy_of(queries.catalogue(), "egd/1", "2011-04-01")]
    return create_draft(name="April 2011", versions=versions, author="analyst", reason="Quarterly change")
