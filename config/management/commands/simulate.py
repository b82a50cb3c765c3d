import json
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from billing import scenarios
from config.runtime import scratch
from tariffs.output import as_text


class Command(BaseCommand):
    help = "Run scenarios, each in a scratch database, and print a line of JSON for each. No stored data is touched."
    needs_database = False

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="a scenario, in JSON")

    def handle(self, *args: Any, **options: Any) -> None:
        path = None
        try:
            # All are read first, so that a slip in the last file does not show only after the others have run.
            found = []
            for path in options["files"]:
                found.append((path, scenarios.read(path)))
            with scratch.server() as server:
                for path, scenario in found:  # noqa: B007
                    with server.database():
                        self.stdout.write(json.dumps(scenarios.simulate(scenario), default=as_text))
                        self.stdout.flush()
        except scenarios.CannotSimulate as error:
            raise CommandError(f"{path}: {error}") from error
