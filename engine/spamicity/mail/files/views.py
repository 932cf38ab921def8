"""Gives each file's text a reading in which neither the letter nor another file dilutes it."""

import re
from collections.abc import Sequence

from spamicity.mail.body import Body, View
from spamicity.mail.budget import RAN_OUT, Budget
from spamicity.mail.files.findings import FileText
from spamicity.mail.limits import LITTLE_TEXT, MAX_TEXT, MAX_URLS
from spamicity.mail.text.links import hosts_of
from spamicity.mail.text.normalise import normalised_urls
from spamicity.mail.text.wrappers import see_through
from spamicity.mail.texts import Text

_MOST = 0.8  # of the main reading: a file that makes up more needs no reading of its own
_PHRASE = 20  # characters
# Honest documents are full of soft hyphens, Greek letters and letters for formulas, so those signals do not count.
_SIGNALS = frozenset({"link-other-domain"})
# Manuals link to these, and spam has nothing to gain by it.
_NEARBY = re.compile(
    r"https?://(?:localhost|0\.0\.0\.0|(?:(?:127|10)\.\d++|192\.168|172\.(?:1[6-9]|2\d|3[01]))\.\d++\.\d++)"
    r"(?::\d++)?(?:[/?#]|$)"
)


def file_views(texts: Sequence[FileText], signals: set[str], bodies: list[Body]) -> list[View]:
    """The shortest first. Adds to `bodies`, and to `signals` those of all the links, also beyond a reading's room."""
    views = []
    budget = Budget()
    for text in texts:
        noted: set[str] = set()
        body = Body([Text(text.source.encode(), text.is_html, True)], noted, budget)
        bodies.append(body)
        signals |= noted & _SIGNALS
        links = see_through(normalised_urls([link.encode() for link in text.links]))
        urls = [url for url in dict.fromkeys(links + body.main.urls) if url and not _NEARBY.match(url)]
        hosts_of(urls, signals)
        views += [View(body.main.text, urls[:MAX_URLS]), *body.other_views()]
    if budget.ran_out:
        signals.add(RAN_OUT)
    return sorted([view for view in views if view.text or view.urls], key=lambda view: len(view.text))


def with_files(mail: View, views: list[View]) -> View:
    """The main reading. It has the files' links, and their texts too if the mail itself says little."""
    urls = list(dict.fromkeys(mail.urls + [url for view in views for url in view.urls]))[:MAX_URLS]
    if len(mail.text) >= LITTLE_TEXT:
        return View(mail.text, urls)
    return View(" ".join(filter(None, [mail.text, *[view.text for view in views]]))[:MAX_TEXT].rstrip(), urls)


def apart(views: list[View], main: View) -> list[View]:
    """Those that the main reading lacks or dilutes."""
    return [
        view
        for view in views
        if len(view.text) >= _PHRASE and not (len(view.text) > _MOST * len(main.text) and view.text[:200] in main.text)
    ]
