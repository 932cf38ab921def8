"""Whether mail is scored at all: the engine, its device, and the daemons that the mail server talks to."""

import struct
import time
from collections.abc import Iterator
from contextlib import closing, suppress

from spamicity.daemons.health.finding import CRITICAL, WARNING, Finding
from spamicity.daemons.lifecycle import LEAST_OPEN_FILES, MORE_OPEN_FILES
from spamicity.daemons.milter_driver import driver_in_use, warning_about
from spamicity.protocol.client import EngineClient, EngineError
from spamicity.protocol.sockets import connect
from spamicity.protocol.wire import Fields
from spamicity.settings.schema import Settings
from spamicity.store.locks import claimant
from spamicity.store.verdicts.faults import recent_faults

UNSCORED_SECONDS = 600
_MUCH_UNSCORED = 0.1
_PATIENCE_SECONDS = 3
_NEGOTIATION = struct.Struct("!IcIII")  # its length, O, the version, the actions and the steps
_OUR_ACTIONS = 0x39  # as the milter asks for them; no signer or virus scanner asks for just these
_ON_OPENCL = ("pfac", "shift-or-exact")

EngineState = Fields | EngineError


def ask_engine(settings: Settings) -> EngineState:
    try:
        with closing(EngineClient(settings.engine_socket, _PATIENCE_SECONDS)) as client:
            return client.status()
    except EngineError as error:
        return error


def check_engine(settings: Settings, engine: EngineState) -> Iterator[Finding]:
    if isinstance(engine, EngineError):
        if isinstance(engine.__cause__, PermissionError):
            raise engine.__cause__
        yield Finding("engine", CRITICAL, str(engine), f"all mail {_without_verdict(settings)}", _restart("engine"))


def check_milter(settings: Settings, engine: EngineState) -> Iterator[Finding]:
    if settings.fault_in("milter.listen"):
        return
    effect = "no mail is filtered: the mail server passes or defers it, as its milter_default_action says"
    if fault := _milter_fault(settings):
        yield Finding("milter", CRITICAL, fault, effect, _restart("milter"))
    elif unsafe := warning_about(driver_in_use(settings)):
        text, _, fix = unsafe.partition("; ")
        yield Finding("milter", WARNING, text, "the milter may crash, and mail then goes unfiltered", fix)


def check_spamd(settings: Settings, engine: EngineState) -> Iterator[Finding]:
    if address := settings.spamd.listen:
        try:
            connect(address, _PATIENCE_SECONDS).close()
        except (ConnectionError, FileNotFoundError, TimeoutError):
            effect = "mail that comes through spamc or Exim is not filtered"
            yield Finding("spamd", CRITICAL, f"spamd does not answer on {address}", effect, _restart("spamd"))


def check_unscored(settings: Settings, engine: EngineState) -> Iterator[Finding]:
    """It stays critical only while it goes on."""
    faults = recent_faults(settings.state_dir, time.time() - UNSCORED_SECONDS)
    if faults.unscored:
        is_much = faults.goes_on and faults.unscored >= _MUCH_UNSCORED * faults.mails
        text = (
            f"{faults.unscored:,} of the {faults.mails:,} mails of the last 10 minutes got no verdict ({faults.cause})"
        )
        fix = "`spamicity log --verdict none --since 10m` lists them, and `spamicity doctor` looks for the cause"
        yield Finding(
            "unscored", CRITICAL if is_much else WARNING, text, f"such mail {_without_verdict(settings)}", fix
        )


def check_device(settings: Settings, engine: EngineState) -> Iterator[Finding]:
    if isinstance(engine, EngineError):
        return
    effect = "mail gets the same verdicts, but more slowly"
    for name in engine["failed_devices"]:
        yield Finding("device", WARNING, f"the device {name!r} failed", effect, "`spamicity reload` tries it again")
    wants_opencl = settings.engine.device != "none" and engine["matcher"] in _ON_OPENCL
    if wants_opencl and engine["backend"] != "opencl" and not engine["failed_devices"]:
        fix = "install the GPU's driver or pocl-opencl-icd and restart the engine, or set engine.device to none"
        yield Finding("device", WARNING, "no OpenCL device is of use", effect, fix)


def check_open_files(settings: Settings, engine: EngineState) -> Iterator[Finding]:
    for name in ("engine", "milter"):
        with suppress(OSError, StopIteration):
            if (pid := claimant(settings.state_dir, name)) and (most := _most_open_files(pid)) < LEAST_OPEN_FILES:
                effect = "in a burst of mail, some may go unfiltered or be deferred"
                yield Finding("open-files", WARNING, f"the {name} may open only {most} files", effect, MORE_OPEN_FILES)


def mail_fault(settings: Settings) -> str:
    """For the site's other hosts: why this one filters no mail."""
    engine = ask_engine(settings)
    with suppress(OSError):
        for finding in (*check_engine(settings, engine), *check_milter(settings, engine)):
            if finding.level == CRITICAL and finding.check not in settings.health.ignore:
                return finding.text
    return ""


def _milter_fault(settings: Settings) -> str:
    """It only negotiates, which leaves no trace in any log."""
    address = settings.milter.listen
    try:
        with connect(address, _PATIENCE_SECONDS) as connection, connection.makefile("rb") as replies:
            connection.sendall(_NEGOTIATION.pack(13, b"O", 6, 0x1FF, 0x1FFFFF))
            reply = replies.read(_NEGOTIATION.size)
            with suppress(OSError):
                connection.sendall(b"\0\0\0\1Q")
    except PermissionError:
        raise
    except OSError as error:
        return f"the milter does not answer on {address} ({error.strerror or error})"
    is_ours = len(reply) == _NEGOTIATION.size and _NEGOTIATION.unpack(reply)[1:4:2] == (b"O", _OUR_ACTIONS)
    return "" if is_ours else f"what listens on {address} is not this filter's milter"


def _most_open_files(pid: int) -> int:
    with open(f"/proc/{pid}/limits") as limits:
        return next(int(line.split()[3]) for line in limits if line.startswith("Max open files"))


def _without_verdict(settings: Settings) -> str:
    return "is deferred" if settings.milter.on_error == "tempfail" else "is delivered unchecked, spam too"


def _restart(name: str) -> str:
    return f"run `systemctl restart spamicity-{name}`, or start `spamicity serve`"
