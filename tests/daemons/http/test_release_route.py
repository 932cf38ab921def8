"""An unknown outcome and a second hold, at the web service's route and on its page."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from spamicity.store.kept import Copy, KeptMail
from tests.support.fronts import WITH_TOKEN, FrontSite
from tests.support.letters import letter
from tests.support.page import opened
from tests.support.postfix import Postfix
from tests.support.releasing import smtp_server
from tests.support.site import wait_for
from tests.support.verdicts import make_entry, write_log

ANN = "ann@example.net"
FIRST, SECOND = (f"{queue_id}.{int(time.time()) * 10**6}" for queue_id in ("0A1B2C3D4E", "4F2A1C0B7E"))


@pytest.fixture(scope="module")
def site(tmp_path_factory, trained_state):
    folder = tmp_path_factory.mktemp("site")
    with FrontSite(folder, trained_state, spamd={"listen": "off"}, kept={"max_age": "1d"}) as site:
        for name in (FIRST, SECOND):
            KeptMail(site.state_dir).add(
                name, Copy("reject", "", "", [ANN], True, letter("ham", headers=["X-Hold: 1"]))
            )
        write_log(site.state_dir, [make_entry(action="reject", kept=SECOND, recipients=[ANN], evidence=())])
        yield site.start()


def release_to(site, port, **kept):
    site.reload_all(kept={"release_to": f"127.0.0.1:{port}", **kept})


def test_a_killed_helper_leaves_the_outcome_unknown(site):
    route = f"/v1/kept/{FIRST}/release"
    with smtp_server() as server, ThreadPoolExecutor() as pool:
        release_to(site, server.port)
        server.may_answer.clear()
        asked = pool.submit(site.post, route, None, WITH_TOKEN)
        wait_for(lambda: server.mails, "the mail")
        (helper,) = site.processes("desk:perform")
        helper.kill()
        server.may_answer.set()
        for status, cause in (asked.result().refusal, site.post(route, None, WITH_TOKEN).refusal):
            assert status == 502 and "unknown whether" in cause
        assert len(server.mails) == 1
        answer = site.post(f"{route}?again=true", None, WITH_TOKEN).json
        assert answer == {"recipients": [ANN], "refused": {}, "remark": "", "warning": ""}
        assert site.post(f"{route}?again=true", None, WITH_TOKEN).status == 409 and len(server.mails) == 2


def test_the_page_offers_to_send_again_and_shows_the_warning(site, browser):
    page = opened(browser, site)
    page.unlock()
    page.open_entry(site, "4F2A1C0B7E")
    assert "Send again" not in page.texts(".opened button")
    with smtp_server() as server:
        release_to(site, server.port)
        server.replies["."] = None
        page.click(f"Release to {ANN}")
        page.wait_for("#said", "may have been delivered")
    page.wait_for(".release", f"{ANN} may have it")
    page.look("unconfirmed")
    assert "outcome of its release is unknown" in site.run("log", "--queue-id", "4F2A1C0B7E").stdout
    with Postfix(header_checks="regexp:{ {/^X-Hold:/ HOLD} }") as postfix:
        release_to(site, postfix.port, postfix_config=str(postfix.config_dir))
        page.click("Send again")
        page.wait_for(".opened .notice", "holds it too")
        assert postfix.queued("hold") == 1
        wait_for(lambda: "Send again" not in page.texts(".opened button"), "the button to go")
