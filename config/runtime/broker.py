"""An embedded Valkey server. It stores nothing, since PostgreSQL remembers the work, and asks for a password."""

import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from config.runtime import wheels
from config.runtime.processes import LOOPBACK, Process, free_port


@contextmanager
def temporary() -> Iterator[str]:
    """The URL of a broker that is stopped afterwards."""
    folder = Path(tempfile.mkdtemp(prefix="gasbill-"))
    try:
        url = new_url()
        server = start(folder, url, remove=True)
        try:
            yield url
        finally:
            server.stop()
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def new_url() -> str:
    return f"redis://:{secrets.token_hex(24)}@{LOOPBACK}:{free_port()}/0"


def start(folder: Path, url: str, *, remove: bool = False) -> Process:
    """Start a broker on the port, and with the password, in `url`."""
    binary = wheels.valkey()
    port, password = urlsplit(url).port, urlsplit(url).password
    # The password goes in a file, since every user can read a command line.
    settings = folder / "broker.conf"
    settings.touch(mode=0o600)
    settings.write_text(f'bind {LOOPBACK}\nport {port}\nrequirepass {password}\nsave ""\ndbfilename gasbill-none.rdb\n')
    server = Process(
        "broker", [binary, settings], log=folder / "broker.log", env={"LC_ALL": "C"}, remove=[folder] if remove else []
    )
    try:
        server.wait_until(lambda: answers(url))
    except BaseException:
        server.stop()
        raise
    return server


def client(url: str) -> redis.Redis:
    """One that gives up quickly."""
    return redis.Redis.from_url(url, socket_timeout=2, socket_connect_timeout=2, retry=Retry(NoBackoff(), 0))


def answers(url: str) -> bool:
    try:
        with client(url) as server:
            return bool(server.ping())
    except redis.RedisError:
        return False
