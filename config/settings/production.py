"""On a network, behind a proxy that ends TLS. It refuses to start until it is told everything that must not default."""

from django.core.exceptions import ImproperlyConfigured

from config import logs
from config.settings import environment as env
from config.settings.base import *  # noqa: F403

_REQUIRED = ["GASBILL_SECRET_KEY", "GASBILL_ALLOWED_HOSTS", "DATABASE_URL", "REDIS_URL"]
if _missing := [name for name in _REQUIRED if not env.items(name)]:
    raise ImproperlyConfigured(f"Production settings need {', '.join(_missing)}. See docs/operations.md.")

SECRET_KEY = env.text("GASBILL_SECRET_KEY")
if len(SECRET_KEY) < 50 or len(set(SECRET_KEY)) < 5:
    raise ImproperlyConfigured("GASBILL_SECRET_KEY must be at least 50 random characters: openssl rand -hex 32")

# Loopback is for the container's own health check.
ALLOWED_HOSTS = [*env.items("GASBILL_ALLOWED_HOSTS"), "127.0.0.1"]
if "*" in ALLOWED_HOSTS:
    raise ImproperlyConfigured("GASBILL_ALLOWED_HOSTS must name the site's hosts, not '*'.")

SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = env.flag("GASBILL_HTTPS", True)
SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
# Health checks and Prometheus call the container itself, not the proxy.
SECURE_REDIRECT_EXEMPT = [r"^healthz$", r"^metrics$"]
SECURE_HSTS_SECONDS = 365 * 24 * 3600
SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True

LOGGING = logs.configuration(env.log_level("INFO"))
