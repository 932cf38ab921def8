"""Asks Postfix's own postconf how Postfix is set up, and translates between its milter addresses and ours."""

import os
import re
import shlex
from argparse import ArgumentParser
from dataclasses import dataclass
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.programs import ask_program, find_program
from spamicity.protocol.sockets import ANY_HOST
from spamicity.settings.address import Address, TcpAddress, UnixAddress, parse_address

DEFAULT_QUEUE = Path("/var/spool/postfix")
_PARAMETERS = (
    "config_directory",
    "queue_directory",
    "mail_owner",
    "smtpd_milters",
    "milter_default_action",
    "milter_mail_macros",
    "milter_rcpt_macros",
    "milter_end_of_data_macros",
    "smtpd_sasl_auth_enable",
    "receive_override_options",
    "smtpd_proxy_filter",
    "content_filter",
    "non_smtpd_milters",
    "mailbox_command",
    "mailbox_transport",
    "local_transport",
    "virtual_transport",
)
_LOOPBACK_NAMES = {"localhost", "127.0.0.1", "::1"}
_FOR_OTHERS = ("smtp", "smtpd", "25", "submission", "587", "submissions", "smtps", "465")


@dataclass(frozen=True)
class Smtpd:
    """A service of master.cf that receives mail. `parameters` are main.cf's with its own -o options laid over."""

    name: str
    kind: str  # inet, or pass behind postscreen
    chrooted: bool
    parameters: dict[str, str]
    overridden: frozenset[str]

    @property
    def port(self) -> str:
        return self.name.rpartition(":")[2]

    @property
    def milters(self) -> list[str]:
        """The entries that it uses."""
        turned_off = "no_milters" in words_of(self.parameters["receive_override_options"])
        return [] if turned_off else milter_entries(self.parameters["smtpd_milters"])


@dataclass(frozen=True)
class PostfixConfig:
    parameters: dict[str, str]
    services: list[Smtpd]
    pipes: dict[str, str]  # the transports that run a command, each with its line

    @property
    def queue(self) -> Path:
        return Path(self.parameters["queue_directory"])

    @property
    def for_outside_mail(self) -> list[Smtpd]:
        """Submission and re-injection services often leave the filter out on purpose. These must not."""
        return [smtpd for smtpd in self.services if smtpd.port in ("smtp", "smtpd", "25")] or self.services[:1]

    @property
    def return_ports(self) -> list[Smtpd]:
        """The services that take mail back from a content filter."""
        filtered = any(smtpd.parameters["content_filter"] for smtpd in self.services)
        return [
            smtpd
            for smtpd in self.services
            if smtpd.port not in _FOR_OTHERS and not smtpd.parameters["content_filter"]
            if "content_filter" in smtpd.overridden
            or (filtered and smtpd.name.rpartition(":")[0].strip("[]") in _LOOPBACK_NAMES)
        ]

    @property
    def filters_through_a_pipe(self) -> bool:
        """Such a filter gives mail back with the sendmail command."""
        return any(smtpd.parameters["content_filter"].partition(":")[0] in self.pipes for smtpd in self.services)

    @property
    def milters_after_content_filter(self) -> list[str]:
        local = milter_entries(self.parameters["non_smtpd_milters"]) if self.filters_through_a_pipe else []
        return [*local, *(entry for smtpd in self.return_ports for entry in smtpd.milters)]

    def scans_after_content_filter(self, address: Address) -> bool:
        return any(is_meant_as(entry, address, self.queue) for entry in self.milters_after_content_filter)

    def has_milters_besides(self, address: Address) -> bool:
        lists = [smtpd.parameters["smtpd_milters"] for smtpd in self.services]
        lists += [self.parameters["smtpd_milters"], self.parameters["non_smtpd_milters"]]
        return any(milters_without(address, milters, self.queue) for milters in lists)


def add_postfix_option(parser: ArgumentParser) -> None:
    parser.add_argument("--postfix-config", metavar="DIR", type=Path, help="where main.cf is, if not the usual place")


def read_postfix(directory: Path | None) -> PostfixConfig | None:
    """None if no directory is named and this machine has no configured Postfix."""
    program = find_program("postconf")
    if program is None:
        if directory:
            raise SpamicityError(f"cannot read {directory}: Postfix's postconf is not installed")
        return None
    if directory is None:
        usual = os.environ.get("MAIL_CONFIG") or _postconf([program], "-d", "config_directory")["config_directory"]
        directory = Path(usual)
        if not (directory / "main.cf").exists():
            return None
    postconf = [program, "-c", str(directory.absolute())]
    parameters = _postconf(postconf, "-x", *_PARAMETERS)
    fields, options = _postconf(postconf, "-F"), _postconf(postconf, "-Px")
    services = []
    for key, command in fields.items():
        if key.endswith("/command") and command.split()[:1] == ["smtpd"]:
            service = key.removesuffix("command")
            own = {name.removeprefix(service): value for name, value in options.items() if name.startswith(service)}
            name, kind, chroot = (fields[service + field] for field in ("service", "type", "chroot"))
            services.append(Smtpd(name, kind, chroot == "y", parameters | own, frozenset(own)))
    commands = {key.split("/")[0]: value for key, value in fields.items() if key.endswith("/command")}
    pipes = {name: command for name, command in commands.items() if command.split()[:1] == ["pipe"]}
    return PostfixConfig(parameters, services, pipes)


