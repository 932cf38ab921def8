"""What a site's rules can look at in a mail. Free of imports, as settings hold it."""

from typing import NamedTuple

PARTS = ("text", "html", "link", "file-name")
SHOWN_TEXT = "shown-text"  # `text` without what may be hidden
HEADER = "header"
HEADER_FORMS = ("address", "name", "raw")
WHOLE_HEADER = "*"


class Place(NamedTuple):
    part: str  # one of PARTS, SHOWN_TEXT or HEADER
    field: bytes = b""  # its name in lower case, or WHOLE_HEADER
    form: str = ""  # one of HEADER_FORMS, or empty for the decoded value
