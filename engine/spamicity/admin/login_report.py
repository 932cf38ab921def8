"""What `logins` shows: the logins that are blocked or near a limit, and limits that the site's history suggests."""

import json
from collections import defaultdict
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

from spamicity.admin.log_text import local_time, print_notice
from spamicity.policy.traffic.login_states import login_states
from spamicity.policy.traffic.logins import RECIPIENTS, RULE, SPAM, one_spelling
from spamicity.policy.traffic.suggested_limits import DAY, Sent, suggest
from spamicity.protocol.logs import open_log
from spamicity.refused.blocked_mail import scored_as_spam
from spamicity.settings.schema import Settings
from spamicity.store.verdicts.query import Query

_HISTORY_DAYS = 35  # so that it holds a month's busiest day
_MOST_LEFT_OUT = 10  # that are named


def report(settings: Settings, everyone: bool) -> dict[str, Any]:
    history = _history(settings)
    site, own, left_out = suggest(history)
    return {
        "logins": login_states(settings, everyone),
        "suggested": {**site, **({"logins": own} if own else {})},
        "history": {
            "since": min((mails[0].time for mails in history.values()), default=None),
            "logins": len(history),
            "mails": sum(map(len, history.values())),
            "left_out": [
                {"login": day.login, "time": day.start, "recipients": day.recipients, "why": day.fault}
                for day in left_out
            ],
        },
    }


def report_lines(settings: Settings, found: dict[str, Any]) -> Iterator[str]:
    if not settings.outgoing.has_limits:
        yield "No limit is set, so no login's mail is counted or stopped."
    elif not found["logins"]:
        yield "No login is blocked or near a limit."
    width = min(max((len(each["login"]) for each in found["logins"]), default=0), 40)
    for each in found["logins"]:
        if each["reason"]:
            detail = f" since {local_time(each['since'], '%Y-%m-%d %H:%M')} on {each['host']}: {each['reason']}"
        else:
            uses = [f"{use['used']} of {use['limit']} {use['setting'].removeprefix('max_')}" for use in each["limits"]]
            detail = f": {', '.join(uses)}" if uses else ""
        yield f"{each['login']:<{width}}  {each['state']}{detail}"
    yield ""
    yield from _suggestion_lines(found["suggested"], found["history"])


def _suggestion_lines(suggested: dict[str, Any], history: dict[str, Any]) -> Iterator[str]:
    if not suggested:
        yield f"No limits can be suggested yet: the log has no login's mail from the last {_HISTORY_DAYS} days."
        return
    since = local_time(history["since"], "%Y-%m-%d")
    yield f"Suggested by the log since {since} (logins: {history['logins']:,}, mails: {history['mails']:,}):"
    yield ""
    yield "outgoing:"
    yield from (f"  {name}: {json.dumps(suggested[name])}" for name in (RECIPIENTS, SPAM) if name in suggested)
    if SPAM not in suggested:
        yield '  max_spam: ["5/1h"]  # a usual value, since none of that mail was scored'
    if "logins" in suggested:
        yield "  logins:"
    for login, limits in suggested.get("logins", {}).items():
        listed = ", ".join(f"{name}: {json.dumps(each)}" for name, each in limits.items())
        yield f"    {json.dumps(login, ensure_ascii=False)}: {{{listed}}}"
    if left_out := history["left_out"]:
        yield ""
        yield "These days were left out. If one was in order, give its login limits of its own."
    for day in left_out[:_MOST_LEFT_OUT]:
        yield f"  {local_time(day['time'], '%Y-%m-%d')}  {day['login']}, {day['recipients']:,} recipients: {day['why']}"
    if len(left_out) > _MOST_LEFT_OUT:
        yield f"  and {len(left_out) - _MOST_LEFT_OUT:,} more, which --json lists"


def _history(settings: Settings) -> dict[str, list[Sent]]:
    """Released mail and notices come from this machine, which did not write them."""
    log, history = open_log(settings, print_notice), defaultdict[str, list[Sent]](list)
    spelled = cache(partial(one_spelling, settings.policy))
    for logged in log.search(Query(login="*", origin="milter", since=log.now() - _HISTORY_DAYS * DAY)):
        if (entry := logged.entry).rule != "released":
            is_spam = None if entry.log_odds is None else scored_as_spam(entry)
            was_stopped = entry.rule.startswith(RULE) and not entry.would
            history[spelled(entry.login)].append(Sent(entry.time, logged.recipient_count, is_spam, was_stopped))
    return history
