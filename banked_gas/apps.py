from django.apps import AppConfig
from django.utils.module_loading import import_string

# By name, as this module is loaded before any model can be.
EXTENSIONS = ("banked_gas.plugin.BankedGas", "banked_gas.unbundled.plugin.Unbundled")


class BankedGasConfig(AppConfig):
    name = "banked_gas"
    verbose_name = "Banked gas"

    def ready(self) -> None:
        for extension in EXTENSIONS:
            import_string("billing.plugins.register")(import_string(extension)())
        import_string("billing.exports.EXPORTS").update(import_string("banked_gas.pools.exports.EXPORTS"))
        statements = import_string("banked_gas.pools.statements.enclosed")
        import_string("billing.documents.envelopes.ENCLOSURES").append(statements)
