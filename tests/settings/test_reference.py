"""The reference names every setting, command, flag, header and signal, and no flag or signal that is gone."""

import argparse
import re
from pathlib import Path

from spamicity.admin.main import COMMANDS, build_parser
from spamicity.policy.judgement import RESULT_HEADERS
from spamicity.settings.schema import Settings
from spamicity.signals.catalogue import SIGNALS
from spamicity.signals.session import SESSION_SIGNALS
from tests.support.settings import setting_names

REFERENCE = (Path(__file__).parents[2] / "docs/reference.md").read_text()


def section(title):
    return REFERENCE.partition(f"\n## {title}\n")[2].partition("\n## ")[0]


def words_of(parser):
    """Its flags and subcommands, and theirs."""
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in action.choices.items():
                yield name
                yield from words_of(subparser)
        elif action.help != argparse.SUPPRESS and action.dest not in ("help", "config"):
            yield from action.option_strings[-1:]


def test_settings():
    named = set(re.findall(r"`([a-z]+\.[a-z_.]+|state_dir)`", section("Settings"))) - {"engine.sock", "main.cf"}
    assert named == set(setting_names(Settings()))


def test_commands_and_their_flags():
    items = re.split(r"\n(?=- |#)", section("Commands").partition("### JSON")[0])
    (commands,) = (action for action in build_parser(COMMANDS)._actions if action.dest == "command")
    for name, parser in commands.choices.items():
        about = " ".join(item for item in items if re.match(rf"- (`\w+`,? (and )?)*`{name}\b", item))
        written, real = set(re.findall(r"[-\w]+", about)), {name, *words_of(parser)}
        assert real - written == set(), name
        assert {word for word in written if word.startswith("--")} - real == set(), name


def test_headers():
    assert [name for name in RESULT_HEADERS if f" {name}: " not in section("Headers")] == []


def test_signals():
    named = set()
    for start, endings in re.findall(r"`([\w-]+)(?:\{([^}]*)\})?`", section("Signals")):
        named.update(start + ending.strip() for ending in endings.split(","))
    assert {name for name in named if name.islower()} == {*SIGNALS, *SESSION_SIGNALS}
