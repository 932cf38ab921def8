"""Takes one user's addresses out of the verdict log and the kept mail."""

from collections.abc import Callable

from spamicity.settings.schema import Settings
from spamicity.store.kept import KeptMail
from spamicity.store.verdicts.erasing import erase_from_log


def erase_recipient(settings: Settings, is_theirs: Callable[[str], bool]) -> int:
    """What had no other recipient is deleted. Returns how many entries and copies changed."""
    return erase_from_log(settings.state_dir, is_theirs) + _from_copies(KeptMail(settings.state_dir), is_theirs)


def _from_copies(kept: KeptMail, is_theirs: Callable[[str], bool]) -> int:
    changed = 0
    for name in kept.sizes():
        copy = kept.read(name)
        others = [address for address in copy.recipients if not is_theirs(address)]
        if len(others) < len(copy.recipients):
            changed += 1
            if not others:
                kept.remove(name)
                continue
            kept.add(name, copy._replace(recipients=others))
            if served := kept.released_to(name):
                kept.note_release(name, [address for address in served if not is_theirs(address)])
    return changed
