"""The systemd units. Each is the shipped one, with its sandbox opened just as far as these settings need."""

import grp
import re
import sys
from contextlib import suppress
from pathlib import Path

from spamicity.admin.snippets.installation import SHIPPED_PROGRAM, account, command_line
from spamicity.errors import SpamicityError
from spamicity.mailboxes.stores import takes_dovecot
from spamicity.settings.address import Address, TcpAddress, UnixAddress
from spamicity.settings.database_url import parameters_of, paths_in
from spamicity.settings.schema import SYSTEM_STATE_DIR, Settings
from spamicity.shipped import shipped_file

GPU_GROUPS = ("render", "video")
_HOMES = ("/home", "/root", "/run/user")
_TEMPORARY = ("/tmp", "/var/tmp")
_SECRETS = ("/etc/shadow", "/etc/shadow-", "/etc/gshadow", "/etc/gshadow-", "/etc/ssh", "/root/.ssh", "/var/backups")
_FIRST_FREE_PORT = 1024
_SITE = "spamicity-site.service"
_RECALL, _RECALL_SOCKET = "spamicity-recall@.service", "spamicity-recall.socket"
_HIDDEN_AS_SHIPPED = Path("/etc/spamicity/database")


def unit_files(settings: Settings) -> dict[str, str]:
    units = {path.name: path.read_text() for path in sorted(shipped_file("systemd").glob("spamicity*"))}
    listeners: dict[str, tuple[Address | None, str | None]] = {
        "engine": (UnixAddress(settings.engine_socket), settings.engine.socket_group),
        "milter": (settings.milter.listen, settings.milter.socket_group),
        "http": (settings.http.listen, None),
        "spamd": (settings.spamd.listen, None),
        "site": (None, None),
        "retrain": (None, None),
    }
    for_database, secrets = _database_paths(settings)
    hiding = [f"InaccessiblePaths={_quoted(f'-{path}')}" for path in secrets]
    for name, (address, group) in listeners.items():
        unit = f"spamicity-{name}.service"
        text = _with_lines(units[unit], _to_listen(address, group, settings))
        text = _opened(text, for_database) if unit == _SITE else _with_lines(text, hiding)
        units[unit] = _opened(_fitted(text, settings), _paths_used(settings, address))
    units["spamicity-engine.service"] = _with_lines(units["spamicity-engine.service"], _to_reach_gpus(settings))
    units[_RECALL] = _with_lines(_fitted(units[_RECALL], settings), hiding)
    units[_RECALL_SOCKET] = _recall_socket(units[_RECALL_SOCKET], settings)
    if settings.training.mailboxes:
        units["spamicity-retrain.service"] = _reading_mailboxes(units["spamicity-retrain.service"], settings)
    return units


def _recall_socket(unit: str, settings: Settings) -> str:
    user, group = account(settings)
    unit = unit.replace("SocketUser=spamicity\nSocketGroup=spamicity\n", f"SocketUser={user}\nSocketGroup={group}\n")
    path = str(settings.http.recall_socket or "").replace("%", "%%")
    return re.sub("(?m)^ListenStream=.*", lambda _: f"ListenStream={path}", unit) if path else unit


def _database_paths(settings: Settings) -> tuple[list[Path], list[Path]]:
    """What `spamicity site` opens to connect, and those of them that are still to be hidden from the other units."""
    if not (database := settings.site.database):
        return [], []
    used = [database.file] if database.file else []
    secrets = used.copy()
    with suppress(SpamicityError):  # `doctor` says what is wrong with the file
        used += paths_in(url := database.read())
        secrets += [Path(path) for name, path in parameters_of(url).items() if name in ("passfile", "sslkey")]
    return (
        [spelling for path in used for spelling in (path, path.resolve())],
        [path for path in secrets if path.is_absolute() and not path.is_relative_to(_HIDDEN_AS_SHIPPED)],
    )


