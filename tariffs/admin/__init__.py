from tariffs.admin import drafts, versions, worksheets  # noqa: F401
