from argparse import ArgumentParser
from contextlib import closing
from itertools import islice
from typing import Any

from django.core.management.base import BaseCommand, CommandError
from msgspec import structs

from billing.management.progress import through_the_log
from billing.queries.verification import Discrepancy, discrepancies
from tariffs import output

MOST = 1000


class Command(BaseCommand):
    help = (
        "Check the tables against the log. It also checks the hash chains, the ledger and the bill numbers, and works "
        "out each bill again from the facts known when it was issued."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        output.add_format_argument(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        with through_the_log("Verifying") as done, closing(discrepancies(progress=done.add)) as each:
            found = list(islice(each, MOST))
        if found or options["format"] != "table":
            rows = map(structs.asdict, found)
            output.print_records(self.stdout, rows, format=options["format"], columns=Discrepancy.__struct_fields__)
        else:
            self.stdout.write(
                f"All {done.events:,} events, and every table and bill that follows from them, are in order."
            )
        if found:
            raise CommandError(
                f"Differences: {len(found):,}{' or more' if len(found) == MOST else ''}. `gasbill rebuild` mends a "
                "table. A broken chain means that the log itself was altered: restore it from a backup."
            )
