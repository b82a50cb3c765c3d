from banked_gas.unbundled.admin import remedies, wording, working  # noqa: F401
