"""`spamicity match`: runs one matcher over the raw bytes of a file."""

import argparse
import codecs
import sys
from contextlib import suppress
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.match.matcher_names import MATCHERS
from spamicity.printable import printable
from spamicity.settings.load import load_settings

_LINES_AT_ONCE = 65_536


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--patterns", metavar="FILE", type=Path, required=True, help="one pattern a line, as it stands")
    parser.add_argument(
        "--encoding", metavar="NAME", help="of the patterns, such as windows-1252, to seek them in UTF-8"
    )
    parser.add_argument("--matcher", choices=MATCHERS, help="default: the setting engine.matcher")
    parser.add_argument("file", metavar="FILE", help="the file to search; - is standard input")
    parser.epilog = "Prints offset<TAB>pattern for each match. Offsets count bytes from 0."


def run(arguments: argparse.Namespace) -> int:
    from spamicity.match.matcher import PatternSet
    from spamicity.match.matchers import open_matcher

    engine = load_settings(arguments.config).engine
    patterns = read_patterns(arguments.patterns, arguments.encoding)
    text = sys.stdin.buffer.read() if arguments.file == "-" else Path(arguments.file).read_bytes()
    _compare_encodings(patterns, text, arguments.patterns)
    matcher = open_matcher(arguments.matcher or engine.matcher, PatternSet.unweighted(patterns), engine.device)
    matches = matcher.find(text)
    for first in range(0, len(matches.offsets), _LINES_AT_ONCE):
        part = slice(first, first + _LINES_AT_ONCE)
        pairs = zip(matches.offsets[part].tolist(), matches.patterns[part].tolist(), strict=True)
        sys.stdout.buffer.write(b"".join([b"%d\t%s\n" % (offset, patterns[index]) for offset, index in pairs]))
    return 0


def read_patterns(path: Path, encoding: str | None = None) -> list[bytes]:
    """Without line ends, empty lines and repeats. A file in a named encoding, or marked as UTF-16, gives UTF-8."""
    content = path.read_bytes()
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = encoding or ("utf-32" if content.startswith(codecs.BOM_UTF32_LE) else "utf-16")
    try:
        content = (content.decode(encoding).encode() if encoding else content).removeprefix(codecs.BOM_UTF8)
    except LookupError:
        raise SpamicityError(f"there is no encoding {encoding}; name one such as windows-1252") from None
    except UnicodeError:
        raise SpamicityError(f"{path}: this is not {encoding} text; save it as UTF-8") from None
    patterns = list(dict.fromkeys(filter(None, content.splitlines())))
    if not patterns:
        raise SpamicityError(f"{path}: there are no patterns; write one a line")
    return patterns


def _compare_encodings(patterns: list[bytes], text: bytes, path: Path) -> None:
    """Bytes are compared, so a letter in one encoding never matches itself in another."""
    if text.isascii():
        return
    if _is_utf8(text):
        if legacy := [pattern for pattern in patterns if not _is_utf8(pattern)]:
            warning = f"{path}: {_shown(legacy[0])} is not UTF-8, as the text is, so it is sought as raw bytes"
            print(f"spamicity: {warning}; give the code page, as in --encoding windows-1252", file=sys.stderr)
        return
    for pattern in patterns:
        with suppress(UnicodeError):
            if not pattern.isascii() and pattern.decode().encode("windows-1252") in text:
                warning = f"the text has {_shown(pattern)} in Windows-1252, where this UTF-8 pattern does not match"
                print(f"spamicity: {warning}; convert the text with iconv", file=sys.stderr)
                return


def _is_utf8(data: bytes) -> bool:
    return data.decode(errors="ignore").encode() == data


def _shown(pattern: bytes) -> str:
    return f"'{printable(pattern[:60].decode(errors='backslashreplace'))}'"
