"""Finds where a user junks a kind of mail that others keep. That corrects her own mail, and teaches the site nothing.

A kind is a sender, a mail's near copies, or a mailing list.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from spamicity.learning.labels import voters
from spamicity.model.sketch import CONTENT_BYTES, FIELDS_BYTES, SAME_SOURCE, fields_likeness, near_copies
from spamicity.store.ledger.connection import Ledger
from spamicity.store.ledger.statements import ADMINISTRATOR, Taste
from spamicity.store.ledger.users import Sorted, has_several_speakers, set_tastes, sorted_mail
from spamicity.training.trainer import MIN_MAIL

_MOST_KEPT, _MOST_JUNKED = 30_000, 100_000  # mails that are looked at
_MOST_COMPARED = 10_000  # junked mails whose near copies are sought, among all of those kept and these
_MOST_OF_A_KIND = 50  # mails that stand for a sender or for near copies
_LEAST_KEPT = 3  # different mails of a kind: one or two may be spam that nobody noticed
_LEAST_POSTS = 3  # that a user junks of a list
_OF_REGULARS = 0.25  # of those, by writers whom others keep; a list's spam has next to none
_HARDLY_ANY = 0.1
_VERIFIED = "dmarc-pass"
_FORGED = frozenset({"dmarc-fail", "dmarc-quarantine", "dmarc-reject", "own-domain-forged"})


def mark_tastes(ledger: Ledger) -> None:
    """Needs a transaction."""
    tastes: dict[int, Taste] = {}
    if has_several_speakers(ledger):
        kept = list(islice(sorted_mail(ledger, False), _MOST_KEPT))
        tastes = tastes_among(kept, list(islice(sorted_mail(ledger, True), _MOST_JUNKED)))
    set_tastes(ledger, tastes)


def tastes_among(kept: Sequence[Sorted], junked: Sequence[Sorted]) -> dict[int, Taste]:
    """By the ids of the statements that junk."""
    voter = voters({each.speaker for each in (*kept, *junked)})
    kept, junked = ([each._replace(speaker=voter[each.speaker]) for each in some] for some in (kept, junked))
    kept = _without_hoarders(kept, junked)
    tastes = dict.fromkeys(_of_kept_senders(kept, junked) + _of_kept_copies(kept, junked), Taste.SUCH_MAIL)
    kept_of = _grouped(kept, "list_key")
    for key, posts in _grouped(junked, "list_key").items():
        keeping = Counter(each.speaker for each in kept_of.get(key, ()))
        by_user = _grouped(posts, "speaker")
        # Everyone junks the spam that a list relays. Only those who keep next to nothing of it have left the list.
        leavers = {user for user, own in by_user.items() if keeping[user] <= _HARDLY_ANY * len(own)}
        kept_by_readers = sum(count for user, count in keeping.items() if user not in leavers)
        if kept_by_readers < _LEAST_KEPT or len(keeping.keys() - leavers) * 2 < len(leavers):
            continue
        is_clean = sum(each.speaker not in leavers for each in posts) <= _HARDLY_ANY / 2 * kept_by_readers
        for user in leavers - {ADMINISTRATOR}:
            own = [each.statement_id for each in by_user[user]]
            of_regulars = sum(each in tastes for each in own) >= _OF_REGULARS * len(own)
            is_spare = len(junked) - len(posts) >= MIN_MAIL  # the site has other spam to learn from
            if len(own) >= _LEAST_POSTS and (of_regulars or (is_clean and is_spare)):
                tastes |= dict.fromkeys(own, Taste.WHOLE_LIST)
    return tastes


def _without_hoarders(kept: Sequence[Sorted], junked: Sequence[Sorted]) -> list[Sorted]:
    """An inbox that is mostly what several others junk shows nothing about taste."""
    junkers = _grouped(junked, "mail_id")
    hoarders = set()
    for user, own in _grouped(kept, "speaker").items():
        opposed = [junkers[each.mail_id] for each in own if each.mail_id in junkers]
        if 2 * len(opposed) > len(own) and len({each.speaker for some in opposed for each in some}) > 1:
            hoarders.add(user)
    return [each for each in kept if each.speaker not in hoarders]


def _of_kept_senders(kept: Sequence[Sorted], junked: Sequence[Sorted]) -> list[int]:
    """Anyone can forge a From, so the other header fields must be alike too, and no check may have failed.

    An address that is neither verified nor a list's writer must besides be junked by this user alone.
    """
    kept_from, found = _grouped(kept, "sender"), []
    junked_by = Counter(each.speaker for each in junked)
    for sender, mails in _grouped(junked, "sender").items():
        good, junkers = kept_from.get(sender, [])[:_MOST_OF_A_KIND], {each.speaker for each in mails}
        for mail in mails if len(good) >= _LEAST_KEPT else ():
            session, fields = mail.session.split(), mail.sketch[CONTENT_BYTES : CONTENT_BYTES + FIELDS_BYTES]
            is_hers_alone = len(junkers) == 1 and len(junked) - junked_by[mail.speaker] >= MIN_MAIL
            if not _FORGED.isdisjoint(session) or not (_VERIFIED in session or mail.list_key or is_hers_alone):
                continue
            if _is_outweighed(junkers, [each for each in good if fields_likeness(fields, each.sketch) >= SAME_SOURCE]):
                found.append(mail.statement_id)
    return found


def _of_kept_copies(kept: Sequence[Sorted], junked: Sequence[Sorted]) -> list[int]:
    junked = junked[:_MOST_COMPARED]
    tables = [b"".join(each.sketch for each in some) for some in (kept, junked)]
    found = []
    for mails in _grouped(junked, "mail_id").values():
        good = _near(mails[0], kept, tables[0])
        if len(good) >= _LEAST_KEPT:
            junkers = {each.speaker for each in _near(mails[0], junked, tables[1])}
            found += [mail.statement_id for mail in mails] * _is_outweighed(junkers, good)
    return found


def _is_outweighed(junkers: set[str], kept: Sequence[Sorted]) -> bool:
    """Whether at least as many others keep this kind of mail as junk it."""
    by_others = [each for each in kept if each.speaker not in junkers]
    return (
        ADMINISTRATOR not in junkers
        and len({each.mail_id for each in by_others}) >= _LEAST_KEPT
        and len({each.speaker for each in by_others}) >= len(junkers)
    )


def _near(mail: Sorted, among: Sequence[Sorted], sketches: bytes) -> list[Sorted]:
    flags, at, found = near_copies(mail.sketch, sketches), -1, list[Sorted]()
    while len(found) < _MOST_OF_A_KIND and (at := flags.find(1, at + 1)) >= 0:
        found.append(among[at])
    return found


def _grouped(mail: Iterable[Sorted], field: str) -> dict[Any, list[Sorted]]:
    groups = defaultdict(list)
    for each in mail:
        if (key := getattr(each, field)) is not None:
            groups[key].append(each)
    return dict(groups)