def _reading_mailboxes(unit: str, settings: Settings) -> str:
    """Mail is closed even to its owner's group, so no membership would do: it takes the right to read any file."""
    mailboxes = list(settings.training.mailboxes)
    places = [spelling for path in mailboxes for spelling in (path, path.resolve())]
    unit = _opened(unit, [*places, *filter(None, [settings.training.dovecot_config])])
    hidden = "InaccessiblePaths=" + " ".join(f"-{path}" for path in _SECRETS)
    if not any(takes_dovecot(str(path)) for path in mailboxes):
        unit = unit.replace("CapabilityBoundingSet=\n", "CapabilityBoundingSet=CAP_DAC_READ_SEARCH\n")
        return _with_lines(unit, ["AmbientCapabilities=CAP_DAC_READ_SEARCH", hidden])
    # doveadm starts as root, becomes each mail's user and updates the indexes.
    # systemd would hand a StateDirectory to the unit's user, and the state must stay the filter's.
    unit = re.sub(r"(?m)^(User|Group|(State|Cache)Directory(Mode)?|Environment)=.*\n", "", unit)
    unit = unit.replace("CapabilityBoundingSet=\n", "CapabilityBoundingSet=CAP_DAC_READ_SEARCH CAP_SETUID CAP_SETGID\n")
    writable = [f"ReadWritePaths={_quoted(str(path))}" for path in (settings.state_dir, *mailboxes)]
    return _with_lines(unit, [*writable, hidden])


def _fitted(unit: str, settings: Settings) -> str:
    user, group = account(settings)
    command = " ".join(_quoted(word).replace("$", "$$") for word in command_line(settings))
    unit = unit.replace(f"ExecStart={SHIPPED_PROGRAM}", f"ExecStart={command}")
    unit = unit.replace("User=spamicity\nGroup=spamicity\n", f"User={user}\nGroup={group}\n")
    if settings.state_dir == SYSTEM_STATE_DIR:
        return unit
    writable = f"ReadWritePaths={_quoted(str(settings.state_dir))}\n"
    return unit.replace("StateDirectory=spamicity\nStateDirectoryMode=0750\n", writable)


def _to_reach_gpus(settings: Settings) -> list[str]:
    """A unit that names a group which does not exist cannot start."""
    user, lacking = account(settings)[0], []
    for name in GPU_GROUPS:
        with suppress(KeyError):
            lacking += [] if user in grp.getgrnam(name).gr_mem else [name]
    return [f"SupplementaryGroups={' '.join(lacking)}"] if lacking else []


def _to_listen(address: Address | None, group: str | None, settings: Settings) -> list[str]:
    if isinstance(address, TcpAddress) and address.port < _FIRST_FREE_PORT:
        return ["CapabilityBoundingSet=CAP_NET_BIND_SERVICE", "AmbientCapabilities=CAP_NET_BIND_SERVICE"]
    if not isinstance(address, UnixAddress):
        return []
    lines, directory = [f"SupplementaryGroups={group}"] if group else [], address.path.parent
    # systemd takes over a RuntimeDirectory, so only one that is plainly ours is left to it.
    if re.fullmatch(r"(/var)?/run/spamicity[\w-]*", str(directory)):
        return [*lines, f"RuntimeDirectory={directory.name}", "RuntimeDirectoryPreserve=yes"]
    return lines if directory == settings.state_dir else [*lines, f"ReadWritePaths={_quoted(f'-{directory}')}"]


def _with_lines(unit: str, lines: list[str]) -> str:
    added = "".join(f"{line}\n" for line in lines if line not in unit.splitlines())
    return unit.replace("\n\nNoNewPrivileges=", f"\n{added}\nNoNewPrivileges=")


def _paths_used(settings: Settings, address: Address | None) -> list[Path]:
    code = [Path(command_line(settings)[0]), Path(sys.executable), Path(sys.prefix), Path(__file__)]
    named = [*settings.named_files, settings.state_dir, settings.engine_socket]
    named += [address.path] if isinstance(address, UnixAddress) else []
    return [spelling for path in code + named for spelling in (path, path.resolve())]


def _opened(unit: str, paths: list[Path]) -> str:
    if any(path.is_relative_to(home) for path in paths for home in _HOMES):
        unit = unit.replace("ProtectHome=yes", "ProtectHome=read-only")
    if any(path.is_relative_to(folder) for path in paths for folder in _TEMPORARY):
        unit = unit.replace("PrivateTmp=yes", "ReadWritePaths=/tmp")
    return unit


def _quoted(word: str) -> str:
    """As systemd.syntax(7) has it."""
    word = word.replace("%", "%%")
    return word if re.fullmatch(r"[\w@%+=:,./-]+", word) else '"' + re.sub(r'(["\\])', r"\\\1", word) + '"'
