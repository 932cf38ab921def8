"""Seeded random pages that mix the ways to hide and show text. Every word on a page is different."""

import random
from string import ascii_lowercase

_UNITS = "px pt pc in cm mm q em rem ex ch % vw vh vmin lh cap".split()  # noqa: SIM905
_NUMBERS = ("0", "0.0", ".01", ".1", ".3", "1", "2", "+3", "1e1", "12", "100", "-1", "-900", "-1e4")
_SIZED = (
    "font-size:{}", "font:{} serif", "font:bold {}/1 serif", "font-size:calc({} + 9px)", "font-size:max({},1px)",
    "height:{};overflow:hidden", "max-width:{};overflow:hidden", "max-height:{};overflow:hidden;padding:9px",
    "position:relative;left:{}", "position:absolute;top:{}", "left:{}", "text-indent:{}", "margin-left:{}",
    "margin:0 0 0 {}", "line-height:{}",
)  # fmt: skip
_PLAIN = (
    "display:none", "display:block", "display:inline", "visibility:hidden", "visibility:visible", "font-size:0",
    "font-size:16px", "color:#fff", "color:#000", "background:#000", "background:#fff", "opacity:0", "opacity:1",
)  # fmt: skip
_ODD = (
    "display:nonsense", "display:contents", "display:flex", "display:table-column", "DISPLAY :NONE", "display:/**/none",
    r"d\69splay:none", "dis/**/play:none", "display:none none", "display:revert", "all:initial", "all:unset",
    "--a:none;display:var(--a)", "display:var(--b,block)", "visibility:collapse", "visibility:inherit", "opacity:50%",
    "opacity:.05", "filter:opacity(0)", "filter:invert(1)", "clip-path:inset(100%)", "clip-path:inset(0)",
    "clip:rect(0,0,0,0)", "position:absolute;clip:rect(0,0,0,0)", "transform:scale(0)", "transform:scale(0.9)",
    "scale:0", "zoom:.01", "zoom:9", "content-visibility:hidden", "color:transparent", "color:fff", "color:ffffff",
    "color:rgb(100% 100% 100%)", "color:hsl(0 0% 100%)", "color:oklch(1 0 0)", "color:#0000", "color:currentcolor",
    "color:white;text-shadow:0 0 1px #000", "color:#fff;-webkit-text-fill-color:#000", "background:navy", "color:navy",
    "-webkit-text-fill-color:transparent", "background:linear-gradient(#000,#000)", "background:rgba(0,0,0,.6)",
    "font-family:'a;display:none'", "background:url(a;display:none)", "font-size:smaller", "font-size:xx-small",
    "height:0;overflow:hidden;min-height:2em", "width:0;overflow:clip", "letter-spacing:-9px", "mso-hide:all",
)  # fmt: skip
_SIMPLE = (".a", ".b", ".c", ".d", "#e", "p", "span")
_INTRICATE = (
    "div.a", ".a.b", ".A", "*.c", "[class=a]", "[class~=b]", "[title]", "[title^=x]", "p:first-child", ".b:last-child",
    ":not(.a)>span", ":is(.a,.c)", ":where(.d)", ".a:hover", "div:has(>.b)", ":nth-child(2)", ".c::before", r".\61",
    ".d:nonsense", ".a,", "td", "b", ":root .b",
)  # fmt: skip
_QUERIES = (
    "print", "screen", "all", "not print", "not screen", "only screen and (max-width:600px)", "(min-width:601px)",
    "(min-width:1px)", "(max-width:0)", "(width>40em)", "(min-width:9000px)", "screen,print", "nonsense", "(color)",
    "(prefers-color-scheme:dark)", "(orientation:portrait)", "print and (max-width:600px)",
)  # fmt: skip
_AT_RULES = ("@supports (display:grid)", "@supports not (display:grid)", "@layer a", "@container (width>0)", "@unknown")
_NESTING = ("div", "div", "p", "span", "span", "b", "table")
_LOOSE = (
    *_NESTING, "a", "font", "td", "tr", "li", "ul", "h1", "h2", "dd", "form", "button", "center", "caption", "details",
    "noscript", "template", "object", "svg", "body", "x-y", "xmp", "small", "label", "nobr",
)  # fmt: skip
_ATTRIBUTES = ("hidden", "color=white", "bgcolor=black", "text=white", "size=1", "title='<!--'", 'title="a>b"', "/")
_STRAY = ("<!-->", "<!-- a --!>", "<!--[if mso]>", "<![endif]-->", "</>", "<?a>", "</p>", "<br>", "<![CDATA[ ]]>")

