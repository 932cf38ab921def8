"""Imports what a site has added to rspamd's own configuration."""

from collections.abc import Callable, Sequence
from pathlib import Path

from spamicity.importers.draft import SITE, Draft
from spamicity.importers.rspamd import actions, dns_lists, greylist, multimap, user_settings
from spamicity.importers.rspamd.folder import Configuration, root_of
from spamicity.importers.rspamd.nodes import Node, mark_carried
from spamicity.importers.rspamd.scores import SCALE_REMARK, Scores
from spamicity.importers.source import LeftOut

_DEFAULTS = "What comes with rspamd is not imported, such as its own DNS lists and its default of refusing at 15."


def convert(paths: Sequence[Path]) -> Draft:
    draft = Draft()
    draft.remarks += [SCALE_REMARK, _DEFAULTS]
    configuration = Configuration(draft, root_of(paths[0]))
    for path in dict.fromkeys(paths):
        configuration.add(path)
    tree, scores = configuration.tree, Scores(configuration.tree)
    thresholds = [node for section in (tree, *tree.some("metric")) for node in section.some("actions")]
    for other in thresholds[1:]:
        other.drop("actions.conf is used instead")
    site = thresholds[0] if thresholds else None
    steps: list[tuple[list[Node], Callable[[Node], None]]] = [
        (tree.some("greylist"), lambda section: greylist.turn_off(section, [*thresholds, *_users_actions(tree)])),
        (thresholds[:1], lambda section: mark_carried(actions.carry(section, SITE, draft))),
        (tree.some("greylist"), lambda section: greylist.carry(section, draft)),
        (tree.some("multimap"), lambda section: multimap.carry(section, configuration, scores, draft)),
        (tree.some("rbl"), lambda section: dns_lists.carry(section, scores, draft)),
        (tree.some("settings"), lambda section: user_settings.carry(section, site, draft)),
    ]
    for sections, carry in steps:
        for section in sections:
            try:
                carry(section)
            except LeftOut as error:
                section.drop(error)
    scores.drop_unused()
    configuration.account()
    return draft


def _users_actions(tree: Node) -> list[Node]:
    rules = (rule for section in tree.some("settings") for rule in section.members.values())
    applied = (given.members.get("default", given) for rule in rules for given in rule.some("apply"))
    return [each for given in applied for each in given.some("actions")]
