"""Markers for what a mail's header fields and attachments show beyond their words."""

import re

from spamicity.mail.text.links import domain_of, names_another_domain

_MANY_RECIPIENTS = 10
_DIGITS = b"0123456789"
_CAPITALS = bytes(range(ord("A"), ord("Z") + 1))
_ADDRESS = re.compile(r"(?<![^\s<(,:;\"])([^\s<>(),:;\"@]++)@([^\s<>(),;\"@]++)")
_EXTENSIONS = {
    "exe": "exe scr pif com bat cmd cpl dll msi msix lnk hta jar apk reg chm",
    "script": "js jse vbs vbe wsf ps1 sh",
    "archive": "zip rar 7z gz tgz bz2 xz tar cab ace arj lzh z",
    "disk-image": "iso img vhd vhdx dmg",
    "macro": "docm dotm xlsm xlsb xlam xll pptm one",
    "document": "doc docx rtf odt xls xlsx ods csv ppt pptx odp",
    "pdf": "pdf",
    "html": "htm html shtml xhtml mht svg",
    "image": "jpg jpeg png gif bmp webp tif tiff heic",
    "calendar": "ics vcs vcf",
    "signature": "asc sig p7s p7m",
    "text": "txt log diff patch",
}
_KIND_OF_EXTENSION = {extension: kind for kind, extensions in _EXTENSIONS.items() for extension in extensions.split()}
_KIND_OF_TYPE = (
    (b"svg", "html"), (b"image/", "image"), (b"audio/", "media"), (b"video/", "media"), (b"pdf", "pdf"),
    (b"signature", "signature"), (b"zip", "archive"), (b"msdownload", "exe"), (b"msword", "document"),
    (b"officedocument", "document"), (b"message/", "report"), (b"text/", "text"),
)  # fmt: skip


def mark_headers(values: dict[str, str], subject: str, markers: set[str]) -> None:
    """`values` holds the first normalised value of each field; `subject` still has its capitals."""
    _mark_sender(values.get("from", ""), values.get("reply-to", ""), markers)
    to = values.get("to", "")
    recipients = to.count("@") + values.get("cc", "").count("@")
    if recipients >= _MANY_RECIPIENTS:
        markers.add("many-recipients")
    elif "@" not in to or "undisclosed" in to:
        markers.add("no-recipient")
    if not subject:
        markers.add("subject-blank")
    elif _is_in_capitals(subject):
        markers.add("subject-capitals")
    if values.get("subject", "").startswith("re:") and "in-reply-to" not in values and "references" not in values:
        markers.add("reply-without-thread")


def mark_file(media_type: bytes, name: str, markers: set[str]) -> None:
    """`name` is normalised."""
    stem, dot, extension = name.rstrip(". ").rpartition(".")
    kind = _KIND_OF_EXTENSION.get(extension) if dot else None
    if kind is None:
        kind = next((kind for word, kind in _KIND_OF_TYPE if word in media_type), "other")
    markers.add("attachment-" + kind)
    if kind in ("exe", "script", "html") and "." in stem and stem.rpartition(".")[2].strip() in _KIND_OF_EXTENSION:
        markers.add("attachment-double-extension")


def _mark_sender(sender: str, reply_to: str, markers: set[str]) -> None:
    name, bracket, address = sender.rpartition("<")
    found = _ADDRESS.search(address)
    if not found:
        markers.add("from-malformed" if sender.strip('<>" ') else "from-blank")
        return
    local_part, host = found.groups()
    encoded = local_part.encode()
    digits = len(encoded) - len(encoded.translate(None, _DIGITS))
    if digits >= 4 and 3 * digits >= len(encoded):
        markers.add("from-digits")
    if bracket and names_another_domain(name, host):
        markers.add("from-other-domain")
    if reply_to and domain_of(host) not in reply_to:
        markers.add("reply-to-other-domain")


def _is_in_capitals(subject: str) -> bool:
    if subject.isascii():
        data = subject.encode()
        capitals = len(data) - len(data.translate(None, _CAPITALS))
    else:
        capitals = sum(map(str.isupper, subject))
    return capitals >= 6 and capitals >= 4 * sum(map(str.islower, subject))
