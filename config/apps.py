from importlib import import_module

from django.apps import AppConfig


class Config(AppConfig):
    name = "config"
    verbose_name = "gasbill"

    def ready(self) -> None:
        # Every process that queues a task needs the configured Celery app; `gasbill --help` does not.
        import_module("config.celery")
