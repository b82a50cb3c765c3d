from billing.admin import directory, home, imports, jobs, keys, navigation, prices, tariffs, users  # noqa: F401
