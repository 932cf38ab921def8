"""Learns the mail that came to traps, and takes it back where it speaks against mail that users keep.

Anyone can write to a trap. So all traps together are one speaker, whose word changes no model until a retrain: the
engine compares mail with their sketches, as it does with a user's own reports, and that can only tag.
"""

import logging
from array import array
from collections import Counter
from collections.abc import Sequence
from functools import cache, partial

from spamicity.learning.intake import derive_labels, known_as, withdraw
from spamicity.learning.known_good import MOST_KNOWN
from spamicity.model.sketch import SENDER_BYTES, SKETCH_BYTES, content_likenesses
from spamicity.policy.traffic.trapped_mail import KEPT_SOURCE, KNOWN, LEARNED, LIKE_KEPT, has_copy_of, told
from spamicity.printable import printable
from spamicity.settings.schema import Settings
from spamicity.store.ledger.connection import Ledger
from spamicity.store.ledger.mail import Record, insert, note_sessions
from spamicity.store.ledger.reports import MOST_REPORTS
from spamicity.store.ledger.statements import TRAPS, Way, say
from spamicity.store.ledger.traps import caught, kept_sketches, kept_sources, others_statements
from spamicity.store.ledger.users import erase_user
from spamicity.store.trap_file import Catch, read_catch, remove_catch, write_catch

log = logging.getLogger(__name__)

_ALIKE = 0.35  # likeness to good mail, well below that of near copies. None of 1,254 training spams reached it
_DROPPED_TOGETHER = 100  # since dropping any has every host of a site search its ledger


def learn_trapped(settings: Settings, ledger: Ledger, records: Sequence[Record]) -> Counter[str]:
    """Counts what becomes of each. Needs a transaction."""
    catch = _with_sources(ledger, read_catch(settings.state_dir) or Catch())
    kept, known = kept_sketches(ledger, MOST_KNOWN), b"".join(each.sketch for each in caught(ledger))
    fates: Counter[str] = Counter()
    for record in records:
        sketch, mail = record.text.sketch, known_as(ledger, record)
        fate = _objection(catch, kept, sketch, record.text.list_key) or (LIKE_KEPT if mail and not mail.spam else "")
        if not (fate := fate or (KNOWN if has_copy_of(sketch, known) else "")):
            say(ledger, (mail or insert(ledger, record, True)).identity, TRAPS, Way.REPORT, True, record.origin)
            fate, known = LEARNED, known + sketch
        fates[fate] += 1
        log.info("trap mail %s: %s", printable(record.origin), told(fate))
    note_sessions(ledger, records)
    derive_labels(ledger)
    return fates


def publish_catch(settings: Settings, ledger: Ledger, afresh: bool = False) -> None:
    """Brings the engine's file up to date with all that anyone has said. Needs the "models" lock."""
    if not settings.training.traps:  # so that all is reviewed if they return
        return remove_catch(settings.state_dir)
    before = None if afresh else read_catch(settings.state_dir)
    with ledger.transaction():
        catch = _with_sources(ledger, before or Catch())
        _take_back_opposed(ledger, catch)
        if len(said := caught(ledger)) > MOST_REPORTS:
            # One mark stands for them all, where a withdrawal of each would stay in a site's database for good.
            erase_user(ledger, TRAPS, said[MOST_REPORTS - _DROPPED_TOGETHER].said_at)
            said = caught(ledger)
        derive_labels(ledger)
    reviewed = max([catch.others[0], *(each.statement_id for each in said)])
    catch = catch._replace(sketches=b"".join(each.sketch for each in said), reviewed=reviewed)
    return write_catch(settings.state_dir, catch) if catch != before else None


def _with_sources(ledger: Ledger, catch: Catch) -> Catch:
    if (others := others_statements(ledger)) == catch.others:
        return catch
    return catch._replace(sources=array("I", sorted(map(int.from_bytes, kept_sources(ledger)))), others=others)


def _take_back_opposed(ledger: Ledger, catch: Catch) -> None:
    """What is new may be from a host that lacked the good mail. The rest need only meet the good mail that is new."""
    kept_after = cache(partial(kept_sketches, ledger, MOST_KNOWN))
    for each in caught(ledger):
        kept = kept_after(0 if each.statement_id > catch.reviewed else catch.reviewed)
        if why := _objection(catch, kept, each.sketch, each.list_key):
            withdraw(ledger, each.identity, TRAPS)
            log.info("trap mail %s: taken back: %s", printable(each.origin), why)


def _objection(catch: Catch, kept: bytes, sketch: bytes, list_key: bytes | None) -> str:
    if catch.is_kept_source(sketch[-SENDER_BYTES:], list_key):
        return KEPT_SOURCE
    return LIKE_KEPT if max(content_likenesses(sketch, kept, SKETCH_BYTES), default=0) >= _ALIKE else ""
