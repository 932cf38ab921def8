"""The site's hosts as this one last saw them, so that `status` never waits for the database."""

import json
import re
from pathlib import Path
from typing import Any, NamedTuple

from spamicity.printable import printable
from spamicity.store.files import write_atomically
from spamicity.store.owner import as_owner
from spamicity.store.site_progress import make_site_directory, site_directory

SILENT_SECONDS = 60  # a host reports every few seconds
_MOST_NAMES, _LONGEST_TEXT = 200, 400
_NAME = re.compile(r"[\w.+-]{1,80}", re.ASCII)


class Report(NamedTuple):
    """What a host says of itself."""

    version: str
    model: str
    clock_ahead: float  # of the database's, in seconds
    backlogs: dict[str, int]  # by exchange
    problems: dict[str, str]  # by exchange
    settings: dict[str, str]  # a hash by name
    mail_fault: str = ""  # why it filters no mail


class KnownHost(NamedTuple):
    name: str
    silent_for: float  # seconds, when the list was read
    has_twin: bool  # another machine uses its name
    report: Report


class HostList(NamedTuple):
    read_at: float = 0.0  # by this host's clock
    hosts: tuple[KnownHost, ...] = ()


def checked_report(given: Any) -> Report:
    """From JSON's values. Raises ValueError. Fields that a later release adds are passed over."""
    try:
        report = Report._make((Report._field_defaults | given)[name] for name in Report._fields)
        tables: list[dict[str, Any]] = [report.backlogs, report.problems, report.settings]
        names = (report.version, report.model, *report.settings.values(), *(name for each in tables for name in each))
        if (
            max(map(len, tables)) <= _MOST_NAMES
            and all(map(_NAME.fullmatch, names))
            and abs(report.clock_ahead) < 1e11
            and all(type(count) is int and 0 <= count < 1 << 50 for count in report.backlogs.values())
        ):
            problems = {name: printable(text[:_LONGEST_TEXT]) for name, text in report.problems.items()}
            return report._replace(problems=problems, mail_fault=printable(report.mail_fault[:_LONGEST_TEXT]))
    except (TypeError, KeyError, AttributeError):
        pass
    raise ValueError("a field is missing or not valid")


def write_hosts(state_dir: Path, known: HostList) -> None:
    hosts = [host._asdict() | {"report": host.report._asdict()} for host in known.hosts]
    with as_owner(state_dir):
        make_site_directory(state_dir)
        write_atomically(_path(state_dir), json.dumps({"read_at": known.read_at, "hosts": hosts}).encode())


def read_hosts(state_dir: Path) -> HostList:
    """Empty if none has been read, or the file is damaged."""
    try:
        with as_owner(state_dir):
            content = _path(state_dir).read_bytes()
        given = json.loads(content)
        hosts = (KnownHost(**host | {"report": checked_report(host["report"])}) for host in given["hosts"])
        return HostList(float(given["read_at"]), tuple(hosts))
    except (OSError, ValueError, TypeError, KeyError):
        return HostList()


def _path(state_dir: Path) -> Path:
    return site_directory(state_dir) / "hosts.json"
