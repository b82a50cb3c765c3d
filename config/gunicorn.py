"""gunicorn --config python:config.gunicorn"""

from django.utils.module_loading import import_string

from config import logs
from config.settings import environment

wsgi_app = "config.wsgi:application"
worker_class = "gthread"
workers = 2
threads = 8
preload_app = True
timeout = 120
graceful_timeout = 8
control_socket_disable = True
logconfig_dict = logs.configuration(environment.log_level("INFO"))


def post_worker_init(worker: object) -> None:
    # By name, as this module is loaded before Django is set up.
    import_string("billing.operations.alerts.watch")()
