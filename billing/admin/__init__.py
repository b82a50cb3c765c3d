from billing.admin import directory, home, jobs, keys, navigation, prices, tariffs, users  # noqa: F401
