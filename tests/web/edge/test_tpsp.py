import base64
import gzip
from urllib.parse import quote_plus

import pytest
from lxml import etree

from ecall_gateway.services.tpsp import intake
from ecall_gateway.store import tables
from tests.support.messages import SERVICE, SOAP_11, SOAP_12, VIN, cap, envelope, operation
from tests.support.site import PASSWORD, result_of

WSA = "http://www.w3.org/2005/08/addressing"
SOAP_12_TYPE = "application/soap+xml; charset=utf-8"


def call(site, event_xml):
    return envelope(
        f'<SendData xmlns="http://tempuri.org/"><Token>{site.token}</Token><Event_CAP>{event_xml}</Event_CAP></SendData>'
    )


def escaped(site):
    return envelope(operation("SendData", Token=site.token, Event_CAP=cap()))


def mtom(site):
    root = call(site, '<x:Include xmlns:x="http://www.w3.org/2004/08/xop/include" href="cid:cap%40x"/>')
    part = b"--b\r\nContent-Type: application/xop+xml\r\nContent-ID: <%b>\r\n\r\n%b\r\n"
    body = part % (b"cap@x", cap().encode()) + part % (b"root", root) + b"--b--"
    return body, 'multipart/related; boundary=b; type="application/xop+xml"; start="<root>"'


REQUESTS = {
    "escaped": lambda site: (escaped(site),),
    "cdata": lambda site: (call(site, f"<![CDATA[{cap()}]]>"),),
    "literal cdata": lambda site: (
        envelope(operation("SendData", Token=site.token, Event_CAP=f"<![CDATA[{cap()}]]>")),
    ),
    "pasted unescaped": lambda site: (call(site, cap()),),
    "pasted with a slip": lambda site: (call(site, cap().replace("</urgency>", "")),),
    "cdata within cdata": lambda site: (
        call(site, "<![CDATA[" + cap().replace("RO0001", "<![CDATA[RO0001]]>") + "]]>"),
    ),
    "no namespace": lambda site: (envelope(operation("SendData", "", Token=site.token, Event_CAP=cap())),),
    "bom": lambda site: (b"\xef\xbb\xbf" + escaped(site),),
    "utf-16": lambda site: (escaped(site).decode().encode("utf-16"), "text/xml; charset=utf-16"),
    "charset in the header": lambda site: (
        escaped(site).decode().encode("iso-8859-16"),
        'TEXT/XML;Charset="ISO-8859-16"',
    ),
    "form content type": lambda site: (escaped(site), "application/x-www-form-urlencoded"),
    "gzip": lambda site: (gzip.compress(escaped(site)), "text/xml", SERVICE, {"Content-Encoding": "gzip"}),
    "wrong action": lambda site: (escaped(site), "text/xml", SERVICE, {"SOAPAction": "GetAcces"}),
    "mtom": mtom,
}


@pytest.mark.parametrize("build", REQUESTS.values(), ids=REQUESTS)
def test_every_way_of_sending_stores_the_same_event(site, build):
    response = site.soap(*build(site))
    assert (response.status_code, result_of(response), response.content[:2]) == (200, "true", b"<s")
    assert site.case()["area"] == "Timișoara, Calea Lugojului"


def test_the_answer_is_in_the_callers_namespace_and_has_no_addressing_unasked(site):
    response = site.soap(envelope(operation("GetAcces", "urn:sts", User="x", Password="y")))
    assert response.text == (
        f'<s:Envelope xmlns:s="{SOAP_11}"><s:Body><GetAccesResponse xmlns="urn:sts">'
        "<GetAccesResult></GetAccesResult></GetAccesResponse></s:Body></s:Envelope>"
    )


def test_soap_12_with_addressing_as_wcf_sends_it(site):
    header = f"""<s:Header xmlns:a="{WSA}"><a:Action s:mustUnderstand="1">http://tempuri.org/ITPSP112/SendData</a:Action>
        <a:MessageID>urn:uuid:1&amp;2</a:MessageID><a:To s:mustUnderstand="1">x</a:To><a:To>x</a:To>
        <o:Security xmlns:o="urn:wsse" s:mustUnderstand="1"/></s:Header>"""
    body = envelope(operation("SendData", Token=site.token, Event_CAP=cap()), version=SOAP_12, header=header)
    response = site.soap(body, SOAP_12_TYPE)
    root = etree.fromstring(response.content)
    assert (root.tag, response.headers["Content-Type"], result_of(response)) == (
        f"{{{SOAP_12}}}Envelope",
        SOAP_12_TYPE,
        "true",
    )
    assert root.findtext(f".//{{{WSA}}}RelatesTo") == "urn:uuid:1&2"
    assert root.findtext(f".//{{{WSA}}}Action") == "http://tempuri.org/ITPSP112/SendDataResponse"


