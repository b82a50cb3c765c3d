"""A stored cluster, shared by the commands that need it: the first one starts it and the last one out stops it."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from config.runtime import locks, postgres
from config.runtime.errors import CannotStart
from config.runtime.processes import free_port


@dataclass(frozen=True)
class Cluster:
    folder: Path

    @property
    def users(self) -> Path:
        """Every command that uses the cluster shares this lock. The server's keeper stops it on getting the lock."""
        return self.folder / "users.lock"

    @property
    def server_lock(self) -> Path:
        """Every PostgreSQL process inherits this lock, so it is free only when the last of them has ended."""
        return self.folder / "postgres.lock"

    @property
    def running(self) -> bool:
        return not locks.available(self.server_lock)

    @contextmanager
    def use(self) -> Iterator[str]:
        """The cluster's URL, good until the block ends."""
        try:
            with locks.held(self.users, shared=True):
                yield self.ensure_running()
        finally:
            while self.running and not self._has_users():
                time.sleep(0.02)

    def ensure_running(self) -> str:
        port_file = self.folder / "postgres.port"
        with locks.held(self.folder / "start.lock"):
            port = 0
            with suppress(FileNotFoundError, ValueError):
                port = int(port_file.read_text())
            deadline = time.monotonic() + 300
            while self.running:
                if postgres.answers(url := postgres.url(self.folder, port)):
                    return url
                if time.monotonic() > deadline:
                    raise CannotStart(f"The database does not answer. See {self.folder / 'postgres.log'}.")
                time.sleep(0.1)
            # The same port again where possible, so that running processes find a restarted server.
            port = free_port(preferred=port)
            port_file.write_text(str(port))
            with locks.held(self.server_lock) as lock:
                return postgres.start(self.folder, port=port, users=self.users, pass_fds=[lock])[1]

    def _has_users(self) -> bool:
        return not locks.available(self.users, shared=False) and locks.available(self.users, shared=True)
