"""Throw-away databases for scenarios, benchmarks and tests. They touch no stored data.

with scratch.server() as server:
    for scenario in scenarios:
        with server.database():
            ...  # Django's default connection is on a fresh, migrated database
"""

import secrets
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass

import psycopg
from psycopg import sql

from config.runtime import databases, postgres
from config.runtime.errors import CannotStart
from config.settings import environment

DROP_ATTEMPTS = 600


@dataclass(frozen=True)
class Server:
    url: str
    template: str

    @contextmanager
    def database(self, *, migrated: bool = True) -> Iterator[str]:
        """Point Django at a fresh database, give its URL, and drop it afterwards."""
        with _created(self.url, template=self.template if migrated else "template0") as name:
            url = databases.named(self.url, name)
            with databases.use(url):
                yield url


@contextmanager
def server(*, durable: bool = False) -> Iterator[Server]:
    """Migrate a template once: on DATABASE_URL's server if that is set, else on a temporary embedded one.

    The embedded one skips fsync unless it is `durable`, as a benchmark's should be.
    """
    with ExitStack() as stack:
        url = environment.text("DATABASE_URL") or stack.enter_context(postgres.temporary(durable=durable))
        template = stack.enter_context(_created(url, template="template0"))
        with databases.use(databases.named(url, template)):
            databases.migrate()
        yield Server(url, template)


@contextmanager
def _created(url: str, *, template: str) -> Iterator[str]:
    name = f"gasbill_scratch_{secrets.token_hex(8)}"
    try:
        _execute(url, "CREATE DATABASE {} TEMPLATE {}", name, template)
    except psycopg.errors.InsufficientPrivilege:
        raise CannotStart(
            "The user in DATABASE_URL may not create scratch databases. Grant it CREATEDB, or unset DATABASE_URL "
            "to use an embedded server."
        ) from None
    try:
        yield name
    finally:
        _drop(url, name)


def _drop(url: str, name: str) -> None:
    statement = "DROP DATABASE IF EXISTS {} WITH (FORCE)"
    for _ in range(DROP_ATTEMPTS):
        # Only a superuser may force out autovacuum, which soon leaves by itself.
        with suppress(psycopg.errors.InsufficientPrivilege):
            return _execute(url, statement, name)
        time.sleep(0.1)
    _execute(url, statement, name)


def _execute(url: str, statement: str, *names: str) -> None:
    with psycopg.connect(url, autocommit=True, connect_timeout=10) as connection:
        connection.execute(sql.SQL(statement).format(*map(sql.Identifier, names)))