@pytest.mark.parametrize(
    "inner",
    [
        "",
        "<Token/><Event_CAP/><User/>",
        '<Token xmlns:i="http://www.w3.org/2001/XMLSchema-instance" i:nil="true"/>',
    ],
)
def test_nil_empty_and_absent_parameters_are_plain_refusals(site, inner):
    assert result_of(site.soap(envelope(f"<SendData>{inner}</SendData>"))) == "false"
    assert result_of(site.soap(envelope(f"<GetAcces>{inner}</GetAcces>"))) == ""


@pytest.mark.parametrize(
    ("body", "code"),
    [
        (b"", "Client"),
        (b"<s:Envelope", "Client"),
        (b"<alert/>", "Client"),
        (envelope(""), "Client"),
        (envelope("<Other/>"), "Client"),
        (envelope("<SendData/><SendData/>"), "Client"),
        (envelope("<a>" * 70 + "</a>" * 70), "Client"),
        (b'<!DOCTYPE e [<!ENTITY a "b">]>' + envelope("<GetAcces/>"), "Client"),
        (envelope("<GetAcces/>", version="urn:other"), "VersionMismatch"),
        (envelope("<GetAcces/>", header='<s:Header><x s:mustUnderstand="1"/></s:Header>'), "MustUnderstand"),
    ],
    ids=range(10),
)
def test_a_broken_envelope_gets_a_fault_and_a_journal_row(site, body, code):
    response = site.soap(body)
    assert (response.status_code, etree.fromstring(response.content).findtext(".//faultcode")) == (
        500,
        f"s:{code}",
    )
    assert [(row.outcome, row.body) for row in site.rows(tables.journal)] == [("denied", None)]


SECURITY = f"<s:Header><Security><Password>{PASSWORD}</Password></Security></s:Header>".encode()


@pytest.mark.parametrize(
    ("damage", "status"),
    [
        (lambda body: body[:-13], 500),
        (lambda body: body[:-200], 500),
        (lambda body: body[:-13].decode().encode("utf-16"), 500),
        (
            lambda body: body.replace(b"SendData", b"SendDatta").replace(b"<s:Body>", SECURITY + b"<s:Body>"),
            500,
        ),
        (lambda body: body.replace(b"Event_CAP", b"Data").replace(b"SendData", b"Send"), 500),
        (lambda body: body.replace(SOAP_11.encode(), b"urn:other"), 500),
        (lambda body: body.replace(b"Token>", b"Tok>"), 200),
    ],
    ids=["no end", "cut", "UTF-16", "operation", "parameter", "version", "token's name"],
)
def test_a_known_providers_unreadable_request_is_kept_and_alarms_the_desks(site, cli, damage, status):
    response = site.soap(damage(escaped(site)))
    assert (response.status_code, response.headers["X-ECall-Outcome"]) == (status, "refused")
    alarm = site.alarm("events_refused")
    assert alarm["grave"] and "TPSP_DEMO" in alarm["text"]
    assert not [secret for secret in (site.token, PASSWORD) if secret in site.dump(tables.journal)]
    cli("journal", "reprocess", response.headers["X-ECall-Receipt"])
    assert site.case()["vin"] == VIN


@pytest.mark.parametrize(
    "content",
    [
        f"<Data>{base64.encodebytes(cap().encode()).decode()}</Data>",
        f"<Data>{cap().replace('<', '&#60;').replace('>', '&#62;')}</Data>",
        f"<Data>{quote_plus(cap())}</Data>",
        f"<Event_CAP>{cap()[:-8]}</Event_CAP>",
    ],
    ids=["base64", "references", "form", "cut"],
)
def test_of_an_unknown_operation_the_event_is_kept_and_no_secret(site, cli, content):
    token, other = site.token, site.token[:-5] + "xxxxx"
    parts = f"<Old>{other}</Old><Pass>{PASSWORD}</Pass>{content}<Pwd>{PASSWORD}</Pwd><Token>{token}</Token>"
    receipt = site.soap(envelope(f"<Alert>{parts}</Alert>")).headers["X-ECall-Receipt"]
    assert not [secret for secret in (token[:-5], PASSWORD) if secret in site.dump(tables.journal)]
    cli("journal", "reprocess", receipt)
    assert site.case()["position"] == {"lat": 45.75, "lon": 21.25}


def test_each_refusal_with_no_text_sounds_again(site):
    body = envelope(f"<Crash><Token>{site.token}</Token></Crash>")
    site.soap(body)
    site.api("/alarms/silence", {"key": site.alarm("events_refused")["key"]})
    site.alarm("events_refused", sounds=False)
    site.soap(body)
    assert site.alarm("events_refused", sounds=True)


