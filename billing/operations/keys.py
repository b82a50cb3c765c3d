"""Issues and revokes API keys, and keeps count of what each has asked."""

import secrets
from collections.abc import Callable, Collection, Iterator
from datetime import date, datetime, timedelta
from hashlib import sha256

from django.db import transaction
from django.utils import timezone

from billing.domain.errors import Fault, Refused
from billing.domain.events import POOL
from billing.domain.parsing import shown
from billing.log import sql
from billing.models import Account, Answer, ApiKey, Scope, Tenure

PREFIX = "gb_"
MAX_NAME = 100
MAX_REACH = 1000  # accounts, and pools, on one key
MAX_RATE_LIMIT = 10**9
ANSWERS_KEPT = timedelta(days=7)


class CannotIssue(Refused):
    pass


class TokenReused(Exception):
    """The Idempotency-Key was first used for another request."""


def digest(secret: str) -> str:
    return sha256(secret.encode(errors="replace")).hexdigest()


def issue(
    *,
    name: str,
    actor: str,
    scopes: Collection[str],
    accounts: Collection[str] = (),
    pools: Collection[str] = (),
    expires: date | None = None,
    rate_limit: int | None = None,
) -> tuple[ApiKey, str]:
    """The key and its secret, which is not stored."""
    secret = PREFIX + secrets.token_hex(24)
    key = ApiKey(
        name=name.strip(),
        digest=digest(secret),
        hint=secret[: len(PREFIX) + 6],
        scopes=sorted(set(map(str, scopes))),
        accounts=sorted(set(accounts)),
        pools=sorted(set(pools)),
        expires=expires,
        rate_limit=rate_limit,
        issued_by=actor,
    )
    if faults := list(_faults(key)):
        raise CannotIssue(*faults)
    key.save()
    return key, secret


def revoke(*, key: ApiKey, actor: str) -> bool:
    """False if it was revoked already."""
    return bool(ApiKey.objects.filter(pk=key.pk, revoked_at=None).update(revoked_at=timezone.now(), revoked_by=actor))


def reserve(*, key: ApiKey, minute: datetime, requests: int) -> int:
    """Reserve requests in that minute, and say how many were reserved in it before."""
    statement = (
        "update billing_apikey set reserved = %(n)s + case when minute >= %(minute)s then reserved else 0 end,"
        " minute = greatest(minute, %(minute)s) where id = %(id)s returning reserved - %(n)s"
    )
    return int(sql.value(statement, {"n": requests, "minute": minute, "id": key.pk}))


@transaction.atomic
def answer_once(
    *, key: ApiKey, token: str, fingerprint: str, work: Callable[[], tuple[int, str]]
) -> tuple[int, str, bool]:
    """The status and body from `work`, or from its first run, and whether that is a replay.

    A twin that arrives meanwhile waits at the insert for this transaction. If `work` raises, the token stays unused.
    """
    now = timezone.now()
    # The empty update locks and returns a row that is already there.
    row, first, status, body = sql.rows(
        "insert into billing_answer (key_id, token, fingerprint, status, body, given_at) values (%s, %s, %s, 0, '', %s)"
        " on conflict (key_id, token) do update set token = excluded.token returning id, fingerprint, status, body",
        [key.pk, token, fingerprint, now],
    )[0]
    if first != fingerprint:
        raise TokenReused
    if status:
        return status, body, True
    status, body = work()
    Answer.objects.filter(pk=row).update(status=status, body=body)
    # Each new answer clears away a few old ones, so no sweep has to.
    sql.rows(
        "delete from billing_answer where id = any(array("
        "select id from billing_answer where given_at < %s order by given_at limit 10 for update skip locked))",
        [now - ANSWERS_KEPT],
    )
    return status, body, False


def _faults(key: ApiKey) -> Iterator[Fault]:
    if not 0 < len(key.name) <= MAX_NAME or not key.name.isprintable():
        yield "name", f"must be one line of 1 to {MAX_NAME} characters"
    for scope in set(key.scopes) - set(Scope.values):
        yield "scopes", f"must be among {', '.join(Scope.values)}, not {shown(scope)}"
    if key.limited and Scope.PRICES in key.scopes:
        yield "scopes", "cannot include prices on a key that is limited to accounts or pools: prices are everyone's"
    if key.state == "expired":
        yield "expires", f"is in the past: {key.expires}"
    if key.rate_limit is not None and not 0 < key.rate_limit <= MAX_RATE_LIMIT:
        yield "rate_limit", f"must be from 1 to {MAX_RATE_LIMIT:,} requests a minute"
    accounts = Account.objects.filter(id__in=key.accounts).values_list("id", flat=True)
    pools = Tenure.objects.filter(kind=POOL, name__in=key.pools).values_list("name", flat=True)
    for field, names, known in ("accounts", key.accounts, accounts), ("pools", key.pools, pools):
        if len(names) > MAX_REACH:
            yield field, f"are {len(names):,}; the limit is {MAX_REACH:,}"
        elif unknown := sorted(set(names) - set(known)):
            yield field, f"must be on record, unlike {', '.join(map(shown, unknown[:10]))}"
