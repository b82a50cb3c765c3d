"""One machine, plain HTTP on loopback: `gasbill serve`, `gasbill demo`, commands and tests."""

import secrets

from config import logs
from config.settings import environment as env
from config.settings.base import *  # noqa: F403

# `serve` keeps a key in its data folder and hands it to its processes. Nothing signed with a passing key outlives it.
SECRET_KEY = env.text("GASBILL_SECRET_KEY") or secrets.token_urlsafe(50)
ALLOWED_HOSTS = ["127.0.0.1", "localhost", "[::1]", *env.items("GASBILL_ALLOWED_HOSTS")]

LOGGING = logs.configuration(env.log_level("WARNING"))
