"""gunicorn --config python:config.gunicorn"""

wsgi_app = "config.wsgi:application"
worker_class = "gthread"
workers = 2
threads = 8
preload_app = True
timeout = 120
graceful_timeout = 8
control_socket_disable = True
