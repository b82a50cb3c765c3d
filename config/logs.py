"""One JSON object a line, on standard error, without personal data.

Code logs ids and counts, as `extra` fields. An exception's message can quote a customer (PostgreSQL repeats the row
that it refused), so only its type and stack are kept, unless the level is DEBUG.
"""

import json
import logging
import traceback
from datetime import UTC, datetime
from typing import Any

from config import PACKAGES

STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime"}
# Django attaches the whole request, and Celery the task's arguments.
NEVER = {"request", "data"}
PERSONAL = {"name", "address", "email", "username", "password"}


class JsonFormatter(logging.Formatter):
    def __init__(self, *, details: bool = False) -> None:
        super().__init__()
        self.details = details

    def format(self, record: logging.LogRecord) -> str:
        message = record.getMessage()
        entry: dict[str, Any] = {
            name: value for name, value in vars(record).items() if name not in STANDARD | NEVER | PERSONAL
        }
        if record.exc_info and (error := record.exc_info[1]):
            entry["error"] = [self._describe(cause) for cause in _causes(error)]
            if not self.details:
                if isinstance(record.args, dict) and "exc" in record.args:  # Celery's report of a failed task
                    message = str(record.msg) % {**record.args, "exc": type(error).__name__}
                for quotation in filter(None, [repr(error), str(error)]):
                    message = message.replace(quotation, type(error).__name__)
        head = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "logger": record.name,
            "message": message,
        }
        return json.dumps(head | entry, default=str)

    def _describe(self, error: BaseException) -> dict[str, Any]:
        frames = traceback.walk_tb(error.__traceback__)
        described: dict[str, Any] = {
            "type": f"{type(error).__module__}.{type(error).__qualname__}",
            "stack": [f"{frame.f_code.co_filename}:{line} {frame.f_code.co_name}" for frame, line in frames],
        }
        if code := getattr(error, "sqlstate", None):
            described["sqlstate"] = code
        if self.details:
            described["message"] = str(error)
        return described


def _causes(error: BaseException | None) -> list[BaseException]:
    chain: list[BaseException] = []
    while error is not None and error not in chain:
        chain.append(error)
        error = error.__cause__ or error.__context__
    return chain


def configuration(level: str) -> dict[str, Any]:
    """For logging.config.dictConfig. `level` is gasbill's own; libraries log warnings and worse."""
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"json": {"()": JsonFormatter, "details": level == "DEBUG"}},
        "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
        "root": {"handlers": ["stderr"], "level": "WARNING"},
        "loggers": {
            # Named to take away Django's own handlers, one of which mails whole requests to ADMINS.
            "django": {"level": "WARNING"},
            "gunicorn.error": {"level": "INFO", "propagate": True},
            "gunicorn.access": {"level": "WARNING", "propagate": True},
            **{name: {"level": level} for name in PACKAGES},
        },
    }
