"""`spamicity match`: runs one matcher over the raw bytes of a file."""

import argparse
import codecs
import sys
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.match.names import MATCHERS
from spamicity.settings.load import load_settings

_LINES_AT_ONCE = 65_536


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--patterns", metavar="FILE", type=Path, required=True, help="one pattern a line, as it stands")
    parser.add_argument("--matcher", choices=MATCHERS, help="default: the setting engine.matcher")
    parser.add_argument("file", metavar="FILE", help="the file to search; - is standard input")
    parser.epilog = "Prints offset<TAB>pattern for each match. Offsets count bytes from 0."


def run(arguments: argparse.Namespace) -> int:
    from spamicity.match.matcher import PatternSet
    from spamicity.match.matchers import open_matcher

    engine = load_settings(arguments.config).engine
    patterns = read_patterns(arguments.patterns)
    text = sys.stdin.buffer.read() if arguments.file == "-" else Path(arguments.file).read_bytes()
    matcher = open_matcher(arguments.matcher or engine.matcher, PatternSet.unweighted(patterns), engine.device)
    matches = matcher.find(text)
    for first in range(0, len(matches.offsets), _LINES_AT_ONCE):
        part = slice(first, first + _LINES_AT_ONCE)
        pairs = zip(matches.offsets[part].tolist(), matches.patterns[part].tolist(), strict=True)
        sys.stdout.buffer.write(b"".join([b"%d\t%s\n" % (offset, patterns[index]) for offset, index in pairs]))
    return 0


def read_patterns(path: Path) -> list[bytes]:
    """Without line ends, empty lines and repeats. A file that is marked as UTF-16 gives its patterns in UTF-8."""
    content = path.read_bytes().removeprefix(codecs.BOM_UTF8)
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        try:
            content = content.decode("utf-16").encode()
        except UnicodeDecodeError:
            raise SpamicityError(f"{path}: it starts as UTF-16 but is not; save it as UTF-8") from None
    patterns = list(dict.fromkeys(filter(None, content.splitlines())))
    if not patterns:
        raise SpamicityError(f"{path}: there are no patterns; write one a line")
    return patterns
