"""`serve`, the daemons that it runs, and `reload`."""

import os
import shlex
import signal
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from spamicity.errors import SpamicityError
from spamicity.settings.load import load_settings
from spamicity.settings.schema import Settings
from spamicity.shipped import shipped_file

DAEMONS = ("engine", "milter", "http", "spamd", "site")


def run_serve(arguments: Namespace) -> int:
    from spamicity.daemons.http.access import read_token
    from spamicity.daemons.lifecycle import begin
    from spamicity.daemons.supervisor import supervise
    from spamicity.protocol.sockets import listening

    settings = load_settings(arguments.config)
    if settings.http.listen:
        read_token(settings)
    names = ["engine"]  # it starts first and stops last, so the others always find it
    for name in ("milter", "http", "spamd"):
        if address := getattr(settings, name).listen:
            with listening(address, f"{name}.listen"):  # a taken port is reported before anything else is said
                names.append(name)
    if settings.site.database:
        names.append("site")
    begin("serve")
    config = ["--config", str(settings.source)] if settings.source else []
    groups = [{f"the {name}": ["spamicity", name, *config]} for name in names]
    return supervise(groups, on_ready=lambda: print(_welcome(settings), flush=True))


def run_engine(arguments: Namespace) -> int:
    from spamicity.daemons.engine.lifecycle import run_engine

    run_engine(load_settings(arguments.config))
    return 0


def run_milter(arguments: Namespace) -> int:
    from spamicity_milter.lifecycle import run_milter

    return run_milter(load_settings(arguments.config))


def run_http(arguments: Namespace) -> int:
    settings = load_settings(arguments.config)
    if settings.http.listen is None:
        return _nothing_to_run("http.listen")
    from spamicity.daemons.http.lifecycle import run_http

    run_http(settings)
    return 0


def run_spamd(arguments: Namespace) -> int:
    settings = load_settings(arguments.config)
    if settings.spamd.listen is None:
        return _nothing_to_run("spamd.listen")
    from spamicity.daemons.spamd.lifecycle import run_spamd

    run_spamd(settings)
    return 0


def configure_site(parser: ArgumentParser) -> None:
    parser.add_argument("--remove", metavar="HOST", help="take a host that has left off the site's list, and exit")


def run_site(arguments: Namespace) -> int:
    settings = load_settings(arguments.config)
    if arguments.remove is not None:
        return _remove_host(settings, arguments.remove)
    if settings.site.database is None:
        return _nothing_to_run("site.database")
    from spamicity.daemons.site import run_site

    return run_site(settings)


def run_reload(arguments: Namespace) -> int:
    from spamicity.admin.checks.named_files import file_faults
    from spamicity.admin.checks.permissions import owner_of
    from spamicity.policy.warnings import settings_warnings
    from spamicity.store.locks import claimant

    settings = load_settings(arguments.config)  # a bad file is reported here, not only in the daemons' log
    running = {name: pid for name in DAEMONS if (pid := claimant(settings.state_dir, name))}
    if not running:
        raise SpamicityError(f"nothing is running on {settings.state_dir}")
    for owner in {owner_of(Path(f"/proc/{pid}")) for pid in running.values()}:
        if fault := next(file_faults(settings.own_files, owner), None):
            raise SpamicityError(f"nothing was reloaded, as {fault.text}; {fault.fix[0]}")
    for pid in running.values():
        os.kill(pid, signal.SIGHUP)
    print(f"The settings are valid. Reloading: {', '.join(running)}.")
    if settings.site.database or "site" in running:
        print("A change to site.database or site.host takes a restart: systemctl restart spamicity.target")
    for warning in settings_warnings(settings):
        print(f"warning: {warning}", file=sys.stderr)
    return 0


def _remove_host(settings: Settings, name: str) -> int:
    from spamicity.protocol.site_client import ask_site

    if settings.site.database is None:
        raise SpamicityError("site.database is off here; run this on a host that is still in the site")
    answer, _ = ask_site(settings.state_dir, "remove host", {"name": name})
    print(f"Took {name} off the list of hosts. Its reports and its log entries stay.")
    if not answer["was_silent"]:
        print("It was in contact within the last minute, and will be listed again unless its site.database is off.")
    return 0


def _nothing_to_run(setting: str) -> int:
    """Success, so that the systemd unit can always be enabled."""
    from spamicity.daemons.lifecycle import notify

    print(f"{setting} is off: nothing to run.", file=sys.stderr)
    notify("READY=1")
    return 0


def _welcome(settings: Settings) -> str:
    program = sys.argv[0] if os.path.basename(sys.argv[0]) == "spamicity" else f"{sys.executable} -m spamicity"
    command = f"{program} --config {shlex.quote(str(settings.source))}" if settings.source else program
    return f"""
spamicity is running. Add these lines to Postfix's main.cf and run `postfix reload`:

    smtpd_milters = {settings.milter.listen}
    milter_default_action = {settings.milter.on_error}

In another terminal, try it and train it:

    {command} check {shlex.quote(str(shipped_file("config/gtube.eml")))}
    {command} retrain --mailboxes /var/vmail
    {command} retrain --spam PATH --ham PATH    # or from mail that you have sorted
"""
