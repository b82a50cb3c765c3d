"""Runs one server, and stops it when its owner is gone, however the owner ended.

`processes` starts this file as a script, so it uses the standard library alone. The first line of standard input
is the plan, as JSON. The server is stopped when standard input closes or, if the plan names a `users` file, when nobody
holds a lock on that file any more. The kernel does both for a process that is killed.
"""

import contextlib
import ctypes
import fcntl
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
from typing import Any

PR_SET_PDEATHSIG = 1


def start(plan: dict[str, Any]) -> subprocess.Popen[bytes]:
    def die_with_keeper() -> None:
        if sys.platform == "linux":
            ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, plan["stop_signal"])

    uid = plan["uid"]
    return subprocess.Popen(
        plan["argv"],
        stdin=subprocess.DEVNULL,
        pass_fds=plan["pass_fds"],
        user=uid,
        group=uid,
        extra_groups=None if uid is None else [],
        process_group=0,
        preexec_fn=die_with_keeper,
    )


def stop_when_unwanted(server: subprocess.Popen[bytes], plan: dict[str, Any]) -> None:
    if plan["users"]:
        # The lock is kept until this process ends, so a newcomer waits for the server to be down before starting it.
        fcntl.flock(os.open(plan["users"], os.O_RDWR), fcntl.LOCK_EX)
    else:
        os.read(0, 1)
    server.send_signal(plan["stop_signal"])
    threading.Event().wait(plan["patience"])
    server.kill()


def main() -> int:
    plan = json.loads(sys.stdin.readline())
    server = start(plan)
    signal.signal(signal.SIGTERM, lambda *_: server.send_signal(plan["stop_signal"]))
    threading.Thread(target=stop_when_unwanted, args=(server, plan), daemon=True).start()
    status = server.wait()
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(server.pid, signal.SIGKILL)
    for folder in plan["remove"]:
        shutil.rmtree(folder, ignore_errors=True)
    return status if status >= 0 else 128 - status


if __name__ == "__main__":
    sys.exit(main())
