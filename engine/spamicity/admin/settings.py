"""`settings`: what the file says, with its lists read in and the defaults filled in."""

import json
import sys
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from typing import Any, TypeVar

import yaml

from spamicity.admin.terminal import note
from spamicity.errors import SpamicityError
from spamicity.policy.recipients import own_settings, sections_for
from spamicity.policy.warnings import settings_warnings
from spamicity.printable import printable
from spamicity.settings.added_lists import SITE
from spamicity.settings.load import load_settings
from spamicity.settings.policy import Allowed, Denied, Policy
from spamicity.settings.writing import as_data

Lists = TypeVar("Lists", bound=Allowed | Denied)


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="a section or a setting, such as policy.reject_above")
    parser.add_argument("--changed", action="store_true", help="leave out what has its default")
    parser.add_argument("--recipient", metavar="ADDRESS", help="with the policy in force for this user")
    parser.add_argument("--json", action="store_true", help="print JSON, not YAML")


def run(arguments: Namespace) -> int:
    settings = shown = load_settings(arguments.config)
    remarks = [f"From {settings.source}" if settings.source else "There is no settings file: these are the defaults"]
    if arguments.recipient:
        route = settings.policy.route_of(arguments.recipient)
        sections = sections_for(settings.policy, route)
        shown = replace(settings, policy=_policy_with(settings.policy, sections))
        remarks.append(f"For the user {route[-1]}, with the settings of {', '.join([*sections, 'the site'])}")
    if settings.policy.added.of(SITE) or settings.policy.added.has_users():
        remarks.append("`spamicity allow` and `spamicity deny` show the entries that they have added")
    data = as_data(shown, arguments.changed)
    if arguments.name:
        _part(as_data(shown), arguments.name, must_exist=True)
        data = _part(data, arguments.name)
    if arguments.json:
        print(json.dumps(data))
    elif isinstance(data, dict | list):
        unicode = (sys.stdout.encoding or "").lower().startswith("utf")
        print("".join(f"# {printable(remark)}.\n" for remark in remarks if not arguments.name), end="")
        print(yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=unicode, width=1000), end="")
    elif data is not None:
        print(data if isinstance(data, str) else json.dumps(data))
    for warning in settings_warnings(settings):
        note(f"Warning: {warning}.")
    return 0


_Dumper: Any = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


def _policy_with(policy: Policy, sections: tuple[str, ...]) -> Policy:
    own, narrower = own_settings(policy, sections)
    for section in reversed(narrower):
        own = replace(own, allow=_led_by(section.allow, own.allow), deny=_led_by(section.deny, own.deny))
    return replace(own, recipients={}, aliases={})


def _led_by(first: Allowed | Denied, lists: Lists) -> Lists:
    return replace(lists, **{name: entries + getattr(lists, name) for name, entries in vars(first).items()})


def _part(data: Any, name: str, must_exist: bool = False) -> Any:
    """A name may hold dots of its own, as an address does."""
    rest = name
    while rest:
        keys = list(data) if isinstance(data, dict) else []
        key = max((key for key in keys if f"{rest}.".startswith(f"{key}.")), key=len, default=None)
        if key is None:
            if not must_exist:
                return None
            raise SpamicityError(f"there is no setting {name}" + (f"; here are {', '.join(keys[:30])}" if keys else ""))
        data, rest = data[key], rest[len(key) + 1 :]
    return data
