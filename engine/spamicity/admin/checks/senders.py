"""Checks what verifying senders needs: the resolver, each DNS list and the table of correspondents."""

import sqlite3
from collections.abc import Iterator
from typing import TYPE_CHECKING

from spamicity.admin.checks.finding import Finding, failure, ok, warning
from spamicity.senders import verifier_for
from spamicity.settings.schema import Settings

if TYPE_CHECKING:
    from spamicity.senders.verifier import Verifier


def check_senders(settings: Settings) -> Iterator[Finding]:
    senders = settings.senders
    if not senders.verify and not senders.trusted_results:
        yield ok("senders are not verified; `senders.verify: true` turns on SPF, DKIM and DMARC, and needs the DNS")
        if settings.policy.honour_dmarc or settings.policy.allow.verified_senders:
            text = "policy.honour_dmarc and policy.allow.verified_senders have no effect without that"
            yield warning(text, "set senders.verify or senders.trusted_results")
    if not (verifier := verifier_for(settings)):
        return
    if senders.trusted_results:
        named = (
            f"{name} ({', '.join(sorted(each)) or 'no methods named'})"
            for name, each in senders.trusted_methods.items()
        )
        yield ok(f"believing the Authentication-Results of {', '.join(named)}")
    if senders.uses_dns:
        yield from _check_dns(verifier)
    if senders.correspondents:
        yield _check_correspondents(settings)


def _check_dns(verifier: "Verifier") -> Iterator[Finding]:
    from spamicity.senders.self_test import try_dns

    resolver, *lists = try_dns(verifier)
    if resolver.fault:
        yield failure(f"{resolver.name} {resolver.fault}, so no sender is verified", resolver.fix)
    else:
        yield ok(
            f"{resolver.name} answers" + f"; results go under the id {verifier.authserv_id}" * verifier.settings.verify
        )
    for name, fault, fix in lists:
        yield warning(f"{name} {fault}, so it is not used", fix) if fault else ok(f"{name} passes its tests")


def _check_correspondents(settings: Settings) -> Finding:
    from spamicity.store.correspondents import TABLE_FILE, Table, is_made

    if not is_made(settings.state_dir):
        return ok("no correspondents yet; the milter learns them from the mail of logged-in users")
    try:
        return ok(f"{Table(settings.state_dir, writing=False).count():,} correspondents and sent mails are remembered")
    except sqlite3.Error as error:
        path = settings.state_dir / TABLE_FILE
        return warning(f"cannot read {path}: {error}", "delete it; it fills again as users write")
