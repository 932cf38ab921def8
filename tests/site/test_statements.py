"""Reports, list entries and erasures on their way from one host to the others."""

from tests.support.letters import letter
from tests.support.site import wait_for


def test_a_report_corrects_mail_on_another_running_host(new_host):
    one, two = new_host("one").start("site"), new_host("two").start("site")
    message = letter("ham", 1)
    assert two.check(message)["verdict"] == "ham"
    one.run("learn", "--spam", "-", stdin=message)
    one.run("deny", "bulk.example")
    wait_for(lambda: two.json("deny"), "the entry", 20)
    print(one.log(), two.log())
    wait_for(lambda: two.check(message)["verdict"] == "spam", "the correction", 20)
