"""Runs this checkout's spamicity as a user other than root, even if it or its Python lies in a closed directory.

Commands go through `python unprivileged.py`, in a mount namespace of their own. There, each closed directory on the
way is covered by an open one that holds only what is needed. Nothing changes for any other process.
"""

import os
import pwd
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

FILTER_USER, MAIL_USER = "daemon", "nobody"  # every Debian has them
_NEEDED = sorted({Path(path).resolve() for path in (sys.base_prefix, sys.prefix, Path(__file__).parents[2])})

WITH_CODE_IN_REACH = ["unshare", "--mount", sys.executable, "-P", __file__]


def as_user(name):
    """Goes before a command. The process id stays the same, so signals reach the command."""
    user = pwd.getpwnam(name)
    return [*WITH_CODE_IN_REACH, "setpriv", f"--reuid={user.pw_uid}", f"--regid={user.pw_gid}", "--init-groups"]


@contextmanager
def open_folder(parent="/tmp"):
    """pytest's own folders are closed to other users."""
    folder = Path(tempfile.mkdtemp(prefix="spamicity-", dir=parent))
    folder.chmod(0o755)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _bring_in_reach(folders):
    descriptors = {folder: os.open(folder, os.O_PATH) for folder in folders}
    os.umask(0o022)
    for folder, descriptor in descriptors.items():
        for parent in reversed(folder.parents):
            if parent.exists() and not parent.stat().st_mode & 0o001:
                subprocess.run(["mount", "-t", "tmpfs", "-o", "mode=755", "tmpfs", parent], check=True)
        if not folder.exists():
            folder.mkdir(parents=True)
            bind = ["mount", "--no-canonicalize", "--bind", f"/proc/self/fd/{descriptor}", folder]
            subprocess.run(bind, check=True, pass_fds=[descriptor])


if __name__ == "__main__":
    _bring_in_reach(_NEEDED)
    os.chdir("/")
    os.execvp(sys.argv[1], sys.argv[1:])
