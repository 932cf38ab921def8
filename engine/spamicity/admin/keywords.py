"""`spamicity keywords`: the active model as a keyword list that an administrator can edit and load."""

import argparse
import sys
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.settings.load import load_settings


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", nargs="?", default="-", help="where to write (default: standard output)"
    )
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")
    parser.epilog = "Load the list with `spamicity retrain --method static --keywords FILE`."


def run(arguments: argparse.Namespace) -> int:
    from spamicity.model.keywords.writing import keyword_list_text
    from spamicity.store.models import ModelStore

    model = ModelStore(load_settings(arguments.config).state_dir).active()
    text = keyword_list_text(model).encode()
    if arguments.file == "-":
        sys.stdout.buffer.write(text)
    else:
        path = Path(arguments.file)
        if not arguments.force and path.is_file() and path.read_bytes() not in (b"", text):
            raise SpamicityError(f"{path} exists, and may hold your own edits; name another file, or give --force")
        path.write_bytes(text)
        print(f"Wrote {len(model.pattern_set.patterns):,} keywords to {arguments.file}.")
    return 0
