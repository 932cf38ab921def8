"""Checks the running filter from outside: the engine, its device, the milter and the other listeners."""

import os
import shlex
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from spamicity import __version__
from spamicity.admin.checks.finding import Finding, failure, ok, warning
from spamicity.admin.checks.gpu import check_gpus
from spamicity.admin.checks.milter_probe import (
    SENDER,
    Answer,
    NotAMilter,
    Session,
    send_message,
    split_message,
)
from spamicity.admin.checks.permissions import describe
from spamicity.admin.checks.state import diagnosis
from spamicity.daemons.milter_driver import driver_in_use, warning_about
from spamicity.errors import SpamicityError
from spamicity.policy.envelope import Envelope
from spamicity.policy.lists import sender_rule
from spamicity.protocol.client import EngineClient, EngineDown, EngineError
from spamicity.protocol.sockets import connect
from spamicity.protocol.wire import Fields
from spamicity.settings.address import Address, TcpAddress, UnixAddress
from spamicity.settings.schema import Settings
from spamicity.shipped import shipped_file
from spamicity.store.locks import claimant
from spamicity.store.verdicts.entry import DOCTOR_QUEUE_ID

_PATIENCE_SECONDS = 5
_ON_OPENCL = ("pfac", "shift-or-exact")
# From ranges that are never routed. Nothing connects to them: they are only named to the milter.
_CLIENTS = ("192.0.2.1", "198.51.100.1", "203.0.113.1", "198.18.0.1", "240.0.0.1")
_AS_ROOT = "sudo spamicity doctor"


def check_engine(settings: Settings) -> Iterator[Finding]:
    try:
        status = _engine_status(settings)
    except EngineDown as error:
        yield failure(str(error), *_how_to_start("engine", UnixAddress(settings.engine_socket)))
        return
    except EngineError as error:
        yield failure(str(error), _AS_ROOT if isinstance(error.__cause__, PermissionError) else _restart("engine"))
        return
    yield ok(f"process {status['pid']} answers on {describe(settings.engine_socket)}")
    if status["version"] != __version__:
        yield warning(f"it is version {status['version']}, but {__version__} is installed", _restart("engine"))
    if Path(status["state_dir"]).resolve() != settings.state_dir.resolve():
        yield failure(f"it uses {status['state_dir']}, so training here would not reach it", _restart("engine"))


def check_device(settings: Settings) -> Iterator[Finding]:
    """The engine's own device if it runs, since its user and sandbox may see other devices than we do."""
    status: Fields = {}
    with suppress(EngineError):
        status = _engine_status(settings)
    status = status or _try_device(settings)
    seen, failed = status.get("devices", []), status.get("failed_devices", [])
    on_opencl = settings.engine.device != "none" and settings.engine.matcher in _ON_OPENCL
    for name in failed:
        yield warning(f"{name} failed and was set aside", "see the engine's log; `spamicity reload` tries it again")
    if "problem" in status:
        yield failure(status["problem"], "install the device's OpenCL driver, or set engine.device to auto")
    elif status["backend"] != "opencl" and on_opencl:
        text = "no OpenCL device is of use, so the slower NumPy matcher scores mail"
        yield warning(text, "apt-get install pocl-opencl-icd, or the GPU's driver", _restart("engine"))
    else:
        yield ok(f"{status['device']} (backend {status['backend']})")
    if on_opencl and settings.engine.device != "cpu" and "devices" in status:
        untold = [{**each, "problem": None} if each["name"] in failed else each for each in seen]
        yield from check_gpus(untold, status["pid"])


def check_milter(settings: Settings) -> Iterator[Finding]:
    address, gtube = settings.milter.listen, shipped_file("config/gtube.eml").read_bytes()
    try:
        with connect(address, settings.milter.timeout + _PATIENCE_SECONDS) as connection:
            answer = send_message(connection, *split_message(gtube), Session(_unlisted_client(settings)))
    except (NotAMilter, TimeoutError, ConnectionResetError, BrokenPipeError):
        fix = f"if another program has that address, change milter.listen; otherwise {_restart('milter')}"
        yield failure(f"what listens on {address} does not answer as a milter", fix)
    except OSError as error:
        yield _unreachable("milter", address, error)
    else:
        yield _judge_answer(answer, settings)
    if unsafe := warning_about(driver_in_use(settings)):
        yield warning(*unsafe.split("; "))
    if isinstance(address, TcpAddress) and not address.loopback:
        fix = "let a firewall admit only your mail servers, or listen on 127.0.0.1"
        yield warning(f"{address} is open to the network, and the milter protocol has no login", fix)