def test_of_an_oversized_event_both_ends_are_kept(make_site, cli):
    site = make_site(max_request_bytes=200_000)
    response = site.soap(envelope(operation("SendData", Event_CAP=cap(tsd=bytes(400_000)), Token=site.token)))
    assert (response.status_code, response.headers["X-ECall-Outcome"]) == (413, "refused")
    kept = site.rows(tables.journal)[-1].body.decode()
    assert VIN in kept and "<circle>45.75,21.25 0</circle>" in kept and "LEFT OUT" in kept
    # The two ends could be about two vehicles.
    assert "left out" in cli("journal", "reprocess", response.headers["X-ECall-Receipt"], status=1).output


def test_an_unreadable_request_with_a_revoked_token_is_that_providers_denial(site, cli):
    body = escaped(site)[:-13]
    cli("account", "disable", "opel")
    site.gateway.partners.fresh()
    assert "X-ECall-Receipt" not in site.soap(body).headers
    row = site.rows(tables.journal)[-1]
    assert (row.account, row.outcome, row.body) == ("opel", "denied", None)


def test_a_soap_12_fault(site):
    response = site.soap(envelope("<Other/>", version=SOAP_12), SOAP_12_TYPE)
    assert (response.status_code, etree.fromstring(response.content).findtext(f".//{{{SOAP_12}}}Value")) == (
        400,
        "s:Sender",
    )


def test_the_size_limit_holds_also_after_decompression(make_site):
    site = make_site(max_request_bytes=10_000)
    assert site.soap(b" " * 10_001).status_code == 413
    assert site.soap(gzip.compress(b" " * 10_001), headers={"Content-Encoding": "gzip"}).status_code == 413
    assert result_of(site.soap(escaped(site).ljust(10_000))) == "true"


def test_headers_give_the_receipt_and_findings_to_a_known_caller_only(site):
    good, bad, stranger = (
        site.send(cap(VEH_PASS_NUM="x")),
        site.send("<ș\r\nX-Evil/>"),
        site.send(cap(), "forged"),
    )
    assert "invalid_value:VEH_PASS_NUM" in good.headers["X-ECall-Findings"]
    assert good.headers["X-ECall-Receipt"] == site.case()["events"][0]["receipt_id"]
    assert (bad.accepted, bad.headers["X-ECall-Outcome"]) == (False, "refused")
    assert bad.headers["X-ECall-Reason"].isascii() and bad.headers["X-ECall-Reason"].isprintable()
    assert not stranger.accepted and not [name for name in stranger.headers if name.startswith("X-ECall")]


def test_the_journal_has_every_call_and_only_known_callers_messages(site):
    site.address = "192.0.2.7"
    site.send(cap())
    site.send("not an event")
    site.send(cap("2-1"), "forged")
    site.get_acces("opel", "wrong")
    site.get_acces(PASSWORD, "opel")
    rows = site.rows(tables.journal)
    assert [(row.operation, row.account, row.outcome, row.body) for row in rows] == [
        ("GetAcces", "opel", "granted", None),
        ("SendData", "opel", "stored", cap().encode()),
        ("SendData", "opel", "refused", b"not an event"),
        ("SendData", None, "denied", None),
        ("GetAcces", "opel", "denied", None),
        ("GetAcces", None, "denied", None),
    ]
    assert {row.source for row in rows} == {"192.0.2.7"}


def address_in_wsdl(site, query="wsdl", **headers):
    root = etree.fromstring(site.request("GET", f"{SERVICE}?{query}", headers=headers).content)
    assert not root.xpath("//*[local-name()='import' or local-name()='include']")
    [address] = set(root.xpath("//@location"))
    return address.removesuffix(SERVICE)


def test_the_wsdl_names_the_public_address(make_site):
    forwarded = {"X-Forwarded-Proto": "https", "X-Forwarded-Host": "ecall.example"}
    assert address_in_wsdl(make_site(), "singleWsdl", **forwarded) == "http://localhost"
    assert address_in_wsdl(make_site(trusted_proxies="127.0.0.1"), **forwarded) == "https://ecall.example"
    assert address_in_wsdl(make_site(public_url="https://psap.example/")) == "https://psap.example"


def test_a_message_that_breaks_the_reader_is_kept(site, monkeypatch):
    monkeypatch.setattr(intake, "read_events", lambda *_: 1 / 0)
    assert site.send(cap()).headers["X-ECall-Outcome"] == "refused"
    assert site.rows(tables.journal)[-1].body == cap().encode()
