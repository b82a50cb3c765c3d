from banked_gas.admin import (
    panels,  # noqa: F401
    remedies,  # noqa: F401
    wording,  # noqa: F401
)
from banked_gas.pools.admin import (
    attention,  # noqa: F401
    directory,  # noqa: F401
    forms,  # noqa: F401
    pool,  # noqa: F401
)
