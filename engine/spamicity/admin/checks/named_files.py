"""Checks that the filter's user can read the files that the settings name. Root, who writes them, never notices."""

import pwd
import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path

from spamicity.admin.checks.finding import Finding, failure
from spamicity.admin.checks.permissions import READ, describe, obstacle


def file_faults(files: Mapping[Path, str], owner: pwd.struct_passwd | None) -> Iterator[Finding]:
    """`files` says what each one is."""
    for path, name in files.items():
        if not path.is_file():
            yield failure(f"{name} is {path}, but there is no such file", f"make it, or change {name}")
        elif owner and (closed := obstacle(owner, path, READ)):
            quoted = shlex.quote(str(closed))
            opening = f"chgrp {owner.pw_gid} {quoted} && chmod g+r {quoted}"
            fix = f"move it out of {quoted}" if closed.is_dir() else opening  # the folder may be /root
            yield failure(f"the filter's user, {owner.pw_name}, cannot read {name}: see {describe(closed)}", fix)
