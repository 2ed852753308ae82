"""The gateway calls simulated location servers over real HTTP."""

import pytest
from lxml import etree

from tests.support.carriers import GOOD, carrier, pulled
from tests.support.certificates import Certificate
from tests.support.mlp import CIRCLE, NUMBER, eme_lia, failed, position
from tests.support.processes import eventually, free_port


def test_a_pull_answers_at_once_and_the_rest_comes_through_the_feed(site, location_server):
    simulator = location_server(GOOD)
    simulator.gate.clear()
    carrier(site, servers=[simulator])
    call = site.api("/calls", {"caller": NUMBER}).json()
    assert (call["locations"], call["asking"]) == ([], True)
    site.api("/calls", {"caller": NUMBER})
    simulator.gate.set()
    [change] = site.api("/changes", after=call["id"] + 1, wait=20).json()["items"]
    assert (change["kind"], change["number"], site.locations(NUMBER)[0]["confidence"]) == (
        "location.received",
        NUMBER,
        80,
    )
    [request] = map(etree.fromstring, simulator.requests)
    assert request.xpath("@ver | .//id/text() | .//pwd/text() | .//@type | .//msid/text()") == [
        "3.2.0",
        "psap",
        "s3cret&",
        "PASSIVE",
        "MSISDN",
        NUMBER[1:],
    ]


def test_italy_is_asked_in_mlp_3_0(site, location_server):
    carrier(site, servers=[simulator := location_server(GOOD)], country="IT")
    pulled(site)
    assert set(etree.fromstring(simulator.requests[0]).xpath("//@ver")) == {"3.0.0"}


@pytest.mark.parametrize("other", ["slow", "dead", "error"])
def test_the_first_good_answer_wins(make_site, location_server, other):
    site, good, bad = (
        make_site(pull_timeout_seconds=60),
        location_server(GOOD),
        location_server(eme_lia(failed(6))),
    )
    if other == "slow":
        bad.gate.clear()
    good.gate.clear()
    carrier(site, servers=[f"http://127.0.0.1:{free_port()}/" if other == "dead" else bad, good])
    site.api("/calls", {"caller": NUMBER})
    eventually(lambda: good.requests and (bad.requests or other == "dead"))
    good.gate.set()
    assert [each["error"] for each in eventually(lambda: site.locations(NUMBER))] == [None]


@pytest.mark.parametrize(
    ("options", "error", "detail"),
    [
        ({"answer": eme_lia(failed("005"))}, "ABSENT SUBSCRIBER", "x"),
        ({"answer": '<gem><result resid="108"/></gem>', "status": 404}, "SERVICE NOT SUPPORTED", None),
        ({"answer": "", "status": 302}, "SYSTEM FAILURE", "The location server answered HTTP 302."),
        (
            {"answer": eme_lia(position(CIRCLE, "+40721000002"))},
            "SYSTEM FAILURE",
            "The answer is about another number.",
        ),
        ({"answer": GOOD, "trickle": True}, "TIMEOUT", "The location server did not answer in time."),
    ],
    ids=range(5),
)
def test_a_failure_is_shown_by_name(make_site, location_server, options, error, detail):
    site = make_site(pull_timeout_seconds=2)
    carrier(
        site,
        servers=[f"http://127.0.0.1:{free_port()}/", location_server(**options)][
            bool(options.get("trickle") or "FAILURE" in error) :
        ],
    )
    location = pulled(site)
    assert (location["error"], location["error_detail"], location["centre"]) == (error, detail, None)


@pytest.mark.parametrize(("trusts", "identifies"), [(True, True), (False, True), (True, False)])
def test_tls_is_verified_both_ways(site, location_server, tmp_path, trusts, identifies):
    theirs, ours = Certificate(tmp_path / "gmlc.pem"), Certificate(tmp_path / "psap.pem")
    link = {
        "server_ca": theirs.public if trusts else "",
        "client_certificate": ours.path.read_text() if identifies else "",
    }
    carrier(site, servers=[simulator := location_server(GOOD, certificate=theirs, client=ours)], link=link)
    assert bool(pulled(site)["centre"]) == bool(simulator.requests) == (trusts and identifies)


def test_a_password_that_a_server_quotes_back_is_removed(site, location_server):
    answer = '<gem><result resid="3"/><add_info>&lt;pwd&gt;s3cret&amp;amp;&lt;/pwd&gt;</add_info></gem>'
    carrier(site, servers=[location_server(answer)])
    assert pulled(site)["error_detail"] == "<pwd>[removed]</pwd>"
