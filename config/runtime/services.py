"""The web server, Celery worker and scheduler, as children of this process."""

import http.client
import os
import socket
import sys
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Mapping
from pathlib import Path

from config.runtime.errors import CannotStart
from config.runtime.processes import LOOPBACK, Process

CELERY = [sys.executable, "-m", "celery", "--app", "config.celery"]


def add_port_argument(parser: ArgumentParser) -> None:
    parser.add_argument("--port", type=_port, default=8000, help=f"on {LOOPBACK} (default: 8000)")


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise ArgumentTypeError(f"{text!r} is not a port: give a number up to 65535")
    return int(text)


def listen(port: int) -> socket.socket:
    """Take the web server's port (any free one for 0) before anything slow is started."""
    try:
        return socket.create_server((LOOPBACK, port), backlog=2048)
    except OSError as error:
        reason = os.strerror(error.errno or 0).lower()
        raise CannotStart(f"Port {port} cannot be used: {reason}. Choose another with --port.") from None


def web(listener: socket.socket, *, logs: Path, env: Mapping[str, str], workers: int = 2) -> Process:
    argv = [sys.executable, "-m", "gunicorn", "--config", "python:config.gunicorn", "--workers", str(workers)]
    return Process(
        "web server",
        [*argv, "--bind", f"fd://{listener.fileno()}"],
        log=logs / "web.log",
        env=_environment(env),
        pass_fds=[listener.fileno()],
    )


def web_answers(port: int) -> bool:
    connection = http.client.HTTPConnection(LOOPBACK, port, timeout=1)
    try:
        connection.request("HEAD", "/")
        connection.getresponse()
    except (OSError, http.client.HTTPException):
        return False
    finally:
        connection.close()
    return True


def worker(*, logs: Path, env: Mapping[str, str], concurrency: int = 2) -> Process:
    argv = [*CELERY, "--quiet", "worker", f"--concurrency={concurrency}", "--without-mingle", "--without-gossip"]
    return Process("worker", argv, log=logs / "worker.log", env=_environment(env))


def beat(*, logs: Path, env: Mapping[str, str]) -> Process:
    argv = [*CELERY, "--quiet", "beat", f"--schedule={logs / 'beat.alive'}"]
    return Process("scheduler", argv, log=logs / "beat.log", env=_environment(env))


def _environment(env: Mapping[str, str]) -> dict[str, str]:
    # The children must run this very code, also from a checkout that was never installed.
    paths = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
    return {**os.environ, **env, "PYTHONPATH": os.pathsep.join(paths)}