KINDS = ("units", "selectors", "media", "properties", "markup", "mixed")


def random_page(kind, seed):
    return _Writer(kind, seed).page()


class _Writer:
    def __init__(self, kind, seed):
        self._kind, self._chance = kind, random.Random(f"{kind} {seed}")

    def page(self):
        doctype = self._chance.choice(["", "<!doctype html>"])
        body = "".join(self._element(depth=3) for _ in range(8))
        sheets = "".join(self._sheet() for _ in range(2))
        return doctype + (sheets + body if self._chance.random() < 0.8 else body + sheets)

    def _mixes(self, kind, share=1.0):
        return self._kind in (kind, "mixed") and self._chance.random() < share

    def _words(self):
        words = ("".join(self._chance.choices(ascii_lowercase, k=7)) for _ in range(self._chance.randint(1, 4)))
        return f" {' '.join(words)} "

    def _declaration(self):
        choose = self._chance.choice
        if self._mixes("units", 0.6):
            declaration = choose(_SIZED).format(choose(_NUMBERS) + choose(_UNITS))
        else:
            declaration = choose(_ODD if self._mixes("properties", 0.7) else _PLAIN)
        return declaration + choose(["", "", "", "!important", " ! IMPORTANT"])

    def _declarations(self):
        return ";".join(self._declaration() for _ in range(self._chance.randint(1, 2)))

    def _selector(self):
        choose = self._chance.choice
        if not self._mixes("selectors"):
            return choose(_SIMPLE)
        first, last = choose(_SIMPLE + _INTRICATE), choose(_SIMPLE + _INTRICATE)
        return last if self._chance.random() < 0.4 else first + choose([" ", " ", ">", " + ", "~", ","]) + last

    def _sheet(self):
        rules = []
        for _ in range(3):
            rule = f"{self._selector()}{{{self._declarations()}}}"
            while self._mixes("media", 0.5):
                prelude = self._chance.choice([*_AT_RULES, *(f"@media {query}" for query in _QUERIES)])
                rule = f"{prelude}{{{rule}}}"
            rules.append(rule)
        media = f' media="{self._chance.choice(_QUERIES)}"' if self._mixes("media", 0.4) else ""
        return f"<style{media}>{''.join(rules)}</style>"

    def _element(self, depth):
        chance = self._chance
        name = chance.choice(_LOOSE if self._mixes("markup") else _NESTING)
        attributes = [f'class="{" ".join(chance.sample("abcd", chance.randint(1, 2)))}"'] * (chance.random() < 0.4)
        attributes += [f'style="{self._declarations()}"'] * (chance.random() < 0.4)
        attributes += [chance.choice(["id=e", "title=xy"])] * (chance.random() < 0.15)
        attributes += [chance.choice(_ATTRIBUTES)] * self._mixes("markup", 0.3)
        inner = "".join(self._element(depth - 1) for _ in range(chance.randint(0, 2) if depth else 0))
        end = f"</{name}>"
        if self._mixes("markup", 0.3) and name not in ("template", "xmp"):
            end = chance.choice(["", f"</{chance.choice(_LOOSE)}>", chance.choice(_STRAY) + end])
        cell = "<tr><td>" if name == "table" and not self._mixes("markup", 0.5) else ""
        return f"<{name} {' '.join(attributes)}>{cell}{self._words()}{inner}{self._words()}{end}"
