"""Every reader behind one function, for the property tests and the fuzzer."""

import json
from contextlib import suppress

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.event import ServiceArea
from ecall_gateway.formats import soap
from ecall_gateway.services.check import check
from tests.support import needs
from tests.support.messages import cap, envelope, operation

SEEDS = [path.read_bytes() for path in sorted(needs.EXAMPLES.glob("*.*")) if path.suffix != ".md"]
SEEDS.append(envelope(operation("SendData", Token="t", Event_CAP=cap())))


def survives(data):
    with suppress(Unreadable):
        json.dumps(check(data, ServiceArea()), allow_nan=False, ensure_ascii=False).encode()
    with suppress(soap.Fault):
        soap.read_request(data, "multipart/related; boundary=x" if len(data) % 5 == 0 else "text/xml")
