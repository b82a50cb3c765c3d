import time
from argparse import ArgumentParser
from collections.abc import Callable
from datetime import date
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError
from django.utils import timezone
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from billing import clock, tasks
from billing.models import Hold, Run
from billing.operations import ageing, nightly
from tariffs import output

ACTOR = "command"
PATIENCE = 15  # seconds without progress, after which this process does the work itself


class Command(BaseCommand):
    help = "Run the nightly job for each day not yet run. The workers do it if there are any, else this process does."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--through", type=date.fromisoformat, metavar="DATE", help="the last day to run (default: the last to end)"
        )
        output.add_format_argument(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        ended = clock.last_night()
        through = options["through"] or ended
        if through > ended:
            raise CommandError(f"The gas day {through} has not ended. The latest that has is {ended}.")
        first = nightly.start(through=through, actor=ACTOR, again=True)
        if first:
            follow(first)
            if not settings.REDIS_URL:  # else the scheduler sees to it
                ageing.refresh()
        runs = Run.objects.filter(night__gte=first.night).order_by("night") if first else Run.objects.none()
        if first or options["format"] != "table":
            columns = ("night", "accounts", "bills", "held", "total")
            shown = [run for run in runs.values(*columns) if run["bills"] or run["held"] or run["night"] >= through]
            output.print_records(self.stdout, shown, format=options["format"], columns=columns)
        else:
            latest = nightly.latest_run()
            self.stdout.write(
                f"Nothing is due through {through}." + (f" The latest night run is {latest.night}." if latest else "")
            )
        if held := Hold.objects.filter(blocking=True).count():
            self.stderr.write(f"Open holds: {held:,}. The admin's Holds page says how to mend each.", lambda text: text)


def follow(first: Run, *, watch: Callable[[], None] = lambda: None) -> None:
    """See a run to its end, with a progress bar on a terminal."""
    console, workers = Console(stderr=True), tasks.dispatch()
    columns = TextColumn("{task.description}"), BarColumn(), TextColumn("{task.percentage:3.0f}%"), TimeElapsedColumn()
    with Progress(*columns, console=console, disable=not console.is_terminal) as progress:
        bar = progress.add_task("Billing", total=1)
        while run := nightly.open_run():
            nights = (run.night - first.night).days + min(run.accounts / max(run.expected, 1), 1)
            progress.update(
                bar, description=f"Night of {run.night}", completed=nights / ((run.through - first.night).days + 1)
            )
            workers = workers and (timezone.now() - run.progressed_at).total_seconds() < PATIENCE
            if workers:
                watch()
                time.sleep(0.1)
            else:
                nightly.step()
        progress.update(bar, completed=1)
