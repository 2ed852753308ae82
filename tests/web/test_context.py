import hashlib
import ssl
from urllib.parse import quote

import pytest

from tests.support.messages import cap


@pytest.mark.parametrize(
    ("peer", "forwarded", "allowed"),
    [
        ("192.0.2.9", None, True),
        ("::ffff:192.0.2.9", None, True),
        ("198.51.100.1", "192.0.2.9", False),
        ("127.0.0.1", "192.0.2.9", True),
        ("127.0.0.1", "192.0.2.9, 127.0.0.2", True),
        ("127.0.0.1", "192.0.2.9, 198.51.100.1", False),
        ("127.0.0.1", "192.0.2.9, nonsense", False),
    ],
)
def test_the_source_comes_from_headers_only_through_a_trusted_proxy(make_site, peer, forwarded, allowed):
    site = make_site(trusted_proxies="127.0.0.0/8")
    site.add("opel", "tpsp", networks=["192.0.2.0/24"])
    site.address = "192.0.2.1"
    token, site.address = site.token, peer
    headers = {"X-Forwarded-For": forwarded} if forwarded else {}
    assert (bool(site.get_acces(headers=headers)), site.send(cap(), token, headers=headers).accepted) == (
        allowed,
        allowed,
    )


def test_a_client_certificate_counts_only_from_a_trusted_proxy(make_site):
    site = make_site(trusted_proxies="127.0.0.1")
    site.add(
        "opel",
        "tpsp",
        certificates=["sha256 Fingerprint=" + hashlib.sha256(b"ours").digest().hex(":").upper()],
    )
    ours, other = ({"X-Client-Cert": quote(ssl.DER_cert_to_PEM_cert(der))} for der in (b"ours", b"other"))
    assert [bool(site.get_acces(headers=headers)) for headers in (ours, other, {})] == [True, False, False]
    site.address = "192.0.2.1"
    assert site.get_acces(headers=ours) == ""
