import pytest

from tariffs import files
from tariffs.domain.catalogue import Catalogue


@pytest.fixture(scope="session")
def shipped():
    return Catalogue(files.shipped())
