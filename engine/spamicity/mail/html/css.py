"""The little of CSS that decides whether text can be seen, and whether it is red."""

import re
from collections.abc import Iterator
from typing import NamedTuple

Colour = tuple[int, int, int]
UNKNOWN: Colour = (-999, -999, -999)  # a picture, or a colour that is not understood: it contrasts with any other
TRANSPARENT: Colour = (999, 999, 999)

_NAMED = {
    "white": "ffffff", "snow": "fffafa", "ivory": "fffff0", "ghostwhite": "f8f8ff", "whitesmoke": "f5f5f5",
    "black": "000000", "gray": "808080", "grey": "808080", "silver": "c0c0c0", "red": "ff0000", "crimson": "dc143c",
    "maroon": "800000", "blue": "0000ff", "navy": "000080", "green": "008000", "yellow": "ffff00",
}  # fmt: skip
_HEX = re.compile(r"#?([0-9a-f]{6})(00)?|#([0-9a-f]{3})(0)?")
_RGB = re.compile(r"rgba?\(\s*(\d{1,3})[\s,]+(\d{1,3})[\s,]+(\d{1,3})(?:[\s,/]+(\d?\.?\d{1,9}))?\s*\)")
_LENGTH = re.compile(r"(-?\d{0,9}\.?\d{1,9})(px|pt|r?em|%|)")
_PIXELS = {"": 1, "px": 1, "pt": 1.33, "em": 16, "rem": 16, "%": 0.16}
_DECLARATION = re.compile(
    r"(?:^|;)\s*+(display|visibility|opacity|color|background(?:-color|-image)?|font(?:-size)?|overflow(?:-[xy])?"
    r"|(?:max-)?(?:height|width)|position|left|top|right|text-indent|margin-(?:left|top)|clip|transform)\s*+:([^;!]*+)"
)
_COMMENT = re.compile(r"/\*.*?(?:\*/|\Z)", re.DOTALL)
_BRACES = re.compile(r"([{}])")
_SIMPLE_SELECTOR = re.compile(r"[a-z0-9]*+(?:[.#][\w-]++)?")
_CLASS_OR_ID = re.compile(r"[.#][\w-]++")
_DISPLAYED = re.compile(r"display\s*+:\s*+(?!none)")
_MAX_DECLARATIONS = 1000  # characters for one selector
_OFF_SCREEN = -500  # pixels
_LEGIBLE = 3  # pixels


class Style(NamedTuple):
    """What an element sets. None leaves a property as it is inherited."""

    removed: bool | None = None  # with all that it holds
    invisible: bool | None = None
    tiny: bool | None = None
    colour: Colour | None = None
    background: Colour | None = None


def parse_style(declarations: str) -> Style:
    """`declarations` is in lower case. The last of a property counts."""
    if "/*" in declarations:
        declarations = _COMMENT.sub("", declarations)
    found = {name: value.strip() for name, value in _DECLARATION.findall(declarations)}
    if not found:
        return Style()
    size = found.get("font-size") or found.get("font")
    visibility = found.get("visibility")
    colour = found.get("color")
    return Style(
        _is_removed(found) or (False if "display" in found else None),
        visibility in ("hidden", "collapse") if visibility else None,
        _is_tiny(size) if size else None,
        parse_colour(colour) if colour and colour != "inherit" else None,
        _background(found),
    )


def parse_colour(value: str) -> Colour:
    if value == "transparent":
        return TRANSPARENT
    if match := _HEX.fullmatch(_NAMED.get(value, value)):
        red, green, blue = bytes.fromhex(match[1] or "".join(digit * 2 for digit in match[3]))
        return TRANSPARENT if match[2] or match[4] else (red, green, blue)
    if match := _RGB.fullmatch(value):
        return TRANSPARENT if match[4] and float(match[4]) < 0.1 else (int(match[1]), int(match[2]), int(match[3]))
    return UNKNOWN


def blends_in(colour: Colour, background: Colour) -> bool:
    if colour == TRANSPARENT:
        return True
    distance = abs(colour[0] - background[0]) + abs(colour[1] - background[1]) + abs(colour[2] - background[2])
    return distance <= 36 and colour != UNKNOWN  # #f3f3f3 on white is the darkest grey that cannot be read


def is_red(colour: Colour) -> bool:
    return colour[0] >= 190 and colour[1] <= 70 and colour[2] <= 70


def parse_sheet(sheet: str) -> tuple[dict[str, str], bool]:
    """The declarations for each selector of the form tag, .class, #id or tag.class, and whether any other rule sets
    a background. What a conditional or more intricate rule displays is taken to be seen."""
    rules: dict[str, str] = {}
    displayed = []
    unknown_background = False
    for selector, text, conditional in _rules(sheet):
        if not conditional and _SIMPLE_SELECTOR.fullmatch(selector):
            rules[selector] = f"{rules.get(selector, '')};{text}"[-_MAX_DECLARATIONS:]
            continue
        unknown_background = unknown_background or (not conditional and "background" in text)
        if "display" in text and _DISPLAYED.search(text):
            displayed += _CLASS_OR_ID.findall(selector)[-1:]
    for selector in displayed:
        rules[selector] = (
            rules.get(selector, "")[-_MAX_DECLARATIONS:] + ";display:block;max-height:none;overflow:visible"
        )
    return rules, unknown_background


def _rules(sheet: str) -> Iterator[tuple[str, str, bool]]:
    """Each selector, its declarations, and whether it applies on some screens only."""
    pieces = _BRACES.split(_COMMENT.sub("", sheet.lower()).replace("<!--", "").replace("-->", ""))
    opened: list[str] = []
    for text, brace in zip(pieces[::2], pieces[1::2], strict=False):
        if brace == "{":
            opened.append(text.rpartition(";")[2].strip())
        elif opened:
            selectors = opened.pop()
            conditional = bool(opened) and opened[-1] not in ("@media screen", "@media all", "@media only screen")
            for selector in selectors.split(",", 50):
                yield selector.strip(), text[-_MAX_DECLARATIONS:], conditional


def _pixels(value: str | None) -> float | None:
    match = _LENGTH.match(value) if value else None
    return float(match[1]) * _PIXELS[match[2]] if match else None


def _is_tiny(size: str) -> bool | None:
    pixels = _pixels(size)
    if pixels is not None and pixels < _LEGIBLE:
        return pixels >= 0
    return None if size.endswith(("%", "inherit")) or (size.endswith("em") and not size.endswith("rem")) else False


def _is_removed(found: dict[str, str]) -> bool:
    for name, value in found.items():
        if name == "display":
            if value == "none":
                return True
        elif name == "opacity":
            opacity = _pixels(value.removesuffix("%"))
            if opacity is not None and opacity < 0.1:
                return True
        elif name.endswith(("height", "width")):
            clipped = "hidden" in (found.get("overflow"), found.get("overflow-x"), found.get("overflow-y"))
            if clipped and (pixels := _pixels(value)) is not None and pixels <= 1:
                return True
        elif name in ("text-indent", "margin-left", "margin-top") or (
            name in ("left", "top", "right") and "position" in found
        ):
            if (_pixels(value) or 0) <= _OFF_SCREEN:
                return True
        elif name in ("clip", "transform") and value.startswith(("rect(0", "rect(1px", "scale(0)")):
            return True
    return False


def _background(found: dict[str, str]) -> Colour | None:
    if found.get("background-image", "none") != "none":
        return UNKNOWN
    value = found.get("background-color") or found.get("background")
    if not value or value in ("none", "inherit"):
        return None
    colour = parse_colour(value)
    return None if colour == TRANSPARENT else colour
