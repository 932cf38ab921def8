"""Takes one user's addresses out of the verdict log, the kept mail, and the notes of releases, logins and recalls."""

import math
from collections.abc import Callable

from spamicity.errors import SpamicityError
from spamicity.settings.schema import Settings
from spamicity.store.kept import KeptMail, time_of
from spamicity.store.recalls import Recalls
from spamicity.store.releases import Releases
from spamicity.store.traffic.erasing import erase_notes
from spamicity.store.verdicts.erasing import erase_from_log


def erase_recipient(settings: Settings, is_theirs: Callable[[str], bool]) -> int:
    """What had no other recipient is deleted. Returns how many entries and copies changed."""
    return erase_recipients(settings, lambda address: math.inf if is_theirs(address) else -math.inf)


def erase_recipients(settings: Settings, erased_until: Callable[[str], float]) -> int:
    """Likewise, but each address only from the mail that had come by its time."""
    kept, releases = KeptMail(settings.state_dir), Releases(settings.state_dir)
    changed = erase_from_log(settings.state_dir, erased_until)
    erase_notes(settings.state_dir, erased_until)
    damage = None
    for name in kept.sizes():
        try:
            copy = kept.read(name)
        except SpamicityError as error:  # which is no reason to leave her in the others
            damage = error if kept.state_of(name).state != "gone" else damage
            continue
        others = [address for address in copy.recipients if time_of(name) > erased_until(address)]
        if len(others) < len(copy.recipients):
            changed += 1
            with releases.lock(name, wait=True):  # a release under way would note the address afterwards
                if others:
                    kept.add(name, copy._replace(recipients=others))
                else:
                    kept.remove(name)
    releases.erase(lambda address, name: time_of(name) <= erased_until(address))
    Recalls(settings.state_dir).erase(erased_until)
    if damage:
        raise damage
    return changed
