"""Our own DNS packets, held against dnspython's."""

import dns.flags
import dns.message
import dns.name
import dns.rcode
import dns.rdatatype
import dns.rrset
import pytest

from spamicity.senders.dns_packets import question_for, ttl_of_no_such_name

QUESTION = question_for("pills.example.dbl.test", dns.rdatatype.A)
UNNAMED = 60


def answer(*authority, rcode=dns.rcode.NXDOMAIN, edns=True, flags=0, records=()):
    response = dns.message.make_response(dns.message.from_wire(QUESTION))
    response.use_edns(edns)
    response.set_rcode(rcode)
    response.flags |= flags
    response.authority += authority
    response.answer += records
    return response.to_wire()


def soa(ttl, minimum):
    return dns.rrset.from_text("dbl.test.", ttl, "IN", "SOA", f"ns.dbl.test. admin.dbl.test. 1 2 3 4 {minimum}")


@pytest.mark.parametrize(
    "name", ["example.org", "_dmarc.ünï.example", "a" * 63 + ".org", ".".join(["a" * 49] * 5) + "abcd"]
)
def test_a_question_is_what_dnspython_would_write(name):
    expected = dns.message.make_query(dns.name.Name([*name.encode().split(b"."), b""]), "TXT", id=0)
    expected.use_edns(payload=1232)
    assert question_for(name, dns.rdatatype.TXT) == expected.to_wire()


@pytest.mark.parametrize("name", ["", "a..org", "a" * 64 + ".org", ".".join(["a" * 49] * 5) + "abcde", "\ud800.org"])
def test_a_name_that_cannot_exist_gives_no_question(name):
    assert question_for(name, dns.rdatatype.A) is None


@pytest.mark.parametrize("edns", [True, False])
@pytest.mark.parametrize(("authority", "ttl"), [([], UNNAMED), ([soa(300, 10)], 10), ([soa(7, 10)], 7)])
def test_no_such_name_is_kept_as_long_as_its_zone_says(authority, ttl, edns):
    assert ttl_of_no_such_name(answer(*authority, edns=edns), QUESTION, UNNAMED) == ttl


@pytest.mark.parametrize(
    "packet",
    [
        answer(soa(7, 10), rcode=dns.rcode.NOERROR),
        answer(rcode=dns.rcode.SERVFAIL),
        answer(rcode=dns.rcode.BADMODE),  # its lower four bits are those of "no such name"
        answer(flags=dns.flags.TC),
        answer(dns.rrset.from_text("dbl.test.", 7, "IN", "NS", "ns.dbl.test.")),
        answer(records=[dns.rrset.from_text("pills.example.dbl.test.", 7, "IN", "CNAME", "other.test.")]),
        answer().replace(b"pills", b"other"),
        answer() + b"\0",
        QUESTION,
    ],
)
def test_any_other_answer_is_left_to_dnspython(packet):
    assert ttl_of_no_such_name(packet, QUESTION, UNNAMED) is None


def test_so_is_a_packet_that_is_cut_anywhere():
    packet = answer(soa(7, 10))
    assert {ttl_of_no_such_name(packet[:end], QUESTION, UNNAMED) for end in range(len(packet))} == {None}
