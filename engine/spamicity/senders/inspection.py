"""Verifies the sender of one mail as the mail arrives. Each look-up starts as soon as its question is known."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from math import inf
from typing import Any

from spamicity.policy.envelope import Doubt
from spamicity.senders.addresses import domain_in, is_inside
from spamicity.senders.dkim import Signatures
from spamicity.senders.dmarc import (
    AuthorDomain,
    DmarcPolicy,
    are_related,
    fetch_policy,
    may_be_related,
    share_organisation,
)
from spamicity.senders.dns_lists import Listings
from spamicity.senders.findings import Answers, Conclusion, Findings, conclude
from spamicity.senders.head import Head
from spamicity.senders.host_names import answers_everything, check_helo, check_reverse_name, reverse_name_result
from spamicity.senders.lookups import Check, wait_for
from spamicity.senders.origin import Origin, is_relay, origin_behind
from spamicity.senders.results import Result, header_value
from spamicity.senders.spf import check_spf, spf_result
from spamicity.senders.trusted import Verifiers, trusted_results
from spamicity.senders.verifier import Verifier

log = logging.getLogger(__name__)


class Inspection:
    """Give it the fields through `head`, then the body, and then await `finish`. None of that raises.

    If the origin's client is a relay, the real one is taken from the Received fields.
    """

    _listings: Listings

    def __init__(self, verifier: Verifier, origin: Origin, trusted: Verifiers) -> None:
        self.head = Head()
        self._verifier, self._settings, self._origin = verifier, verifier.settings, origin
        self._checks: list[Check[Any]] = []
        self._trusted_verifiers = trusted
        self._trusted: list[Result] = []
        self._own: list[tuple[Check[Result], Result]] = []  # each with the result that stands in for no answer
        self._helo: Check[str] | None = None
        self._policy: Check[DmarcPolicy] | None = None
        self._relatives: dict[str, Check[bool]] = {}
        self._signatures: Signatures | None = None
        self._authors: list[str] = []
        self._domain = ""  # the first author's
        self._in_body = self._outside = self._origin_checked = self._failed = False
        self._began_with_lies = verifier.resolver_lies  # which are still in the cache
        try:
            self._resolver_lies = self._start(answers_everything) if self._settings.uses_dns else None
            self._listings = verifier.listings(self._start)
            if not is_relay(origin.client, self._settings.relays) and not trusted:
                self._check_origin()
        except Exception:
            self._give_up()

    def add_body(self, piece: bytes) -> None:
        try:
            if not (self._in_body or self._failed):
                self._in_body = True
                self._check_head()
            if self._signatures and piece:
                self._signatures.add_body(piece)
        except Exception:
            self._give_up()

    async def finish(self, link_hosts: Sequence[str], recipients: Sequence[str], seconds: float = inf) -> Findings:
        """Waits at most `seconds` or `senders.timeout`. What has no answer then shows no signal, and leaves a doubt."""
        self.add_body(b"")
        if not self._failed:
            try:
                for host in link_hosts:
                    self._listings.add_host(host)
                await wait_for(self._checks, min(self._settings.timeout, seconds))
                return self._findings(recipients)
            except Exception:
                self._give_up()
        return Findings(doubt=self._doubt_of_everything(recipients))

    def _give_up(self) -> None:
        log.exception("cannot verify the sender of a mail; it is scored without that")
        self._failed, self._signatures = True, None

    def _start(self, *call: Any) -> Check[Any]:
        self._checks.append(check := self._verifier.lookups.start(*call, client=self._origin.client))
        return check

    def _verifies(self, method: str) -> bool:
        return self._settings.verify and all(result.method != method for result in self._trusted)

    def _check_origin(self) -> None:
        client, helo, sender, _, _ = self._origin
        self._origin_checked = True
        if sender and (domain := domain_in(sender)):
            self._listings.add_host(domain)
        if not client:
            return
        self._outside = not is_inside(client)
        if self._verifies("spf") and sender is not None:
            self._own.append((self._start(check_spf, str(client), sender, helo), spf_result(sender, helo, "temperror")))
        if self._outside:
            self._listings.add_client(client)
            if self._verifies("iprev"):
                self._own.append((self._start(check_reverse_name, client), reverse_name_result(client, "temperror")))
            if self._settings.verify and helo:
                self._helo = self._start(check_helo, client, helo)

    def _check_head(self) -> None:
        head, origin, settings = self.head, self._origin, self._settings
        if not self._origin_checked and is_relay(origin.client, settings.relays):
            self._origin = origin_behind(head.values(b"received"), origin.sender, settings.relays, origin.client)
        self._authors = head.authors()
        self._domain = domain_in(self._authors[0]) if self._authors else ""
        if self._trusted_verifiers:
            self._trusted = trusted_results(head, self._origin, self._domain, self._trusted_verifiers, settings.verify)
        if not self._origin_checked:
            self._check_origin()
        if self._verifies("dkim") and head.whole:
            self._signatures = Signatures(head.fields, self._domain, self._start)
        if self._domain:
            self._listings.add_host(self._domain)
            if self._verifies("dmarc"):
                self._check_dmarc()

    def _check_dmarc(self) -> None:
        self._policy = self._start(fetch_policy, self._domain)
        others = {result.domain for result in self._trusted} | {unknown.domain for _, unknown in self._own}
        for other in others.union(self._signatures.domains if self._signatures else ()):
            if other != self._domain and may_be_related(other, self._domain):
                self._relatives[other] = self._start(share_organisation, self._domain, other)

    def _findings(self, recipients: Sequence[str]) -> Findings:
        if self._resolver_lies and (lies := self._resolver_lies.result) is not None:
            self._verifier.note_resolver(lies)
        believed = not (self._began_with_lies or self._verifier.resolver_lies)
        answers = self._answers(believed)
        found = self._conclude(answers, recipients)
        shown, silent_lists = self._listings.signals() if believed else ([], set(self._settings.list_signals))
        if believed and self._helo and self._helo.result:
            shown.insert(0, self._helo.result)

        doubt = None
        if (open_methods := answers.open_methods()) or silent_lists or found.unread:
            best = self._conclude(answers.at_best(), recipients) if open_methods else found
            unanswered = ", ".join([*dict.fromkeys(open_methods), *sorted(silent_lists), *found.unread])
            fault = f"no answer for {unanswered}" if believed else "the resolver answers every name"
            doubt = Doubt(fault, [*best.signals, *best.unread, *shown, *silent_lists], best.verified_from)
        own_id = self._verifier.authserv_id
        adds_header = self._settings.verify and not (self._trusted and own_id in self._trusted_verifiers)
        header = header_value(own_id, found.own) if adds_header else ""
        return Findings(found.signals + shown, found.verified_from, header, doubt)

    def _answers(self, believed: bool) -> Answers:
        own = [check.result or unknown for check, unknown in self._own]
        if self._verifies("dkim"):
            own += self._signatures.results() if self._signatures else [Result("dkim", "permerror")]
        if not believed:
            own = [result._replace(outcome="temperror") for result in own]
        if self._policy:
            relatives = {name: check.result if believed else None for name, check in self._relatives.items()}
            author = AuthorDomain(self._domain, self._policy.result if believed else None, relatives)
        else:
            others = {result.domain for result in self._trusted + own}
            author = AuthorDomain(
                self._domain, DmarcPolicy(), {name: are_related(name, self._domain) for name in others}
            )
        return Answers(self._trusted, own, author, bool(self._policy), self._outside)

    def _conclude(self, answers: Answers, recipients: Sequence[str]) -> Conclusion:
        return conclude(answers, self.head, self._authors, recipients, self._verifier.correspondents)

    def _doubt_of_everything(self, recipients: Sequence[str]) -> Doubt:
        """After a fault of our own, any check might have passed."""
        signals, verified_from = list(self._settings.list_signals), ""
        with suppress(Exception):  # the fault may lie in just this
            self._authors = self.head.authors()
            checks_authors = self._authors and (self._settings.verify or self._trusted_verifiers)
            domain = domain_in(self._authors[0]) if checks_authors else ""
            passes = [Result(method, "pass", domain) for method in ("spf", "dkim", "dmarc") if domain]
            verified_from = self._authors[0] if domain else ""
            best = self._conclude(Answers(passes, [], AuthorDomain(domain, None, {}), False, True), recipients)
            signals += best.signals + best.unread
        return Doubt("verifying failed", signals, verified_from)
