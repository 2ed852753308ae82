"""The control block, in which a PSAP acknowledges an MSD, and either side asks or offers."""

from lxml import etree

from ecall_gateway.domain.text import printable
from ecall_gateway.formats.parsing import xml

TYPE = "application/EmergencyCallData.Control+xml"
ROOT = "emergencycalldata.control"

_NAMESPACE = "urn:ietf:params:xml:ns:EmergencyCallData:control"


def acknowledgement(ref: str, *, received: bool) -> bytes:
    """On one line, which is all that some proxies keep of an answer."""
    root = etree.Element(f"{{{_NAMESPACE}}}EmergencyCallData.Control", nsmap={None: _NAMESPACE})
    etree.SubElement(root, f"{{{_NAMESPACE}}}ack", received=str(received).lower(), ref=printable(ref[:300]))
    return b'<?xml version="1.0" encoding="UTF-8"?>' + etree.tostring(root)


def read_control(root: xml.Element) -> list[dict[str, str]]:
    """For `check`. The gateway acts on none of it."""
    return [
        {"element": xml.name(each), **{xml.local_name(key): value for key, value in each.items()}}
        for each in xml.descendants(root, "ack", "request", "actionresult", "capabilities")
    ]
