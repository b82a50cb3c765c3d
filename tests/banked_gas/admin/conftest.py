from tests.billing.admin.conftest import as_role, clerk  # noqa: F401
