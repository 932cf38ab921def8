"""Tells a bounce of the site's own mail from a bounce of a forgery."""

import math
import re
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from spamicity.errors import SpamicityError
from spamicity.mail.message_ids import MessageId, Quoted, id_by_queue
from spamicity.model.score import Score
from spamicity.policy.check import SEVERITY, Case, Check, Decision
from spamicity.policy.recipients import outcome_for
from spamicity.policy.rulings import Ruled, Ruling, Rulings
from spamicity.policy.score import GTUBE_LOG_ODDS
from spamicity.policy.traffic.sent_mail import REMEMBERED_SECONDS, SentMail
from spamicity.policy.withholding import is_bounce
from spamicity.settings.schema import Settings
from spamicity.store.site_hosts import read_hosts
from spamicity.store.traffic.memory import TrafficMemory

CHECK = "bounces"
OWN, FORGED = "a bounce of our own mail", "a bounce of mail that was not sent from here"

_FORWARDED = re.compile(r"srs[01][=+-]", re.IGNORECASE)
_EXCHANGE_SECONDS = 10  # in which an id reaches the other hosts, with room for a client's clock
_SILENT_SECONDS = 15  # a host reports every three
_GONE_SECONDS = 86400  # a host that has been silent for so long is taken to send no mail
_EXCHANGE = "traffic"

# Whether the correspondents have any of these ids from the last so many seconds. None if they cannot be read.
KnownIds = Callable[[Sequence[bytes], float], bool | None]


def check_for(settings: Settings, memory: TrafficMemory, known_ids: KnownIds) -> Check | None:
    action = settings.senders.backscatter
    return _Bounces(settings, action, SentMail(memory), known_ids).check if action else None


class _Bounces(NamedTuple):
    settings: Settings
    action: str
    sent: SentMail
    known_ids: KnownIds

    def check(self, case: Case) -> Decision | None:
        envelope = case.envelope
        if not (quoted := envelope.quoted) or envelope.only_counted or not is_bounce(case.score, envelope):
            return None
        ids = [*quoted.ids, *(id_by_queue(hop.queue_id, hop.host) for hop in quoted.hops if hop.queue_id)]
        if ours := list(filter(self.sent.has, ids)):
            # Whoever has had a mail from us knows an id. That must not let their spam through to everyone.
            is_own = any(self.sent.is_from(each, envelope.recipients, case.policy) for each in ours)
            return _as_own(case) if is_own else None
        if self._sent_earlier(quoted.ids, REMEMBERED_SECONDS):
            return _as_own(case)
        if envelope.login or not (quoted.ids and quoted.ids[0].is_whole) or self._may_be_ours(case, quoted):
            return None
        return _as_forged(case, self.action)

    def _sent_earlier(self, ids: Sequence[MessageId], seconds: float) -> bool:
        """The correspondents have ids from before this check was turned on."""
        if (is_known := self.known_ids([each.text for each in ids], seconds)) is None:
            raise SpamicityError("the ids that senders.correspondents remembers cannot be read")
        return is_known

    def _may_be_ours(self, case: Case, quoted: Quoted) -> bool:
        """The milter cannot tell that an alias will forward a mail, or that the next server will replace its id."""
        if any(map(_FORWARDED.match, case.envelope.recipients)) or self._sent_earlier(quoted.ids, math.inf):
            return True
        if any(map(self.sent.has_server, {hop.host for hop in quoted.hops})):
            return True
        self.sent.require_all()
        if not self.settings.site.database:
            return False
        _require_all_hosts(self.settings)
        return not quoted.hops and quoted.date is not None and abs(time.time() - quoted.date) < _EXCHANGE_SECONDS


def _require_all_hosts(settings: Settings) -> None:
    known = read_hosts(settings.state_dir)
    if abs(time.time() - known.read_at) > _SILENT_SECONDS:
        raise SpamicityError("the ids of mail that other hosts sent are not coming from the site's database")
    for host in known.hosts:
        if host.silent_for < _GONE_SECONDS and (host.silent_for > _SILENT_SECONDS or _EXCHANGE in host.report.problems):
            raise SpamicityError(f"the host {host.name} is not exchanging the ids of sent mail")


def _as_own(case: Case) -> Decision | None:
    """Only the score is set aside: what the lists and rules say of the mail holds."""
    decision = _without_score(case, case.rulings)
    if decision.action == "accept":
        return Decision("accept", OWN, check=CHECK)
    return decision if _severity(decision) < _severity(case.so_far) else None


def _as_forged(case: Case, action: str) -> Decision | None:
    """As if a rule asked for the action, so that it has the same exceptions."""

    def with_action(ruling: Ruling) -> Ruling:
        stays = ruling.action == "allow" or SEVERITY[ruling.action] >= SEVERITY[action]
        return ruling if stays else ruling._replace(action=action, rule=FORGED)

    def ruled(before: Ruled) -> Ruled:
        return Ruled(*map(with_action, before))

    for_all, own, fault = case.rulings
    decision = _without_score(case, Rulings(ruled(for_all), {name: ruled(each) for name, each in own.items()}, fault))
    if decision.action == "accept" or _severity(decision) < _severity(case.so_far) or decision == case.so_far:
        return None
    rule = decision.rule if FORGED in decision.rule else f"{FORGED}; {decision.rule}"
    return decision._replace(rule=rule, check=CHECK)


def _without_score(case: Case, rulings: Rulings) -> Decision:
    assert case.card
    lowest = Score(-GTUBE_LOG_ODDS)
    return outcome_for(lowest, case.envelope, case.card, case.limits, case.policy, None, rulings).decision


def _severity(decision: Decision) -> int:
    return SEVERITY[decision.would or decision.action]
