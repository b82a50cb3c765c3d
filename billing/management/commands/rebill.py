import re
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Iterable, Iterator
from typing import Any

from django.core.management.base import BaseCommand, CommandError
from django.db import transaction
from msgspec import structs

from billing.domain.events import RebillOrdered
from billing.domain.events.outcomes import BillIssued, LateChargePosted, WriteOffReversed
from billing.domain.events.parsing import fields_of
from billing.eventstore import locks, reading
from billing.management import ACTOR
from billing.management.progress import through_the_log
from billing.models import Account, Hold
from billing.operations import nightly, upgrading
from billing.queries.rebills import RuleDifference, differences
from tariffs import output

ISSUED: tuple[str, ...] = ("account", "month", "what", "amount")


class Command(BaseCommand):
    help = (
        "List the closed months that today's rules would bill differently, and correct those that you choose. "
        "An upgrade corrects nothing by itself."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        many: dict[str, Any] = {"action": "extend", "nargs": "+", "default": []}
        parser.add_argument("--account", help="only these accounts", **many)
        parser.add_argument("--month", type=_month, metavar="YYYY-MM", help="only these months", **many)
        parser.add_argument("--correct", action="store_true", help="issue the corrections for what would be listed")
        parser.add_argument("--all", action="store_true", help="with --correct: every month of every account")
        parser.add_argument("--reason", type=_reason, help="with --correct: why, for the log")
        output.add_format_argument(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        accounts, months = sorted(set(options["account"])), options["month"]
        if unknown := set(accounts) - set(Account.objects.filter(id__in=accounts).values_list("id", flat=True)):
            raise CommandError(f"There is no account {min(unknown)!r}.")
        if options["correct"] and not (options["reason"] and (accounts or months or options["all"])):
            raise CommandError("--correct needs a --reason, and a choice: --account, --month or --all.")
        upgrading.require_recorded(reading.reference_data())
        with through_the_log("Comparing") as done:
            pages = (
                [each for each in page if not months or each.month in months]
                for page in differences(accounts=accounts, progress=done.add)
            )
            if options["correct"]:
                rows, columns = self._correct(pages, options["reason"]), ISSUED
            else:
                rows, columns = (
                    (structs.asdict(each) for page in pages for each in page),
                    RuleDifference.__struct_fields__,
                )
            output.print_records(self.stdout, rows, format=options["format"], columns=columns)

    def _correct(self, pages: Iterable[list[RuleDifference]], reason: str) -> Iterator[dict[str, Any]]:
        """A page at a time, so that a run which is stopped can be started again."""
        held = 0
        for page in filter(None, pages):
            months: dict[str, set[str]] = {}
            for each in page:
                months.setdefault(each.account, set()).add(each.month)
            with transaction.atomic():
                locks.exclusive()
                upgrading.order_rebills(months=months, actor=ACTOR, reason=reason)
                records = nightly.bill_now(accounts=list(months), actor=ACTOR, note=reason)
            for record in records:
                if isinstance(event := record.event, BillIssued):
                    row = f"{event.last_day:%Y-%m}", f"{event.kind} {event.number}", event.total
                elif isinstance(event, LateChargePosted):
                    row = f"{event.charged_for:%Y-%m}", f"late charge of {event.charged_for}", event.amount
                elif isinstance(event, WriteOffReversed):
                    row = f"{event.date:%Y-%m}", "write-off undone", event.amount
                else:
                    continue
                yield dict(zip(ISSUED, (record.stream, *row), strict=True))
            held += Hold.objects.filter(account__in=months, blocking=True).values("account").distinct().count()
        if held:
            self.stderr.write(
                f"Accounts with a hold, such as a correction to release: {held:,}. See the admin's Holds page.",
                str,
            )


def _month(text: str) -> str:
    if not re.fullmatch(r"[0-9]{4}-(0[1-9]|1[0-2])", text):
        raise ArgumentTypeError(f"{text!r} is not a month such as 2011-01")
    return text


def _reason(text: str) -> str:
    try:
        return str(fields_of(RebillOrdered)["reason"].read(text))
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None
