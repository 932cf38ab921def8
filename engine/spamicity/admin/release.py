"""`release`: delivers a refused or held mail to its recipients."""

from argparse import ArgumentParser, Namespace

from spamicity.admin.log_text import print_notice
from spamicity.admin.terminal import Problems, note
from spamicity.errors import SpamicityError
from spamicity.printable import printable
from spamicity.refused.any_host import release_on_any_host
from spamicity.settings.load import load_despite_faults

_NEEDED = ("site", "kept.release_to", "kept.postfix_config")


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("ids", metavar="ID", nargs="+", help="a queue id, as `spamicity log` shows it, or HOST:ID")
    parser.add_argument("--to", metavar="ADDRESS", action="append", help="deliver only here; may be repeated")
    parser.add_argument(
        "--again",
        action="store_true",
        help="send although an earlier release's outcome is unknown; with --to, even if that address has had the mail",
    )
    parser.epilog = "A release teaches the filter nothing: `spamicity learn --queue-id ID` does."


def run(arguments: Namespace) -> int:
    settings, problems = load_despite_faults(arguments.config, _NEEDED, print_notice), Problems()
    for wanted in arguments.ids:
        try:
            recipients, refused, remark, warning = release_on_any_host(
                settings, wanted, arguments.to or (), arguments.again
            )
        except SpamicityError as error:
            problems(str(error))
            continue
        done = f"Released to {', '.join(recipients)}." if recipients else ""
        if done or remark:
            print(printable(" ".join(filter(None, [f"{wanted}:", done, remark]))), flush=True)
        if warning:
            note(printable(f"spamicity: warning: {wanted}: {warning}"))
        for recipient, reply in refused.items():
            problems(f"{wanted}: the mail server refused {recipient}: {reply}")
    return problems.exit_status
