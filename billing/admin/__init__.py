from billing.admin import keys, tariffs  # noqa: F401
