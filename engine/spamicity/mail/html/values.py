"""The lengths and colours of CSS. Each function takes lower case, and gives None for what it does not understand."""

import colorsys
import re
from functools import cache

import cython

TRANSPARENT = 1 << 24  # any other colour is 0xRRGGBB

_NUMBER = r"[+-]?(?:\d{1,20}(?:\.\d{1,20})?|\.\d{1,20})(?:e[+-]?\d{1,2})?"
_QUANTITY = re.compile(rf"({_NUMBER})([a-z]*|%)", re.ASCII)
_PIXELS = {
    "": 1, "px": 1, "pt": 4 / 3, "pc": 16, "in": 96, "cm": 96 / 2.54, "mm": 96 / 25.4, "q": 96 / 101.6,
    "em": 16, "rem": 16, "ex": 8, "ch": 8, "vw": 10, "vh": 8, "vmin": 8, "vmax": 10, "%": 6,
}  # fmt: skip
_HEX = re.compile(r"#?([0-9a-f]{6})|#([0-9a-f]{3,4}|[0-9a-f]{8})")
_FUNCTION = re.compile(r"(rgb|hsl)a?\(([^()]*)\)")
_SEPARATOR = re.compile(r"[\s,/]+")


def quantity(value: str) -> tuple[float, str] | None:
    """A number and its unit."""
    digits: cython.Py_ssize_t = 0
    while digits < len(value) and "0" <= value[digits] <= "9":
        digits += 1
    if 0 < digits < 20 and (unit := value[digits:]) in _PIXELS:  # the usual case, without a pattern
        return float(value[:digits]), unit
    if not digits and not value.startswith((".", "-", "+")):
        return None
    match = _QUANTITY.fullmatch(value)
    return (float(match[1]), match[2]) if match else None


def pixels(value: str) -> float | None:
    """Relative units are taken at their usual size in a mail."""
    found = quantity(value)
    return found[0] * _PIXELS[found[1]] if found and found[1] in _PIXELS else None


def fraction(value: str, whole: float = 1) -> float | None:
    """A percentage, or a number out of `whole`, between 0 and 1."""
    found = quantity(value)
    if not found or found[1] not in ("", "%"):
        return None
    return min(1.0, max(0.0, found[0] / (100 if found[1] else whole)))


def colour(value: str) -> tuple[int, float] | None:
    """A colour and its opacity."""
    if value == "transparent":
        return TRANSPARENT, 0.0
    if len(value) == 7 and value[0] == "#" and not value[1:].strip("0123456789abcdef"):
        return int(value[1:], 16), 1.0
    if match := _HEX.fullmatch(value if value.startswith("#") else _named_colours().get(value, value)):
        digits = match[1] or match[2]
        if len(digits) < 6:
            digits = "".join([digit * 2 for digit in digits])
        return int(digits[:6], 16), int(digits[6:] or "ff", 16) / 255
    match = _FUNCTION.fullmatch(value)
    arguments = _SEPARATOR.split(match[2].strip()) if match else []
    if not match or len(arguments) not in (3, 4):
        return None
    channels = _from_hsl(*arguments[:3]) if match[1] == "hsl" else [fraction(each, 255) for each in arguments[:3]]
    known = [round(255 * channel) for channel in channels if channel is not None]
    opacity = fraction(arguments[3]) if len(arguments) == 4 else 1.0
    return (int.from_bytes(known), opacity) if len(known) == 3 and opacity is not None else None


def _from_hsl(hue: str, saturation: str, lightness: str) -> list[float | None]:
    angle, strength, light = quantity(hue), fraction(saturation, 100), fraction(lightness, 100)
    if angle is None or angle[1] not in ("", "deg") or strength is None or light is None:
        return []
    return list(colorsys.hls_to_rgb(angle[0] / 360 % 1, light, strength))


@cache
def _named_colours() -> dict[str, str]:
    import webcolors

    return {name: webcolors.name_to_hex(name) for name in webcolors.names()}
