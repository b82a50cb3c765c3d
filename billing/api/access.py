"""Who is asking, what they may see, and which events they may post."""

from collections.abc import Collection
from typing import Any, TypeVar

from django.db.models import QuerySet
from django.http import HttpRequest

from billing.api.problems import Problem
from billing.domain import events as ev
from billing.domain.events.base import Event, Subject
from billing.eventstore import sql
from billing.models import ApiKey, Scope
from billing.operations import keys

Rows = TypeVar("Rows", bound=QuerySet[Any, Any])
_scopes: dict[type[Event], Scope] = {}


def assign(scope: Scope, *kinds: type[Event]) -> None:
    """Let keys with that scope post these events. A type that is given none needs `clerk`."""
    _scopes.update(dict.fromkeys(kinds, scope))


def scope_of(kind: type[Event]) -> Scope:
    return _scopes.get(kind, Scope.CLERK)


assign(Scope.METERS, ev.MeterRead, ev.UsageMetered, ev.UsageRecorded)
assign(Scope.PAYMENTS, ev.PaymentReceived, ev.PaymentReturned)
assign(Scope.ACCOUNTS, ev.AccountOpened, ev.AccountAmended, ev.ContractStarted, ev.ContractAmended, ev.ContractEnded)
assign(Scope.ACCOUNTS, ev.MeterInstalled, ev.MeterRemoved, ev.BalanceOpened, ev.PlanStarted, ev.PlanEnded)
assign(Scope.GAS, ev.StorageMoved)
assign(Scope.PRICES, ev.PricePublished)


def authenticate(request: HttpRequest) -> ApiKey:
    scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not secret.strip():
        raise _unauthorized("must be given, as 'Bearer KEY'", "Bearer")
    try:
        key = ApiKey.objects.get(digest=keys.digest(secret.strip()))
    except ApiKey.DoesNotExist:
        raise _unauthorized("holds a key that is not known") from None
    if key.state != "active":
        raise _unauthorized(f"holds a key that is {key.state}")
    return key


def require(key: ApiKey, scope: Scope) -> None:
    if scope not in key.scopes:
        raise Problem.about(403, "forbidden", "Authorization", f"holds a key without the scope '{scope}'")


def _unauthorized(cause: str, challenge: str = 'Bearer error="invalid_token"') -> Problem:
    return Problem(
        401,
        "unauthorized",
        errors=[{"field": "Authorization", "cause": cause}],
        headers={"WWW-Authenticate": challenge},
    )


class Reach:
    """The accounts and pools that a key may see. Everything else is treated as if it did not exist.

    An account brings the pools that it holds. A pool brings its holder's account only if the key has all of that
    account's pools, since one bill covers them all. A pool never brings the accounts of its members.
    """

    def __init__(self, key: ApiKey) -> None:
        self.limited = key.limited
        held = _pools_of_holders(key.accounts, key.pools) if key.limited else []
        shared = {holder for pool, holder in held if pool not in key.pools}
        self.accounts = {*key.accounts, *(holder for _, holder in held if holder not in shared)}
        self.pools = {pool for pool, holder in held if pool in key.pools or holder in self.accounts}
        self.streams = self.accounts | {holder for _, holder in held}

    def sees(self, stream: str, about: Subject | None = None) -> bool:
        """Whether it may see the account or, if that is given, what concerns one subject in its stream."""
        if not self.limited or stream in self.accounts:
            return True
        return stream in self.streams and about is not None and about[0] == ev.POOL and about[1] in self.pools

    def only_accounts(self, rows: Rows, field: str = "account_id") -> Rows:
        return rows.filter(**{f"{field}__in": self.accounts}) if self.limited else rows

    def only_pools(self, rows: Rows, field: str) -> Rows:
        return rows.filter(**{f"{field}__in": self.pools}) if self.limited else rows


def _pools_of_holders(accounts: Collection[str], pools: Collection[str]) -> list[tuple[str, str]]:
    return sql.rows(
        "select name, account_id from billing_tenure where kind = %(kind)s and account_id = any(%(accounts)s::text[]"
        " || array(select account_id from billing_tenure where kind = %(kind)s and name = any(%(pools)s::text[])))",
        {"kind": ev.POOL, "accounts": list(accounts), "pools": list(pools)},
    )
