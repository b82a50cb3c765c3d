"""An embedded Valkey server. It stores nothing, since PostgreSQL remembers the work, and asks for a password."""

import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from config.embedded import wheels
from config.processes import LOOPBACK, Process, free_port


@contextmanager
def temporary() -> Iterator[str]:
    """The URL of a broker that is stopped afterwards."""
    folder = Path(tempfile.mkdtemp(prefix="gasbill-"))
    try:
        server, url = start(folder, remove=True)
        try:
            yield url
        finally:
            server.stop()
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def start(folder: Path, *, port: int | None = None, password: str = "", remove: bool = False) -> tuple[Process, str]:
    binary = wheels.valkey()
    port, password = port or free_port(), password or secrets.token_hex(24)
    # The password goes in a file, since every user can read a command line.
    settings = folder / "broker.conf"
    settings.touch(mode=0o600)
    settings.write_text(f'bind {LOOPBACK}\nport {port}\nrequirepass {password}\nsave ""\ndbfilename gasbill-none.rdb\n')
    url = f"redis://:{password}@{LOOPBACK}:{port}/0"
    server = Process(
        "broker", [binary, settings], log=folder / "broker.log", env={"LC_ALL": "C"}, remove=[folder] if remove else []
    )
    try:
        server.wait_until(lambda: answers(url))
    except BaseException:
        server.stop()
        raise
    return server, url


def answers(url: str) -> bool:
    try:
        with redis.Redis.from_url(url, socket_timeout=5, retry=Retry(NoBackoff(), 0)) as client:
            return bool(client.ping())
    except redis.RedisError:
        return False
