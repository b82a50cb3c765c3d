from django.apps import AppConfig


class BankedGasConfig(AppConfig):
    name = "banked_gas"
    verbose_name = "Banked gas"
