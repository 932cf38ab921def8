"""Which mail the traps may teach, and which they tag: the near copies of what they caught."""

import os
from pathlib import Path

from spamicity.model.score import Score
from spamicity.model.sketch import SKETCH_BYTES, content_likenesses, content_part, list_key, near_copies, sender_part
from spamicity.policy.envelope import Envelope
from spamicity.policy.lists import sender_rule
from spamicity.policy.recipients import own_settings, sections_for
from spamicity.policy.rulings import rulings_on
from spamicity.settings.policy import Policy
from spamicity.signals.catalogue import TRAPPED
from spamicity.signals.history import KNOWN_SENDER, KNOWN_THREAD
from spamicity.signals.session import VOUCHING
from spamicity.store.trap_file import Catch, catch_path, read_catch

# What becomes of a mail to a trap, as the log and the metrics say it. Any other words are why it was not learned.
WAITING, LEARNED, KNOWN = "to be learned", "learned", "known already"
KEPT_SOURCE, LIKE_KEPT = "users keep mail of this sender or list", "users keep such mail"
A_CORRESPONDENT, UNREADABLE = "a correspondent", "it could not be read whole"

_SAME = 0.8  # likeness from which one more copy would teach nothing
# Log-odds. On training mail, hardly any missed spam lies below, and much of the good mail from strangers does.
_SURELY_GOOD = -3.0


def told(fate: str) -> str:
    return fate if fate in (WAITING, LEARNED, KNOWN) else f"not learned: {fate}"


def has_copy_of(sketch: bytes, sketches: bytes) -> bool:
    return max(content_likenesses(sketch, sketches, SKETCH_BYTES), default=0) >= _SAME


class TrappedMail:
    """Owns a copy of the traps' file. Without a sound one, they have caught nothing."""

    def __init__(self, state_dir: Path) -> None:
        self._state_dir, self._path = state_dir, os.fspath(catch_path(state_dir))
        self._catch, self._stamp = Catch(), (0, 0)

    @property
    def catch(self) -> Catch:
        try:
            status = os.stat(self._path)
            stamp = status.st_ino, status.st_ctime_ns
        except OSError:
            stamp = 0, 0
        if stamp != self._stamp:
            self._catch, self._stamp = read_catch(self._state_dir) or Catch(), stamp
        return self._catch

    def marked(self, score: Score, scan_text: bytes, envelope: Envelope) -> Score:
        """With the signal `trapped` if it applies. It has no points until the mail is judged."""
        if not (sketches := self.catch.sketches) or 1 not in near_copies(content_part(scan_text), sketches):
            return score
        return score if self.why_spared(score, scan_text, envelope) else score.plus({TRAPPED: 0.0})

    def why_spared(self, score: Score, scan_text: bytes, envelope: Envelope) -> str:
        """Such mail is neither learned from a trap nor tagged for being like a trap's.

        The second matters as much: whoever gets a newsletter first can send it to a trap under another name.
        """
        if envelope.login:
            return "sent by this site"
        if envelope.null_sender or score.is_bounce:
            return "a bounce or an automatic answer"
        if VOUCHING.intersection([*envelope.signals, *(envelope.doubt.signals if envelope.doubt else ())]):
            return A_CORRESPONDENT
        if self.catch.is_kept_source(sender_part(scan_text), list_key(scan_text)):
            return KEPT_SOURCE
        if score.knows_list or KNOWN_SENDER in score.signals:  # the model may have learned more than the ledger has
            return KEPT_SOURCE
        if KNOWN_THREAD in score.signals:
            return "it answers mail that users keep"
        return "the model is sure that it is good" if score.log_odds < _SURELY_GOOD else ""


def may_be_allowed(score: Score, envelope: Envelope, policy: Policy) -> bool:
    """By the lists or rules of the site or of any recipient, had there been no fault."""
    if policy.added.is_lost():
        return True
    rulings = rulings_on(score, envelope, policy)
    if any(each.at_best.action == "allow" for each in (rulings.for_all, *rulings.own.values())):
        return True
    if envelope.doubt:
        envelope = envelope._replace(verified_from=envelope.doubt.verified_from)
    sections = {(), *(sections_for(policy, policy.route_of(each)) for each in envelope.recipients)}
    rules = (sender_rule(policy, envelope, own_settings(policy, each).narrower) for each in sections)
    return any(rule and rule.allows for rule in rules)