def milter_entries(smtpd_milters: str) -> list[str]:
    """An entry is an address, or `{ address, option=value }`."""
    return re.findall(r"\{[^}]*\}|[^\s,]+", smtpd_milters)


def endpoint_of(entry: str) -> str:
    return re.split(r"[\s,]+", entry.strip("{} \t"))[0]


def address_of(entry: str, queue: Path, chrooted: bool) -> Address:
    scheme, _, path = endpoint_of(entry).partition(":")
    if scheme in ("unix", "local"):
        return UnixAddress(queue / (path.lstrip("/") if chrooted else path))
    return parse_address(endpoint_of(entry))


def words_of(value: str) -> list[str]:
    return value.replace(",", " ").split()


def spelled_for_postfix(address: Address, queue: Path) -> str:
    """A path from the queue directory works both in the chroot and outside it."""
    if isinstance(address, TcpAddress):
        return str(TcpAddress(ANY_HOST.get(address.host, address.host), address.port))
    return f"unix:{path_in_queue(address.path, queue) or address.path}"


def path_in_queue(path: Path, queue: Path) -> Path | None:
    path, queue = path.resolve(), queue.resolve()
    return path.relative_to(queue) if path.is_relative_to(queue) else None


def leads_to(entry: str, address: Address, queue: Path, chrooted: bool) -> bool:
    """Whether an smtpd with this entry in smtpd_milters would connect to the address."""
    scheme, _, rest = endpoint_of(entry).partition(":")
    if isinstance(address, UnixAddress):
        named = queue / (rest.lstrip("/") if chrooted else rest)
        return scheme in ("unix", "local") and named.resolve() == address.path.resolve()
    host, _, port = rest.rpartition(":")
    host, ours = host.strip("[]"), ANY_HOST.get(address.host, address.host)
    by_name = "localhost" in (host, ours) and {host, ours} <= _LOOPBACK_NAMES
    return scheme == "inet" and port == str(address.port) and (host == ours or by_name or address.host in ANY_HOST)


def milters_with(address: Address, smtpd_milters: str, queue: Path) -> str:
    """The value of smtpd_milters that keeps the other milters and has ours once, correctly spelled."""
    ours = spelled_for_postfix(address, queue)
    entries = [
        entry.replace(endpoint_of(entry), ours) if is_meant_as(entry, address, queue) else entry
        for entry in milter_entries(smtpd_milters)
    ]
    return ", ".join(dict.fromkeys(entries if ours in map(endpoint_of, entries) else [*entries, ours]))


def milters_without(address: Address, milters: str, queue: Path) -> str:
    return ", ".join(entry for entry in milter_entries(milters) if not is_meant_as(entry, address, queue))


def milters_with_action(address: Address, milters: str, queue: Path, action: str) -> str:
    """Gives ours a default_action of its own, since milter_default_action holds for every milter."""
    entries = milter_entries(milters)
    for index, entry in enumerate(entries):
        if is_meant_as(entry, address, queue):
            kept = words_of(re.sub(r"\s*=\s*", "=", entry.strip("{}")))
            options = [option for option in kept if not option.startswith("default_action=")]
            entries[index] = f"{{ {', '.join(options)}, default_action={action} }}"
    return ", ".join(entries)


def service_option(smtpd: Smtpd, parameter: str, value: str) -> str:
    """The arguments with which postconf gives one service a value of its own, which can hold no spaces."""
    value = re.sub(r"[\s,]+", ",", re.sub(r"\s*(=|})|(?<=[{=])\s+", r"\1", value.strip()))
    return "-P " + shlex.quote(f"{smtpd.name}/{smtpd.kind}/{parameter}={value}")


def is_meant_as(entry: str, address: Address, queue: Path) -> bool:
    endpoint = endpoint_of(entry)
    if isinstance(address, TcpAddress) and endpoint.startswith(f"inet:{address.port}@"):  # Sendmail's spelling
        return True
    return "spamicity" in endpoint or any(leads_to(entry, address, queue, chrooted) for chrooted in (False, True))


def _postconf(command: list[str], *options: str) -> dict[str, str]:
    lines = (line.partition(" =") for line in ask_program(*command, *options).decode(errors="replace").splitlines())
    return {name: value.strip() for name, _, value in lines}
