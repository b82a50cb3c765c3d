"""The fast path for files of nothing but meter reads: the statement that locks their accounts also fetches them.

What it fetches stays good until it is used. An account expects the reads of one meter, a meter's account is handed out
once, and all other reads wait until the end.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from itertools import groupby, islice
from operator import itemgetter
from typing import Any

from django.db import DatabaseError, transaction

from billing import clock
from billing.domain.events.base import Record
from billing.eventstore import locks, sql
from billing.imports import ordering
from billing.imports.ordering import EVENT, NAME, Entry
from billing.imports.reading import FileReader, Progress
from billing.imports.spool import Spool
from billing.operations import reads, recording

BATCH = 2000
_WANTED = "select * from billing_tenure join import_meter using (name)"
_DECLARE = "declare import_heads no scroll cursor for select * from ({}) locked order by meter"


def store_expected(reading: FileReader, *, actor: str, note: str, progress: Progress) -> Spool[Entry]:
    """Gives the entries that are left for the full checks, with their accounts locked. No read may replace another."""
    left: Spool[Entry] = Spool(ordering.entry_shape(), reading.cleanup)
    progress("Waiting for the accounts", 0)
    accounts, today, done = _Accounts(reading.entries), clock.today(), 0
    sql.keep_to_indexes()
    for batch in _batches(reading.entries):
        progress("Recording", done / len(reading.entries))
        stored = _store([entry[EVENT] for entry in batch], accounts.through(batch[-1][NAME]), today, actor, note)
        for entry, record in zip(batch, stored, strict=True):
            if record is None:
                left.add(entry)
        done += len(batch)
    accounts.close()
    return left


def _batches(entries: Iterable[Entry]) -> Iterator[list[Entry]]:
    stream = iter(entries)
    while batch := list(islice(stream, BATCH)):
        yield batch


def _store(batch: list[Any], locked: list[reads.Locked], today: date, actor: str, note: str) -> Sequence[Record | None]:
    try:
        with transaction.atomic():
            return reads.record_expected(batch, today=today, actor=actor, note=note, locked=locked)
    except DatabaseError as error:
        if not recording.is_race(error):
            raise
        return [None] * len(batch)


class _Accounts:
    """Locked all at once and in name order, so that the import waits for nothing once it has begun to write."""

    def __init__(self, entries: Iterable[Entry]) -> None:
        self.fetched: list[reads.Locked] = []
        sql.rows('create temporary table import_meter (name text collate "C")')
        sql.copy("import_meter", ("name",), ((meter,) for meter, _ in groupby(map(itemgetter(NAME), entries))))
        sql.rows("analyze import_meter")
        sql.rows("select set_config('cursor_tuple_fraction', '1', true)")
        sql.uncompiled()
        # The end of a night waits for accounts in another order. To sort by meter, the first fetch must lock them all.
        with locks.briefly_shared():
            sql.rows(_DECLARE.format(reads.locking(_WANTED)))
            self.more = self._fetch()

    def through(self, meter: str) -> list[reads.Locked]:
        """Those not yet given, as far as that meter's."""
        while self.more and (not self.fetched or self.fetched[-1][0] <= meter):
            self.more = self._fetch()
        end = bisect_right(self.fetched, meter, key=itemgetter(0))
        given, self.fetched = self.fetched[:end], self.fetched[end:]
        return given

    def close(self) -> None:
        sql.rows("close import_heads")
        sql.rows("drop table import_meter")

    def _fetch(self) -> bool:
        self.fetched += (rows := sql.rows(f"fetch {BATCH} from import_heads"))
        return len(rows) == BATCH
