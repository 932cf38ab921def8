"""The mail that tells the administrator of a blocked login. It has a pass, so that no check holds or counts it."""

import shlex
import socket
from email.message import EmailMessage
from email.policy import SMTP, SMTPUTF8
from email.utils import formatdate, make_msgid

from spamicity.printable import printable
from spamicity.refused.passes import issue_pass
from spamicity.refused.site_record import SiteRecord
from spamicity.refused.submission import NotTaken, submitting
from spamicity.settings.schema import Settings
from spamicity.store.passes import PASS_FIELD
from spamicity.store.traffic.logins import Cause

_FATES = {"quarantine": "held", "tempfail": "deferred", "reject": "refused"}
_TEXT = """\
The login {login} went past a limit, and is blocked.

    When:  {when}
    Host:  {host}
    Limit: {reason}

Its mail is {fate} from now on. See what it has sent:

    spamicity log --login {word} --since 1d

If its password was stolen, change the password first. Then free the login:

    spamicity logins unblock {word}
"""
_OF_HELD_MAIL = """
Its held mail waits for one of these, run as root on each host that holds some:

    spamicity logins release {word}
    spamicity logins delete {word}
"""


def send_notice(settings: Settings, login: str, cause: Cause) -> None:
    """Its envelope has no sender, so nothing bounces or answers it."""
    to, server = settings.outgoing.notify or "", settings.kept.release_to
    message = _notice(settings, to, printable(login), cause)
    try:
        with issue_pass(settings, message, [to], is_ours=True) as secret:
            SiteRecord(settings, "").share_pass(secret)
            with submitting(server, message) as smtp:
                if refused := smtp.address("", [to]):
                    raise NotTaken(f"it refused {to}: {refused[to]}")
                smtp.send(b"%b%b\r\n" % (PASS_FIELD, secret.encode()))
    except NotTaken as error:
        raise NotTaken(f"{server} (kept.release_to): {error}") from error


def _notice(settings: Settings, to: str, login: str, cause: Cause) -> bytes:
    action, domain = settings.outgoing.action, to.partition("@")[2] or socket.gethostname()
    notice = EmailMessage((SMTP if to.isascii() else SMTPUTF8).clone(max_line_length=998))
    notice["From"] = f"spamicity <MAILER-DAEMON@{domain}>"
    notice["To"] = to
    notice["Subject"] = f"Login blocked: {login.replace('=?', '= ?')}"  # or it would be decoded
    notice["Date"] = formatdate(localtime=True)
    notice["Message-ID"] = make_msgid(domain=socket.gethostname())
    notice["Auto-Submitted"] = "auto-generated"
    text = (_TEXT + _OF_HELD_MAIL if action == "quarantine" else _TEXT).format(
        login=login,
        word=shlex.quote(login),
        when=formatdate(cause.time, localtime=True),
        host=printable(cause.host),
        reason=printable(cause.reason),
        fate=_FATES[action],
    )
    notice.set_content(text, cte="7bit" if text.isascii() and len(login) < 400 else "base64")
    return notice.as_bytes()
