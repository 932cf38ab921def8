"""Works out whether another user can get at a file, without becoming that user."""

import os
import pwd
import stat
from contextlib import suppress
from pathlib import Path

READ_WRITE, READ, ENTER = 0o6, 0o4, 0o1


def obstacle(user: pwd.struct_passwd, path: Path, access: int, root: Path = Path("/")) -> Path | None:
    """The first directory from `root` down that the user cannot enter, or the path itself, or None."""
    path, root = path.resolve(), root.resolve()
    for directory in reversed(path.parents):
        if directory.is_relative_to(root) and not allows(user, directory, ENTER):
            return directory
    return None if allows(user, path, access) else path


def allows(user: pwd.struct_passwd, path: Path, access: int) -> bool:
    if user.pw_uid == 0:
        return True
    status = path.stat()
    if status.st_uid == user.pw_uid:
        return status.st_mode >> 6 & access == access
    in_group = status.st_gid in os.getgrouplist(user.pw_name, user.pw_gid)
    if (status.st_mode >> 3 if in_group else status.st_mode) & access == access:
        return True
    # With an ACL, the group's bits are the most that any entry grants.
    return _has_acl(path) and status.st_mode >> 3 & access == access


def owner_of(path: Path) -> pwd.struct_passwd | None:
    try:
        return pwd.getpwuid(path.stat().st_uid)
    except (OSError, KeyError):
        return None


def describe(path: Path) -> str:
    status = path.stat()
    owner = f"{status.st_uid}:{status.st_gid}"
    with suppress(KeyError):
        owner = f"{path.owner()}:{path.group()}"
    return f"{path} ({owner}, mode {stat.S_IMODE(status.st_mode):o})"


def _has_acl(path: Path) -> bool:
    try:
        return "system.posix_acl_access" in os.listxattr(path)
    except OSError:
        return False
