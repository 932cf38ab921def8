"""Carries out a judgement through libmilter, at the end of a message."""

from typing import Any

import milter
from spamicity.policy.judgement import Judgement
from spamicity_milter.mail import Mail

Context = Any  # pymilter's connection object, which has no type information


def apply_judgement(context: Context, mail: Mail, judgement: Judgement) -> int:
    if judgement.action == "reject":
        return reject(context, judgement.reject_text)
    remove_forged_headers(context, mail)
    for name, value in judgement.headers():
        context.addheader(name, value)
    if judgement.subject_prefix:
        _prefix_subject(context, mail.subject, judgement.subject_prefix)
    if judgement.action == "quarantine":
        context.quarantine(f"spamicity {judgement.spamicity:.5f}")
    return int(milter.CONTINUE)


def apply_on_error(context: Context, mail: Mail, on_error: str) -> int:
    if on_error == "tempfail":
        context.setreply("451", "4.7.1", "The spam filter is unavailable, try again later")
        return int(milter.TEMPFAIL)
    remove_forged_headers(context, mail)
    return int(milter.CONTINUE)


def reject(context: Context, text: str) -> int:
    context.setreply("550", "5.7.1", text.replace("%", "%%") or "Refused")
    return int(milter.REJECT)


def remove_forged_headers(context: Context, mail: Mail) -> None:
    for name, count in mail.forged.items():
        for index in range(count, 0, -1):  # MTAs differ on whether a deletion renumbers the rest
            context.chgheader(name, index, None)


def _prefix_subject(context: Context, subject: bytes | None, prefix: str) -> None:
    if subject is None:
        context.addheader("Subject", prefix)
        return
    try:
        text = subject.decode().lstrip().replace("\r", "")
    except UnicodeDecodeError:
        return  # pymilter can write only UTF-8, and a garbled subject is worse than a missing prefix
    if not text.startswith(prefix):
        context.chgheader("Subject", 1, f"{prefix} {text}")
