"""`ledger backup` and `ledger restore`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from spamicity.settings.load import load_settings
from spamicity.store.files import require_owner
from spamicity.store.ledger import ledger_path, open_ledger
from spamicity.store.ledger_backup import back_up, restore
from spamicity.store.locks import locked


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("action", choices=("backup", "restore"))
    parser.add_argument("file", metavar="FILE", type=Path)


def run(arguments: Namespace) -> int:
    state_dir = load_settings(arguments.config).state_dir
    require_owner(state_dir)
    if arguments.action == "backup":
        back_up(state_dir, arguments.file)
        print(f"Wrote {_size(state_dir)} to {arguments.file}. It holds mail: keep it private.")
        return 0
    with locked(state_dir, "retrain"), locked(state_dir, "models"):
        replaced = restore(state_dir, arguments.file)
    print(f"Restored {_size(state_dir)}. Run `spamicity retrain` to train on it.")
    if replaced:
        print(f"The ledger that it replaces is now {replaced}; delete that when you are sure.")
    return 0


def _size(state_dir: Path) -> str:
    with open_ledger(ledger_path(state_dir)) as ledger:
        return "{ham:,} ham and {spam:,} spam".format(**ledger.counts())
