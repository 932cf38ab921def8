"""Renders HTML to the text that a recipient sees, by a real HTML parser wherever that is safe.

The HTML standard's algorithm is quadratic in nesting, in the attributes of one tag, and in formatting elements
left open, which it copies into every later block: 14 KB can cost 360 MB. Such a page takes the linear reader.
"""

import re

from spamicity.mail.html.style import Page, any_name

_MAX_TAGS = 6000  # a long newsletter has half as many
_MAX_MERGED_TAGS = 40
_MAX_COPIES = 300_000  # elements and attributes, at about 150 bytes each
_SMALL_PAGE = 24 << 10  # characters: too few for a tag whose attributes take long to compare

# Exactly as the standard tokenises, but refusing a "<", so that no tag can hide inside what is taken for another.
_SPACE = r"\t\n\f\r "
_ATTRIBUTE = rf"""[{_SPACE}/]*+[^{_SPACE}/<>][^{_SPACE}/<>=]*+[{_SPACE}]*+
    (?:=[{_SPACE}]*+(?:"[^"<]*+"|'[^'<]*+'|(?!["'])[^{_SPACE}<>]*+)|(?!=))"""
_ATTRIBUTES = rf"(?:{_ATTRIBUTE}){{0,64}}+[{_SPACE}/]*+"
_FLAGS = re.VERBOSE | re.ASCII
_ONE_ATTRIBUTE = re.compile(_ATTRIBUTE, _FLAGS)
_ODD_TAG = re.compile(rf"<[a-zA-Z][^{_SPACE}/<>]*+{_ATTRIBUTES}(?!>|\Z)", _FLAGS)
_MERGED_TAG = re.compile(f"<{any_name(('html', 'body'))}")  # the attributes of all of these go to one element
_FORMATTING = ("a", "b", "big", "code", "em", "font", "i", "nobr", "s", "small", "strike", "strong", "tt", "u")
_FORMATTING_TAG = re.compile(rf"<{any_name(_FORMATTING)}[{_SPACE}/]{_ATTRIBUTES}>?", _FLAGS)


def render(source: str, markers: set[str], careful: bool = False) -> Page:
    """`careful` keeps the page from native code."""
    if careful or not is_safe_to_parse(source):
        from spamicity.mail.html.stream import render_stream

        return render_stream(source, markers)
    from spamicity.mail.html.tree import render_tree

    return render_tree(source, markers)


def is_safe_to_parse(source: str) -> bool:
    tags = source.count("<")
    if tags > _MAX_TAGS:
        return False
    if len(source) > _SMALL_PAGE and (_ODD_TAG.search(source) or len(_MERGED_TAG.findall(source)) > _MAX_MERGED_TAGS):
        return False
    if len(source) // 2 * tags <= _MAX_COPIES:
        return True
    formatting = set(_FORMATTING_TAG.findall(source))
    if not all(tag[-1] == ">" for tag in formatting):
        return False
    # At most one link and three equal elements of another kind stay open. An attribute takes two characters or more.
    others = [tag for tag in formatting if tag[1] not in "aA"]
    if (65 + 3 * sum(map(len, others)) // 2) * tags <= _MAX_COPIES:
        return True
    link = max((len(_ONE_ATTRIBUTE.findall(tag, 1)) for tag in formatting if tag[1] in "aA"), default=0)
    return (link + 3 * sum(len(_ONE_ATTRIBUTE.findall(tag, 1)) for tag in others)) * tags <= _MAX_COPIES
