"""The rate limit: so many requests a key in each minute of the clock.

The count is in PostgreSQL, so that it holds across processes and needs no broker. A process reserves a hundredth of
the limit at a time and spends it from memory, so that a busy key's row is seldom written.
"""

import threading
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime

from django.conf import settings
from django.utils import timezone

from billing.api.problems import Problem
from billing.models import ApiKey
from billing.operations import keys

BLOCKS = 100


@dataclass
class _Allowance:
    minute: datetime | None = None
    left: int = 0
    last: bool = False  # nothing more can be reserved in this minute
    lock: threading.Lock = field(default_factory=threading.Lock)


_allowances: defaultdict[str, _Allowance] = defaultdict(_Allowance)


def admit(key: ApiKey) -> None:
    limit = key.rate_limit or settings.GASBILL_API_RATE_LIMIT
    allowance = _allowances[key.digest]
    with allowance.lock:
        now = timezone.now()
        minute = now.replace(second=0, microsecond=0)
        if allowance.minute != minute:
            allowance.minute, allowance.left, allowance.last = minute, 0, False
        if not allowance.left and not allowance.last:
            block = max(limit // BLOCKS, 1)
            room = max(limit - keys.reserve(key=key, minute=minute, requests=block), 0)
            allowance.left, allowance.last = min(block, room), room <= block
        if allowance.left:
            allowance.left -= 1
            return
    wait = 60 - now.second
    detail = f"This key may make {limit:,} requests a minute. Try again in {wait} s, or send events in lists."
    raise Problem(429, "rate-limited", detail, headers={"Retry-After": str(wait)})
