"""`spamicity log`: searches, follows and summarises the verdict log."""

import argparse
import io
import json
import sys
from dataclasses import asdict, fields, replace

from spamicity.admin.log_text import entry_details, entry_line, group_lines, local_time, print_notice, summary_lines
from spamicity.admin.log_times import parse_time
from spamicity.errors import SpamicityError
from spamicity.policy.log_users import GROUPINGS, grouping, with_aliases
from spamicity.protocol.logs import gaps_in, open_log
from spamicity.settings.load import load_despite_faults
from spamicity.settings.schema import Settings
from spamicity.store.verdicts.entry import LOGGED_ACTIONS, ORIGINS, VERDICTS
from spamicity.store.verdicts.host_log import HostLog
from spamicity.store.verdicts.query import Query
from spamicity.store.verdicts.reader import file_identity
from spamicity.store.verdicts.schema import Logged, log_path
from spamicity.store.verdicts.search import as_plain
from spamicity.store.verdicts.summary import groups_of

SCREENFUL = 50
BEFORE_FOLLOWING = 10  # as tail -f
SUMMARY_SECONDS = 24 * 3600


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "An ADDRESS is a whole address, a part such as a domain, a pattern with *, or <> for bounces. "
        "A TIME is an age (90m, 2h, 7d), today, yesterday, 14:30, 2026-03-01 or '2026-03-01 14:30'."
    )
    filters = parser.add_argument_group("filters (an entry must meet them all)")
    filters.add_argument("--queue-id", metavar="ID", help="the mail server's queue id; shows the entry in full")
    filters.add_argument("--message-id", metavar="ID", help="with or without <>; shows the entry in full")
    filters.add_argument("--sender", metavar="ADDRESS", help="the envelope sender")
    filters.add_argument(
        "--recipient", metavar="ADDRESS", help="any envelope recipient; a whole address also finds its user's aliases"
    )
    filters.add_argument("--login", help="who sent it: a SASL login, client:IP or local:USER; * is a wildcard")
    filters.add_argument("--verdict", type=str.lower, choices=VERDICTS, help="none: the mail was not scored")
    filters.add_argument("--action", type=str.lower, choices=LOGGED_ACTIONS, help="what was done with the mail")
    filters.add_argument("--would", type=str.lower, choices=LOGGED_ACTIONS, help="what a dry run or a trial withheld")
    filters.add_argument(
        "--dry-run", action="store_const", const=True, help="a dry run or a trial withheld some action"
    )
    filters.add_argument("--signal", metavar="NAME", help="a signal that fired; * is a wildcard")
    filters.add_argument("--origin", type=str.lower, choices=ORIGINS, help="the daemon that asked")
    filters.add_argument(
        "--mail-only", action="store_const", const=True, help="not checks through HTTP, recalls or doctor's test mail"
    )
    filters.add_argument("--host", metavar="NAME", help="the host that judged the mail, as in site.host")
    filters.add_argument(
        "--text", help="found anywhere in the ids, client, login, addresses, subject, rule or evidence"
    )
    filters.add_argument("--since", metavar="TIME", help="from this time on")
    filters.add_argument("--until", metavar="TIME", help="before this time; a bare day is included")
    filters.add_argument("--limit", metavar="N", type=int, help=f"the newest N (a terminal's default: {SCREENFUL})")
    parser.add_argument("--json", action="store_true", help="print one JSON object a line")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("-f", "--follow", action="store_true", help="keep printing entries as they arrive")
    mode.add_argument(
        "--summary",
        action="store_true",
        help="volume by hour, score histogram, top senders and near misses (default: of the last 24 hours)",
    )
    parser.add_argument("--by", choices=GROUPINGS, help="with --summary: count the mail to each domain or each user")


def run(arguments: argparse.Namespace) -> int:
    if arguments.by and not arguments.summary:
        raise SpamicityError("--by needs --summary")
    settings = load_despite_faults(arguments.config, ["site"], print_notice)
    log = open_log(settings, print_notice)
    query = with_aliases(_query(arguments, log.now()), settings.policy)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace", line_buffering=arguments.follow or None)
    if _is_missing(log):
        print_notice(f"{log_path(log.state_dir)} does not exist yet; the engine creates it when it starts")
    for gap in gaps_in(log, query.since):
        print_notice(gap)
    if arguments.summary:
        _print_summary(settings, log, query, arguments.by, arguments.json)
    elif arguments.follow:
        if query.limit is None and query.since is None and not arguments.json:
            query = replace(query, limit=BEFORE_FOLLOWING)
        for logged in log.follow(query):
            print(_rendered(settings, log, logged, query, arguments.json))
    else:
        _print_entries(settings, log, query, arguments.json)
    return 0


def _query(arguments: argparse.Namespace, now: float) -> Query:
    since = None if arguments.since is None else parse_time(arguments.since, now)
    until = None if arguments.until is None else parse_time(arguments.until, now, end_of_day=True)
    if since is not None and until is not None and since > until:
        raise SpamicityError(f"--since {arguments.since} is later than --until {arguments.until}; swap them")
    if arguments.limit is not None and arguments.limit < 0:
        raise SpamicityError(f"--limit {arguments.limit} is negative; give a number of entries")
    names = vars(arguments).keys() & {field.name for field in fields(Query)} - {"since", "until"}
    return Query(since=since, until=until, **{name: getattr(arguments, name) for name in names})


def _print_entries(settings: Settings, log: HostLog, query: Query, as_json: bool) -> None:
    """Only a terminal gets a limit that was not asked for, and is told so."""
    is_screenful = query.limit is None and not as_json and sys.stdout.isatty()
    oldest = None
    for logged in log.search(replace(query, limit=SCREENFUL) if is_screenful else query):
        oldest = oldest or logged
        print(_rendered(settings, log, logged, query, as_json))
    if not oldest:
        if not as_json and not _is_missing(log):
            print_notice("no entry matches")
    elif is_screenful and any(log.search(replace(query, before_id=oldest.id, limit=1))):
        print_notice(f"these are the newest {SCREENFUL} matches; for more, give --limit N or use a pipe")


def _rendered(settings: Settings, log: HostLog, logged: Logged, query: Query, as_json: bool) -> str:
    if as_json:
        return json.dumps(as_plain(logged))
    if query.queue_id or query.message_id:
        from spamicity.refused.any_host import copy_states  # slow to import

        (copy,) = copy_states(settings, [logged])
        return entry_details(logged, copy.state, log.is_shared)
    return entry_line(logged, log.is_shared)


def _print_summary(settings: Settings, log: HostLog, query: Query, by: str | None, as_json: bool) -> None:
    period = ""
    if query.since is None and query.until is None and query.limit is None:
        query = replace(query, since=log.now() - SUMMARY_SECONDS)
        period = f" in the last 24 hours, since {local_time(query.since or 0)}"
    summary = log.summarise(query)
    groups = groups_of(log.recipient_counts(query), grouping(by, settings.policy)) if by else []
    if as_json:
        whole = {**asdict(summary), "near_misses": list(map(as_plain, summary.near_misses))}
        asked = {"by": by, "groups": list(map(asdict, groups))} if by else {}
        print(json.dumps({"since": query.since, "until": query.until, **whole, **asked}))
        return
    print(f"{'Mails:':<10}{summary.total}{period}")
    if summary.total:
        print("\n".join(group_lines(by, groups) if by else summary_lines(summary, log.is_shared)))


def _is_missing(log: HostLog) -> bool:
    return not log.is_shared and file_identity(log.state_dir) is None
