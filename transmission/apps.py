from django.apps import AppConfig
from django.utils.module_loading import import_string


class Transmission(AppConfig):
    name = "transmission"

    def ready(self) -> None:
        # By name, as this module is loaded before any model can be.
        import_string("billing.plugins.register")(import_string("transmission.plugin.TransmissionExtension")())
