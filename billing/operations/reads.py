"""The short way into the log for ordinary meter reads, which are most of what is ever recorded."""

from collections.abc import Sequence
from datetime import date

from billing.domain.event import METER, Record
from billing.domain.events import MeterRead
from billing.log import codec, reading, sql, writing
from billing.log.writing import Head
from billing.operations.intake import Visible

_LOCK = f"""
    select tenure.name, starts, stream.name, position, hash, expects
    from billing_tenure tenure join billing_stream stream on stream.name = account_id
    where kind = '{METER}' and tenure.name = any(%s::text[]) order by stream.name for update of stream
"""


def record_expected(
    reads: Sequence[MeterRead], *, today: date, visible: Visible, actor: str, note: str
) -> list[Record | None]:
    """Stores those that their accounts expect. The others, which give None, need the full checks next.

    No read may replace another. Use it inside a transaction.
    """
    heads: dict[str, Head] = {}
    stays: dict[str, list[tuple[date, Head]]] = {}
    for meter, starts, name, position, hash, expects in sql.rows(_LOCK, [sql.array([read.meter for read in reads])]):
        head = heads.get(name) or heads.setdefault(name, Head(name, position, hash, codec.decode_expected(expects)))
        stays.setdefault(meter, []).append((starts, head))
    keys = set(reading.by_key({read.key for read in reads if read.key}))
    ids, records = iter(writing.reserve_ids(len(reads))), list[Record | None]()
    for read in reads:
        meter, key, record = read.meter, read.key, None
        if its := stays.get(meter):
            home = its[0][1] if len(its) == 1 else _latest(its)
            if (
                home
                and home.open
                and home.expects
                and read.date <= today
                and key not in keys
                and visible(home.name, (METER, meter))
                and home.expects.take(read)
            ):
                record = Record(next(ids), home.name, home.position + len(home.added) + 1, read)
                home.added.append(record)
            else:
                # An account's events keep their order, so its later reads wait with this one.
                for _, each in its:
                    each.open = False
        if key:
            keys.add(key)
        records.append(record)
    writing.append_reads([head for head in heads.values() if head.added], received=today, actor=actor, note=note)
    return records


def _latest(stays: list[tuple[date, Head]]) -> Head | None:
    """The account on which the meter was installed last, unless it went to two on one day."""
    *_, before, last = sorted(stays, key=lambda stay: stay[0])
    return last[1] if before[0] < last[0] else None
