"""Keeps the answer to a request that has an Idempotency-Key, and gives it again to a repeat."""

from collections.abc import Callable
from datetime import timedelta

from django.db import transaction
from django.utils import timezone

from billing.eventstore import sql
from billing.models import Answer, ApiKey

ANSWERS_KEPT = timedelta(days=7)


class TokenReused(Exception):
    """The Idempotency-Key was first used for another request."""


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
