"""What SOAP stacks send when they are left to their defaults."""

import base64
import gzip
import zlib
from xml.sax.saxutils import escape

import pytest

from ecall_gateway.store import tables
from tests.support.messages import SERVICE, SOAP_12, cap, envelope, operation
from tests.support.mlp import emerep
from tests.support.site import PASSWORD, result_of

AREA = "Brașov, Țânțăreni"
EVENT = escape(cap(area=AREA))
XSI = 'xmlns:i="http://www.w3.org/2001/XMLSchema-instance"'
NAMED = f"<Token>TOKEN</Token><Event_CAP>{EVENT}</Event_CAP>"
BODIES = {
    "positional": f"<SendData><arg0>TOKEN</arg0><arg1>{EVENT}</arg1></SendData>",
    "generated names": f"<SendData><c-gensym3>TOKEN</c-gensym3><c-gensym5>{EVENT}</c-gensym5></SendData>",
    "misnamed event": f"<SendData><token>TOKEN</token><alertXml>{EVENT}</alertXml></SendData>",
    "positional, out of order": f"<SendData><arg1>{EVENT}</arg1><arg0>TOKEN</arg0></SendData>",
    "wrapped apart": f"<SendData><auth><Token><string>TOKEN</string></Token></auth><v>1</v><request><Event_CAP>{EVENT}</Event_CAP></request></SendData>",
    "PHP's array": f"<SendData><param0><item><key>Token</key><value>TOKEN</value></item><item><key>Event_CAP</key><value>{EVENT}</value></item></param0></SendData>",
    "camel case": f"<SendData><eventCAP>{EVENT}</eventCAP><token>TOKEN</token></SendData>",
    "wrapped": f"<SendData><parameters><SendData>{NAMED}</SendData></parameters></SendData>",
    "multiRef": f'<SendData><Token href="#id0"/><Event_CAP href="#id1"/></SendData><multiRef id="id1">{EVENT}</multiRef><multiRef id="id0">TOKEN</multiRef>',
    "multiRef of a wrapper, first": f'<multiRef id="a"><in0 href="#b"/><in1>{EVENT}</in1></multiRef><multiRef id="b">TOKEN</multiRef><SendData><in0 href="#a"/></SendData>',
    "base64": f'<SendData {XSI}><Token>TOKEN</Token><Event_CAP i:type="xsd:base64Binary">{base64.encodebytes(cap(area=AREA).encode()).decode()}</Event_CAP></SendData>',
    "encoded twice": f"<SendData>{NAMED.encode().decode('latin-1')}</SendData>",
}


@pytest.mark.parametrize("body", BODIES.values(), ids=BODIES)
def test_parameters(site, body):
    assert result_of(site.soap(envelope(body.replace("TOKEN", site.token)))) == "true"
    assert site.case()["area"] == AREA


def test_positional_credentials(site):
    site.add("opel", "tpsp")
    token = result_of(site.soap(envelope(operation("GetAcces", in0="opel", in1=PASSWORD))))
    assert site.send(cap(), token).accepted


def test_references_in_a_circle_are_a_fault(site):
    body = '<SendData><Token href="#a"/></SendData><multiRef id="a"><x href="#a"/><y href="#a"/></multiRef>'
    response = site.soap(envelope(body))
    assert response.status_code == 500 and "circle" in response.text


def test_wcfs_header_for_no_addressing(site):
    header = '<s:Header><Action s:mustUnderstand="1" xmlns="http://schemas.microsoft.com/ws/2005/05/addressing/none">x</Action></s:Header>'
    response = site.soap(envelope(operation("SendData", Token=site.token, Event_CAP=cap()), header=header))
    assert result_of(response) == "true" and "Header" not in response.text


@pytest.mark.parametrize(
    ("coding", "compress"),
    [
        ("deflate", lambda body: zlib.compress(body, wbits=-15)),
        ("deflate", zlib.compress),
        ("X-Gzip", gzip.compress),
    ],
)
def test_compression(site, coding, compress):
    body = compress(envelope(operation("SendData", Token=site.token, Event_CAP=cap()), version=SOAP_12))
    assert result_of(site.soap(body, headers={"Content-Encoding": coding})) == "true"


def test_a_call_with_no_token_is_told_so_and_one_with_a_bad_token_nothing(site):
    response = site.soap(envelope(operation("SendData", Jeton=site.token, Event_CAP=cap())))
    assert result_of(response) == "false"
    row = site.rows(tables.journal)[-1]
    assert (row.id, row.reason) == (response.headers["X-ECall-Receipt"], response.headers["X-ECall-Reason"])
    assert "no Token" in row.reason and "jeton" in row.reason and site.token not in site.dump(tables.journal)
    assert "X-ECall-Reason" in site.soap(envelope('<SendData><Token href="#missing"/></SendData>')).headers
    assert "X-ECall-Reason" not in site.send(cap(), "expired").headers


@pytest.mark.parametrize(
    "path", [SERVICE.lower(), SERVICE.upper() + "/", SERVICE + "/soap", SERVICE + "/Soap/"]
)
def test_the_services_address_in_any_spelling(site, path):
    assert site.send(cap(), path=path).accepted
    assert SERVICE in site.request("GET", path + "?WSDL").text


def test_the_carriers_addresses_in_any_spelling(site):
    site.add("orange", "carrier")
    assert site.request("POST", "/MLP/", data=emerep().encode(), auth=("orange", PASSWORD)).status_code == 200
    assert [site.request("GET", path).status_code for path in ("/ESR/", "/Ksa/soap", "/esr/x")] == [
        200,
        200,
        404,
    ]
