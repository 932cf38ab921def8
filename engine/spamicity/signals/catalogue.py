"""Every signal but the session's, with its prior weight in log-odds and what it means.

The priors are model-written estimates, checked against the training halves of the public sets. An untrained filter
uses most of each, and tags at 8. Training starts from as much of each as the site's mail bears out.

Only what the site's own mail teaches has a weight below zero. A spammer could simply write any of the rest.
"""

from spamicity.signals.session import session_signal
from spamicity.signals.weights import Signal

TOP_LEVEL_PREFIX = "from-tld-"
HISTORY_PREFIXES = ("sender-", "thread-")
RULE_PREFIX = "rule-"
_UNTRAINED_SHARE = 0.85  # of a prior. Nothing speaks for a newsletter then, and in full they tag three times as many
BOUNCE = "bounce"
TRAPPED = "trapped"
LIKE_SPAM, LIKE_HAM, UNFAMILIAR = "resembles-spam", "resembles-ham", "unfamiliar"
BY_LIKENESS = frozenset({LIKE_SPAM, LIKE_HAM, UNFAMILIAR})

SIGNALS = {
    # What the site's own mail teaches
    "sender-known": Signal(-1.5, "the From address has sent good mail"),
    "sender-domain-known": Signal(-0.5, "the From domain has sent only good mail"),
    "sender-domain-new": Signal(0, "the From domain is new here"),
    "sender-domain-spam": Signal(0.5, "the From domain has sent only spam"),
    "sender-domain-look-alike": Signal(1.5, "the From domain resembles one that has sent good mail"),
    "sender-name-borrowed": Signal(1, "a known display name on an unknown domain"),
    "thread-known": Signal(-1, "it answers a good mail, or is a reply from an address that has sent good mail"),
    # Likeness to learned mail, for which each mail gets its own points
    LIKE_SPAM: Signal(0, "it is more like the learned spam than the learned good mail"),
    LIKE_HAM: Signal(0, "it is more like the learned good mail than the learned spam"),
    UNFAMILIAR: Signal(0, "it is unlike the learned spam, so its words count for less"),
    # What the recipient has reported, or the traps have caught; never learned
    "user-junked": Signal(0, "the recipient has reported mail like this as spam"),
    "user-rescued": Signal(0, "the recipient has reported mail like this as good"),
    TRAPPED: Signal(0, "a near copy came to a trap"),
    # The sender
    "from-blank": Signal(2.5, "From is missing or empty"),
    "from-malformed": Signal(3, "From holds no address"),
    "from-digits": Signal(1, "the From address is full of digits"),
    "from-user-random": Signal(1, "the From address looks random"),
    "from-new-tld": Signal(3.5, "the From domain has a newer top-level domain"),
    "from-domain-long": Signal(2, "the From domain is long"),
    "from-domain-digits": Signal(0.5, "the From domain has digits"),
    "from-domain-hyphen": Signal(0.5, "the From domain has a hyphen"),
    "from-domain-random": Signal(3.5, "the From domain looks random"),
    "from-domain-unreal": Signal(3.5, "the From domain has a top-level domain that does not exist"),
    "from-subdomain-deep": Signal(1.5, "the From address is three subdomains deep"),
    "from-subdomain": Signal(0, "the From address is on a subdomain"),
    "from-subdomain-random": Signal(2.5, "the From subdomain looks random"),
    "from-other-domain": Signal(1, "the display name spells out another domain"),
    "name-missing": Signal(1, "From has no display name"),
    "name-decorated": Signal(3, "the display name has emoji or ornaments"),
    "name-fits-domain": Signal(0, "the display name fits the From domain"),
    "name-fits-user": Signal(0, "the display name fits the address, before the @"),
    "name-unrelated": Signal(2, "the display name has nothing to do with the address"),
    "name-other-script": Signal(3, "the display name is not in Latin letters"),
    "name-claims-recipient": Signal(4, "the display name claims the recipient's domain"),
    "text-names-domain": Signal(0, "the text names the From domain"),
    "reply-to-sender": Signal(1, "Reply-To repeats From"),
    "reply-to-other-address": Signal(1, "Reply-To is another address"),
    "reply-to-other-domain": Signal(0, "Reply-To is in another domain"),
    "reply-to-many": Signal(2, "Reply-To has many addresses"),
    "id-malformed": Signal(3, "the Message-ID is malformed"),
    "id-missing": Signal(0.5, "the Message-ID is missing, or a server's"),
    "id-no-domain": Signal(0.5, "the Message-ID has no domain"),
    "id-sender-domain": Signal(0, "the Message-ID has the From domain"),
    "id-other-domain": Signal(0, "the Message-ID has another domain"),
    # The recipients and the subject
    "no-recipient": Signal(2, "To names nobody"),
    "many-recipients": Signal(3, "ten or more recipients are named"),
    "to-named": Signal(0, "To has a display name"),
    "to-self": Signal(3.5, "To is the From address"),
    "copied": Signal(0, "there is a Cc field"),
    "subject-blank": Signal(1, "there is no subject"),
    "subject-capitals": Signal(3, "the subject is in capitals"),
    "subject-decorated": Signal(2, "the subject has spelled-apart words or rows of punctuation"),
    "subject-exclaims": Signal(0, "the subject has an exclamation mark"),
    "subject-money": Signal(0, "the subject has a price or a percentage"),
    "subject-pictograph": Signal(0, "the subject has an emoji"),
    "subject-token": Signal(1.5, "the subject ends in a code"),
    "subject-names-recipient": Signal(0, "the subject has the recipient's address or domain"),
    # The structure
    "in-thread": Signal(0, "it refers to an earlier mail"),
    "reply-without-thread": Signal(0, "it says Re: but refers to no mail"),
    "discussion-list": Signal(0, "it came through a list that takes posts"),
    BOUNCE: Signal(0, "it is written as a bounce, a receipt or an automatic answer"),
    "unsubscribe-field": Signal(0, "there is a List-Unsubscribe field"),
    "mailer-named": Signal(0, "the sender's program is named"),
    "priority-set": Signal(2.5, "there is an X-Priority field"),
    "priority-high": Signal(1, "it claims a high priority"),
    "alternatives-differ": Signal(0.5, "its plain text and its HTML differ"),
    "html": Signal(0, "it is shown as HTML"),
    "html-only": Signal(0, "it is HTML without plain text"),
    "html-form": Signal(0.5, "the HTML has a form"),
    "html-frame": Signal(0, "the HTML has a frame"),
    "html-object": Signal(1, "the HTML embeds an object"),
    "html-script": Signal(0.5, "the HTML has a script"),
    # The text
    "no-text": Signal(0.5, "it shows no text"),
    "image-only": Signal(3, "it has images and next to no text"),
    "text-very-short": Signal(0, "the text is under 100 characters"),
    "text-short": Signal(0, "the text is under 400 characters"),
    "text-long": Signal(0, "the text is over 3,000 characters"),
    "text-quotes": Signal(0, "the text quotes an earlier mail"),
    "red-text": Signal(0.5, "some text is red"),
    "hidden-preview": Signal(0, "a line of text is hidden"),
    "hidden-text": Signal(1, "much text is hidden"),
    "invisible-characters": Signal(1, "invisible characters split words"),
    "look-alike-letters": Signal(4, "words mix in letters of another script"),
    "styled-letters": Signal(3, "letters are mathematical or circled"),
    "scattered-letters": Signal(3, "words are cut into scraps by cells, blanks or punctuation"),
    "needless-accents": Signal(1, "English words carry accents"),
    "reversed-text": Signal(1, "some text is forced to run backwards"),
    # Links and images
    "links-none": Signal(0, "there is no link"),
    "links-many": Signal(0, "there are twenty or more links and images"),
    "links-many-domains": Signal(0, "links lead to five or more domains"),
    "links-only-sender": Signal(0, "all links lead to the From domain"),
    "links-include-sender": Signal(0, "some links lead to the From domain"),
    "links-not-sender": Signal(0, "no link leads to the From domain"),
    "links-https": Signal(0, "a link uses HTTPS"),
    "links-http-only": Signal(0, "no link uses HTTPS"),
    "link-other-domain": Signal(0, "a link's text names another domain than its target"),
    "link-new-tld": Signal(2, "a link has a newer top-level domain"),
    "link-domain-random": Signal(1, "a link's domain looks random"),
    "link-shared-host": Signal(2, "a link leads to hosting that anyone can use"),
    "link-in-qr-code": Signal(1, "an image holds a link as a QR code"),
    "images-sender": Signal(0, "an image comes from the From domain"),
    "images-not-sender": Signal(0, "all images come from other domains"),
    "url-malformed": Signal(2.5, "a link is malformed"),
    "url-numeric": Signal(4, "a link leads to an IP address"),
    "url-port": Signal(1, "a link has an unusual port"),
    "url-punycode": Signal(1, "a link has an international domain"),
    "url-script": Signal(1.5, "a link is a script"),
    "url-shortener": Signal(2.5, "a link is shortened"),
    "url-user": Signal(3, "a link has a user name before its host"),
    # Attachments
    "attachment-archive": Signal(1.5, "an archive is attached"),
    "attachment-calendar": Signal(0, "a calendar entry or a card is attached"),
    "attachment-disk-image": Signal(4, "a disk image is attached"),
    "attachment-document": Signal(0.5, "an office document is attached"),
    "attachment-double-extension": Signal(4, "a program poses as another kind of file"),
    "attachment-exe": Signal(4, "a program is attached"),
    "attachment-html": Signal(2.5, "a web page or an SVG image is attached"),
    "attachment-image": Signal(0, "an image is attached"),
    "attachment-macro": Signal(2.5, "a document that can hold macros is attached"),
    "attachment-media": Signal(0, "sound or video is attached"),
    "attachment-other": Signal(0, "a file of another kind is attached"),
    "attachment-password": Signal(3, "an archive or a document needs a password"),
    "attachment-pdf": Signal(0, "a PDF is attached"),
    "attachment-report": Signal(0, "a mail or a delivery report is attached"),
    "attachment-script": Signal(2, "a script is attached"),
    "attachment-signature": Signal(0, "it is signed"),
    "attachment-text": Signal(0, "a text file is attached"),
    # Limits of reading
    "limit-bytes": Signal(0, "it is too large to read whole"),
    "limit-depth": Signal(2, "its parts are nested too deeply"),
    "limit-headers": Signal(1, "it has too many header fields"),
    "limit-html-depth": Signal(1, "its HTML is nested too deeply"),
    "limit-parts": Signal(1, "it has too many parts"),
    "limit-work": Signal(2, "reading it whole would take far more work than honest mail of its size"),
    "unreadable": Signal(0, "it could be read only as raw text"),
}


def meaning_of(name: str) -> str:
    """Empty for a name that is no signal's."""
    if name.startswith(TOP_LEVEL_PREFIX):
        return f"the From domain ends in .{name.removeprefix(TOP_LEVEL_PREFIX)}"
    if name.startswith(RULE_PREFIX):
        return "a rule of this site"
    signal = SIGNALS.get(name) or session_signal(name)
    return signal.meaning if signal else ""


def untrained_weights() -> dict[str, float]:
    return {name: round(_UNTRAINED_SHARE * signal.prior, 2) for name, signal in SIGNALS.items() if signal.prior}


def may_count_for_a_mail(name: str) -> bool:
    """Only what the site knows or has verified may. A spammer could simply write whatever shows the others."""
    return prior_of(name) < 0 or session_signal(name) is not None


def prior_of(name: str) -> float:
    return SIGNALS[name].prior if name in SIGNALS else 0.0
