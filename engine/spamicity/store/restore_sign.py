"""Shows that the state has been copied back from a backup since its releases were last compared with the site's.

The sign is a file that names its own inode and time, neither of which a copy keeps. A snapshot of the disk keeps both.
"""

import json
import time
from contextlib import suppress
from pathlib import Path

from spamicity.store.files import PRIVATE, draft_of
from spamicity.store.private import in_private
from spamicity.store.site_progress import make_site_directory, site_directory

_FILE = "releases.compared"
_WRITING_SECONDS = 10


def note_compared(state_dir: Path) -> None:
    with in_private(state_dir):
        make_site_directory(state_dir)
        with draft_of(site_directory(state_dir) / _FILE, PRIVATE) as draft:
            draft.write_text(json.dumps([draft.stat().st_ino, time.time()]))


def restored_at(state_dir: Path) -> float:
    """0 if nothing shows that it was."""
    path = site_directory(state_dir) / _FILE
    with in_private(state_dir), suppress(FileNotFoundError, ValueError, TypeError):
        (inode, written), status = json.loads(path.read_bytes()), path.stat()
        if status.st_ino != inode or status.st_ctime > written + _WRITING_SECONDS:
            return status.st_ctime
    return 0
