"""Thresholds and the subject's tag, which both other filters have."""

from spamicity.importers.draft import Draft, policy_of
from spamicity.importers.source import LeftOut, Place


def in_points(points: float) -> str:
    return f"{round(points, 2):g} points"


def set_subject_prefix(draft: Draft, owner: str, prefix: str, sources: list[Place], *comments: str) -> None:
    if prefix.lower() in ("off", "no", "false", "never"):
        raise LeftOut(f"{prefix} would turn the tag off here")
    draft.set(policy_of(owner, "subject_prefix"), prefix or "off", sources, *comments)
