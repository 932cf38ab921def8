"""Chooses the readings of a message: the main one, and a few others in which a spam may show more plainly."""

import cython

from spamicity.mail.body import Body, View, joined
from spamicity.mail.budget import RAN_OUT, Budget
from spamicity.mail.content import Content
from spamicity.mail.files.views import apart, with_files
from spamicity.mail.text.accents import DISGUISED, DOUBTFUL, NEEDLESS, judge_accents, without_accents
from spamicity.mail.text.normalise import normalise, normalised_start
from spamicity.mail.text.novelty import says_more
from spamicity.mail.texts import Text

MAX_OTHER_VIEWS = 3

_RIGHT_TO_LEFT_OVERRIDE = "\u202e".encode()  # its last byte alone is looked for first, which is many times faster
_MOST_LETTER = 0.9  # of the text: a letter that its attachments hardly lengthen is not judged apart from them


class Views:
    def __init__(self, content: Content, subject: str, of_files: list[View], signals: set[str]) -> None:
        """`subject` is as it was written."""
        budget: Budget = Budget()
        body = Body([each for each in content.texts if not each.attached], signals, budget)
        self.bodies = [body]
        letter = body.main
        if attached := [each for each in content.texts if each.attached]:
            body.extend(attached)
        unshown = content.unshown + body.pictures()
        is_blank = not (body.main.text or body.main.urls)
        if is_blank:
            body.extend(unshown)
            unshown = unshown[1:]  # which the first may have pushed out
        alternatives = _alternatives(unshown, body.main.text, signals, budget, self.bodies) if unshown else []
        if budget.ran_out:
            signals.add(RAN_OUT)

        self.main, self.whole_text = body.main, body.whole_text()
        self.written, self.image_urls = body.written(), body.image_urls
        if of_files:
            self.main = with_files(body.main, of_files)
            alternatives = apart(of_files, self.main) + alternatives
        text: str
        text, urls = self.main
        if (letter.text or letter.urls or is_blank) and len(letter.text) < _MOST_LETTER * len(text):
            alternatives.insert(0, letter)  # or innocent text that nobody need look at would dilute it, or its subject
        if "reversed-text" in signals or (b"\xae" in self.written and _RIGHT_TO_LEFT_OVERRIDE in self.written):
            signals.add("reversed-text")
            alternatives.insert(0, View(text[::-1], urls))
        accents = judge_accents(text if subject.isascii() else f"{normalise(subject, set())} {text}")
        if accents == DOUBTFUL and (plain := without_accents(text)) != text:
            alternatives.insert(0, View(plain, urls))
        self.others = _few(body.other_views(), body.put_together(self.written) + alternatives)
        if accents == DISGUISED:
            signals.add(NEEDLESS)
            self.main = View(without_accents(text), urls)
            self.others = [View(without_accents(view.text), view.urls) for view in self.others]
            self.whole_text = without_accents(self.whole_text)


@cython.cfunc
def _alternatives(
    unshown: list[Text], main_text: str, signals: set[str], budget: Budget, bodies: list[Body]
) -> list[View]:
    """Each text that only some clients show, if it says more than what the others show."""
    views = []
    for text in unshown:
        if not (text.is_html or says_more(normalised_start(text.source, set()), main_text)):
            continue  # as most plain alternatives do, before their links are looked for
        body = Body([text], set(), budget)
        bodies.append(body)
        found = [view for view in (body.main, *body.other_views()) if says_more(view.text, main_text)]
        if found and not text.is_html and _shares_few_words(body.main.text, main_text):
            signals.add("alternatives-differ")
        views += found
    return views


@cython.cfunc
def _shares_few_words(plain: str, main_text: str) -> bool:
    words = [word for word in plain[:1500].split() if len(word) > 4 and word.isalpha()]
    sample = words[:: len(words) // 12 + 1]
    return len(sample) >= 6 and 2 * len([word for word in sample if word in main_text]) < len(sample)


@cython.cfunc
def _few(views: list[View], alternatives: list[View]) -> list[View]:
    """Where there are too many, the last share one."""
    if not (views or alternatives):
        return []
    views = list({view.text: view for view in views[:2] + alternatives + views[2:]}.values())
    if len(views) > MAX_OTHER_VIEWS:
        views[MAX_OTHER_VIEWS - 1 :] = [joined(views[MAX_OTHER_VIEWS - 1 :])]
    return views
