from tariffs.admin import worksheets  # noqa: F401
