from billing.admin import directory, documents, home, imports, jobs, keys, navigation, prices, tariffs, users  # noqa: F401
