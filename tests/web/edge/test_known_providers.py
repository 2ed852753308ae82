"""A refused call sounds the desks if a token, a certificate or a network shows whose it is."""

import gzip
import zlib

from ecall_gateway.domain.account import Caller
from ecall_gateway.services.tpsp import access
from ecall_gateway.store import tables
from tests.support.messages import VIN, cap, envelope, operation

GZIP = {"Content-Encoding": "gzip"}
PHOTOGRAPH = "A" * 17 * 2**20


def call(token, event=None):
    return envelope(operation("SendData", Token=token, Event_CAP=event or cap()))


def last_call(site):
    row = site.rows(tables.journal)[-1]
    return row.account, row.outcome, VIN.encode() in (row.body or b"")


def test_a_token_is_found_in_a_huge_or_mislabelled_request(site):
    whole = call(site.token)
    requests = [
        (call(site.token, cap() + PHOTOGRAPH)[:-20], {}, 413),
        (envelope(operation("SendData", Event_CAP=cap() + PHOTOGRAPH, Token=site.token)), {}, 413),
        (call(site.token, cap() + PHOTOGRAPH), GZIP, 413),
        (whole, GZIP, 400),
        (whole, {"Content-Encoding": "br"}, 415),
        (gzip.compress(whole), {}, 500),
        (zlib.compress(whole), {"Content-Encoding": "zip"}, 415),
        (gzip.compress(whole)[:-8] + bytes(8), GZIP, 400),
        (gzip.compress(gzip.compress(whole)), GZIP, 500),
        (call("").replace(b"<s:Body>", f"<s:Header><Key>{site.token}</Key></s:Header><s:Body>".encode()), {}, 200),
    ]  # fmt: skip
    for number, (body, headers, status) in enumerate(requests):
        response = site.soap(body, headers=headers)
        assert (response.status_code, response.headers.get("X-ECall-Outcome")) == (status, "refused"), number
        assert last_call(site) == ("opel", "refused", True), number
    assert site.token not in site.dump(tables.journal)
    assert site.alarm("events_refused")["grave"]


def test_a_network_shows_whose_call_it_is_and_a_sender_does_not(site):
    site.add("opel", "tpsp", networks=["192.0.2.0/28"], senders=["TPSP_DEMO"])
    site.add("anywhere", "tpsp", networks=["0.0.0.0/0"])
    site.add("orange", "carrier", networks=["198.51.100.0/24"])
    requests = [(call(""), {}), (call(" \n"), {}), (call("")[:-20], {}), (call(""), GZIP)]
    for site.address, wanted in (
        ("198.51.100.7", (None, "denied", False)),
        ("192.0.2.7", ("opel", "refused", True)),
    ):
        for body, headers in requests:
            site.soap(body, headers=headers)
            assert last_call(site) == wanted
    assert "opel" in site.alarm("events_refused")["text"] and not site.cases()
    # A new token mends this one, so only a run of them is an alarm.
    site.soap(call("null"))
    assert last_call(site) == ("opel", "denied", False)


def test_a_certificate_outranks_a_network_and_a_shared_one_keeps_no_message(site):
    site.add("opel", "tpsp", certificates=["ab" * 32])
    for name in ("bosch", "volvo"):
        site.add(name, "tpsp", networks=["192.0.2.0/28"])
    access.refuse_unread(site.gateway, call(""), Caller("192.0.2.7", ("ab" * 32,)), "broken")
    assert last_call(site) == ("opel", "refused", True)
    access.refuse_unread(site.gateway, call(""), Caller("192.0.2.7", ("cd" * 32,)), "broken")
    shared = [(row.account, row.outcome, row.body or None) for row in site.rows(tables.journal)[-2:]]
    assert sorted(shared) == [("bosch", "refused", None), ("volvo", "refused", None)]
