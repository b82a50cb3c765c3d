from tests.billing.core.conftest import proven  # noqa: F401
