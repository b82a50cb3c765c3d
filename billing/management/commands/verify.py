from argparse import ArgumentParser
from collections import Counter
from contextlib import closing
from functools import partial
from itertools import islice
from typing import Any

from django.core.management.base import BaseCommand, CommandError
from msgspec import structs

from billing import domain
from billing.domain.analysis.verification import AS_STORED, DERIVED
from billing.eventstore import reading
from billing.management.progress import through_the_log
from billing.queries.verification import Discrepancy, discrepancies
from tariffs import output

MOST = 1000
ADVICE = {
    "chain": "A broken chain means that the log itself was altered: restore it from a backup.",
    "reconciliation": "Gas or money that is not accounted for is a fault in gasbill: report it.",
    "bills": "If the chain is whole, a bill that does not check out is a fault in gasbill: report it.",
}


class Command(BaseCommand):
    help = (
        "Check the tables against the log. It also checks the hash chains, the ledger and the bill numbers, and works "
        "out each bill again from the facts known when it was issued. A bill from an earlier version of the rules is "
        "checked against the prices and reads that it names."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        output.add_format_argument(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        if reading.reference_data().rules_version != domain.RULES_VERSION:
            self.stderr.write("The database has no record of this version of the rules. Run `gasbill migrate`.")
        checked = Counter[str]()
        with through_the_log("Verifying") as done, closing(discrepancies(progress=done.add, checked=checked)) as each:
            found = list(islice(each, MOST))
        if found or options["format"] != "table":
            rows = map(structs.asdict, found)
            output.print_records(self.stdout, rows, format=options["format"], columns=Discrepancy.__struct_fields__)
        else:
            self.stdout.write(
                f"All {done.events:,} events, and every table and bill that follows from them, are in order."
            )
        tell = self.stdout.write if options["format"] == "table" else partial(self.stderr.write, style_func=str)
        tell(
            f"Bills derived again: {checked[DERIVED]:,}. "
            f"Bills from earlier rules, checked against what they store: {checked[AS_STORED]:,}."
        )
        if found:
            raise CommandError(
                f"Differences: {len(found):,}{' or more' if len(found) == MOST else ''}. "
                + " ".join(
                    dict.fromkeys(ADVICE.get(each.check, "`gasbill rebuild` repairs a table.") for each in found)
                )
            )
