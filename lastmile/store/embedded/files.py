"""The server's private folders and its lock files. The system releases a lock however its holder ends."""

import fcntl
import hashlib
import os
import re
import stat
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from lastmile.errors import DatabaseError

# A socket's path holds 103 bytes on macOS, and PostgreSQL's file name takes 14 of them.
SOCKET_FOLDER_PATTERN = re.compile(r"[\w/. -]{1,89}", re.ASCII)
SHORT_FOLDER = Path("/tmp")


def make_private(folder: Path) -> None:
    """Create the folder if need be, and let only its owner enter it."""
    folder.mkdir(mode=0o700, exist_ok=True)
    if stat.S_IMODE(folder.stat().st_mode) != 0o700:
        folder.chmod(0o700)


def socket_folder_for(folder: Path) -> Path:
    """The server's own folder where a socket can be named in it, or else a short one that stays the same."""
    if SOCKET_FOLDER_PATTERN.fullmatch(str(folder)):
        return folder
    digest = hashlib.sha256(os.fsencode(folder)).hexdigest()
    return SHORT_FOLDER / f"lastmile-{digest[:16]}"


def claim_socket_folder(sockets: Path, owner: int) -> None:
    """Create a private folder for the socket. Anyone can write to /tmp, so one that is there already must be ours."""
    sockets.mkdir(mode=0o700, exist_ok=True)
    found = sockets.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid not in (owner, os.geteuid()):
        raise DatabaseError(f"{sockets} is needed for the database's socket, but is someone else's. Have it removed.")
    sockets.chmod(0o700)


def open_private(path: Path) -> IO[bytes]:
    """Open for appending. The file belongs to the folder's owner, even if root creates it."""
    descriptor = os.open(path, os.O_RDWR | os.O_APPEND | os.O_CREAT | os.O_NOFOLLOW, 0o600)
    if os.geteuid() == 0:
        os.fchown(descriptor, path.parent.stat().st_uid, -1)
    return os.fdopen(descriptor, "ab")


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Wait for the file's exclusive lock, and hold it through the block."""
    with open_private(path) as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


def try_lock(file: IO[bytes]) -> bool:
    """Take the exclusive lock if it is free, until the file is closed. Returns whether it was taken."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def is_held(path: Path) -> bool:
    """Whether anyone holds a lock on the file, shared or exclusive."""
    with open_private(path) as file:
        return not try_lock(file)


def wait_until(condition: Callable[[], object], seconds: float) -> bool:
    """Poll until the condition is true. Returns False if the seconds pass first."""
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.005)
    return True
