"""The commands from `setup postfix` put a trial where it sees a content filter's verdict."""

import os

from tests.support.doctor import run_fix
from tests.support.letters import letter
from tests.support.postfix import Postfix
from tests.support.site import free_port, wait_for


def test_the_milter_sees_each_mail_once_with_the_content_filters_mark(trained):
    trained.configure(engine={"device": "none"}, policy={"observe": True})
    back = free_port()
    # In place of amavis, Postfix's own SMTP client marks the mail on its way to the return port.
    postfix = Postfix(
        content_filter=f"amavis:[127.0.0.1]:{back}", marking="regexp:{{/^Subject:/ PREPEND X-Spam-Flag: YES}}"
    )
    master_cf = postfix.config_dir / "master.cf"
    master_cf.write_text(
        f"{master_cf.read_text()}amavis unix - - n - - smtp -o smtp_header_checks=$marking\n"
        f"127.0.0.1:{back} inet n - n - - smtpd -o content_filter= -o receive_override_options=no_milters"
        " -o myhostname=back.example.net\n"
    )
    os.utime(master_cf, (0, 0))
    _, step = trained.run("setup", "postfix", "--postfix-config", postfix.config_dir).stdout.splitlines()
    run_fix(step.removeprefix("# ").partition(" && postfix ")[0])
    os.utime(master_cf, (0, 0))
    trained.start()
    with postfix:
        assert postfix.send(letter("ham"))[0] == 250
        (message,) = wait_for(postfix.delivered, "the mail")
    assert message["X-Spam-Flag"] == "YES" and len(message.get_all("X-Spamicity")) == 1
    (entry,) = wait_for(lambda: trained.json("log"), "the log")
    assert (entry["verdict"], entry["other_verdict"]) == ("ham", "spam")
