"""GASBILL_HOME: the data of one machine, and a note of the `serve` or `demo` that is running on it."""

import json
import os
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from config.runtime import locks
from config.runtime.errors import CannotStart
from config.settings import environment

# Made-up data never shares a database with real data.
LIVE = "live"
DEMO = "demo"


@dataclass(frozen=True)
class Running:
    """What another command needs in order to join a running `serve` or `demo`."""

    data: str  # LIVE or DEMO
    address: str
    embedded: bool
    database_url: str
    redis_url: str
    broker_prefix: str
    secret_key: str
    today: str


def path() -> Path:
    default = Path(environment.text("XDG_DATA_HOME", "~/.local/share"), "gasbill")
    return Path(environment.text("GASBILL_HOME") or default).expanduser().absolute()


def folder(data: str) -> Path:
    """The private folder of the LIVE or the DEMO data, made on first use."""
    try:
        path().mkdir(mode=0o700, parents=True, exist_ok=True)
        (path() / data).mkdir(mode=0o700, exist_ok=True)
        (path() / data / "start.lock").touch()
    except OSError as error:
        raise CannotStart(
            f"Data cannot be kept in {path()}: {error.strerror}. Set GASBILL_HOME to a folder that you can write to."
        ) from None
    return path() / data


def secret_key(data: str) -> str:
    if key := environment.text("GASBILL_SECRET_KEY"):
        return key
    file = folder(data) / "secret_key"
    with locks.held(file):
        if not file.read_text():
            file.write_text(secrets.token_urlsafe(50))
        return file.read_text()


def running() -> Running | None:
    """The running `serve` or `demo`. One that is still starting is waited for."""
    with suppress(OSError):
        while _note().exists() and not locks.available(_note()):
            with suppress(json.JSONDecodeError):
                return Running(**json.loads(_note().read_text()))
            time.sleep(0.1)
    return None


@contextmanager
def claim() -> Iterator[Callable[[Running], object]]:
    """Be this home's one `serve` or `demo`. Gives the function that tells other commands how to join."""
    with ExitStack() as stack:
        while True:
            try:
                descriptor = stack.enter_context(locks.held(_note(), wait=False))
                break
            except BlockingIOError:
                if other := running():
                    raise CannotStart(
                        f"`gasbill {'demo' if other.data == DEMO else 'serve'}` is already running from {path()}, "
                        f"at {other.address}. Stop it first, or set GASBILL_HOME to another folder."
                    ) from None
        os.ftruncate(descriptor, 0)
        stack.callback(os.ftruncate, descriptor, 0)
        yield lambda note: os.write(descriptor, json.dumps(asdict(note)).encode())


def _note() -> Path:
    return path() / "running.json"
