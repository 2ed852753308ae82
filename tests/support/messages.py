"""Literal messages, independent of the gateway's own CAP writer."""

import base64
import re
from datetime import UTC, datetime
from functools import lru_cache
from xml.sax.saxutils import escape

from ecall_gateway.domain.crash.msd import Msd
from ecall_gateway.domain.geometry import Point
from ecall_gateway.formats.msd import uper

SOAP_11 = "http://schemas.xmlsoap.org/soap/envelope/"
SOAP_12 = "http://www.w3.org/2003/05/soap-envelope"
SERVICE = "/eCallProxy.TPSP112/TPSP112.svc"

VIN = "UU1DEM00000000001"
PARAMETERS = {
    "VIN": VIN,
    "VEH_PASS_NUM": "2",
    "VEH_ACTIVATION": "TRUE",
    "VEH_DIRECTION": "45",
    "VEH_TRUST_POS": "TRUE",
    "VEH_PROP_STORAGE": "gasolineTank-electricEnergyStorage",
    "VEH_CALL_TYPE": "TRUE",
    "REC_LOC_N1": "45.75,21.249",
    "REC_LOC_N2": "45.7505,21.248",
    "OPT_DATA": "",
    "TPS_ECALL_UID": VIN + "1773473213",
    "TPS_ECALL_SID": "DEM0001",
    "ECALL_ID": "3",
    "TPSP_CALLBACK_NUM": "+40210000112",
    "VEH_PHONE_NUM": "+40721000001",
    "ADDITIONAL_DATA": "",
}
# Another vehicle, told apart by its UID or by what a voice call quotes.
OTHER = {"VIN": "WVWDEM00000000002", "TPS_ECALL_UID": "WVWDEM000000000021773473999"}
SECOND = {"VIN": "WVWDEM00000000002", "TPS_ECALL_SID": "DEM0002", "VEH_PHONE_NUM": "+40721000002"}
# What an update leaves blank when it names no vehicle, or gives no position.
NAMELESS = dict.fromkeys(("VIN", "TPS_ECALL_UID", "TPS_ECALL_SID", "VEH_PHONE_NUM"), "")
NO_FIX = dict.fromkeys(("circle", "VEH_DIRECTION", "VEH_TRUST_POS", "REC_LOC_N1", "REC_LOC_N2"), "")

_encoded = lru_cache(maxsize=256)(uper.encode)


def cap(
    identifier="1-1",
    *,
    status="Actual",
    msg_type=None,
    sender="TPSP_DEMO",
    sent="2026-03-14T09:26:55+02:00",
    circle="45.75,21.25 0",
    area="Timișoara, Calea Lugojului",
    effective="2026-03-14T09:26:53+02:00",
    references="",
    msd=None,
    tsd=None,
    **parameters,
):
    """A complete event, but for its resources. A parameter set to None is left out."""
    msg_type = msg_type or ("Alert" if identifier.endswith("-1") else "Update")
    listed = "".join(
        f"<parameter><valueName>{name}</valueName><value>{escape(value)}</value></parameter>\n"
        for name, value in {**PARAMETERS, **parameters}.items()
        if value is not None
    )
    resources = "".join(
        f"<resource><resourceDesc>eCall {kind} message</resourceDesc><mimeType>text/xml</mimeType>"
        f"<derefUri>{base64.b64encode(content).decode()}</derefUri></resource>\n"
        for kind, content in (
            *(("MSD", each) for each in (msd if isinstance(msd, list) else [msd])),
            ("TSD", tsd),
        )
        if content
    )
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
<identifier>{escape(identifier)}</identifier><sender>{escape(sender)}</sender><sent>{sent}</sent>
<status>{status}</status><msgType>{msg_type}</msgType><source>RO0001</source><scope>Private</scope>
<addresses>PSAP</addresses><code>CAP-eCall-v0.1</code><references>{references}</references>
<info><language>en-US</language><category>Transport</category><event>Transport accident</event>
<urgency>Immediate</urgency><severity>Unknown</severity><certainty>Observed</certainty>
<effective>{effective}</effective>
<headline>Transport accident-eCall-passengerVehicleClassM1</headline>
{listed}{resources}<area><areaDesc>{escape(area)}</areaDesc><circle>{circle}</circle></area></info></alert>"""


def msd(**values):
    """The MSD that goes with `cap()`, as UPER."""
    usual = {
        "version": 3, "message_id": 1, "test": False, "time": datetime(2026, 3, 14, 7, 26, 53, tzinfo=UTC), "vin": VIN,
        "vehicle_class": "M1", "propulsion": ("gasoline", "electric"), "automatic": True, "occupants": 2,
        "position": Point(45.75, 21.25), "position_trusted": True, "heading_deg": 90,
    }  # fmt: skip
    return _encoded(Msd(**{**usual, **values}))


def changed(event, /, **elements):
    """The event with these elements' texts replaced. Those that it lacks are put where CAP has them."""
    for name, text in elements.items():
        whole = f"<{name}>{escape(text)}</{name}>"
        event, count = re.subn(f"<{name}>[^<]*</{name}>", lambda _, whole=whole: whole, event)
        after = "</code>" if name in ("note", "incidents") else "</headline>"
        event = event if count else event.replace(after, after + whole)
    return event


def tsd(content):
    return f"<TSD>{content}</TSD>".encode()


def lorry(identifier="1-1", **more):
    return changed(
        cap(identifier, **{"VEH_PASS_NUM": "1", **more}),
        headline="Vehicle fire-eCall-heavyDutyVehiclesClassN3",
        event="Vehicle fire",
        severity="Extreme",
    )


AMMONIA = "Driver trapped. ADR UN1005 ammonia leaking"


def bare(identifier, msg_type="Cancel", references="", sent="2026-03-14T09:26:55+02:00"):
    """An event with no <info>."""
    whole = cap(identifier, msg_type=msg_type, references=references, sent=sent)
    return whole[: whole.index("<info>")] + "</alert>"


def with_blocks(first, *others):
    """The first alert, with the others' <info> blocks after its own."""
    blocks = "".join(each[each.index("<info>") : each.index("</alert>")] for each in others)
    return first.replace("</alert>", blocks + "</alert>")


def envelope(body, *, version=SOAP_11, header=""):
    return f'<s:Envelope xmlns:s="{version}">{header}<s:Body>{body}</s:Body></s:Envelope>'.encode()


def operation(name, namespace="http://tempuri.org/", **parameters):
    inner = "".join(f"<{key}>{escape(value)}</{key}>" for key, value in parameters.items())
    return f'<{name} xmlns="{namespace}">{inner}</{name}>'


def heartbeat(identifier="beat", references=""):
    return changed(bare(identifier, "Alert", references), status="System")


def answer(msg_type, to="1-1", note="", identifier="answer77"):
    """A CAP Ack or Error about an earlier event."""
    whole = bare(identifier, msg_type, f"TPSP_DEMO,{to},2026-03-14T09:26:55+02:00")
    return changed(whole, note=note) if note else whole
