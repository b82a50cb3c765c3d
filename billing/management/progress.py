from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from rich.console import Console
from rich.progress import Progress, TaskID

from billing.log import sql


@dataclass
class Done:
    progress: Progress
    bar: TaskID
    events: int = 0

    def add(self, events: int) -> None:
        self.events += events
        self.progress.advance(self.bar, events)


@contextmanager
def through_the_log(description: str) -> Iterator[Done]:
    """Counts the events that are done, with a progress bar on a terminal."""
    console = Console(stderr=True)
    with Progress(console=console, disable=not console.is_terminal, transient=True) as progress:
        total = sql.value("select count(*) from billing_event") if console.is_terminal else None
        yield Done(progress, progress.add_task(description, total=total))
