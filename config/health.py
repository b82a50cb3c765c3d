from django.conf import settings
from django.db import Error, connection
from django.http import HttpRequest, JsonResponse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe

from config.embedded import broker


@require_safe
@never_cache
def healthz(request: HttpRequest) -> JsonResponse:
    """Fails only with the database: without its broker the API still takes reads, and must stay in service."""
    try:
        with connection.cursor() as cursor:
            cursor.execute("SELECT 1")
        database = True
    except Error:
        database = False
    queue = bool(settings.REDIS_URL) and broker.answers(settings.REDIS_URL)
    return JsonResponse(
        {"database": "up" if database else "down", "broker": "up" if queue else "down"},
        status=200 if database else 503,
    )
