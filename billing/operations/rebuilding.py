"""Makes every derived table again from the log."""

from collections.abc import Callable
from itertools import groupby

import pgtrigger
from django.db import transaction

from billing.domain.folio import Folio
from billing.domain.history import History
from billing.log import heads, locks, reading, sql, tables, walking
from billing.models import Stream

_PAGE = f"select {reading.RECORD}, hash from billing_event where stream > %s and stream <= %s order by stream, position"


@transaction.atomic
def rebuild(*, progress: Callable[[int], None] = lambda events: None) -> None:
    """In one transaction, which everything else waits for. `progress` is told how many more events are done."""
    locks.exclusive()
    sql.rows("lock table billing_stream in access exclusive mode")
    sql.rows("create temporary table schedule as select name, wake_on, stage from billing_stream")
    sql.rows("alter table schedule add primary key (name)")
    guards = [f"{table.model._meta.label}:no_truncate" for table in tables.TABLES if _guarded(table)]
    with pgtrigger.ignore(*guards):
        names = ", ".join(table.name for table in tables.TABLES)
        with transaction.get_connection().cursor() as cursor:
            cursor.execute(f"truncate {names}, billing_stream, billing_storedbook, billing_tally restart identity")
    for after, last in walking.pages():
        rows = sql.rows(_PAGE, [after, last])
        found = sql.rows("select * from schedule where name > %s and name <= %s", [after, last])
        schedule = {name: rest for name, *rest in found}
        folios = [
            _folio(name, list(group), schedule.get(name)) for name, group in groupby(rows, key=lambda row: row[1])
        ]
        for table in tables.TABLES:
            sql.copy(
                table.name, table.columns, [row for each in folios for row in table.rows(each, each.whole.records)]
            )
        heads.insert(folios)
        progress(len(rows))
    sql.rows(tables.ADD_TO_TALLY, [0])
    sql.rows("drop table schedule")
    sql.rows(f"analyze {names}, billing_stream, billing_storedbook")


def _guarded(table: tables.Table) -> bool:
    return any(trigger.name == "no_truncate" for trigger in getattr(table.model._meta, "triggers", ()))


def _folio(name: str, rows: list[tables.Row], schedule: list[object] | None) -> Folio:
    folio = Folio(name, None, rows[-1][2], rows[-1][-1])
    folio.load(History(name, map(reading.as_record, rows)))
    if schedule:
        folio.wake_on, folio.stage = schedule  # type: ignore[assignment]
    elif folio.setup:
        # Its next close will say when it should really wake.
        folio.wake_on = folio.book.last_night or folio.setup.opened.date
        folio.stage = Stream.Stage.HOLDER.value if folio.book.opened else Stream.Stage.EXTENDED.value
    return folio
