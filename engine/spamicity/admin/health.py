"""`health`: whether mail is being filtered well, in the form that monitors such as Nagios expect."""

import json
from argparse import ArgumentParser, Namespace

from spamicity.daemons.health.finding import LEVELS
from spamicity.daemons.health.report import health_of
from spamicity.settings.load import load_despite_faults


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.epilog = "Exit status is 0 if all is well, 1 for a warning, and 2 if something is critical."


def run(arguments: Namespace) -> int:
    health = health_of(load_despite_faults(arguments.config, ["engine.socket"]))
    if arguments.json:
        print(json.dumps(health.as_fields()))
        return health.code
    print(
        f"{LEVELS[health.code].upper()}: {'; '.join(each.text for each in health.findings) or 'mail is being filtered'}"
    )
    for check, level, text, effect, fix in health.findings:
        print(f"\n{level} ({check}): {text}\n  For mail: {effect}\n  To do:    {fix}")
    return health.code
