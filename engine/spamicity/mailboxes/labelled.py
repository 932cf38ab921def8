"""Narrows what was given as ham or spam to the mail that can be meant: not what was deleted, sent or filed as junk."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

from spamicity.mailboxes.files import Found, OnProblem, Remark
from spamicity.mailboxes.kinds import Kind, Marks, folder_names, kind_among, kind_of, maildir_flags
from spamicity.printable import printable

MOST_NAMED = 20  # more paths than this come from a wildcard, not from someone who looked at each mail
_NEVER_MEANT: dict[str, tuple[Kind, ...]] = {
    "ham": ("junk", "trash", "sent", "drafts"),
    "spam": ("trash", "sent", "drafts"),
}


def unmeant_file(root: str, path: str, label: str) -> str | None:
    """Why a file at or under `root` is left out. A folder that was itself given is meant, whatever its name."""
    if "T" in maildir_flags(path):
        return "marked as deleted"
    folder, _, name = path.removeprefix(root).rpartition("/")
    kind = kind_among([_folder_kind(folder), *([] if name[:1].isdigit() else [kind_of(folder_names([name]))])])
    return f"filed as {kind}" if kind in _NEVER_MEANT[label] else None


@lru_cache(maxsize=64)
def _folder_kind(folder: str) -> Kind:
    return kind_of(folder_names(folder.split("/")))


def meant_messages(path: str, messages: Iterable[Found], label: str, on_problem: OnProblem) -> Iterator[Found]:
    """Goes by a client's marks in an mbox. A message on its own may be the very mistake that its folder made."""
    left_out: Counter[str] = Counter()
    for found in messages:
        marks = Marks(found.raw)
        kind = kind_among([kind_of(name.split("/")) for name in marks.labels]) if found.source != path else None
        if marks.deleted and found.source != "-":
            left_out["marked as deleted"] += 1
        elif kind in _NEVER_MEANT[label] or (kind, label) == ("inbox", "spam"):
            left_out[f"with Gmail's label for {kind}"] += 1
        else:
            yield found
    remark_on(path, label, list(left_out.elements()), on_problem)


def remark_on(path: str, label: str, reasons: Sequence[str], on_problem: OnProblem) -> None:
    if reasons:
        counts = ", ".join(f"{count:,} {reason}" for reason, count in Counter(reasons).items())
        on_problem(Remark(f"{printable(path)}: left out of the {label}: {counts}"))
