from banked_gas.admin import attention, directory, forms, panels, pool, remedies, wording  # noqa: F401
