from billing.admin import (  # noqa: F401
    directory,
    documents,
    emails,
    home,
    imports,
    jobs,
    keys,
    navigation,
    prices,
    printing,
    tariffs,
    users,
)
