"""`backup` and `restore`: the whole state in one file."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from spamicity import __version__
from spamicity.admin.daemons import DAEMONS
from spamicity.admin.log_text import local_time, print_notice
from spamicity.admin.terminal import Problems, note
from spamicity.errors import SpamicityError
from spamicity.printable import printable
from spamicity.settings.load import load_despite_faults
from spamicity.settings.schema import Settings
from spamicity.settings.shared_hashes import setting_hashes
from spamicity.store.backup.contents import SETTINGS
from spamicity.store.backup.restoring import checked_label, restore
from spamicity.store.backup.writing import back_up
from spamicity.store.files import require_owner
from spamicity.store.ledger.connection import ledger_path, open_ledger
from spamicity.store.locks import claimant
from spamicity.store.models import ModelStore


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="the backup, which is a tar file compressed with gzip")


def run_backup(arguments: Namespace) -> int:
    settings, problems = load_despite_faults(arguments.config, [], print_notice), Problems()
    if not settings.state_dir.is_dir():
        raise SpamicityError(f"{settings.state_dir} does not exist, so there is nothing to back up")
    require_owner(settings.state_dir)
    label = {"version": __version__, "host": settings.site.host_name, "settings": setting_hashes(settings)}
    counts = back_up(settings.state_dir, arguments.file, label, _settings_files(settings), problems)
    size = f"{arguments.file.stat().st_size / 1e6:,.1f} MB"
    print(
        printable(
            f"Wrote {arguments.file} ({size}): {_contents(settings)}, the log, and {counts['kept']:,} kept mails."
        )
    )
    print("It holds mail, the settings and the key to the correspondents: keep it private.")
    return problems.exit_status


def run_restore(arguments: Namespace) -> int:
    settings = load_despite_faults(arguments.config, [], print_notice)
    with arguments.file.open("rb") as file:
        label = checked_label(file)
        require_owner(settings.state_dir)
        if running := [name for name in DAEMONS if claimant(settings.state_dir, name)]:
            advice = "stop the filter first (systemctl stop spamicity.target)"
            raise SpamicityError(f"these daemons are using {settings.state_dir}: {', '.join(running)}; {advice}")
        replaced = restore(settings.state_dir, file, lambda: note("Waiting for another command to finish..."))
    print(
        printable(f"Restored the backup of {label['host']} from {local_time(label['created'])}: {_contents(settings)}.")
    )
    if replaced:
        print(f"The state that it replaces is now in {replaced}; delete that when you are sure.")
    ours = setting_hashes(settings)
    if differing := sorted(name for name, value in label["settings"].items() if ours.get(name, value) != value):
        print(f"Verdicts may differ, because these settings are not as they were then: {', '.join(differing)}.")
        print(f"The settings of that time are in {settings.state_dir / SETTINGS}.")
    print("Next: systemctl start spamicity.target")
    return 0


def _settings_files(settings: Settings) -> dict[str, bytes]:
    """Of two lists with one name, the later gets a number."""
    files: dict[str, bytes] = {}
    for number, path in enumerate(settings.own_files):
        files[f"{number}-{path.name}" if path.name in files else path.name] = path.read_bytes()
    return files


def _contents(settings: Settings) -> str:
    with open_ledger(ledger_path(settings.state_dir)) as ledger:
        learned = "{ham:,} ham and {spam:,} spam".format(**ledger.counts())
    return f"{learned}, the model {ModelStore(settings.state_dir).history()[-1]}"
