"""Bulk statements on Django's connection."""

import struct
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from decimal import Decimal
from itertools import chain, islice
from typing import Any

import msgspec
import psycopg
from django.db import connection, transaction

NULL = b"\\N"  # in COPY's text format
_ESCAPES = str.maketrans({"\\": "\\\\", "\t": "\\t", "\n": "\\n", "\r": "\\r"})
# A few at a time, so that the server stores some while the next are made.
_ROWS_AT_ONCE, _LINES_AT_ONCE = 200, 60
_SCALARS = {str, int, bool, Decimal, date, type(None)}
_lines = msgspec.json.Encoder().encode_lines
_length = struct.Struct("!i").pack


def array(values: Sequence[Any]) -> str:
    """An array literal, many times sooner than psycopg makes one. Text in it must have no control characters."""
    return f"{{{msgspec.json.encode(values)[1:-1].decode()}}}"


class Blobs(tuple[bytes, ...]):
    """A `%b` parameter that is a `bytea[]`, for the same reason."""


def arrays(rows: Sequence[Sequence[Any]]) -> list[Blobs | str]:
    """The rows' columns, for `unnest`: `%b` for those of bytes, and `%s` with a cast for the others."""
    return [Blobs(each) if isinstance(each[0], bytes) else array(each) for each in zip(*rows, strict=True)]


class _BlobsDumper(psycopg.adapt.Dumper):
    format, oid = psycopg.pq.Format.BINARY, psycopg.postgres.types["bytea"].array_oid

    def dump(self, obj: Blobs) -> bytes:
        # One dimension, no nulls, the elements' type, how many, and the first index; then each after its length.
        parts = [b""] * (2 * len(obj) + 1)
        parts[0] = struct.pack("!5i", 1, 0, psycopg.postgres.types["bytea"].oid, len(obj), 1)
        parts[1::2], parts[2::2] = map(_length, map(len, obj)), obj
        return b"".join(parts)


class _ArrayDumper(psycopg.adapt.Dumper):
    def dump(self, obj: Any) -> bytes:
        return array(obj).encode()


def rows(statement: str, parameters: Sequence[Any] | dict[str, Any] = ()) -> list[tuple[Any, ...]]:
    """Binds on the server and reads in binary, which is much quicker for long lists than Django's own cursor.

    The statement still passes through Django's wrappers, so errors are Django's and tests can count it.
    """
    with connection.cursor() as cursor:
        cursor.cursor.close()
        cursor.cursor = psycopg.Cursor(connection.connection)
        cursor.cursor.format = psycopg.pq.Format.BINARY
        cursor.cursor.adapters.register_dumper(Blobs, _BlobsDumper)
        cursor.execute(statement, parameters or None)
        return cursor.fetchall() if cursor.description else []


def value(statement: str, parameters: Sequence[Any] | dict[str, Any] = ()) -> Any:
    return rows(statement, parameters)[0][0]


def copy(table: str, columns: Sequence[str], new: Iterable[Sequence[Any]]) -> None:
    with _copying(table, columns) as stream:
        left = iter(new)
        while (some := list(islice(left, _ROWS_AT_ONCE))) and (text := _as_text(some)):
            stream.write(text)
        for row in chain(some, left):
            stream.write_row(row)


def copy_text(table: str, columns: Sequence[str], lines: Iterator[bytes]) -> None:
    """Of rows that are in COPY's text format already."""
    with _copying(table, columns) as stream:
        while text := b"".join(islice(lines, _LINES_AT_ONCE)):
            stream.write(text)


def escaped(text: str) -> bytes:
    """As a value in COPY's text format."""
    return (text if text.isalnum() else text.translate(_ESCAPES)).encode()


@contextmanager
def _copying(table: str, columns: Sequence[str]) -> Iterator[psycopg.Copy]:
    names = ", ".join(f'"{column}"' for column in columns)
    with connection.wrap_database_errors, connection.cursor() as cursor:
        cursor.adapters.register_dumper(list, _ArrayDumper)
        with cursor.copy(f"copy {table} ({names}) from stdin") as stream:
            yield stream


def _as_text(new: list[Sequence[Any]]) -> bytes | None:
    """For COPY, by way of JSON, four times sooner than row by row. None if anything would have to be escaped."""
    columns = []
    for column in zip(*new, strict=True):
        kinds = set(map(type, column))
        if not (kinds <= _SCALARS or kinds == {list}) or b"\\" in (text := _lines(column)):
            return None
        if kinds == {list}:
            text = b"{" + text[1:].replace(b"]\n", b"}\n").replace(b"\n[", b"\n{")
        else:
            text = text.replace(b"null\n", NULL + b"\n").replace(b'"', b"")
        columns.append(text.split(b"\n")[:-1])
    return b"\n".join([*map(b"\t".join, zip(*columns, strict=True)), b""])


def uncompiled() -> None:
    """For the rest of the transaction. With no statistics, PostgreSQL takes quick lookups for costly ones."""
    rows("select set_config('jit', 'off', true)")


def keep_to_indexes() -> None:
    """For the rest of a long transaction. The planner has no statistics for its rows, and would scan them all."""
    rows("select set_config('enable_seqscan', 'off', true), set_config('jit', 'off', true)")


@contextmanager
def snapshot() -> Iterator[None]:
    """A transaction that sees the database as it was at its start, whatever is committed meanwhile."""
    outermost = not connection.in_atomic_block
    with transaction.atomic():
        if outermost:
            rows("set transaction isolation level repeatable read, read only")
        yield
