"""Checks this host's part in a site: its URL and password, its daemon, the connection, the role and the other hosts."""

import pwd
import re
import shlex
from collections.abc import Iterator
from ipaddress import ip_address
from pathlib import Path

from spamicity.admin.checks.finding import Finding, failure, ok, warning
from spamicity.admin.checks.permissions import READ, describe, obstacle, owner_of
from spamicity.admin.checks.state import diagnosis
from spamicity.daemons.site_status import RESTART, is_stopped, site_status
from spamicity.errors import SpamicityError
from spamicity.protocol.site_client import ask_site
from spamicity.protocol.wire import Fields
from spamicity.settings.database_url import DatabaseUrl, holds_secret, parameters_of, paths_in
from spamicity.settings.schema import Settings
from spamicity.store.files import is_owner

_VERIFY = "add ?sslmode=verify-full&sslrootcert=FILE to the URL, where FILE has the certificate of the server's CA"
_FIXES = {  # by words in the error of libpq or the server
    "password": "correct the password in the URL or the passfile, or set it again in psql with \\password",
    "pg_hba.conf": "add a hostssl line for this host to the server's pg_hba.conf, and reload the server",
    "certificate": "name in sslrootcert the CA that signed the server's certificate, and use the host name in it",
    "permission denied for": "give the role its schema, as the guide docs/hosts.md shows",
    "does not exist": "make the role and the database, as the guide docs/hosts.md shows",
    "No space left": "make room on the disk that is full; the backlog is then sent",
    "Permission denied": "let the filter's user read that file",
    "No such file": "see that the server runs, and run `spamicity setup systemd` again, since a unit may hide the path",
}
_USUAL_FIX = "see that the server runs and that this host can reach it; mail is filtered meanwhile"


def check_site(settings: Settings) -> Iterator[Finding]:
    if not (database := settings.site.database):
        if is_owner(settings.state_dir) and settings.state_dir.is_dir() and not is_stopped(settings):
            yield warning("site.database is off, but `spamicity site` still runs", RESTART)
        return
    if not is_owner(settings.state_dir):
        yield warning("only root or the filter's user can check the site", "sudo spamicity doctor")
        return
    faults = list(_file_faults(settings, database))
    yield from faults
    status = site_status(settings)
    if is_stopped(settings):
        yield from (failure(*problem) for problem in status.problems)
        return
    try:
        facts, _ = ask_site(settings.state_dir, "connection", {})
    except SpamicityError as error:
        if not any(fault.grade == "FAIL" for fault in faults):
            yield _failure_of(str(error))
        return
    names = ", ".join(host["name"] for host in status.hosts)
    yield ok(f"PostgreSQL {facts['server']} on {facts['host']} answers{' over TLS' * facts['tls']}; hosts: {names}")
    yield from connection_faults(facts)
    yield from (_failure_of(problem.text) for problem in status.problems)
    yield from (warning(*remark) for remark in status.warnings if remark.fix)


def connection_faults(facts: Fields) -> Iterator[Finding]:
    if facts["address"] and not ip_address(facts["address"]).is_loopback and not facts["is_verified"]:
        if facts["tls"]:
            yield warning(f"the certificate of {facts['host']} is not checked, so another could pose as it", _VERIFY)
        else:
            yield warning(f"mail goes to {facts['host']} without TLS", "set `ssl = on` on the server", _VERIFY)
    role = _in_sql(facts["role"])
    if attributes := facts["attributes"]:
        fix = f"ALTER ROLE {role} {' '.join(f'NO{name}' for name in attributes)};"
        if "SUPERUSER" in attributes:  # it may be the only one
            fix = "make a role for the filter alone, as the guide docs/hosts.md shows"
        yield warning(f"the role {role} has rights that it does not need: {', '.join(attributes)}", fix)
    if memberships := ", ".join(map(_in_sql, facts["memberships"])):
        yield warning(f"the role {role} need not be a member of {memberships}", f"REVOKE {memberships} FROM {role};")


def _failure_of(problem: str) -> Finding:
    if fix := next((fix for words, fix in _FIXES.items() if words in problem), None):
        return failure(problem, fix)
    return failure(*diagnosis(SpamicityError(problem), _USUAL_FIX))


def _file_faults(settings: Settings, database: DatabaseUrl) -> Iterator[Finding]:
    owner = owner_of(settings.state_dir)
    try:
        url = database.read()
    except SpamicityError as error:
        yield failure(*diagnosis(error, "put the URL into that file, and let the filter's user read it"))
        return
    given = parameters_of(url)
    private = [Path(given[name]) for name in ("passfile", "sslkey") if name in given]
    private += [database.file] if database.file and holds_secret(url) else []
    for path in (*filter(None, [database.file]), *paths_in(url)):
        if not path.exists():
            yield failure(f"site.database names {path}, which does not exist", "make it, or correct the URL")
        elif owner and path.is_file() and (closed := obstacle(owner, path, READ)):
            fix = f"move it out of {_quoted(closed)}" if closed.is_dir() else _closing(path, owner)
            yield failure(f"the filter's user, {owner.pw_name}, cannot read {path}: see {describe(closed)}", fix)
        elif path in private and _is_open(path):
            yield warning(f"others can read the secret in {describe(path)}", _closing(path, owner))
    if not database.file and holds_secret(url) and settings.source and _is_open(settings.source):
        yield warning(
            f"others can read the database's password in {describe(settings.source)}",
            "move the URL into a file that only the filter's user can read, and write `database: {file: PATH}`",
        )


def _is_open(path: Path) -> bool:
    """The filter's group counts as others: Dovecot runs every user's mailbox with it."""
    return bool(path.stat().st_mode & 0o044)


def _closing(path: Path, owner: pwd.struct_passwd | None) -> str:
    return (f"chown {owner.pw_name} {_quoted(path)} && " if owner else "") + f"chmod 600 {_quoted(path)}"


def _quoted(path: Path) -> str:
    return shlex.quote(str(path))


def _in_sql(name: str) -> str:
    return name if re.fullmatch(r"[a-z_][a-z0-9_]*", name) else '"{}"'.format(name.replace('"', '""'))
