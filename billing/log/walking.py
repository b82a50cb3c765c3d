"""The whole log, a bounded number of streams at a time."""

from collections.abc import Iterator

from billing.log import sql

EVENTS_A_PAGE = 20_000  # a longer stream is a page by itself
STREAMS_A_PAGE = 2000


def pages() -> Iterator[tuple[str, str]]:
    """Ranges of stream names, each above its first and up to its second, that cover every stream in the log."""
    after = ""
    statement = """
        select max(stream) from (
            select distinct stream
            from (select stream from billing_event where stream > %s order by stream limit %s) page
            order by stream limit %s
        ) streams
    """
    while (last := sql.value(statement, [after, EVENTS_A_PAGE, STREAMS_A_PAGE])) is not None:
        yield after, last
        after = last
