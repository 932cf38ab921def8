"""The one place that decides a mail's label. docs/training.md has it as the table "Which label holds"."""

from collections.abc import Collection, Iterable, Sequence

from spamicity.store.ledger.statements import ADMINISTRATOR, TRAPS, Label, Standing, Statement, Way


def label_of(statements: Iterable[Statement], agreed: bool | None = None) -> Label | None:
    """None if no one speaks of the mail. Neither the order of the statements nor a repeated one matters.

    `agreed` is what `agreed_on` gives for the reports of the mail and of its near copies.
    """
    said = _in_force(statements)
    if not said:
        return None
    said = [each for each in said if each.speaker != TRAPS] or said  # they have no vote beside anyone else's
    voter = voters({each.speaker for each in said})
    reports = {voter[each.speaker]: each for each in said if each.speaker and each.way == Way.REPORT}
    folders = {voter[each.speaker]: each for each in said if each.way == Way.FOLDER}
    filed = [each for name, each in folders.items() if not each.taste and not _replaces(reports.get(name), each)]
    own = [each for each in said if each.speaker == ADMINISTRATOR]

    if single := [each for each in own if each.way in (Way.REPORT, Way.RULING)]:
        standing, deciding = Standing.VOUCHED, single[-1]
    elif bulk := [each for each in own if each.way == Way.BULK]:
        standing, deciding = Standing.REPORTED, bulk[-1]
    elif agreeing := [each for each in reports.values() if each.spam == agreed and each.speaker != TRAPS]:
        standing, deciding = Standing.AGREED, _earliest(agreeing)._replace(origin="users")
    elif filed:
        # Spam lies unnoticed in an inbox far more often than good mail is put into Junk.
        standing, deciding = Standing.FILED, _earliest(_majority(filed, at_a_tie=True))
    else:
        words = list((folders | reports).values())
        meant = [each for each in words if not each.sweeping and not each.taste]
        standing, deciding = Standing.CLAIMED, _earliest(_majority(meant or words, at_a_tie=False))

    backers = {voter[each.speaker] for each in said if each.spam == deciding.spam}
    return Label(
        bool(deciding.spam),
        standing,
        deciding.origin,
        deciding.speaker or min((each.speaker for each in said if each.speaker), default=""),
        deciding.said_at,
        shared=len(backers) > 1 or ADMINISTRATOR in backers,
        confirmed=any(each.way == Way.RULING and each.spam == deciding.spam for each in own),
    )


def agreed_on(for_ham: int, for_spam: int, users_needed: int) -> bool | None:
    """From how many users say each. Every user who says otherwise takes as many again to outvote."""
    if for_ham >= users_needed * (1 + for_spam):
        return False
    return True if for_spam >= users_needed * (1 + for_ham) else None


def voters(speakers: Collection[str]) -> dict[str, str]:
    """Dovecot knows a system user by the login alone, so a login has no vote beside an address that starts with it."""
    by_login = {name.rpartition("@")[0]: name for name in sorted(speakers, reverse=True) if name.rfind("@") > 0}
    return {name: by_login.get(name, name) for name in speakers}


def _in_force(statements: Iterable[Statement]) -> list[Statement]:
    """Each speaker's latest by each way, unless it was taken back or the mail was forgotten since. Oldest first."""
    ordered = sorted(statements, key=lambda each: (each.recency, each.speaker, each.way, each.origin))
    latest = {(each.speaker, each.way): each for each in ordered}
    forgotten = latest.get((ADMINISTRATOR, Way.FORGET))
    return [
        each
        for each in ordered
        if each.spam is not None
        and latest[each.speaker, each.way] is each
        and not (forgotten and each.said_at <= forgotten.said_at)
    ]


def _replaces(report: Statement | None, folder: Statement) -> bool:
    """A user's report stands in for that user's folder, unless it is part of a folder that was moved by mistake."""
    return report is not None and not (report.sweeping and report.spam != folder.spam)


def _majority(votes: Sequence[Statement], at_a_tie: bool) -> list[Statement]:
    lead = sum(1 if each.spam else -1 for each in votes)
    return [each for each in votes if each.spam == (lead > 0 if lead else at_a_tie)]


def _earliest(statements: Iterable[Statement]) -> Statement:
    return min(statements, key=lambda each: (each.said_at, each.speaker))
