"""PostgreSQL refuses to run as root, and an unprivileged user cannot enter root's folders.

No folder is opened up for it. The server is handed its data folder as an open descriptor and reaches it through
/proc/self/fd, which skips the folders above. Where it cannot read its own binaries, it gets a temporary copy of them.
"""

import itertools
import os
import pwd
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from config.runtime import wheels
from config.runtime.errors import CannotStart

# In a range that neither Debian nor systemd hands out. `nobody` would share the data with whatever else runs as it.
FIRST_UID = 60900


@dataclass(frozen=True)
class Confinement:
    bin: Path
    data: str
    uid: int | None = None
    fds: tuple[int, ...] = ()
    temporary: tuple[Path, ...] = ()


@contextmanager
def confine(data: Path) -> Iterator[Confinement]:
    """How to run PostgreSQL on `data`. Whoever starts it removes the `temporary` folders afterwards."""
    install = wheels.postgres()
    if os.geteuid() != 0:
        yield Confinement(bin=install / "bin", data=str(data))
        return
    if sys.platform != "linux":
        raise CannotStart("PostgreSQL does not run as root. Run gasbill as an ordinary user, or set DATABASE_URL.")
    temporary: tuple[Path, ...] = ()
    if not _open_to_all(install / "bin" / "postgres"):
        # Not TMPDIR, which may itself be private.
        temporary = (Path(tempfile.mkdtemp(prefix="gasbill-postgres-", dir="/var/tmp")),)
        install = _copy(install, temporary[0])
    descriptor = os.open(data, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield Confinement(install / "bin", f"/proc/self/fd/{descriptor}", _unused_uid(), (descriptor,), temporary)
    except BaseException:
        for folder in temporary:
            shutil.rmtree(folder, ignore_errors=True)
        raise
    finally:
        os.close(descriptor)


def hand_over(folder: Path, uid: int) -> None:
    if folder.stat().st_uid == uid:
        return
    try:
        # The folder itself goes last, so that an interrupted hand-over is done again.
        for path in [*folder.rglob("*"), folder]:
            os.chown(path, uid, uid, follow_symlinks=False)
    except OSError as error:
        raise CannotStart(
            f"PostgreSQL does not run as root, and {folder} cannot be given to another user ({error.strerror}). "
            "Choose another GASBILL_HOME, run gasbill as an ordinary user, or set DATABASE_URL."
        ) from None


def _unused_uid() -> int:
    taken = {user.pw_uid for user in pwd.getpwall()}
    return next(uid for uid in itertools.count(FIRST_UID) if uid not in taken)


def _open_to_all(program: Path) -> bool:
    return all(path.stat().st_mode & stat.S_IXOTH for path in [program, *program.parents])


def _copy(install: Path, target: Path) -> Path:
    """Copy the binaries, keeping their place relative to the libraries that the wheel puts beside its package."""
    packages = install.parent.parent
    for source in [install, *packages.glob(f"{install.parent.name}.libs")]:
        shutil.copytree(source, target / source.relative_to(packages), ignore=shutil.ignore_patterns("include", "*.a"))
    for path in [target, *target.rglob("*")]:
        path.chmod(0o755)
    return target / install.relative_to(packages)
