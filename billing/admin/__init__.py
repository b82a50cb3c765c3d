from billing.admin import tariffs  # noqa: F401
