"""Checks the state directory, the ledger and the model."""

import os
import shlex
import shutil
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from spamicity.admin.checks.finding import Finding, failure, ok, warning
from spamicity.admin.checks.named_files import file_faults
from spamicity.admin.checks.permissions import ENTER, READ, READ_WRITE, allows, describe, obstacle, owner_of
from spamicity.admin.retrain_options import ignored_settings
from spamicity.errors import SpamicityError
from spamicity.policy.model_warnings import warnings_about
from spamicity.policy.warnings import settings_warnings
from spamicity.settings.schema import SYSTEM_STATE_DIR, Settings, default_state_dir
from spamicity.store import inbox
from spamicity.store.files import INBOX, is_owner
from spamicity.store.ledger.connection import ledger_path, open_ledger
from spamicity.store.models import ModelStore
from spamicity.training.papers.blocked_urls import blocks_hosts

_LOW_DISK_BYTES = 100 << 20  # a few models and a day of a busy verdict log
_INBOX_SECONDS = 600  # the engine empties it within seconds


def check_settings(settings: Settings) -> Iterator[Finding]:
    yield ok(f"{settings.source} is valid" if settings.source else "there is no file, so the defaults hold")
    if settings.state_dir == default_state_dir() != SYSTEM_STATE_DIR and SYSTEM_STATE_DIR.exists():
        yield warning(f"this looks at {settings.state_dir}, not at {SYSTEM_STATE_DIR}", "sudo spamicity doctor")
    card = None
    with suppress(SpamicityError, OSError):  # the model's own check says so
        card = ModelStore(settings.state_dir).active_card()
    yield from (warning(*each) for each in (*settings_warnings(settings, card), *ignored_settings(settings)))
    yield from file_faults(settings.named_files, owner_of(settings.state_dir))


def check_state(settings: Settings) -> Iterator[Finding]:
    state_dir = settings.state_dir
    if not state_dir.exists():
        yield warning(f"{state_dir} does not exist yet", "start the filter, which makes it")
        return
    if not state_dir.is_dir():
        yield failure(f"{state_dir} is not a directory", "move it away, or change state_dir")
        return
    if not is_owner(state_dir):
        yield warning(f"only root or the owner can check {describe(state_dir)}", "sudo spamicity doctor")
        return
    faults = [*_permission_faults(state_dir), *_backlog(state_dir)]
    free = shutil.disk_usage(state_dir).free
    if free < _LOW_DISK_BYTES:
        faults.append(warning(f"only {free >> 20} MB are free for {state_dir}", "make room, or lower log.max_entries"))
    yield from faults or [ok(f"{describe(state_dir)}, {free / 1e9:.1f} GB free")]


def check_ledger(settings: Settings) -> Iterator[Finding]:
    path = ledger_path(settings.state_dir)
    if not is_owner(settings.state_dir) or not path.exists():
        return
    try:
        with open_ledger(path) as ledger:
            yield ok("{ham:,} ham and {spam:,} spam".format(**ledger.counts()))
    except SpamicityError as error:
        yield failure(*diagnosis(error, "spamicity ledger restore FILE"))
    if path.stat().st_mode & 0o077:
        yield warning(f"it holds mail, and {describe(path)} is open to others", f"chmod 600 {_quoted(path)}")


def check_model(settings: Settings) -> Iterator[Finding]:
    if not is_owner(settings.state_dir) and not os.access(settings.state_dir, os.X_OK):
        return
    store = ModelStore(settings.state_dir)
    try:
        model = store.load(store.history()[-1], corrected=False)
    except SpamicityError as error:
        yield failure(diagnosis(error, "")[0], "spamicity retrain, or spamicity rollback")
        return
    card = model.card
    if blocks_hosts(model) and not settings.training.blocked_urls:
        yield warning(f"the nightly retrain will drop the hosts that {card.name} blocks", "set training.blocked_urls")
    if card.trained:
        yield ok(f"{card.name}, trained on {card.ham:,} ham and {card.spam:,} spam")
        yield from (warning(*each) for each in warnings_about(card, settings.policy))
    else:
        fix = "spamicity retrain --mailboxes /var/vmail, or wherever the mailboxes are; or give --spam PATH --ham PATH"
        yield warning("untrained: the starter keywords catch little", fix)


def diagnosis(error: Exception, usual_fix: str) -> tuple[str, str]:
    """Our errors say what is wrong and then, after a semicolon, what to do."""
    text, semicolon, fix = str(error).rpartition("; ")
    return (text, fix) if semicolon else (fix, usual_fix)


def _permission_faults(state_dir: Path) -> Iterator[Finding]:
    owner = owner_of(state_dir)
    if owner is None:
        return
    if closed := obstacle(owner, state_dir.parent, ENTER):
        yield failure(f"{owner.pw_name} cannot enter {describe(closed)}", f"chmod o+x {_quoted(closed)}")
    for path in (state_dir, *state_dir.iterdir(), *state_dir.glob("models/*")):
        needed = READ_WRITE | ENTER if path.is_dir() else READ if path.parent.name == "models" else READ_WRITE
        with suppress(FileNotFoundError):  # a draft that has been renamed
            if not allows(owner, path, needed):
                fix = f"chown -R {owner.pw_name}: {_quoted(state_dir)} && chmod -R u+rwX {_quoted(state_dir)}"
                yield failure(f"the filter's user, {owner.pw_name}, cannot use {describe(path)}", fix)
                break
    drop = state_dir / INBOX
    if drop.is_dir() and drop.stat().st_mode & 0o030 != 0o030:
        yield warning(f"the group cannot leave mail to learn in {describe(drop)}", f"chmod 3730 {_quoted(drop)}")


def _backlog(state_dir: Path) -> Iterator[Finding]:
    waiting = inbox.waiting(state_dir)
    with suppress(FileNotFoundError):
        if waiting and waiting[0].lstat().st_mtime < time.time() - _INBOX_SECONDS:
            yield warning(f"reports are waiting in {state_dir / INBOX}: {len(waiting):,}", "spamicity retrain")


def _quoted(path: Path) -> str:
    return shlex.quote(str(path))
