"""Finds accounts by any of their names. Every lookup uses an index, and stops at a page's worth."""

import re

from django.db import transaction
from django.db.models import BooleanField, Func, OuterRef, Q, QuerySet, Subquery, Value
from msgspec import Struct

from billing.eventstore import sql
from billing.models import Account, Bill, Stream, Tenure
from billing.models.words import ACCOUNT_WORDS, FOLDED
from tariffs.text import printable

MOST = 50
MOST_WORDS = 8
FULL_ADDRESS = 3  # words
SHORTEST_PREFIX = 3  # a shorter one would gather much of the index


class Match(Struct, frozen=True):
    account: Account  # with its `balance`
    by: str  # the meter, contract or pool that matched, if it was one
    exact: bool


class Found(Struct, frozen=True):
    matches: list[Match]
    bill: Bill | None
    more: bool


def with_balances() -> QuerySet[Account]:
    return Account.objects.annotate(balance=Subquery(Stream.objects.filter(name=OuterRef("pk")).values("balance")))


def search(text: str) -> Found:
    """The start of an account, meter, contract or pool's name, a bill's number, or words of a name and address."""
    text = " ".join(printable(text[:200]).split())
    if not text:
        return Found([], None, False)
    hits: list[tuple[str, str, bool]] = []
    for typed in dict.fromkeys((text, text.upper())):
        named = Account.objects.filter(_starting("id", typed)).order_by("pk")[: MOST + 1]
        hits += [(name, "", name == typed) for name in named.values_list("pk", flat=True)]
        held = Tenure.objects.filter(_starting("name", typed)).order_by("name")[: MOST + 1]
        hits += [(each.account_id, str(each), each.name == typed) for each in held]
    hits = [hit for hit in hits if hit[2]] or hits
    hits += [(name, "", False) for name in _by_words(text)]
    first: dict[str, tuple[str, bool]] = {}
    for name, by, exact in hits:
        first.setdefault(name, (by, exact))
    accounts = with_balances().in_bulk(list(first)[:MOST])
    matches = [Match(accounts[name], *how) for name, how in first.items() if name in accounts]
    matches.sort(key=lambda match: (not match.exact, match.account.name.casefold(), match.account.pk))
    number = re.fullmatch(r"(?:bill )?#?([0-9]{1,18})", text, re.IGNORECASE)
    return Found(matches, Bill.objects.filter(pk=number[1]).first() if number else None, len(first) > MOST)


def _starting(field: str, text: str) -> Q:
    return Q(**{f"{field}__gte": text, f"{field}__lt": text + chr(0x10FFFF)})


@transaction.atomic
def _by_words(text: str) -> list[str]:
    words = re.findall(r"[^\W_]+", text.translate(str.maketrans(*FOLDED)))[:MOST_WORDS]
    starts = [word if word.isdecimal() or len(word) < SHORTEST_PREFIX else f"{word}:*" for word in words]
    # Given a LIMIT, the planner bets on meeting matches early in the table, and reads it all when it loses.
    sql.rows("select set_config('enable_seqscan', 'off', true), set_config('jit', 'off', true)")
    # A full address has words that nearly every account has. The index can skip through those only if they are whole.
    return (_matching(words) if len(words) >= FULL_ADDRESS else []) or _matching(starts)


def _matching(terms: list[str]) -> list[str]:
    asked = Func(Value(" & ".join(terms)), template="to_tsquery('simple', %(expressions)s)")
    matching = Func(ACCOUNT_WORDS, asked, template="%(expressions)s", arg_joiner=" @@ ", output_field=BooleanField())
    return list(Account.objects.filter(matching).values_list("pk", flat=True)[: MOST + 1]) if terms else []
