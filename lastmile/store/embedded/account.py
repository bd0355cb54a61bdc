"""Choosing the account that runs PostgreSQL, which refuses to run as root."""

import os
import pwd
import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from lastmile.errors import DatabaseError

ROOT = 0
UNPRIVILEGED_USERS = ("postgres", "nobody")
# PGDATA and its like would redirect the server, and it has no use for the caller's secrets.
ENVIRONMENT = {"PATH": os.defpath, "LC_ALL": "C", "TZ": "UTC"}


@dataclass(frozen=True)
class Account:
    """Who runs a command: by default the caller, else the caller inside a user namespace, or another user."""

    wrapper: tuple[str, ...] = ()
    """The words that go before a command to run it in the namespace."""
    user: pwd.struct_passwd | None = None

    def run(self, command: Sequence[str | Path], output: IO[bytes] | int = subprocess.DEVNULL, **options: Any) -> bool:
        """Run a command to its end, and tell whether it succeeded."""
        if self.user:
            options |= {"user": self.user.pw_uid, "group": self.user.pw_gid, "extra_groups": []}
        finished = subprocess.run(
            [*self.wrapper, *command],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            env=ENVIRONMENT,
            check=False,
            **options,
        )
        return finished.returncode == 0

    def own(self, path: Path) -> None:
        """Make the account the owner of a path."""
        if self.user:
            os.chown(path, self.user.pw_uid, self.user.pw_gid, follow_symlinks=False)

    def can_enter(self, folder: Path) -> bool:
        return self.run(["test", "-x", folder], cwd="/")


def account_for(folder: Path, programs: Path) -> Account:
    """An account that can reach the server's folder and its programs, without any change of permissions."""
    if os.geteuid() != ROOT:
        return Account()
    candidates = _candidates_for_root(folder)
    for account in candidates:
        if account.can_enter(folder.parent) and account.can_enter(programs):
            return account
    needed_folders = [*reversed(folder.parents), *reversed(programs.parents), programs]
    closed = next(needed for needed in needed_folders if not candidates[-1].can_enter(needed))
    raise DatabaseError(
        f"PostgreSQL does not run as root, and the user that would run it cannot enter {closed}. "
        "Run lastmile as an ordinary user, keep it and its settings outside that folder, or set LASTMILE_DATABASE_URL."
    )


def _candidates_for_root(folder: Path) -> list[Account]:
    """The accounts under which root could run the server in this folder, best first."""
    owner = folder.stat().st_uid
    if owner != ROOT:
        return [Account(user=_user_with_id(owner, folder))]
    users = {user.pw_name: user for user in pwd.getpwall()}
    unprivileged = [users[name] for name in UNPRIVILEGED_USERS if name in users]
    if not unprivileged:
        raise DatabaseError("PostgreSQL does not run as root. Add a user `postgres`, or run as an ordinary user.")
    user = unprivileged[0]
    namespace = _namespace_as(user)
    if namespace is None:
        return [Account(user=user)]
    # Inside the namespace root is no longer let into another user's home, but that user is.
    parent_owner = folder.parent.stat().st_uid
    if parent_owner == ROOT:
        return [namespace]
    return [namespace, *(Account(user=other) for other in users.values() if other.pw_uid == parent_owner)]


def _namespace_as(user: pwd.struct_passwd) -> Account | None:
    """Root in a user namespace where it appears as `user`, or None if the system allows no such namespace."""
    unshare = shutil.which("unshare")
    if unshare is None:
        return None
    namespace = Account(wrapper=(unshare, "--user", f"--map-user={user.pw_uid}", f"--map-group={user.pw_gid}"))
    return namespace if namespace.run(["true"], cwd="/") else None


def _user_with_id(user_id: int, folder: Path) -> pwd.struct_passwd:
    try:
        return pwd.getpwuid(user_id)
    except KeyError:
        raise DatabaseError(f"{folder} belongs to user {user_id}, who does not exist here. Use `chown -R`.") from None
