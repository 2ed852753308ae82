"""SIP requests as a vehicle sends them, and AML as a handset does."""

from datetime import UTC, datetime
from urllib.parse import urlencode

from tests.support.messages import msd
from tests.support.mlp import NUMBER

AUTOMATIC = "urn:service:sos.ecall.automatic"
MSD_TYPE = "application/EmergencyCallData.eCall.MSD"


def pidf(
    shape='<gs:Circle><gml:pos>45.76 21.25</gml:pos><gs:radius uom="urn:ogc:def:uom:EPSG::9001">2000</gs:radius></gs:Circle>',
):
    return (
        '<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:gml="http://www.opengis.net/gml" xmlns:gs="http://www.opengis.net/pidflo/1.0">'
        f"<tuple><status><geopriv><location-info>{shape}</location-info></geopriv></status></tuple></presence>"
    ).encode()


def request(
    method="INVITE",
    *,
    urn=AUTOMATIC,
    data=...,
    location=None,
    cseq=1,
    call_id="c1@ivs.invalid",
    sender=NUMBER,
    more="",
):
    data = msd() if data is ... else data
    parts = [
        ("application/sdp", "sdp", b"v=0\r\n"),
        (MSD_TYPE, "msd1@ivs", data),
        ("application/pidf+xml", "lo", location),
    ]
    body = b"".join(
        f"--b1\r\nContent-Type: {kind}\r\nContent-ID: <{name}>\r\n\r\n".encode() + content + b"\r\n"
        for kind, name, content in parts
        if content
    )
    is_first = method == "INVITE" and cseq == 1
    head = (
        f"{method} {urn if is_first else 'sip:psap@127.0.0.1'} SIP/2.0\r\nCall-ID: {call_id}\r\nCSeq: {cseq} {method}\r\n"
        f"From: <sip:{sender}@ivs.invalid>;tag=1\r\nTo: <{urn}>{'' if is_first else ';tag=2'}\r\n{more}"
        "Content-Type: multipart/mixed;boundary=b1\r\n\r\n"
    )
    return head.encode() + body + b"--b1--\r\n"


def sms(lat=45.751, lon=21.251, radius=12, at=None, more=""):
    moment = at or datetime.now(UTC)
    return f'A"ML=1;lt={lat:+.5f};lg={lon:+.5f};rd={radius};top={moment:%Y%m%d%H%M%S};lc=68;pm=G;{more}mcc=226;mnc=10;ml=99'


def packed(text):
    bits = sum(ord(each) << 7 * index for index, each in enumerate(text))
    return bits.to_bytes((len(text) * 7 + 7) // 8, "little")


def form(lat=45.751, lon=21.251, radius=12, number=NUMBER, **more):
    fix = {"latitude": lat, "longitude": lon, "accuracy": radius, "confidence": 0.68, "source": "WIFI"}
    return urlencode(
        {"v": 1, "device_number": number, **{f"location_{k}": v for k, v in fix.items()}, **more}
    ).encode()
