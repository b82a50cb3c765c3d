"""gunicorn --config python:config.gunicorn"""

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
