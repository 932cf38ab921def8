"""A private Dovecot that only checks passwords, so that a Postfix takes real SASL logins. Any name logs in."""

import subprocess
from contextlib import contextmanager

from spamicity.mailboxes.doveadm import dovecot_version
from tests.support.parts import need_program, need_root
from tests.support.postfix import PASSWORD, accepts_connections
from tests.support.site import free_port, wait_for
from tests.support.unprivileged import open_folder

_BY_VERSION = {
    "2.3": f"disable_plaintext_auth = no\npassdb {{\n  driver = static\n  args = password={PASSWORD}\n}}\n",
    "2.4": "dovecot_config_version = 2.4.0\ndovecot_storage_version = 2.4.0\nauth_allow_cleartext = yes\n"
    f"passdb static {{\n  password = {PASSWORD}\n}}\n",
}
_CONFIG = """\
base_dir = {folder}/run
state_dir = {folder}/run
log_path = {folder}/log
listen = 127.0.0.1
protocols =
ssl = no
auth_mechanisms = plain login
service auth {{
  inet_listener postfix {{
    port = {port}
  }}
}}
"""


@contextmanager
def sasl_settings():
    """Gives the lines of main.cf, for `Postfix(milter, **lines)`. Then `postfix.connect(login=NAME)` logs in."""
    need_root()
    program, port = need_program("dovecot"), free_port()
    with open_folder() as folder:
        config = folder / "dovecot.conf"
        config.write_text(_BY_VERSION[dovecot_version()] + _CONFIG.format(folder=folder, port=port))
        process = subprocess.Popen([program, "-F", "-c", config])
        try:
            wait_for(lambda: process.poll() is not None or accepts_connections(port), "Dovecot")
            assert process.poll() is None
            yield {
                "smtpd_sasl_auth_enable": "yes",
                "smtpd_sasl_type": "dovecot",
                "smtpd_sasl_path": f"inet:127.0.0.1:{port}",
                "smtpd_authorized_xclient_hosts": "127.0.0.1",
            }
        finally:
            process.terminate()
            process.wait()
