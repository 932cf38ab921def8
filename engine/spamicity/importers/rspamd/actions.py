"""Turns the scores at which rspamd acts into thresholds."""

from spamicity.importers.draft import SITE, Draft, policy_of
from spamicity.importers.rspamd.nodes import Node, mark_carried, places_of
from spamicity.importers.rspamd.scores import SCALE
from spamicity.importers.source import LeftOut
from spamicity.importers.thresholds import in_points, set_subject_prefix

_THRESHOLDS = {"add_header": "tag_above", "rewrite_subject": "tag_above"}
_THRESHOLDS |= {"quarantine": "quarantine_above", "reject": "reject_above", "greylist": "greylist_above"}
_USUAL_SUBJECT = "*** SPAM *** %s"
_USUAL_ADD_HEADER = 6.0
_OTHER_SCORES = (
    "this filter scores mail differently, so the threshold may catch mail that rspamd delivered. "
    "Remove this line once `spamicity log --would reject` shows no good mail."
)


def carry(actions: Node, owner: str, draft: Draft, site: Node | None = None) -> list[Node]:
    """Returns what was carried over. For a user, an action that is not given stays as the `site` has it."""
    scores = _scores(actions)
    inherited = {"add_header": _USUAL_ADD_HEADER} | {name: score for name, (score, _) in _scores(site).items()}
    carried = []
    for setting in dict.fromkeys(_THRESHOLDS[name] for name in scores):
        names = [name for name in _THRESHOLDS if _THRESHOLDS[name] == setting]
        nodes = [scores[name][1] for name in names if name in scores]
        given = (scores[name][0] if name in scores else inherited.get(name) for name in names)
        score = min((each for each in given if each is not None), default=None)
        comments = [] if score is None else [f"rspamd did so from {score:g}."]
        try:
            value = "never" if score is None else in_points(score * SCALE)
            draft.set(policy_of(owner, setting), value, places_of(nodes), *comments)
        except LeftOut as error:
            for node in nodes:
                node.drop(error)
            continue
        carried += nodes
        withholds = setting in ("quarantine_above", "reject_above") and score is not None
        if withholds and not draft.has(policy_of(SITE, "dry_run")):
            draft.rehearse(owner, _OTHER_SCORES)
    if scores.get("rewrite_subject", (None,))[0] is not None:
        carried += _subject(actions, site, scores["rewrite_subject"][1], owner, draft)
    for subject in actions.some("subject") if not draft.has(policy_of(owner, "subject_prefix")) else ():
        subject.drop("no rewrite_subject beside it has a score")
    return carried


def _scores(actions: Node | None) -> dict[str, tuple[float | None, Node]]:
    """None for an action that is turned off."""
    scores: dict[str, tuple[float | None, Node]] = {}
    for written, action in actions.members.items() if actions else ():
        name, node = written.replace(" ", "_"), action.members.get("score", action)
        try:
            if name in _THRESHOLDS:
                scores[name] = (None if node.text == "null" else node.number, node)
            elif name == "soft_reject":
                raise LeftOut("the filter defers a mail only once; see policy.greylist_above")
        except LeftOut as error:
            action.drop(error)
    return scores


def _subject(actions: Node, site: Node | None, action: Node, owner: str, draft: Draft) -> list[Node]:
    given = (actions.some("subject") or (site.some("subject") if site else []))[:1]
    try:
        prefix, marker, rest = (given[0].text if given else _USUAL_SUBJECT).partition("%s")
        if not marker or rest.strip() or "%" in prefix:
            raise LeftOut("only fixed text can be put before the subject")
        comment = "Every tagged mail gets it, whereas rspamd had a threshold of its own for it."
        set_subject_prefix(draft, owner, prefix.strip(), places_of([*given, action]), comment)
    except LeftOut as error:
        (given or [action])[0].drop(error)
        return []
    mark_carried(given)
    return given
