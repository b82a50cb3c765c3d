from typing import Any

from django.core.management.base import BaseCommand

from billing.management.progress import through_the_log
from billing.operations.rebuilding import rebuild


class Command(BaseCommand):
    help = "Make every table again from the log. The admin, the API and the nightly job wait until it is done."

    def handle(self, *args: Any, **options: Any) -> None:
        with through_the_log("Rebuilding") as done:
            rebuild(progress=done.add)
        self.stdout.write(f"Every table was made again from {done.events:,} events.")
