"""Unicode's data on which characters can be taken for others (UTS #39), as far as they look like ASCII."""

import json
import unicodedata
from functools import cache
from importlib.util import find_spec
from pathlib import Path

# Unicode likens these to small capitals or to nothing, but in a word of Latin letters they pass.
_ALSO = dict(zip("кптьηκτχω", "kntbnktxw", strict=True))


@cache
def ascii_twins() -> dict[str, str]:
    """The ASCII letter or digit that each other character resembles."""
    package = find_spec("confusable_homoglyphs")  # importing it would load every table that it has
    assert package and package.origin
    table = json.loads(Path(package.origin).with_name("confusables.json").read_bytes())
    twins = {}
    for prototype in filter(_is_ascii_alphanumeric, table):
        for entry in table[prototype]:
            twin = entry["c"].strip("\u200e")  # the marks that set off a right-to-left letter
            if len(twin) == 1 and not twin.isascii():
                twins[twin] = "I" if prototype == "l" and unicodedata.category(twin) == "Lu" else prototype
    return twins | _ALSO


def _is_ascii_alphanumeric(text: str) -> bool:
    return len(text) == 1 and text.isascii() and text.isalnum()
