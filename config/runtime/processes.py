"""Child processes that never outlive the process that started them."""

import contextlib
import json
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from config.runtime.errors import CannotStart

LOOPBACK = "127.0.0.1"
KEEPER = Path(__file__).with_name("keeper.py")


def free_port(*, preferred: int = 0) -> int:
    with contextlib.suppress(OSError), socket.create_server((LOOPBACK, preferred)) as listener:
        return int(listener.getsockname()[1])
    with socket.create_server((LOOPBACK, 0)) as listener:
        return int(listener.getsockname()[1])


class Process:
    """A server under a keeper (see keeper.py), in a session of its own so that Ctrl-C reaches only its owner."""

    def __init__(
        self,
        name: str,
        argv: Sequence[str | Path],
        *,
        log: Path,
        env: Mapping[str, str] | None = None,
        uid: int | None = None,
        pass_fds: Sequence[int] = (),
        stop_signal: signal.Signals = signal.SIGTERM,
        patience: float = 10,
        users: Path | None = None,
        remove: Sequence[Path] = (),
    ) -> None:
        """It has `patience` seconds to stop before it is killed. The folders in `remove` go when it has stopped."""
        self.name = name
        self.log = log
        plan = {
            "argv": argv,
            "uid": uid,
            "pass_fds": pass_fds,
            "stop_signal": stop_signal,
            "patience": patience,
            "users": users,
            "remove": remove,
        }
        with log.open("ab") as output:
            self._keeper = subprocess.Popen(
                [sys.executable, "-I", "-S", KEEPER],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                env=env,
                cwd="/",
                pass_fds=pass_fds,
                start_new_session=True,
                bufsize=0,
            )
        assert self._keeper.stdin
        self._lifeline = self._keeper.stdin
        self._lifeline.write(json.dumps(plan, default=str).encode() + b"\n")

    @property
    def pid(self) -> int:
        """The keeper's. The server is its child."""
        return self._keeper.pid

    @property
    def running(self) -> bool:
        return self._keeper.poll() is None

    def wait_until(self, ready: Callable[[], bool], *, seconds: float = 120) -> None:
        deadline = time.monotonic() + seconds
        while not ready():
            if not self.running:
                raise CannotStart(self.report("stopped while starting"))
            if time.monotonic() > deadline:
                raise CannotStart(self.report(f"was not ready after {seconds:g} seconds"))
            time.sleep(0.02)

    def report(self, what: str) -> str:
        with contextlib.suppress(FileNotFoundError):
            tail = "\n".join(self.log.read_text(errors="replace").splitlines()[-15:])
            return f"The {self.name} {what}. Its log, {self.log}, ends:\n{tail}"
        return f"The {self.name} {what}."

    def release(self) -> None:
        """Let it stop, without waiting."""
        self._lifeline.close()

    def stop(self) -> None:
        self.release()
        self._keeper.wait()
