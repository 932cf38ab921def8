"""Debian's rspamd as a milter on loopback, which judges a mail by a marker in its text.

Of the stock modules it loads only those named, so it has no remote map or list and fetches nothing. Its one name server
is a loopback socket that is held here, and never answers.
"""

import json
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.support.letters import letter
from tests.support.milter_client import through_milter
from tests.support.parts import need_program
from tests.support.postfix import accepts_connections
from tests.support.site import free_port, wait_for

# Put one into the text of a mail to get that action. Without any, the mail is ham. rspamd also rejects GTUBE.
ADD_HEADER, REWRITE_SUBJECT, REJECT = "qzaddheader", "qzrewritesubject", "qzreject"

_CONFIG = """
options {{
    pidfile = "{folder}/rspamd.pid";
    filters = "regexp";
    disable_hyperscan = true;
    url_tld = "{folder}/suffixes";
    local_addrs = "192.168.0.0/16";
    dns {{ nameserver = ["127.0.0.1:{dns}"]; timeout = 1ms; retransmits = 1; }}
}}
lang_detection {{ languages = "{folder}/languages"; }}
logging {{ type = "console"; level = "warning"; }}
actions {{ add_header = 6; rewrite_subject = 10; reject = 15; }}
regexp {{
    MARKED_ADD_HEADER {{ re = "/{add_header}/M"; score = 7; }}
    MARKED_REWRITE_SUBJECT {{ re = "/{rewrite_subject}/M"; score = 11; }}
    MARKED_REJECT {{ re = "/{reject}/M"; score = 20; }}
}}
modules {{ {modules} }}
milter_headers {{
    use = {use};
    skip_local = false;
    {milter_headers}
}}
worker "rspamd_proxy" {{
    bind_socket = "127.0.0.1:{port}";
    count = 1;
    milter = yes;
    upstream "local" {{ default = yes; self_scan = yes; }}
}}
{more}
"""


@contextmanager
def rspamd_milter(use=(), milter_headers="", more="", modules=()):
    """Gives its address for `smtpd_milters`. By default it adds what Debian's does: `X-Spam: Yes`, and to spam only.

    `use` names routines of its module milter_headers, such as "x-spam-status", and `milter_headers` holds other lines
    of that section. `more` holds whole sections, and `modules` names the Lua modules that those need.
    """
    program, port = need_program("rspamd"), free_port()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="rspamd-")))
        name_server = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        name_server.bind(("127.0.0.1", 0))
        (folder / "languages").mkdir()  # the stock tables of languages and suffixes take seconds to load
        (folder / "languages" / "en.json").symlink_to("/usr/share/rspamd/languages/en.json")
        (folder / "suffixes").write_text("com\nnet\norg\n")
        (folder / "rspamd.conf").write_text(
            _CONFIG.format(
                folder=folder,
                port=port,
                dns=name_server.getsockname()[1],
                add_header=ADD_HEADER,
                rewrite_subject=REWRITE_SUBJECT,
                reject=REJECT,
                modules=" ".join(f'path = "$PLUGINSDIR/{name}.lua";' for name in ("milter_headers", *modules)),
                milter_headers=milter_headers,
                use=json.dumps(list(use)),
                more=more,
            )
        )
        places = [f"--var={name}={folder}" for name in ("LOCAL_CONFDIR", "DBDIR", "RUNDIR", "LOGDIR")]
        command = [program, "--no-fork", "--insecure", "--config", folder / "rspamd.conf", *places]
        log = stack.enter_context((folder / "log").open("wb"))
        process = stack.enter_context(subprocess.Popen(command, cwd=folder, stdout=log, stderr=log))
        stack.callback(process.terminate)

        def listens():
            assert process.poll() is None, (folder / "log").read_text(errors="replace")
            return accepts_connections(port)

        wait_for(listens, "rspamd")
        through_milter(port, letter("ham"))  # the port opens before the worker answers
        yield f"inet:127.0.0.1:{port}"