def check_listeners(settings: Settings) -> Iterator[Finding]:
    for name, address in (("http", settings.http.listen), ("spamd", settings.spamd.listen)):
        if address:
            try:
                connect(address, _PATIENCE_SECONDS).close()
            except OSError as error:
                yield _unreachable(name, address, error)
            else:
                yield ok(f"{name} takes connections on {address}")


def _unlisted_client(settings: Settings) -> str:
    unlisted = (each for each in _CLIENTS if not sender_rule(settings.policy, Envelope(client=each, sender=SENDER)))
    return next(unlisted, _CLIENTS[0])


def _judge_answer(answer: Answer, settings: Settings) -> Finding:
    address, why = settings.milter.listen, f"`spamicity log --queue-id {DOCTOR_QUEUE_ID}` or the milter's log says why"
    driver = f"({driver_in_use(settings)} driver)"
    if answer.outcome.startswith("5"):
        return ok(f"GTUBE through {address} was rejected: {answer.outcome} {driver}")
    if "X-Spamicity" not in answer.headers and _milter_is_away(settings):
        text = f"another milter answers on {address} (OpenDKIM often has port 8891), or ours uses another state_dir"
        return failure(text, "give milter.listen an address of its own", _restart("milter"))
    if "X-Spamicity" not in answer.headers:
        fate = "deferred" if answer.outcome.startswith("4") else "passed unscanned"
        fix = f"see that the engine runs and that the milter's user can write to {settings.engine_socket}"
        return failure(f"GTUBE through {address} was {fate}: the milter got no verdict from the engine", fix)
    if "observed" in answer.headers["X-Spamicity"].split():
        return ok(f"GTUBE through {address} was scored, and passed because of policy.observe {driver}")
    if answer.headers.get("X-Spam-Flag") == "YES":
        return ok(f"GTUBE through {address} was tagged as spam {driver}")
    return failure(f"GTUBE through {address} passed as ham", f"narrow policy.allow or set policy.tag_above; {why}")


def _milter_is_away(settings: Settings) -> bool:
    """False where we cannot tell, as when the milter runs on another machine."""
    address = settings.milter.listen
    if isinstance(address, TcpAddress) and not address.loopback:
        return False
    try:
        return claimant(settings.state_dir, "milter") is None
    except OSError:
        return False


def _unreachable(name: str, address: Address, error: OSError) -> Finding:
    text = f"cannot connect to {name}.listen, {address}: {error.strerror or error}"
    return (
        failure(text, _AS_ROOT) if isinstance(error, PermissionError) else failure(text, *_how_to_start(name, address))
    )


def _how_to_start(name: str, address: Address) -> list[str]:
    steps = [f"systemctl restart spamicity-{name}, or spamicity serve"]
    if name != "engine" and isinstance(address, UnixAddress) and not address.path.parent.is_dir():
        directory = shlex.quote(str(address.path.parent))
        steps.insert(0, f"install -d -o FILTER_USER -g MAIL_SERVER_GROUP -m 2750 {directory}")
    return steps


def _restart(name: str) -> str:
    return f"restart the {name} (systemctl restart spamicity-{name})"


def _engine_status(settings: Settings) -> Fields:
    with closing(EngineClient(settings.engine_socket, _PATIENCE_SECONDS)) as client:
        return client.status()


def _try_device(settings: Settings) -> Fields:
    from spamicity.match.matcher import PatternSet
    from spamicity.match.matchers import device_report, open_matcher

    try:
        matcher = open_matcher(settings.engine.matcher, PatternSet.unweighted([b"spam"]), settings.engine.device)
    except SpamicityError as error:
        outcome = {"problem": diagnosis(error, "")[0]}
    else:
        outcome = {"backend": matcher.backend, "device": matcher.device}
    return {**outcome, "devices": device_report(), "pid": os.getpid()}
