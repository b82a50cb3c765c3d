import gc
from importlib import import_module

from django.apps import AppConfig


class Config(AppConfig):
    name = "config"
    verbose_name = "gasbill"

    def ready(self) -> None:
        # Every process that queues a task needs the configured Celery app; `gasbill --help` does not.
        import_module("config.celery")
        # A chunk makes a million short-lived objects, among which Python would look for cycles far too often.
        gc.set_threshold(100_000, 20, 20)
