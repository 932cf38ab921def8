"""Reads the verdict that rspamd, SpamAssassin or amavis wrote into a mail. It is for the log, and never for a score.

A mail can hold several: senders forge them, and forwarders leave theirs. Nothing tells which filter wrote a field, but
for rspamd's, which may name the queue id. Otherwise any mark of spam counts, since a sender forges only the opposite.
"""

import re
from typing import NamedTuple

import cython

from spamicity.mail.delivery import untagged
from spamicity.mail.mime.values import decode_value

if not cython.compiled:
    from spamicity.mail.spans import find

_END_BYTES = 32 << 10  # filters write at the top of the header or at its bottom
_BLANK_LINE = re.compile(rb"\n\r?\n")
_FIELD = re.compile(
    rb"\n(x-spam(?:-flag|-status|d-result|icity)?|x-rspamd-(?:action|queue-id)|deliver-to|subject)[ \t]*+:"
    rb"[ \t]*+(?:\r?\n[ \t]++)?([^\r\n]{0,200}+)",
    re.IGNORECASE,
)
_MAY_HOLD_TAG = re.compile(rb"=\?|.{0,20}(?:spam|junk)", re.IGNORECASE)
_WORD = re.compile(rb"(?:default: *+)?([a-z]++(?: (?:action|header|subject|reject))?)")
_YES_OR_NO = {b"yes": "spam", b"true": "spam", b"no": "ham", b"false": "ham"}
_VERDICTS = {
    **dict.fromkeys((b"x-spam", b"x-spam-flag", b"x-spam-status", b"x-spamd-result"), _YES_OR_NO),
    b"x-rspamd-action": {
        **dict.fromkeys((b"no action", b"greylist", b"soft reject"), "ham"),
        **dict.fromkeys((b"add header", b"rewrite subject", b"quarantine", b"reject"), "spam"),
    },
    b"deliver-to": {b"junk": "spam"},
}
_ALSO_OURS = (b"x-spam-flag", b"x-spam-status", b"subject")


class Marks(NamedTuple):
    """Each verdict is ham, spam or empty."""

    verdict: str
    beside_ours: str  # the verdict without the fields that our own milter has written, if it has
    rspamd_action: str  # the verdict of the last such field
    rspamd_queue_id: str

    def verdict_for(self, queue_id: str, at_milter: bool) -> str:
        if self.rspamd_action and queue_id and queue_id == self.rspamd_queue_id:
            return self.rspamd_action
        return self.verdict if at_milter else self.beside_ours


def marks_in(raw: bytes) -> Marks | None:
    if not _may_have_marks(raw):
        return None
    found: dict[bytes, set[str]] = {}
    action, queue_id, ours = "", "", []
    for name, value in _FIELD.findall(_ends_of_head(raw)):
        name = name.lower()
        if name == b"x-rspamd-queue-id":
            queue_id = value.strip().decode("latin-1")
        elif name == b"x-spamicity":
            ours.append(value)
        elif verdict := _verdict_in(name, value):
            found.setdefault(name, set()).add(verdict)
            action = verdict if name == b"x-rspamd-action" else action
    if not found:
        return None
    own_names = _ALSO_OURS if ours and not any(b" observed" in value for value in ours) else ()
    beside_ours = _worst([verdicts for name, verdicts in found.items() if name not in own_names])
    return Marks(_worst(list(found.values())), beside_ours, action, queue_id)


@cython.cfunc
def _may_have_marks(raw: bytes) -> cython.bint:
    """A look at the start of each line, which takes a fraction of the pattern's time."""
    length: cython.Py_ssize_t = len(raw)
    most: cython.Py_ssize_t = _END_BYTES
    at: cython.Py_ssize_t = 0
    while at + 8 < length and raw[at] != ord("\n") and not (raw[at] == ord("\r") and raw[at + 1] == ord("\n")):
        if at > most:
            return True  # the pattern looks only at the ends of such a header
        first: cython.uchar = raw[at] | 32
        if first == ord("x") or first == ord("d"):
            if raw[at : at + 8].lower().startswith((b"x-spam", b"x-rspamd", b"deliver-")):
                return True
        elif first == ord("s") and raw[at : at + 7].lower() == b"subject" and not _is_plain_subject(raw, at):
            return True
        at = find(raw, ord("\n"), at, length) + 1
    return False


@cython.cfunc
def _is_plain_subject(raw: bytes, at: cython.Py_ssize_t) -> cython.bint:
    return raw[at + 7 : at + 9] == b": " and raw[at + 9 : at + 10].isalnum()


def _ends_of_head(raw: bytes) -> bytes:
    blank = _BLANK_LINE.search(raw)
    end = 0 if raw.startswith((b"\n", b"\r\n")) else blank.start() if blank else len(raw)
    return b"\n" + (raw[:end] if end <= 2 * _END_BYTES else raw[:_END_BYTES] + raw[end - _END_BYTES : end])


def _verdict_in(name: bytes, value: bytes) -> str:
    if name == b"subject":
        return "spam" if _has_tag(value) else ""
    word = _WORD.match(value.lower())
    return _VERDICTS[name].get(word[1], "") if word else ""


def _has_tag(subject: bytes) -> bool:
    """It is all that rspamd's action "rewrite subject" leaves. People too begin a subject with "Spam:"."""
    if subject[:1].isalnum() or not _MAY_HOLD_TAG.match(subject):
        return False
    text = decode_value(subject, b"").lstrip()
    return not text[:1].isalnum() and untagged(text) != text


def _worst(verdicts: list[set[str]]) -> str:
    return max(set().union(*verdicts), default="")  # spam sorts after ham
